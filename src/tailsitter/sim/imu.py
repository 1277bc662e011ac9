"""The IMU that the stack flies on."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Floats
from tailsitter.compiled import kernel
from tailsitter.geometry.vectors import add, cross, dot, vec
from tailsitter.messages import ImuSample
from tailsitter.sim.hardware import Flaws
from tailsitter.sim.noise import normal_rows
from tailsitter.sim.vibration import Vibration

IMU_PERIOD = 1 / 200  # s
FULL_ROTOR_SPEED = 2 * math.pi * 130  # rad/s
_EACH_ROTOR = np.ones(4)


@dataclass(frozen=True)
class ImuErrors:
    """Each pair is for the accelerometer (m/s²) and the gyroscope (rad/s), on every axis."""

    noise: tuple[float, float] = (0.02, 0.002)  # standard deviation of a sample
    bias: tuple[float, float] = (0.02, 0.002)  # standard deviation at power-on
    bias_walk: tuple[float, float] = (5e-4, 2e-5)  # standard deviation after one second
    vibration: tuple[float, float] = (0.6, 0.02)  # amplitude at full thrust
    full_scale: tuple[float, float] = (4 * GRAVITY, math.radians(2000))


class Imu:
    """Call `measure` every IMU_PERIOD."""

    def __init__(
        self, airframe: Airframe, rng: np.random.Generator, errors: ImuErrors | None = None, flaws: Flaws | None = None
    ) -> None:
        """`flaws` come on top of `errors`."""
        errors, flaws = errors or ImuErrors(), flaws or Flaws()
        walk = math.sqrt(IMU_PERIOD) * np.array(errors.bias_walk)
        self._errors = np.repeat(np.array([errors.noise, walk, errors.vibration, errors.full_scale]), 3, axis=1)
        self._mount = np.vstack([airframe.imu_attitude.T, airframe.imu_position])
        self.bias = np.repeat(errors.bias, 3) * rng.standard_normal(6)  # accelerometer, then gyroscope
        self._phases = rng.uniform(0.0, 2 * math.pi, 6)
        self._noise = normal_rows(rng, 12)
        self._distortion = np.column_stack([block_diag(*flaws.imu_scale_errors), flaws.imu_bias.ravel()])
        self._vibration = Vibration(flaws, GRAVITY / airframe.max_thrust_accel, IMU_PERIOD, rng.spawn(1)[0])

    def measure(
        self,
        time: float,
        specific_force: Floats,
        body_rates: Floats,
        angular_accel: Floats,
        throttles: Floats | float = 0.0,
    ) -> ImuSample:
        """The reading for this body-frame motion of the centre of mass. `throttles` (0 to 1) drive the vibration."""
        reading, throttles = np.empty(6), throttles * _EACH_ROTOR
        _sense(self._mount, specific_force, body_rates, angular_accel, reading)
        _distort(self._distortion, self._vibration.sample(throttles), reading)
        _corrupt(self._errors, self.bias, self._phases, sum(throttles.tolist()) / 4, next(self._noise), reading)
        return ImuSample(time, reading[:3], reading[3:])

    def with_flaws(self, sample: ImuSample, throttles: Floats) -> ImuSample:
        """For a sample from another simulator's IMU, which has errors of its own."""
        reading = np.concatenate([sample.specific_force, sample.angular_velocity])
        _distort(self._distortion, self._vibration.sample(throttles), reading)
        reading = np.clip(reading, -self._errors[3], self._errors[3])
        return ImuSample(sample.time, reading[:3], reading[3:])


@kernel
def _sense(mount: Floats, specific_force: Floats, body_rates: Floats, angular_accel: Floats, out: Floats) -> None:
    """The rows of `mount` are the IMU's axes and its position, in the body frame."""
    arm, rates = vec(mount[3]), vec(body_rates)
    force = add(vec(specific_force), add(cross(vec(angular_accel), arm), cross(rates, cross(rates, arm))))
    for i in range(3):
        out[i], out[i + 3] = dot(vec(mount[i]), force), dot(vec(mount[i]), rates)


@kernel
def _distort(distortion: Floats, shaking: Floats, reading: Floats) -> None:
    """reading += D (reading, 1) + shaking. `shaking` is overwritten."""
    for i in range(6):
        shaking[i] += distortion[i, 6]
        for j in range(6):
            shaking[i] += distortion[i, j] * reading[j]
    for i in range(6):
        reading[i] += shaking[i]


@kernel
def _corrupt(errors: Floats, bias: Floats, phases: Floats, throttle: float, normal: Floats, reading: Floats) -> None:
    for i in range(6):
        noise, walk, vibration, full_scale = errors[0, i], errors[1, i], errors[2, i], errors[3, i]
        bias[i] += walk * normal[i + 6]
        # Thrust and the force of an imbalance both grow with the square of the rotors' speed.
        phases[i] += FULL_ROTOR_SPEED * math.sqrt(throttle) * IMU_PERIOD
        value = reading[i] + bias[i] + noise * normal[i] + vibration * throttle * math.sin(phases[i])
        reading[i] = min(max(value, -full_scale), full_scale)
