"""The offset between the sensors' clocks: the delay at which the gyro best repeats the turns that the scans show.

The odometry learns the offset too, but not from a slow IMU, and its standard deviation is only as right as its model.
Here every delay is tried, and the misfit that is left says how far the result can be trusted.
"""

from collections import deque
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from tailsitter.arrays import Floats
from tailsitter.messages import ImuSample

MAX_OFFSET = 0.3  # s
_STEP = 0.002  # s
_DELAYS = np.arange(-MAX_OFFSET, MAX_OFFSET + _STEP / 2, _STEP)
_BLOCK_TIME = 2.0  # s of samples that are gathered between two fits
_KEPT_TIME = 3.0  # s of samples that wait for their scans
_MAX_SCAN_STEP, _MAX_IMU_STEP = 0.3, 0.25  # s
_MAX_RATE = 100.0  # rad/s
_MIN_TURNS = 10
# The scans' attitudes keep a little of the gyro's noise, which alone would make a shallow dip at the odometry's offset.
_MAX_MISFIT_SHARE = 0.25  # of the misfit at most other delays
# Neighbouring turns do not err independently, so the interval is drawn at this many standard deviations.
_SIGMAS = 4.0
_LEAST_ERROR, _ERROR_PER_PERIOD = 0.001, 0.1  # s; of the IMU's period, within which its signal is only guessed
_ERROR_PER_LAG = 0.1  # of what the odometry had not learnt, and so left as skew in the scans


class ClockOffset(NamedTuple):
    seconds: float  # to be added to the LiDAR's stamps
    error: float  # s; the truth lies within it in at least 19 cases of 20


class OffsetMonitor:
    """Its memory does not grow with the recording."""

    def __init__(self) -> None:
        self._rates: list[tuple[float, ...]] = []  # time, and the gyro's reading
        self._scans: deque[tuple[float, Floats, float]] = deque(maxlen=1000)
        self._moments = np.zeros((len(_DELAYS), 7, 7))  # of the scans' turn, the gyro's, and the time between scans
        self._learnt = np.zeros(3)  # sums of 1, the odometry's offset and its square, weighted by what each turn tells
        self._count, self._period = 0, 0.0

    def add_sample(self, sample: ImuSample) -> None:
        rates, kept = sample.angular_velocity.tolist(), self._rates
        if (kept and sample.time <= kept[-1][0]) or not sum(map(abs, rates)) < _MAX_RATE:
            return
        kept.append((sample.time, *rates))
        if sample.time - kept[0][0] > _KEPT_TIME + _BLOCK_TIME:
            self.flush()
            self._rates = [row for row in kept if row[0] > sample.time - _KEPT_TIME]

    def add_scan(self, stamp: float, attitude: Floats, learnt_offset: float) -> None:
        """The IMU's attitude, as a scan shows it at `stamp` on the LiDAR's clock."""
        self._scans.append((stamp, attitude, learnt_offset))

    def flush(self) -> None:
        """Take in the scans that the samples cover at every delay."""
        if len(self._rates) < 2:
            return
        rows, scans = np.array(self._rates), []
        while self._scans and self._scans[0][0] + MAX_OFFSET <= rows[-1, 0]:
            scans.append(self._scans.popleft())
        self._scans.extendleft(scans[-1:])
        if len(scans) > 1:
            self._add_turns(rows[:, 0], rows[:, 1:], *map(np.array, zip(*scans, strict=True)))

    def result(self) -> ClockOffset | None:
        """None if the motion does not show it."""
        if self._count < _MIN_TURNS:
            return None
        misfits = self._misfits()
        best = int(misfits.argmin())
        if not 0 < best < len(_DELAYS) - 1 or not misfits[best] < _MAX_MISFIT_SHARE * np.median(misfits):
            return None
        before, least, after = misfits[best - 1 : best + 2]
        curvature = max(before - 2.0 * least + after, 1e-30)
        offset = _DELAYS[best] + 0.5 * _STEP * (before - after) / curvature
        allowed = _SIGMAS**2 * max(least, 0.0) / self._count
        # A motion that repeats itself fits at several delays, and the interval must hold them all.
        scatter = max(_STEP * np.sqrt(2.0 * allowed / curvature), np.ptp(_DELAYS[misfits <= least + allowed]) / 2.0)
        _, mean, square = self._learnt / max(self._learnt[0], 1e-30)
        lag = np.sqrt(max(square - 2.0 * mean * offset + offset**2, 0.0))
        error = np.linalg.norm([scatter, _LEAST_ERROR, _ERROR_PER_PERIOD * self._period, _ERROR_PER_LAG * lag])
        return ClockOffset(float(offset), float(error))

    def _add_turns(self, times: Floats, rates: Floats, stamps: Floats, attitudes: Floats, learnt: Floats) -> None:
        steps, imu_steps = np.diff(stamps), np.diff(times)
        self._period = float(np.median(imu_steps))
        gaps_before = np.append(0, np.cumsum(imu_steps > min(3.5 * self._period, _MAX_IMU_STEP)))
        first, last = times.searchsorted(stamps[:-1] - MAX_OFFSET) - 1, times.searchsorted(stamps[1:] + MAX_OFFSET)
        is_covered = (first >= 0) & (gaps_before[first] == gaps_before[np.minimum(last, len(times) - 1)])
        is_usable = is_covered & (steps > 0.0) & (steps < _MAX_SCAN_STEP)
        if not is_usable.any():
            return
        rows = np.empty((len(_DELAYS), len(steps), 7))
        rows[..., :3] = Rotation.from_matrix(attitudes[:-1].transpose(0, 2, 1) @ attitudes[1:]).as_rotvec()
        rows[..., 3:6], rows[..., 6] = np.diff(_integral(times, rates, _DELAYS[:, None] + stamps), axis=1), steps
        rows, learnt = rows[:, is_usable], learnt[1:][is_usable]
        self._moments += rows.transpose(0, 2, 1) @ rows
        self._learnt += rows[..., 3:6].var(axis=0).sum(axis=1) @ learnt[:, None] ** np.arange(3)
        self._count += len(learnt)

    def _misfits(self) -> Floats:
        """At each delay, with the best bias of the gyro and the best rotation between the two sensors, rad²."""
        moments = self._moments
        unbiased = moments[:, :6, :6] - moments[:, :6, 6:] * moments[:, 6:, :6] / moments[:, 6:, 6:]
        agreement = np.linalg.svd(unbiased[:, :3, 3:], compute_uv=False).sum(axis=1)
        return np.asarray(np.trace(unbiased, axis1=1, axis2=2) - 2.0 * agreement)


def _integral(times: Floats, rates: Floats, until: Floats) -> Floats:
    """Of rates that run straight from sample to sample."""
    before = np.clip(times.searchsorted(until) - 1, 0, len(times) - 2)
    slopes, elapsed = np.diff(rates, axis=0) / np.diff(times)[:, None], (until - times[before])[..., None]
    whole_steps = cumulative_trapezoid(rates, times, axis=0, initial=0)
    return np.asarray(whole_steps[before] + elapsed * (rates[before] + 0.5 * elapsed * slopes[before]))
