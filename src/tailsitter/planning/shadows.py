"""Keeping cells out of unknown space."""

import math

import numpy as np

from tailsitter.arrays import Floats, Ints
from tailsitter.compiled import kernel
from tailsitter.geometry.polylines import subdivided
from tailsitter.geometry.voxels import Voxels
from tailsitter.planning.cells import BOX_FACES, Clearances, grow_cell
from tailsitter.trajectory.seen_space import first_unseen

_ROUNDED_OFF = 0.08  # m; a cell keeps clear of whole voxels, but a stop only of their centres
_NO_PIN, _ANY_ALTITUDE = np.empty((0, 3)), (-math.inf, math.inf)


class Shadows:
    def __init__(self, known: Voxels, collision_radius: float) -> None:
        self._known, self._radius = known, collision_radius
        self._rim = known._replace(columns=_rim_of_the_unknown(known.columns))

    def lie_on(self, seed: Floats) -> bool:
        path = subdivided(seed, self._known.size)
        return first_unseen(self._known, path, self._radius) < len(path)

    def cut_from(self, cell: Floats, seed: Floats) -> Floats:
        """The cell still holds its seed. This only steers plans: each stop is checked against the map afterwards."""
        wanted = max(self._radius - _ROUNDED_OFF, 0.0)
        faces = grow_cell(self._rim, seed, 0, _NO_PIN, _ANY_ALTITUDE, Clearances(wanted, wanted, 0.0, 0.0))
        return np.vstack([cell, faces[BOX_FACES:]])


@kernel
def _raised_unknown(known: int) -> int:
    """By the two voxels that a stop keeps above it."""
    return ~known | ~known << 1 | ~known << 2


@kernel
def _rim_of_the_unknown(known: Ints) -> Ints:
    """Those of its voxels that have a known neighbour."""
    rim = np.zeros_like(known)
    for i in range(1, known.shape[0] - 1):
        for j in range(1, known.shape[1] - 1):
            own = _raised_unknown(known[i, j])
            inner = own << 1 & own >> 1
            for neighbour in (known[i - 1, j], known[i + 1, j], known[i, j - 1], known[i, j + 1]):
                inner &= _raised_unknown(neighbour)
            rim[i, j] = own & ~inner
    return rim
