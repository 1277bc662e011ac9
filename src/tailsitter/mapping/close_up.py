"""The nearest few metres in finer voxels, kept while the aircraft is slow, so that it can measure a narrow gap."""

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.geometry.voxels import LAYERS, Voxels, as_vec, shifted
from tailsitter.mapping.evidence import mark_returns

SIZE, _ACROSS = 0.05, 128  # m, voxels
_SHAPE = np.array([_ACROSS, _ACROSS, LAYERS])


class CloseUp:
    """It is never cleared: the map says which of its voxels still hold something."""

    def __init__(self, collision_radius: float) -> None:
        self._radius, self._first_voxel = collision_radius, np.zeros(3, np.int64)
        self._once, self._twice = np.zeros((2, _ACROSS, _ACROSS), np.int64)

    def add(self, points: Floats, sensor: Floats) -> Voxels:
        """The voxels that two scans or more have hit."""
        first = np.round(sensor / SIZE).astype(np.int64) - _SHAPE // 2
        once, twice = (shifted(each, first - self._first_voxel) for each in (self._once, self._twice))
        hits = Voxels(np.zeros_like(once), as_vec(first * SIZE), SIZE)
        mark_returns(hits, points, as_vec(sensor), self._radius)
        self._first_voxel, self._once, self._twice = first, once | hits.columns, twice | (once & hits.columns)
        return hits._replace(columns=self._twice)
