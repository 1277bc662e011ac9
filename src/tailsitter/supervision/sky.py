"""Whether a scan without returns is open sky, or a LiDAR that is covered or in fog."""

import math

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.messages import RegisteredScan

_SHARE_OF_RANGE = 0.75  # in cruise the LiDAR sees the ground only at a slant
_CLUMP_SIZE, _CLUMP_RETURNS = 2.0, 3  # m, and how many in such a cube are no dust
_MOST_DUST, _SAMPLED = 3000, 500  # returns
_SURFACE_RETURNS, _VIEW_RETURNS = 20, 200  # that show a surface; that show that the LiDAR works
_WELL_IN_VIEW, _SILENT_RETURNS = np.sin(np.radians([5.0, 40.0])), 60  # of the elevation; of those sampled
_BENEATH = 0.6  # the cosine of a ray's angle from straight down


def solid_returns(scan: RegisteredScan) -> Floats:
    points = scan.trusted_points
    if len(points) > _MOST_DUST:
        return points
    cubes = (np.floor(points / _CLUMP_SIZE).astype(np.int64) % 2**21) @ (2**42, 2**21, 1)
    _, owners, counts = np.unique(cubes, return_inverse=True, return_counts=True)
    return points[counts[owners] >= _CLUMP_RETURNS]


class Sky:
    """The sky is open where no surface that is known, or to be expected, lies within range."""

    def __init__(self, lowest_level: float, trusted_range: float) -> None:
        """The mission is taken to keep above the ground, so that lies no lower than its `lowest_level`."""
        self._lowest, self._range = lowest_level, trusted_range
        self._ground: Floats | None = None  # a point of what was last seen beneath
        self._last_seen = np.empty((0, 3))  # some returns of the last scan that had many

    def is_open(self, sensor: Floats, solid: Floats, height_error: float, axis: Floats | None = None) -> bool:
        """Call it for every scan. `height_error` is how far `odom` has risen against the mission's frame, m.

        `axis` is the LiDAR's.
        """
        sample = solid[:: len(solid) // _SAMPLED + 1]
        if len(solid) >= _VIEW_RETURNS:
            self._last_seen = sample.copy()
        elif axis is not None and self._has_fallen_silent(sensor, axis):
            return False
        rays = sample - sensor
        drops = -rays[-rays[:, 2] > _BENEATH * np.linalg.norm(rays, axis=1), 2]
        if len(drops) >= _SURFACE_RETURNS:
            self._ground = sensor - (0.0, 0.0, np.median(drops))
        elif len(solid) >= _VIEW_RETURNS:
            self._ground = None
        below = self._lowest + height_error
        if self._ground is not None and math.dist(sensor[:2], self._ground[:2]) < 2.0 * self._range:
            below = float(self._ground[2])
        return bool(sensor[2] - below > _SHARE_OF_RANGE * self._range)

    def _has_fallen_silent(self, sensor: Floats, axis: Floats) -> bool:
        """Whether what answered last, such as a wall, is still well within the view."""
        rays = self._last_seen - sensor
        ranges = np.linalg.norm(rays, axis=1)
        is_in_view = (_WELL_IN_VIEW[0] * ranges < rays @ axis) & (rays @ axis < _WELL_IN_VIEW[1] * ranges)
        return bool((is_in_view & (ranges < _SHARE_OF_RANGE * self._range)).sum() >= _SILENT_RETURNS)
