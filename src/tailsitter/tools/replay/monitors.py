"""Statistics of the sensors' streams, gathered block by block."""

import heapq
import math

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.messages import ImuSample
from tailsitter.tools.replay.series import Series

_LISTED_GAPS = 10
_IMU_BLOCK = 100  # samples
_LEAST_RANGES = np.repeat([15.0, 4.0], 3)  # m/s², rad/s; no IMU clips below these
_FLAT_TOP = 3  # samples of one block at the very same extreme


class RateMonitor:
    """The rate and the gaps of rising times. A gap is an interval `gap_factor` times the usual one."""

    def __init__(self, gap_factor: float) -> None:
        self.count = self.gap_count = 0
        self.first = self.last = math.nan
        self.intervals = Series(3)  # time, then a block's median and longest interval, s
        self._gap_factor, self._block = gap_factor, list[float]()
        self._gaps: list[tuple[float, float]] = []

    @property
    def rate(self) -> float | None:
        """The usual one, 1/s."""
        rows = self.intervals.rows
        return 1.0 / usual if len(rows) and (usual := float(np.median(rows[:, 1]))) > 0.0 else None

    @property
    def longest_gaps(self) -> list[tuple[float, float]]:
        """Length and start, s."""
        return sorted(self._gaps, reverse=True)

    def add(self, time: float) -> None:
        if time <= self.last:
            return
        self.first, self.last, self.count = self.first if self.count else time, time, self.count + 1
        self._block.append(time)
        if len(self._block) > 10 and time - self._block[0] >= 0.5:
            self.flush()

    def flush(self) -> None:
        times, self._block = self._block, self._block[-1:]
        if len(times) < 2:
            return
        intervals = np.diff(times)
        usual = float(np.median(intervals))
        self.intervals.add(times[-1], usual, intervals.max())
        gaps = [(float(intervals[i]), times[i]) for i in np.flatnonzero(intervals > self._gap_factor * usual)]
        self.gap_count += len(gaps)
        self._gaps = heapq.nlargest(_LISTED_GAPS, self._gaps + gaps)


class ImuMonitor:
    """Vibration and clipping."""

    def __init__(self, clipping_levels: Floats) -> None:
        self.series = Series(5)  # time; vibration (m/s², rad/s); greatest size on any axis (m/s², rad/s)
        self.clipped = np.zeros(2, int)  # samples, of the accelerometer and the gyro
        self.peaks = np.zeros(2)
        self.first_clipped: float | None = None  # s
        self._levels, self._block, self._count = clipping_levels, np.empty((_IMU_BLOCK, 7)), 0

    def add(self, sample: ImuSample) -> None:
        row = self._block[self._count]
        row[0], row[1:4], row[4:] = sample.time, sample.specific_force, sample.angular_velocity
        self._count += 1
        if self._count == _IMU_BLOCK:
            self.flush()

    def flush(self) -> None:
        block, self._count = self._block[: self._count], 0
        block = block[(np.abs(block[:, 1:]) < 1e6).all(axis=1)]
        if len(block) < 3:
            return
        sizes = np.abs(block[:, 1:])
        # A second difference leaves little of the motion, and six times the variance of anything fast.
        vibration = np.sqrt((np.diff(block[:, 1:], 2, axis=0) ** 2).reshape(-1, 2, 3).mean(axis=(0, 2)) / 6.0)
        tops = sizes.max(axis=0)
        is_at_top = (sizes == tops) & (tops > _LEAST_RANGES)
        is_flat = is_at_top & (is_at_top.sum(axis=0) >= _FLAT_TOP)
        is_clipped = ((sizes >= self._levels) | is_flat).reshape(-1, 2, 3).any(axis=2)
        if is_clipped.any() and self.first_clipped is None:
            self.first_clipped = float(block[is_clipped.any(axis=1).argmax(), 0])
        self.clipped += is_clipped.sum(axis=0)
        self.peaks = np.maximum(self.peaks, peaks := tops.reshape(2, 3).max(axis=1))
        self.series.add(block[-1, 0], *vibration, *peaks)
