"""How far the vehicle strays from its plans, and so how wide a berth they should give obstacles."""

import math

from tailsitter.arrays import Floats

_SHARE = 0.03  # of each cycle's error in the running mean, which so spans about 3 s
_PEAK_OVER_RMS = 3.5
_LARGEST_ERROR = 0.5  # m; more is an upset, which says little about the next seconds
_MOST_ADDED = 0.4  # m
# In a gap, only the part of an error that is across the way counts.
_CREEPING_PEAK, _DOUBT_SHARE, _LEAST_MARGIN = 2.0, 0.6, 0.07  # the last in m


class Wander:
    def __init__(self, collision_radius: float) -> None:
        self._radius, self._mean_square = collision_radius, 0.0

    def add(self, position: Floats, planned: Floats) -> None:
        self._mean_square += _SHARE * (min(_LARGEST_ERROR, math.dist(position, planned)) ** 2 - self._mean_square)

    def creeping_margin(self, doubt: float) -> float:
        """Beyond the collision radius, m. `doubt` is the map's."""
        return max(_CREEPING_PEAK * math.sqrt(self._mean_square), _DOUBT_SHARE * doubt, _LEAST_MARGIN)

    def berth(self, clearance: float) -> float:
        """The distance to keep from obstacles where there is room, m. It is at least the map's `clearance`."""
        wanted = self._radius + _PEAK_OVER_RMS * math.sqrt(self._mean_square)
        return min(max(wanted, clearance), clearance + _MOST_ADDED)
