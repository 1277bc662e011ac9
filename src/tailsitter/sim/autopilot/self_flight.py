"""How the embedded autopilot flies outside Offboard, and how it knows that it has landed.

Like PX4's multicopter controller, whose default gains these are, it knows nothing of the wing.
"""

import math
from collections.abc import Mapping

import numpy as np

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.arrays import Floats
from tailsitter.messages import Command, StateEstimate
from tailsitter.px4.protocol import Mode

POSITION_GAIN = 0.95  # 1/s
VELOCITY_GAINS = np.array([1.8, 1.8, 4.0])  # 1/s
INTEGRAL_GAINS = np.array([0.4, 0.4, 2.0])  # 1/s²
ATTITUDE_GAIN = 6.5  # 1/s
MAX_RATE = math.radians(220)
MAX_TILT = math.radians(45)
CRUISE_SPEED = 5.0  # m/s
LAND_SPEED = 0.7  # m/s
STOP_MARGIN = 0.25  # s, which makes the stop from 15 m/s as long as PX4 v1.14.3's
MIN_LIFT = 2.5  # m/s²

LANDING_TIME = 1.0  # s
IDLE_THROTTLE, DESCENT_THROTTLE = 0.09, 0.3
STILL_SINK, STILL_DRIFT = 0.25, 1.5  # m/s

_DESCENDING_MODES = (Mode.LAND, Mode.DESCEND)
_THRUST_MODES = (Mode.MANUAL, Mode.STABILIZED, Mode.ACRO)
_POSITION_MODES = (Mode.HOLD, Mode.POSITION, Mode.LAND)


class SelfFlight:
    """One stay in a mode. The stick modes fly as with the sticks centred, but for a throttle that sets thrust."""

    def __init__(self, mode: Mode, state: StateEstimate, parameters: Mapping[str, float], has_origin: bool) -> None:
        self.mode = mode
        self._braking = parameters["MPC_ACC_HOR"]
        self._integral = np.zeros(3)
        self._time = state.time
        self._target = state.position.copy()
        speed = math.hypot(*state.velocity[:2])
        self._max_speed = max(speed, CRUISE_SPEED)
        if mode is not Mode.LAND:
            stopping_time = 0.5 * speed / self._braking + self._braking / parameters["MPC_JERK_AUTO"]
            self._target[:2] += (stopping_time + STOP_MARGIN) * state.velocity[:2]
        elif not has_origin:
            self._target[:2] = 0.0  # as v1.14 does

    @property
    def descending(self) -> bool:
        return self.mode in _DESCENDING_MODES

    def command(self, state: StateEstimate, throttle_stick: float) -> Command:
        if self.mode in _THRUST_MODES:
            return Command(state.time, 2.0 * GRAVITY * throttle_stick, _turn_nose_to(state.attitude[2]))
        error = self._wanted_velocity(state) - state.velocity
        if self.mode not in _POSITION_MODES:
            error[:2] = 0.0
        step, self._time = state.time - self._time, state.time
        force = VELOCITY_GAINS * error + self._integral
        force[2] = max(force[2] + GRAVITY, MIN_LIFT)
        force[:2] *= force[2] / GRAVITY  # PX4 leans as if the thrust bore just the weight
        sideways, most = math.hypot(*force[:2]), force[2] * math.tan(MAX_TILT)
        if sideways > most:
            force[:2] *= most / sideways
            error[:2] = 0.0
        self._integral = np.clip(self._integral + step * INTEGRAL_GAINS * error, -GRAVITY, GRAVITY)
        return Command(state.time, math.hypot(*force), _turn_nose_to(force @ state.attitude))

    def _wanted_velocity(self, state: StateEstimate) -> Floats:
        offset = self._target - state.position
        distance = max(math.hypot(*offset[:2]), 1e-9)
        speed = min(POSITION_GAIN * distance, math.sqrt(0.5 * self._braking * distance), self._max_speed)
        climb = -LAND_SPEED if self.descending else min(max(offset[2], -1.5), 3.0)
        return np.array([*(speed / distance * offset[:2]), climb])


def _turn_nose_to(direction_body: Floats) -> Floats:
    x, y, z = direction_body.tolist()
    across = max(math.hypot(y, z), 1e-9)
    rate = min(ATTITUDE_GAIN * math.atan2(across, x), MAX_RATE)
    return np.array([0.0, -rate * z / across, rate * y / across])


class LandDetector:
    """Low throttle and stillness. As in PX4, the tilt plays no part."""

    def __init__(self) -> None:
        self._flying_at = -math.inf

    def update(self, now: float, throttle: float, velocity: Floats, descending: bool) -> None:
        east, north, up = velocity.tolist()
        still = abs(up) < STILL_SINK and math.hypot(east, north) < STILL_DRIFT
        if throttle > (DESCENT_THROTTLE if descending else IDLE_THROTTLE) or not still:
            self._flying_at = now

    def touching(self, now: float) -> bool:
        return now - self._flying_at > LANDING_TIME / 3.0

    def landed(self, now: float) -> bool:
        return now - self._flying_at > LANDING_TIME
