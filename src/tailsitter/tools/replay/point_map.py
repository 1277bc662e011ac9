"""The map that a replay saves: the first point of every voxel."""

import math

import numpy as np
from numpy.typing import NDArray

from tailsitter.arrays import Floats, Ints
from tailsitter.compiled import kernel

SPACING = 0.1  # m
MAX_POINTS = 2_000_000
_COARSENING = 1.5
_SLOTS = 2**22
_BATCH = 100_000


class PointMap:
    """The voxels grow when there are too many, so that the map can always be loaded as a world."""

    def __init__(self, max_points: int = MAX_POINTS) -> None:
        self.spacing = SPACING
        self._keys = np.full(_SLOTS, -1, np.int64)
        self._points = np.empty((max_points, 3), np.float32)  # from `_origin`, which may be a UTM position
        self._origin, self._count = np.zeros(3), 0

    def points(self, most: int = MAX_POINTS) -> Floats:
        return self._points[: self._count : self._count // (most + 1) + 1] + self._origin

    def add(self, points: Floats) -> None:
        if not self._count and len(points):
            self._origin = points[0].round()
        while not self._insert(points - self._origin):
            self.spacing *= _COARSENING
            self._keys.fill(-1)
            earlier, self._count = self._points[: self._count], 0
            for first in range(0, len(earlier), _BATCH):
                self._insert(earlier[first : first + _BATCH].astype(float))

    def _insert(self, points: Floats) -> bool:
        self._count = _insert_new(self._keys, self._points, self._count, points, 1.0 / self.spacing)
        return self._count < len(self._points)


@kernel
def _insert_new(keys: Ints, kept: NDArray[np.float32], count: int, points: Floats, per_metre: float) -> int:
    for i in range(len(points)):
        if count == len(kept):
            break
        key = 0
        for axis in range(3):
            key = (key << 21) | (math.floor(points[i, axis] * per_metre + 0.5) & 0x1FFFFF)
        slot = (((key ^ (key >> 29)) * 0x2545F4914F6CDD1D) >> 32) % _SLOTS
        while keys[slot] != key and keys[slot] != -1:
            slot = (slot + 1) % _SLOTS
        if keys[slot] == -1:
            keys[slot] = key
            for axis in range(3):
                kept[count, axis] = points[i, axis]
            count += 1
    return count
