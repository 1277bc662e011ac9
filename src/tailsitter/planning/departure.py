"""Getting away from a hover: look first; if no plan comes of it, look the other way; then try another path."""

import math
from collections import deque

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.geometry.polylines import length_of, points_at
from tailsitter.geometry.rotations import wrap_angle
from tailsitter.mapping.local_map import LocalMap
from tailsitter.trajectory.seen_space import first_unseen
from tailsitter.trajectory.trajectory import FlatState

LOOK_ANGLE = math.radians(62)  # a hovering LiDAR is blind within about 35° of where the belly faces
_IN_VIEW = (math.radians(46), math.radians(80))  # from there
_WORTH_A_LOOK, _ENOUGH_SEEN = 2.0, 3.5  # m seen: beyond a stop; to leave before a look is over
_DISTANCES = np.linspace(0.0, 6.0, 31)  # m along the path that should have been seen
_CYCLES_TO_LOOK_AGAIN, _CYCLES_TO_AVOID = 2, 5
_NEAREST_AVOIDED = 2.0  # m; an avoided place must not cover the vehicle
_AVOIDED_PLACES = 24
_SAME_PLACE = 1.0  # m


class Departure:
    def __init__(self, collision_radius: float, must_see: bool) -> None:
        self._radius, self._must_see = collision_radius, must_see
        self.avoided: deque[Floats] = deque(maxlen=_AVOIDED_PLACES)  # where paths led to no plan
        self.idle_cycles = self._looks = 0  # cycles and looks since the vehicle last moved
        self._look_heading = math.inf  # at the end of the last look
        self.paths_tried = 0  # from this place
        self._place, self._since = np.full(3, math.inf), math.inf

    def begin_afresh(self) -> None:
        self._place = np.full(3, math.inf)
        self.reset()

    def time_in_place(self, time: float, hover: Floats) -> float:
        """For how long it has been trying to get away from here."""
        if math.dist(hover, self._place) > _SAME_PLACE:
            self._place, self._since, self.paths_tried = hover, time, 0
        return time - self._since

    def reset(self) -> None:
        self.idle_cycles = self._looks = 0

    def is_look(self, end: FlatState) -> bool:
        """Whether the turn that ends so is the last look."""
        return abs(end.heading - self._look_heading) < 1e-6

    def look(self, hover: FlatState, path: Floats, local_map: LocalMap) -> float | None:
        """The turn that would show the unseen start of `path`, if one is due."""
        unseen = self._first_unseen(path, local_map)
        if unseen is None or self._looks >= (1 if self.idle_cycles <= _CYCLES_TO_LOOK_AGAIN else 2):
            return None
        off_course = _off_course(hover, path, unseen)
        has_looked_this_side = self._looks > 0 or abs(abs(off_course) - LOOK_ANGLE) < 0.3
        self._looks += 1
        return self._turn(hover, off_course, side=-off_course if has_looked_this_side else off_course)

    def look_beyond(self, stop: FlatState, path: Floats, local_map: LocalMap) -> float | None:
        """The same for a stop that is not quite over, if it would end blind to `path`, which begins there."""
        unseen = self._first_unseen(path, local_map)
        if unseen is None or unseen > _WORTH_A_LOOK:
            return None
        off_course = _off_course(stop, path, unseen)
        return None if _IN_VIEW[0] < abs(off_course) < _IN_VIEW[1] else self._turn(stop, off_course, side=off_course)

    def has_seen_enough(self, path: Floats, local_map: LocalMap) -> bool:
        unseen = self._first_unseen(path, local_map)
        return min(length_of(path), math.inf if unseen is None else unseen) > _ENOUGH_SEEN

    def gives_up(self, path: Floats, local_map: LocalMap) -> bool:
        """Whether `path` has been tried for long enough. If so, later searches keep away from it."""
        if self.idle_cycles <= _CYCLES_TO_AVOID + self._looks:
            return False
        distance = max(self._first_unseen(path, local_map) or 0.0, _NEAREST_AVOIDED)
        if distance + _NEAREST_AVOIDED < length_of(path):  # nor may it cover the goal
            self.avoided.append(points_at(path, np.array([distance]))[0])
        self.reset()
        self.paths_tried += 1
        return True

    def _turn(self, hover: FlatState, off_course: float, side: float) -> float:
        angle = math.copysign(LOOK_ANGLE, side) - off_course
        self._look_heading = hover.heading + angle
        return angle

    def _first_unseen(self, path: Floats, local_map: LocalMap) -> float | None:
        """The distance along `path` at which the vehicle would reach into unknown space."""
        ahead = points_at(path, _DISTANCES)
        seen = first_unseen(local_map.known_around(ahead), ahead, self._radius)
        return float(_DISTANCES[seen]) if self._must_see and seen < len(ahead) else None


def _off_course(hover: FlatState, path: Floats, unseen: float) -> float:
    x, y, _ = points_at(path, np.array([unseen + 1.0]))[0] - hover.position
    return wrap_angle(hover.heading - math.atan2(y, x))
