"""Our estimate as the position source of PX4's estimator."""

import math

import numpy as np

from tailsitter.geometry.frames import Frame
from tailsitter.messages import StateEstimate
from tailsitter.px4.frames import in_frame, quaternion_wxyz, swap_attitude, swap_body, swap_world
from tailsitter.px4.protocol import Message, mavlink
from tailsitter.px4.timing import Pulse

PERIOD = 0.02  # s
JUMP = 0.5  # m off the path, which PX4 would otherwise reject as an outlier for seconds
_MAX_MAGNITUDE = 1e8
ORIGIN_GRID = 1000.0  # m; PX4 computes in float32, which cannot hold a map projection's coordinates
# PX4 takes each message's error for a new one, yet ours last for seconds. Told their true size, it would tilt its
# attitude to follow them, and drift twice as far once the odometry stops. Our velocity adds little to our positions.
_INFLATION = 5.0
_LEAST_POSITION_ERROR, _LEAST_VELOCITY_ERROR, _ANGULAR_ERROR = 0.4, 1.2, 0.01  # m, m/s, rad and rad/s
_MOST_ERROR = 2.0  # m or m/s; it is infinite before the first scan
# After a gap in this range, PX4 restarts its height before its heading, and the height jumps by metres.
_HARMFUL_GAPS = (0.3, 1.3)  # s
# A reset turns PX4's velocity only while it fuses no position. So a move begins with messages that have none, and
# ends with some whose small errors PX4 may take for its own. Each kind comes several times, in case one is lost.
_BLANK_MESSAGES, _FIRM_MESSAGES, _FIRM_ERROR = 4, 3, 0.04  # m/s


def _covariance(least: float, uncertainty: float) -> list[float]:
    """The upper triangle. What a scene leaves uncertain is nearly always level."""
    level = min(max(least, uncertainty), _MOST_ERROR)
    values = [0.0] * 21
    for place, sigma in zip((0, 6, 11, 15, 18, 20), (level, level, least, *[_ANGULAR_ERROR] * 3), strict=True):
        values[place] = (_INFLATION * sigma) ** 2
    return values


def is_usable(estimate: StateEstimate) -> bool:
    """False for NaN, and for numbers that no message could hold."""
    values = np.concatenate((estimate.position, estimate.velocity, estimate.body_rates, estimate.attitude.ravel()))
    return bool(np.abs(values).max() < _MAX_MAGNITUDE)


class OdometryFeed:
    def __init__(self) -> None:
        self.position_uncertainty = self.velocity_uncertainty = 0.0  # m and m/s, as the odometry says
        self.frame: Frame | None = None  # from `odom` to PX4's on Earth. Announce a reset with each new one
        self._next_frame: Frame | None = None
        self._moving_for = 0  # messages
        self._pulse = Pulse(PERIOD)
        self._last: StateEstimate | None = None
        self._origin, self._resets = np.zeros(3), 0
        self._paused_at = -math.inf

    def announce_reset(self) -> None:
        """PX4's estimate then jumps to ours."""
        self._resets += 1

    def move_to(self, frame: Frame) -> None:
        """In flight, where PX4's velocity must jump to the new frame together with its heading and its position."""
        self._next_frame, self._moving_for = frame, _BLANK_MESSAGES + _FIRM_MESSAGES

    def pause(self, time: float) -> None:
        """For when PX4 may have missed the last messages: its gap must not end at a harmful moment."""
        self._paused_at = time

    def messages(self, estimate: StateEstimate) -> list[Message]:
        """An ODOMETRY message, when one is due."""
        gap = estimate.time - self._last.time if self._last else math.inf
        is_paused = abs(estimate.time - self._paused_at) < _HARMFUL_GAPS[1]
        if is_paused or _HARMFUL_GAPS[0] < gap < _HARMFUL_GAPS[1] or not self._pulse.due(estimate.time):
            return []
        if (last := self._last) is not None:
            expected = last.position + 0.5 * (last.velocity + estimate.velocity) * (estimate.time - last.time)
            self._resets += math.dist(expected, estimate.position) > JUMP
        else:
            self._origin = ORIGIN_GRID * np.trunc(estimate.position / ORIGIN_GRID)
        self._last = estimate
        if self._moving_for == _FIRM_MESSAGES:
            self.frame, self._resets = self._next_frame, self._resets + 1
        is_blank, is_firm = self._moving_for > _FIRM_MESSAGES, 0 < self._moving_for <= _FIRM_MESSAGES
        self._moving_for = max(self._moving_for - 1, 0)
        estimate = in_frame(estimate, self.frame or Frame(0.0, tuple(-self._origin)))
        message = mavlink.MAVLink_odometry_message(
            max(round(estimate.time * 1e6), 0),
            mavlink.MAV_FRAME_LOCAL_NED,
            mavlink.MAV_FRAME_LOCAL_NED,
            *([math.nan] * 3 if is_blank else swap_world(estimate.position).tolist()),
            quaternion_wxyz(swap_attitude(estimate.attitude)),
            *swap_world(estimate.velocity).tolist(),
            *swap_body(estimate.body_rates).tolist(),
            _covariance(_LEAST_POSITION_ERROR, self.position_uncertainty),
            _covariance(_FIRM_ERROR if is_firm else _LEAST_VELOCITY_ERROR, self.velocity_uncertainty),
            reset_counter=self._resets % 256,
            estimator_type=mavlink.MAV_ESTIMATOR_TYPE_VISION,  # PX4 rejects LIDAR
            quality=100,
        )
        return [message]
