"""Our estimate as the position source of PX4's estimator."""

import math

import numpy as np

from tailsitter.messages import StateEstimate
from tailsitter.px4.frames import quaternion_wxyz, swap_attitude, swap_body, swap_world
from tailsitter.px4.protocol import Message, mavlink
from tailsitter.px4.timing import Pulse

PERIOD = 0.02  # s
JUMP = 0.5  # m off the path, which PX4 would otherwise reject as an outlier for seconds
_MAX_MAGNITUDE = 1e8
_ORIGIN_GRID = 1000.0  # m; PX4 computes in float32, which cannot hold a map projection's coordinates


def _diagonal(linear_sigma: float, angular_sigma: float) -> list[float]:
    return np.diag([linear_sigma**2] * 3 + [angular_sigma**2] * 3)[np.triu_indices(6)].tolist()


# PX4 takes each message's error for a new one, yet ours last for some 25 messages. Told their true size, it would
# tilt its attitude to follow them, and drift twice as fast once the odometry stops. So these are five times that size.
_POSE_COVARIANCE = _diagonal(0.3, 0.05)
_VELOCITY_COVARIANCE = _diagonal(0.75, 0.05)


def is_usable(estimate: StateEstimate) -> bool:
    """False for NaN, and for numbers that no message could hold."""
    values = np.concatenate((estimate.position, estimate.velocity, estimate.body_rates, estimate.attitude.ravel()))
    return bool(np.abs(values).max() < _MAX_MAGNITUDE)


class OdometryFeed:
    def __init__(self) -> None:
        self._pulse = Pulse(PERIOD)
        self._last: StateEstimate | None = None
        self._origin, self._resets = np.zeros(3), 0

    def messages(self, estimate: StateEstimate) -> list[Message]:
        """An ODOMETRY message, when one is due."""
        if not self._pulse.due(estimate.time):
            return []
        if (last := self._last) is not None:
            expected = last.position + 0.5 * (last.velocity + estimate.velocity) * (estimate.time - last.time)
            self._resets += math.dist(expected, estimate.position) > JUMP
        else:
            self._origin = _ORIGIN_GRID * np.trunc(estimate.position / _ORIGIN_GRID)
        self._last = estimate
        message = mavlink.MAVLink_odometry_message(
            max(round(estimate.time * 1e6), 0),
            mavlink.MAV_FRAME_LOCAL_NED,
            mavlink.MAV_FRAME_LOCAL_NED,
            *swap_world(estimate.position - self._origin).tolist(),
            quaternion_wxyz(swap_attitude(estimate.attitude)),
            *swap_world(estimate.velocity).tolist(),
            *swap_body(estimate.body_rates).tolist(),
            _POSE_COVARIANCE,
            _VELOCITY_COVARIANCE,
            reset_counter=self._resets % 256,
            estimator_type=mavlink.MAV_ESTIMATOR_TYPE_VISION,  # PX4 rejects LIDAR
            quality=100,
        )
        return [message]
