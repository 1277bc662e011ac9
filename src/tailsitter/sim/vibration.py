"""What four rotors add to an IMU's readings. Nothing filters it, so tones above half the sample rate alias."""

import math

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.compiled import kernel
from tailsitter.sim.hardware import Flaws
from tailsitter.sim.noise import normal_rows

WHITE_SHARE = 1 / 3  # of the power
_ROTORS, _HARMONICS = 4, 2  # the imbalance, and the passing of two blades
_DETUNING = 0.02  # no two propellers are alike


class Vibration:
    def __init__(self, flaws: Flaws, hover_throttle: float, period: float, rng: np.random.Generator) -> None:
        sizes = flaws.vibration.ravel() / hover_throttle
        shares = rng.dirichlet(np.full(_ROTORS * _HARMONICS, 2.0), 6).T.reshape(_ROTORS, _HARMONICS, 6)
        amplitudes = sizes * np.sqrt(2.0 * (1.0 - WHITE_SHARE) * shares)
        phases = rng.uniform(0.0, 2.0 * math.pi, shares.shape)
        self._tones = np.stack([amplitudes * np.sin(phases), amplitudes * np.cos(phases)])
        self._white = sizes * math.sqrt(WHITE_SHARE)
        self._full_turns = 2.0 * math.pi * flaws.rotor_frequency * period * (1.0 + _DETUNING * rng.uniform(-1, 1, 4))
        self._angles, self._noise = np.zeros(_ROTORS), normal_rows(rng, 6)

    def sample(self, throttles: Floats) -> Floats:
        """Specific force and angular velocity, one period after the last call."""
        shaking = self._white * next(self._noise)
        _add_tones(self._tones, self._full_turns, throttles, self._angles, shaking)
        return shaking


@kernel
def _add_tones(tones: Floats, full_turns: Floats, throttles: Floats, angles: Floats, shaking: Floats) -> None:
    """Thrust and the force of an imbalance both grow with the square of a rotor's speed."""
    mean_throttle = (throttles[0] + throttles[1] + throttles[2] + throttles[3]) / _ROTORS
    for i in range(6):
        shaking[i] *= mean_throttle
    for rotor in range(_ROTORS):
        angles[rotor] += full_turns[rotor] * math.sqrt(throttles[rotor])
        for harmonic in range(_HARMONICS):
            cos, sin = math.cos((harmonic + 1) * angles[rotor]), math.sin((harmonic + 1) * angles[rotor])
            for i in range(6):
                shaking[i] += throttles[rotor] * (
                    tones[0, rotor, harmonic, i] * cos + tones[1, rotor, harmonic, i] * sin
                )
