"""The recent IMU readings, in order."""

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.compiled import borrowing_kernel, kernel
from tailsitter.messages import ImuSample
from tailsitter.odometry.inertial import READING_SIZE

_CAPACITY = 8192
_MAX_FORCE, _MAX_RATE = 1000.0, 100.0  # m/s², rad/s; beyond any IMU's range
# No aircraft changes its motion this much between two samples, nor this fast, so only a second sample can show it.
_SPIKE, _SPIKE_TIME = (100.0, 6.0), 0.01  # m/s², rad/s; s
_MIN_STEP = 1e-6  # s; closer stamps are the same one, rounded
_USUAL_STEP, _USUAL_PERIODS = 0.05, 2.5  # a step beyond both is believed only when the next sample follows on from it
_MAX_PERIOD = 0.15  # s, of the slowest IMU
_SMOOTHING = 0.05  # of the period, per sample
MAX_GAP = 2.0  # s; a longer step, in either direction, is the clock's and not the vehicle's


class ImuBuffer:
    """Refuses samples that are not finite, a lone spike, repeated, late, or alone on a different clock."""

    def __init__(self) -> None:
        self._rows = np.zeros((_CAPACITY, READING_SIZE))
        self._count = 0
        self._stray_time = -np.inf
        self._follows_spike = False
        self.absurd_samples = 0
        self.period = 0.0  # s between samples, as is usual; zero until there are two

    @property
    def usual_step(self) -> float:
        """The longest step between two samples that is no gap, s."""
        return max(_USUAL_STEP, _USUAL_PERIODS * self.period) if self.period else _MAX_PERIOD

    @property
    def rows(self) -> Floats:
        return self._rows[: self._count]

    @property
    def span(self) -> float:
        return float(self._rows[self._count - 1, 0] - self._rows[0, 0]) if self._count else 0.0

    @property
    def is_full(self) -> bool:
        return self._count == _CAPACITY

    def append(self, sample: ImuSample) -> bool:
        """Whether the sample was taken. There must be room for it."""
        row = self._rows[self._count]
        row[0], row[1:4], row[4:] = sample.time, sample.specific_force, sample.angular_velocity
        is_spike = self._count > 0 and not self._follows_spike and _is_spike(self._rows[self._count - 1], row)
        self._follows_spike = is_spike
        if is_spike or not _is_plausible(row):
            self.absurd_samples += 1
            return False
        if self._count:
            step = sample.time - self._rows[self._count - 1, 0]
            if -MAX_GAP <= step < _MIN_STEP:
                return False
            period = step
            if abs(step) > self.usual_step:
                period, self._stray_time = sample.time - self._stray_time, sample.time
                if not _MIN_STEP <= period <= _MAX_PERIOD:
                    return False
                if abs(step) > MAX_GAP:
                    self.rows[:, 0] += step - 2.0 * period
            self.period += (_SMOOTHING if self.period else 1.0) * (period - self.period)
        self._count += 1
        self._stray_time = -np.inf
        return True

    def until(self, time: float) -> Floats:
        """The readings up to `time`, which must lie within them, with the last interpolated at that time."""
        rows = self.rows
        after = int(rows[:, 0].searchsorted(time))
        head = rows[: after + 1].copy()
        if head[-1, 0] > time:
            head[-1] += (head[-2] - head[-1]) * (head[-1, 0] - time) / (head[-1, 0] - head[-2, 0])
            head[-1, 0] = time
        return head

    def restart_at(self, reading: Floats) -> None:
        """Make `reading` the first, forgetting all that came before it."""
        later = self.rows[self.rows[:, 0].searchsorted(reading[0], side="right") :].copy()
        self._count = 1 + len(later)
        self._rows[0], self._rows[1 : self._count] = reading, later


@kernel
def _is_plausible(row: Floats) -> bool:
    plausible = abs(row[0]) < np.inf
    for axis in range(3):
        plausible = plausible and abs(row[1 + axis]) < _MAX_FORCE and abs(row[4 + axis]) < _MAX_RATE
    return plausible


@borrowing_kernel
def _is_spike(before: Floats, row: Floats) -> bool:
    allowance, is_spike = max(abs(row[0] - before[0]) / _SPIKE_TIME, 1.0), False
    for i in range(6):
        is_spike = is_spike or abs(row[1 + i] - before[1 + i]) > allowance * _SPIKE[i // 3]
    return is_spike
