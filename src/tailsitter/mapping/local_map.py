"""What the mapping stage hands to the planner."""

from dataclasses import dataclass

from tailsitter.geometry.voxels import Voxels

BLOCK = 4  # cells; the map slides by whole blocks, so that coarser grids stay aligned with it


@dataclass(frozen=True)
class LocalMap:
    """Three sets on one grid. A cell that is neither occupied nor free is unknown."""

    time: float
    occupied: Voxels
    free: Voxels
    blocked: Voxels  # where the vehicle's centre would be closer than `clearance` to an occupied cell
    clearance: float  # m: the collision radius and the safety margin
