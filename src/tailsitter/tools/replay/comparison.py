"""Setting a rerun's signal beside the recorded one."""

import math
from collections.abc import Iterator

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.tools.replay.series import Series

_SAME_TIME = 1e-6  # s
_MAX_STEP = 0.15  # s, the period of the slowest IMU; the rerun is not interpolated across a longer one


class Comparison:
    """Rows of time, the recorded vector and the rerun's, at the recording's times."""

    def __init__(self, recorded: Iterator[tuple[float, Floats]], size: int) -> None:
        self.series, self.count, self.greatest = Series(1 + 2 * size), 0, 0.0
        self.first_difference: float | None = None  # s
        self._recorded, self._size, self._squares = recorded, size, 0.0
        self._next = next(recorded, None)
        self._previous = (-math.inf, np.zeros(size))

    @property
    def rms(self) -> float:
        return math.sqrt(self._squares / max(self.count, 1))

    def sides(self) -> tuple[Floats, Floats, Floats]:
        """Times, recorded and rerun."""
        rows = self.series.rows
        return rows[:, 0], rows[:, 1 : 1 + self._size], rows[:, 1 + self._size :]

    def add(self, time: float, values: Floats) -> None:
        earlier_time, earlier = self._previous
        while self._next is not None and self._next[0] <= time + _SAME_TIME:
            recorded_time, recorded = self._next
            if recorded_time >= time - _SAME_TIME:
                self._pair(recorded_time, recorded, values)
            elif time - _MAX_STEP <= earlier_time < recorded_time:
                share = (recorded_time - earlier_time) / (time - earlier_time)
                self._pair(recorded_time, recorded, earlier + share * (values - earlier))
            self._next = next(self._recorded, None)
        self._previous = time, values

    def _pair(self, time: float, recorded: Floats, rerun: Floats) -> None:
        if not (difference := math.dist(recorded, rerun)) < 1e12:
            return
        self.series.add(time, *recorded, *rerun)
        self.count, self.greatest = self.count + 1, max(self.greatest, difference)
        self._squares += difference**2
        if difference and self.first_difference is None:
            self.first_difference = time


def aligned(positions: Floats, target: Floats) -> Floats:
    """`positions` after the rigid motion that brings them closest to `target`."""
    centred, target_centre = positions - positions.mean(axis=0), target.mean(axis=0)
    left, _, right = np.linalg.svd((target - target_centre).T @ centred)
    turn = left @ np.diag([1.0, 1.0, np.linalg.det(left @ right)]) @ right
    return centred @ turn.T + target_centre
