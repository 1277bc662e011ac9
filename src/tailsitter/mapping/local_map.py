"""What the mapping stage hands to the planner."""

import math
from dataclasses import dataclass, replace

from tailsitter.arrays import Floats
from tailsitter.geometry.voxels import Voxels, as_vec, cropped

BLOCK = 4  # voxels; the map slides by whole blocks, so that coarser grids stay aligned with it
_SURROUNDINGS = 4.0  # m


@dataclass(frozen=True)
class LocalMap:
    """Three sets on one grid. A voxel that is neither occupied nor free is unknown."""

    time: float
    occupied: Voxels
    free: Voxels
    blocked: Voxels  # where the vehicle's centre would be within the radius and the safety margin of an occupied voxel
    clearance: float  # m to keep from occupied voxels: the same, or more while the estimate is uncertain
    visibility: float = math.inf  # m that the LiDAR was last shown to see
    close_up: Voxels | None = None  # the returns nearby on a finer grid, while the aircraft is slow
    doubt: float = 0.0  # m by which the estimate's uncertainty makes the aircraft wander

    def least_clearance(self, collision_radius: float) -> float:
        """With half the margin, m."""
        return 0.5 * (collision_radius + self.clearance)

    def moved(self, offset: Floats) -> "LocalMap":
        corner = as_vec(self.occupied.corner + offset)
        occupied, free, blocked = (each._replace(corner=corner) for each in (self.occupied, self.free, self.blocked))
        return replace(self, occupied=occupied, free=free, blocked=blocked, close_up=None)

    def known_around(self, points: Floats) -> Voxels:
        """The voxels near the points that are not unknown. Keeping clear of the occupied ones is a corridor's task."""
        free = _around(self.free, points)
        return free._replace(columns=free.columns | self.occupied_around(points).columns)

    def occupied_around(self, points: Floats) -> Voxels:
        return _around(self.occupied, points)


def _around(voxels: Voxels, points: Floats) -> Voxels:
    return cropped(voxels, points.min(axis=0) - _SURROUNDINGS, points.max(axis=0) + _SURROUNDINGS)
