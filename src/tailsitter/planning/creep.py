"""Where corridors do not serve: climbs too steep for the LiDAR to see, and gaps too narrow for their margin."""

import math
from collections.abc import Callable

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.geometry.polylines import cut_at, length_of, points_at
from tailsitter.geometry.voxels import first_ball_leaving
from tailsitter.planning.ascent import STEP, Ascent
from tailsitter.planning.gaps import first_gap, tight_voxels
from tailsitter.planning.paths import Pathfinder
from tailsitter.planning.situation import SHORTEST_MOVE, Situation
from tailsitter.planning.squeeze import Squeeze
from tailsitter.trajectory.requests import Climb, Sidle, Turn

_STEEP = math.tan(math.radians(38))
_SLOPE_DISTANCES = np.arange(2.0, 30.0)  # m along a path
_SEARCH_PERIOD, _MOST_SHUT = 1.0, 3  # s; gaps that are tried for one guide point
_LEAST_SAVING, _SHORT_OF_A_HOLE = 10.0, 5  # m of the way round; voxels
_LAST_RESORT = 3.0  # m of a path


class Creep:
    def __init__(self, collision_radius: float, note: Callable[[str], None]) -> None:
        self.mover: Ascent | Squeeze | None = None  # whose move was the last to be asked for
        self.failure = ""  # of the last squeeze
        self._radius, self._note = collision_radius, note
        self._ascent: Ascent | None = None
        self._squeeze: Squeeze | None = None
        self._shut: list[Floats] = []
        self._searched_at = -math.inf

    @property
    def entry(self) -> Floats | None:
        """Of the gap to head for."""
        return self._squeeze.way[0] if self._squeeze else None

    def begin_leg(self) -> None:
        """A squeeze that has begun is seen through, as no corridor would lead out of it."""
        self._squeeze = self._squeeze if self._squeeze and self._squeeze.has_begun else None
        self._shut, self.failure = [], ""

    def stand_down(self) -> None:
        self.mover = self._ascent = None

    def look_for_gap(self, situation: Situation, start: Floats, pathfinder: Pathfinder, has_a_way: bool) -> bool:
        time, local_map, goal = situation.join_time, situation.local_map, situation.guide_points[0]
        if self._squeeze or len(self._shut) >= _MOST_SHUT or abs(time - self._searched_at) < _SEARCH_PERIOD:
            return False
        self._searched_at, tight = time, tight_voxels(local_map, self._radius, self._shut)
        way = pathfinder.way_through(tight, start, goal)
        if way is None or (gap := first_gap(way, local_map.blocked)) is None:
            return False
        if has_a_way and not self._is_short_cut(way, gap, situation, pathfinder):
            return False
        self._squeeze = Squeeze(gap, self._radius)
        self._note("making for a narrow gap")
        return True

    def _is_short_cut(self, way: Floats, gap: Floats, situation: Situation, pathfinder: Pathfinder) -> bool:
        """A gap that has not been seen through may be only a hole in the map. So may the way on from it."""
        free, goal = situation.local_map.free, situation.guide_points[0]
        first, last = (int(np.linalg.norm(way - end, axis=1).argmin()) for end in gap[[0, -1]])
        seen = first + first_ball_leaving(free, way[first:], 0.6 * self._radius)
        known = way[: max(last + 1, seen - _SHORT_OF_A_HOLE)]
        through = length_of(known) + pathfinder.rough_length(known[-1], goal)
        return seen > last and through + _LEAST_SAVING < pathfinder.rough_length(way[0], goal)

    def resort_to(self, path: Floats) -> None:
        """Creep along the start of a path that no corridor has led along."""
        self._squeeze = Squeeze(cut_at(path, _LAST_RESORT), self._radius)

    def give_up_gap(self) -> None:
        if self._squeeze:
            self._shut.append(self._squeeze.way[len(self._squeeze.way) // 2])
        self._squeeze = None

    def is_squeezing(self, hover: Floats) -> bool:
        return self._squeeze is not None and self._squeeze.begins_at(hover)

    def squeeze(self, situation: Situation, margin: float) -> Sidle | Turn | None:
        squeeze = self.mover = self._squeeze
        assert squeeze is not None
        hover, middle = situation.plan.committed.end, squeeze.way[len(squeeze.way) // 2]
        move = squeeze.next_move(situation.join_time, hover, situation.local_map, situation.airspace, margin)
        if squeeze.failure not in ("", self.failure):
            self._shut.append(middle)
            self._note(squeeze.failure)
        self.failure, self._squeeze = squeeze.failure, None if squeeze.is_over else squeeze
        return move

    def ascend(self, situation: Situation, path: Floats) -> Climb | Turn | None:
        """If the path begins steeply upwards, and the air above is clear."""
        ways = points_at(path, _SLOPE_DISTANCES) - path[0]
        is_steep = np.logical_and.accumulate(ways[:, 2] > _STEEP * np.hypot(ways[:, 0], ways[:, 1]))
        height = float(ways[is_steep, 2].max(initial=0.0))
        ascent = self._ascent or Ascent(self._radius)
        height = min(height, ascent.room_above(path[0], height, situation.local_map) - 0.5 * STEP)
        if height <= SHORTEST_MOVE:
            return None
        self.mover = self._ascent = ascent
        ascent.top_z = path[0, 2] + height
        return ascent.next_step(situation.join_time, path[0], situation.local_map)
