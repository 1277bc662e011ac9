"""What a scan leaves out. The map takes a direction without a return for open air, unless it is told otherwise."""

import numpy as np

from tailsitter.arrays import Floats, Ints
from tailsitter.messages import Scan

_SLOT = 0.005  # s; about one turn of a MID-360's beams
_LEAST_SHARE = 0.8  # of the slots, that hold a return
_SWEEP_TIMES = (0.05, 0.1)  # s that a LiDAR takes to cover its view, at least and at most
_FAR = 500.0  # m; so far off, the vehicle's travel during a scan does not change a direction


def is_instant(scan: Scan) -> bool:
    """Whether all its returns have one time, as a simulator's do."""
    return bool(scan.offsets.min() == scan.offsets.max())


def is_whole(scan: Scan, placed_ages: Floats, pause: float) -> bool:
    """Whether the placed returns fill the time of a sweep. `pause` is from the last scan's end to this one's, s."""
    if not len(placed_ages):
        return False
    if is_instant(scan):
        return True
    sweep_time = max(scan.end_time - scan.start_time, min(max(pause, _SWEEP_TIMES[0]), _SWEEP_TIMES[1]))
    filled = np.count_nonzero(np.bincount(((placed_ages - placed_ages.min()) / _SLOT).astype(np.int64)))
    return bool(filled * _SLOT >= _LEAST_SHARE * sweep_time)


def unplaced_rays(scan: Scan, placed_returns: Ints) -> Scan:
    """The other returns, which are the airframe's own, moved far out along their rays."""
    is_unplaced = np.ones(len(scan.points), bool)
    is_unplaced[placed_returns] = False
    rays = scan.only(np.flatnonzero(is_unplaced))
    with np.errstate(all="ignore"):  # a miss has no direction, and de-skewing drops it
        points = rays.points * (_FAR / np.linalg.norm(rays.points, axis=1, keepdims=True))
    return Scan(rays.start_time, rays.end_time, points, rays.offsets)
