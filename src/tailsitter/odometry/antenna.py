"""The last seconds of the GNSS antenna's motion in the map, since a fix tells of a moment that is already past."""

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.odometry.inertial import KNOT_RATES, POSITION, VELOCITY

_SPAN = 3.0  # s
_SAMPLES = np.linspace(0.0, 1.0, 7)
_SMOOTHING = 0.1  # s to either side; over less, an acceleration is mostly vibration


class AntennaPath:
    """A correction of the filter moves all of it, so what lies between two of its moments is the IMU's word alone."""

    def __init__(self, lever: Floats) -> None:
        """`lever` is the antenna's place in the IMU's frame, m."""
        self._lever = lever
        self._times, self._motion = np.empty(0), np.empty((0, 2, 3))
        self._imu_at_end = np.zeros((2, 3))  # position and velocity

    @property
    def end_time(self) -> float:
        return float(self._times[-1])

    def covers(self, time: float) -> bool:
        return bool(len(self._times) and self._times[0] <= time <= self._times[-1])

    def extend(self, times: Floats, knots: Floats) -> None:
        """By a predicted path, which begins where this one ends."""
        self.follow(knots[0])
        arms = np.stack([np.broadcast_to(self._lever, (len(knots), 3)), np.cross(knots[:, KNOT_RATES], self._lever)], 1)
        motion = knots[:, POSITION : VELOCITY + 1] + arms @ knots[:, :3]
        kept = (self._times > times[-1] - _SPAN) & (self._times < times[0])
        self._times, self._motion = np.append(self._times[kept], times), np.concatenate([self._motion[kept], motion])
        self._imu_at_end = knots[-1, POSITION : VELOCITY + 1].copy()

    def follow(self, state: Floats) -> None:
        """Take on what the filter's state at the path's end has been corrected by."""
        now = state[POSITION : VELOCITY + 1].copy()
        change, self._imu_at_end = now - self._imu_at_end, now
        if len(self._times):
            self._motion += change
            self._motion[:, 0] += np.outer(self._times - self._times[-1], change[1])

    def position_at(self, time: float) -> Floats:
        return self._at(np.array([time]), 0)[0]

    def mean_velocity(self, since: float, until: float) -> Floats:
        return np.asarray(self._at(since + (until - since) * _SAMPLES, 1).mean(axis=0))

    def mean_accel(self, since: float, until: float) -> Floats:
        ends = np.clip((since - _SMOOTHING, until + _SMOOTHING), self._times[0], self._times[-1])
        first, last = self._at(ends, 1)
        return np.asarray((last - first) / max(ends[1] - ends[0], _SMOOTHING))

    def _at(self, times: Floats, row: int) -> Floats:
        return np.column_stack([np.interp(times, self._times, axis) for axis in self._motion[:, row].T])
