"""Where plans may lead. The mission's frame holds its limits, and plans are made in `odom`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.geometry.fence import Fence, depth_of, fence_of, moved
from tailsitter.geometry.frames import Frame, Georeference
from tailsitter.mission import Route
from tailsitter.planning.fence_ways import FenceWays

_SHIFT_AFTER, _TURN_AFTER = 0.3, math.radians(0.5)  # m; a goal that moved with every fix would never be reached
_TRACKING_MARGIN, _LEAST_MARGIN, _MOST_MARGIN = 0.6, 0.1, 4.5  # m from the fence
_DRIFT, _MOST_DRIFT = 0.02, 2.0  # of the distance from the start, without GNSS; m
_GIVES_WAY_WITHIN = 35.0  # m of a guide point, so that plans can end there
_BESIDE_POINT, _REGAINED = 0.15, 0.3  # m


@dataclass(frozen=True)
class Airspace:
    """All in `odom`."""

    floor: float
    ceiling: float
    fence: Fence = field(default_factory=fence_of)
    margin: float = 0.0  # m to keep from the fence
    frame: Frame = field(default_factory=Frame)  # from the mission's
    ways: FenceWays | None = None  # in the mission's frame

    def admits(self, point: Floats) -> bool:
        """In plan view, with half the margin."""
        return depth_of(self.fence, point) >= 0.5 * self.margin

    def way(self, start: Floats, goal: Floats) -> Floats:
        """The shortest within the fence; the straight line if there is none."""
        way = self.ways.between(*self.frame.inverse.apply(np.stack([start, goal]))) if self.ways else None
        return np.stack([start, goal]) if way is None else np.vstack([start, self.frame.apply(way[1:-1]), goal])


class Chart:
    """Lays the mission out in `odom`."""

    def __init__(self, route: Route) -> None:
        self.frame = Frame()  # from the mission's to `odom`
        self.gnss_sigma: float | None = None  # m, of the place in the mission's frame; None before the first fix
        self._start, self._fence, self._fixed_at = route.start, route.fence, np.array(route.start)
        self._placed_fence, self._ways = self._fence, FenceWays(self._fence) if len(self._fence.starts) else None
        self._floor, self._ceiling = route.altitude_range
        if box := route.geofence:  # the box may not be crossed, as the altitude range may by a little
            heights = [route.start[2] + route.takeoff_height, *(point[2] for point in route.guide_points)]
            self._floor = max(self._floor, min(box.min[2] + _TRACKING_MARGIN, *heights))
            self._ceiling = min(self._ceiling, max(box.max[2] - _TRACKING_MARGIN, *heights))

    def follow(self, earth: Georeference | None, position: Floats, has_fix: bool = True) -> None:
        if earth is None:
            return
        self._fixed_at = position if has_fix else self._fixed_at
        drift = (_DRIFT + min(earth.heading_sigma, 1.0)) * math.dist(position, self._fixed_at)
        self.gnss_sigma = math.hypot(earth.position_sigma, drift) if earth.position_sigma < math.inf else None
        shift, turn = earth.frame.differences(self.frame.inverse, position)
        if shift > _SHIFT_AFTER or turn > _TURN_AFTER:
            self.frame = earth.frame.inverse
            self._placed_fence = moved(self._fence, self.frame)

    def airspace(self, position: Floats, guide_points: Sequence[Floats] = ()) -> Airspace:
        """The margin gives way to where the aircraft is, and to where it is about to be sent."""
        fence, lift = self._placed_fence, self.frame.shift[2]
        drift = min(_DRIFT * math.dist(position, self._start), _MOST_DRIFT)
        wanted = _TRACKING_MARGIN + (drift if self.gnss_sigma is None else 2.0 * self.gnss_sigma)
        near = (point for point in guide_points[:2] if math.dist(point, position) < _GIVES_WAY_WITHIN)
        depths = depth_of(fence, position) + _REGAINED, *(depth_of(fence, point) - _BESIDE_POINT for point in near)
        margin = max(min(wanted, _MOST_MARGIN, *depths), _LEAST_MARGIN)
        return Airspace(self._floor + lift, self._ceiling + lift, fence, margin, self.frame, self._ways)
