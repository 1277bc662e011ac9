"""Where the aircraft may be."""

import math

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.geometry.fence import depth_of
from tailsitter.geometry.frames import Georeference
from tailsitter.mission import Route

ALTITUDE_MARGIN = 1.0  # m beyond altitude_range
_MOST_DOUBT = 3.0  # m


class Geofence:
    """The mission's box and zones, and its altitude range. The floor does not bind a take-off or a landing."""

    def __init__(self, route: Route) -> None:
        self._fence, box, (floor, ceiling) = route.fence, route.geofence, route.altitude_range
        self._range = floor - ALTITUDE_MARGIN, ceiling + ALTITUDE_MARGIN
        self._bottom, self._top = (box.min[2], box.max[2]) if box else (-math.inf, math.inf)
        self._airborne_above = 0.5 * (max(self._bottom, self._range[0]) + route.start[2] + route.takeoff_height)
        self._has_taken_off = False

    def is_left(self, position: Floats, stop: Floats, is_landing: bool, earth: Georeference | None = None) -> bool:
        """Whether the aircraft is outside, or would be after the stop that it has in hand. Both are in `odom`.

        The height by GNSS wanders while the aircraft hovers, so the altitude range gives way by that much.
        """
        self._has_taken_off |= bool(position[2] >= self._airborne_above)
        points, doubt = [position, stop], 0.0
        if earth is not None and earth.position_sigma < math.inf:
            points, doubt = list(earth.frame.apply(np.array(points))), min(earth.position_sigma, _MOST_DOUBT)
        floor = max(self._bottom, self._range[0]) - doubt if self._has_taken_off and not is_landing else -math.inf
        top = min(self._top, self._range[1] + doubt)
        return not all(floor <= point[2] <= top and depth_of(self._fence, point) >= 0.0 for point in points)
