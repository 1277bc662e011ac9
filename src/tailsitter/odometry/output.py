"""From the filter's state to what control flies on: the body, in the mission's frame, without steps."""

import math

import numpy as np

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.arrays import Floats
from tailsitter.compiled import borrowing_kernel
from tailsitter.geometry.rotations import compose, exp, rotate, unrotate
from tailsitter.geometry.vectors import add, cross, scale, store, vec
from tailsitter.messages import StateEstimate
from tailsitter.odometry.inertial import GRAVITY_VECTOR, POSITION, VELOCITY, axes_in, coast, true_rates

_BLEND_TIME = 0.1  # s; the time constant with which a scan's correction reaches the output
_LEVELLING_TIME = 0.3  # s
_SURROUNDINGS = 20.0  # m
TILT_BY_GRAVITY = np.array([[0.0, -1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 0.0]]) / GRAVITY  # of `levelling_turn`

# The rows of a body state. The first three are the attitude matrix.
_POSITION, _VELOCITY, _RATES = 3, 4, 5
# The rows of the frame: how the map lies in the mission's frame, then what the output has yet to take on.
_LEVELLING, _ORIGIN, _LAG_TURN, _LAG_POSITION, _LAG_VELOCITY = range(5)


def levelling_turn(gravity: Floats) -> Floats:
    """The shortest rotation vector that makes `gravity` point down."""
    x, y, z = gravity
    horizontal = math.hypot(x, y)
    angle = math.atan2(horizontal, -z)
    return np.array([-y, x, 0.0]) * (angle / horizontal) if horizontal else np.array([angle, 0.0, 0.0])


class Output:
    """Runs ahead of the filter, to the newest IMU reading."""

    def __init__(
        self, state: Floats, readings: Floats, body_in_imu: Floats, origin: Floats, levelling_speed: float
    ) -> None:
        self._levelling_speed = levelling_speed  # m/s, the most by which levelling may move the vehicle
        self.levels_on_the_spot = False  # about the vehicle and not the start, as suits one that GNSS places
        self._state, self._body_in_imu = state.copy(), body_in_imu
        self._frame = np.zeros((5, 3))
        self._frame[_ORIGIN] = origin
        coast(self._state, readings)

    @property
    def levelling(self) -> Floats:
        """Rotation vector from the map's frame to the mission's."""
        return self._frame[_LEVELLING]

    def in_mission_frame(self, map_point: Floats) -> Floats:
        return self.levelled(map_point) + self._frame[_ORIGIN]

    def levelled(self, map_vector: Floats) -> Floats:
        return np.array(rotate(exp(vec(self.levelling)), vec(map_vector)))

    def advance(self, readings: Floats) -> StateEstimate:
        """The estimate at the last of `readings`. The first is where the output stood."""
        body = self._body(readings)
        return StateEstimate(float(readings[-1, 0]), body[_POSITION], body[_VELOCITY], body[:3], body[_RATES])

    def follow(self, state: Floats, readings: Floats, elapsed: float) -> None:
        """Continue from the filter's `state`, which holds at the first of `readings`, `elapsed` s after its last."""
        before = self._body(readings[-1:])
        self._state = state.copy()
        self._level(elapsed)
        self._frame[_LAG_TURN:] = 0.0
        after = self._body(readings)
        turn = before[:3] @ after[:3].T
        self._frame[_LAG_TURN] = 0.5 * (turn - turn.T)[(2, 0, 1), (1, 2, 0)]
        self._frame[_LAG_POSITION:] = before[_POSITION:_RATES] - after[_POSITION:_RATES]

    def _level(self, elapsed: float) -> None:
        """The map is tilted by the accelerometer's bias at the start. Undo that as gravity becomes known."""
        turn = (levelling_turn(self._state[GRAVITY_VECTOR]) - self.levelling) * -math.expm1(-elapsed / _LEVELLING_TIME)
        position, allowed = self._state[POSITION], self._levelling_speed * elapsed
        sweep = math.hypot(*turn) * (_SURROUNDINGS if self.levels_on_the_spot else math.hypot(*position))
        pivot = position if self.levels_on_the_spot else np.zeros(3)
        before = self.levelled(pivot)
        self._frame[_LEVELLING] += turn * (allowed / sweep if sweep > allowed else 1.0)
        self._frame[_ORIGIN] += before - self.levelled(pivot)

    def _body(self, readings: Floats) -> Floats:
        body = np.empty((6, 3))
        _advance(self._state, readings, self._body_in_imu, self._frame, body)
        return body


@borrowing_kernel
def _advance(state: Floats, readings: Floats, body_in_imu: Floats, frame: Floats, body: Floats) -> None:
    coast(state, readings)
    newest = readings[len(readings) - 1]
    remaining = math.exp((readings[0, 0] - newest[0]) / _BLEND_TIME)
    for row in range(_LAG_TURN, len(frame)):
        store(frame[row], scale(remaining, vec(frame[row])))

    level, imu_axes = exp(vec(frame[_LEVELLING])), axes_in(state)
    body_axes, lever = axes_in(body_in_imu), vec(body_in_imu[3])
    rates = true_rates(state, newest)
    position = rotate(level, add(vec(state[POSITION]), rotate(imu_axes, lever)))
    velocity = rotate(level, add(vec(state[VELOCITY]), rotate(imu_axes, cross(rates, lever))))
    attitude = compose(compose(exp(vec(frame[_LAG_TURN])), level), compose(imu_axes, body_axes))
    for column in range(3):
        body[0, column], body[1, column], body[2, column] = attitude[column]
    store(body[_POSITION], add(add(position, vec(frame[_ORIGIN])), vec(frame[_LAG_POSITION])))
    store(body[_VELOCITY], add(velocity, vec(frame[_LAG_VELOCITY])))
    store(body[_RATES], unrotate(body_axes, rates))
