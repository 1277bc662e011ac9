"""Where the aircraft may be."""

import math

from tailsitter.arrays import Floats
from tailsitter.mission import Route

ALTITUDE_MARGIN = 1.0  # m beyond altitude_range


class Geofence:
    """The mission's box, if it has one, and its altitude range. The floor does not bind a take-off or a landing."""

    def __init__(self, route: Route) -> None:
        least, most = (
            (route.geofence.min, route.geofence.max) if route.geofence else ((-math.inf,) * 3, (math.inf,) * 3)
        )
        floor, ceiling = route.altitude_range
        self._floor = max(least[2], floor - ALTITUDE_MARGIN)
        self._least, self._most = least, (most[0], most[1], min(most[2], ceiling + ALTITUDE_MARGIN))
        self._airborne_above = 0.5 * (self._floor + route.start[2] + route.takeoff_height)
        self._has_taken_off = False

    def is_left(self, position: Floats, stop: Floats, is_landing: bool) -> bool:
        """Whether the aircraft is outside, or would be after the stop that it has in hand."""
        self._has_taken_off |= bool(position[2] >= self._airborne_above)
        floor = self._floor if self._has_taken_off and not is_landing else -math.inf
        (west, south, _), (east, north, top) = self._least, self._most
        points = (position.tolist(), stop.tolist())
        return not all(west <= x <= east and south <= y <= north and floor <= z <= top for x, y, z in points)
