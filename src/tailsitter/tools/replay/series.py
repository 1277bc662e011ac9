"""Signals for the report, in the same memory however long the bag is."""

import numpy as np

from tailsitter.arrays import Floats

_CAPACITY = 4096  # rows


class Series:
    """Rows that begin with a time. When it is full it keeps every second row, and takes new ones half as often."""

    def __init__(self, columns: int) -> None:
        self._rows = np.zeros((_CAPACITY, columns))
        self._count = self._offered = 0
        self._stride = 1

    @property
    def rows(self) -> Floats:
        return self._rows[: self._count]

    def add(self, *values: float) -> None:
        if self._offered % self._stride == 0:
            if self._count == _CAPACITY:
                self._count, self._stride = _CAPACITY // 2, 2 * self._stride
                self._rows[: self._count] = self._rows[::2]
            self._rows[self._count] = values
            self._count += 1
        self._offered += 1
