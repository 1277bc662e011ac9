"""From a scan to the points that are passed on, mapped and matched."""

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.messages import Scan
from tailsitter.odometry.deskew import DeskewedScan, deskew
from tailsitter.odometry.inertial import LIDAR_SHIFT
from tailsitter.odometry.prediction import Prediction
from tailsitter.odometry.subsampling import subsample

# Planes need more points than the pose does. An even stride would keep only some of a LiDAR's beams.
_TRIED_SHARE = 3 / 7
_SETTLING_POINTS = 3  # times the budget


class Sweeps:
    """Places returns along one predicted path. Each choice is of the points to map, and of those to match."""

    def __init__(self, prediction: Prediction, state: Floats, lidar: Floats, body: Floats, body_radius: float) -> None:
        self._path, self._body = (prediction.knots, prediction.knot_times), (body, body_radius)
        self._lidar = lidar.copy()
        self._lidar[3] += state[LIDAR_SHIFT]

    def placed(self, scan: Scan) -> DeskewedScan:
        return deskew(scan.points, scan.start_time + scan.offsets, *self._path, self._lidar, *self._body)

    def by_range(
        self, scan: Scan, sweep: DeskewedScan, budget: int, is_weak: bool
    ) -> tuple[DeskewedScan, DeskewedScan]:
        """`sweep` is all of `scan`, placed. In a weak scene, points off the ground are sought out."""
        chosen = _trusted(scan, sweep).balanced(budget) if is_weak else _trusted(scan, sweep.thinned(budget))
        return chosen, chosen.spread(round(_TRIED_SHARE * budget))

    def by_hash(self, scan: Scan, budget: int, is_settling: bool) -> tuple[DeskewedScan, DeskewedScan]:
        """The same whatever the order of the returns."""
        tried = round(_TRIED_SHARE * budget)
        if is_settling:
            budget = tried = _SETTLING_POINTS * budget
        sampled = subsample(scan, budget)
        chosen = _trusted(sampled, self.placed(sampled))
        return chosen, chosen.part(np.arange(min(tried, len(chosen.ages))))


def _trusted(scan: Scan, sweep: DeskewedScan) -> DeskewedScan:
    return sweep if scan.tags is None else sweep.part(np.flatnonzero(scan.tags[sweep.returns] == 0))


def as_float64(scan: Scan) -> Scan:
    """The layout that the kernels were compiled for. A scan whose arrays do not fit each other counts as empty."""
    points, offsets = (np.require(values, float, ["C", "W"]) for values in (scan.points, scan.offsets))
    if offsets.ndim != 1 or points.shape != (len(offsets), 3):
        points, offsets = np.empty((0, 3)), np.empty(0)
    tags = scan.tags if np.shape(scan.tags) == offsets.shape else None  # type: ignore[arg-type]
    return Scan(float(scan.start_time), float(scan.end_time), points, offsets, tags)
