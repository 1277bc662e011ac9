"""The way towards one guide point: roughly through everything remembered, then exactly through the local map."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum

import numpy as np

from tailsitter.arrays import Floats, Ints
from tailsitter.geometry.polylines import cut_at, distances_along, length_of, split_at_box
from tailsitter.geometry.voxels import LAYERS, Voxels, add_ball, as_vec, layer_mask, nearest_gap, voxel_of
from tailsitter.mapping.local_map import LocalMap
from tailsitter.planning.airspace import Airspace
from tailsitter.planning.fencing import block_outside
from tailsitter.planning.lanes import STEP, Agility, corners_of, find_lane
from tailsitter.planning.memory import Memory
from tailsitter.planning.search import (
    ENCLOSED,
    FOUND,
    TOO_LONG,
    Scratch,
    Terrain,
    find_path,
    is_cramped,
    line_cost,
    make_scratch,
    straighten,
    without_cramped_end,
)
from tailsitter.planning.spans import find_way
from tailsitter.trajectory.trajectory import FlatState

_REACH = 1.6  # m within which a blocked start or goal is replaced by an open place
_WIDE_REACH = 5.0  # m, the same for a point that only gives the direction
_ELBOW_ROOM = 0.6  # m
_QUICK_EXPANSIONS, _EXPANSIONS, _DETOUR_EXPANSIONS = 2500, 6000, 40_000
_AVOID_RADIUS = 1.2  # m
_POCKET, _POCKETS = 600, 4  # voxels; that are tried around one start
_LANE_AIM, _LONGEST_LANE = 15.0, 34.0  # m beyond a lane's end; m
_FEWEST_STEPS, _TRIAL_STEPS = 4, 2  # of a lane; its last ones only show that it leads on
_DIRECT, _GENTLE, _PROGRESS = 0.8, 0.2, 0.7  # of the rough way's length: its chord and its rise; of the lane's
_HUMP = 1.5  # m by which it may leave an even slope
_RIM = 4  # voxels of a grid that no way is sent into
_HAIRPIN = 3.0  # m of detour, at least


class LegEnd(Enum):
    GOAL = "the guide point"
    HORIZON = "the guide point is beyond the horizon"
    BEYOND_MAP = "the guide point is beyond the map"
    NEAR_GOAL = "the guide point is too close to an obstacle"
    GOAL_BLOCKED = "the guide point is inside an obstacle"
    NO_WAY = "no way leads to the guide point"
    START_BLOCKED = "the vehicle is closed in by obstacles"


@dataclass(frozen=True)
class Leg:
    points: Floats  # (n, 3) corners, from the start
    end: LegEnd
    detour: float = 0.0  # m by which the whole way is longer than it would be without obstacles


class Pathfinder:
    """Each cycle: `update`, then any number of `leg`s."""

    def __init__(self) -> None:
        self.effort = 0  # voxels expanded so far, a measure of work that does not depend on the computer
        self._memory = Memory()
        self._scratch = make_scratch(0)
        self._airspace: Airspace
        self.fine: Terrain
        self._coarse: Terrain

    def update(self, local_map: LocalMap, airspace: Airspace, avoided: Iterable[Floats] = ()) -> None:
        """`avoided` are places to keep out of although no obstacle is known there."""
        remembered, seen = self._memory.update(local_map.blocked, local_map.free, local_map.clearance)
        blocked = within(airspace, local_map.blocked)
        remembered = within(airspace, remembered, slack=0.5 * remembered.size)
        for point in avoided:
            add_ball(blocked, as_vec(point), _AVOID_RADIUS)
            add_ball(remembered, as_vec(point), _AVOID_RADIUS)
        self._airspace = airspace
        self.fine = Terrain(blocked, local_map.free.columns, round(_ELBOW_ROOM / blocked.size))
        self._coarse = Terrain(remembered, seen, 0)  # its voxels are as wide as the room wanted

    def leg(self, start: Floats, goal: Floats, max_length: float) -> Leg:
        fine = self.fine.blocked
        exit_point = self._way_out(start, goal) if _is_within(fine, start) else start
        if exit_point is None:
            return Leg(start[None], LegEnd.START_BLOCKED)
        aim, end = self._aim_for(goal)
        is_possible, way, detour = self._rough_way(exit_point, aim)
        if not is_possible and end != LegEnd.GOAL_BLOCKED:
            end = LegEnd.NO_WAY
        if length_of(way) > max_length:
            way, end = cut_at(way, max_length), LegEnd.HORIZON if _is_within(fine, goal) else LegEnd.BEYOND_MAP
        points, end = self._exact_way(way, end)
        if not np.array_equal(start, points[0]) or len(points) < 2:
            points = np.vstack([start, points])
        if end == LegEnd.GOAL and math.dist(points[-1], goal) < 1.5 * fine.size:
            points[-1] = goal
        if length_of(points) > 1.15 * max_length:
            return Leg(cut_at(points, max_length), LegEnd.HORIZON, detour)
        return Leg(points, end, detour)

    def lane(self, start: FlatState, goal: Floats, max_length: float, agility: Agility) -> Floats | None:
        """The corners of a quick way towards the goal, if the rough way there is fairly straight and level."""
        here, velocity, accel, _ = start.derivatives
        exit_point = open_place(self.fine.blocked, here, _ELBOW_ROOM)
        if exit_point is None:
            return None
        target = self._aim_for(goal)[0]
        is_possible, way, detour = self._rough_way(exit_point, target)
        reach = min(whole := length_of(way), max_length + _LANE_AIM)
        way = cut_at(way, reach)
        aim = way[-1]
        steps = int(min(max_length + _TRIAL_STEPS * STEP, reach - STEP, _LONGEST_LANE) / STEP)
        if steps < _FEWEST_STEPS or not (is_possible and _is_plain(way)):
            return None
        lane = find_lane(self.fine, agility, as_vec(exit_point), as_vec(velocity), as_vec(accel), as_vec(aim), steps)
        if not len(lane) or math.dist(lane[-1], aim) > reach - _PROGRESS * steps * STEP:
            return None
        corners = np.vstack([here, corners_of(self.fine, lane[:-_TRIAL_STEPS])])
        # Where the way turns round the end of a wall, a lane along the wrong side of it also nears the aim.
        is_astray = detour > _HAIRPIN and self.rough_length(corners[-1], target) > whole
        return None if is_astray else corners

    def rough_length(self, start: Floats, goal: Floats) -> float:
        """Of the way through all that is remembered, m; infinite if there is none."""
        is_possible, way, _ = self._rough_way(start, goal)
        return length_of(np.vstack([way, goal])) if is_possible else math.inf

    def way_through(self, tight: Voxels, start: Floats, goal: Floats) -> Floats | None:
        """Voxel by voxel through the local map, where only the `tight` voxels bar it and the blocked ones are dear."""
        tight = within(self._airspace, tight)
        aim = split_at_box(self._airspace.way(start, goal), *_inner_box(tight))[0][-1]
        first, last = open_place(tight, start, _REACH), open_place(tight, aim, _REACH)
        if first is None or last is None:
            return None
        status, way = self._find_way(tight, self.fine.blocked.columns, first, last)
        return way if status == FOUND else None

    def _way_out(self, start: Floats, goal: Floats) -> Floats | None:
        """The nearest open place. In a narrow gap that may be a pocket of a few voxels, and the next one is better."""
        nearest, terrain = open_place(self.fine.blocked, start, _REACH), self.fine
        if nearest is None or not is_cramped(terrain, as_vec(nearest)):
            return nearest
        place: Floats | None = nearest
        blocked = terrain.blocked._replace(columns=terrain.blocked.columns.copy())
        for _ in range(_POCKETS):
            if place is None:
                break
            onward = cut_at(np.stack([place, goal]), _WIDE_REACH)[-1]
            if self._find(terrain, place, onward, 1, _POCKET)[0] != ENCLOSED:
                return place
            i, j, _ = voxel_of(blocked.corner, blocked.size, as_vec(place))
            blocked.columns[i - 1 : i + 2, j - 1 : j + 2] = -1
            place = open_place(blocked, start, _ELBOW_ROOM)
        return nearest

    def _aim_for(self, goal: Floats) -> tuple[Floats, LegEnd]:
        if not _is_within(self.fine.blocked, goal):
            return goal, LegEnd.GOAL
        allowed = self._in_allowed_layer(goal)
        place = open_place(self.fine.blocked, allowed, _REACH)
        if place is None:
            return goal, LegEnd.GOAL_BLOCKED
        return (goal, LegEnd.GOAL) if np.array_equal(place, allowed) else (place, LegEnd.NEAR_GOAL)

    def _rough_way(self, start: Floats, goal: Floats) -> tuple[bool, Floats, float]:
        """Whether the goal may be reachable, the way to it or as near as is known, and the detour in that."""
        blocked = self._coarse.blocked
        direct, beyond = split_at_box(self._airspace.way(start, goal), *_inner_box(blocked))
        first, last = open_place(blocked, start, _WIDE_REACH), open_place(blocked, direct[-1], _WIDE_REACH)
        if first is None or last is None or line_cost(self._coarse, as_vec(first), as_vec(last)) < math.inf:
            return True, np.vstack([start, direct[-1], beyond]), 0.0
        status, way = self._find(self._coarse, first, last, 1, _QUICK_EXPANSIONS)
        if status == TOO_LONG:
            # A goal that is walled in shows at once from its own side, while a search from here floods the map.
            if self._find_way(blocked, blocked.columns, last, first, _QUICK_EXPANSIONS)[0] == ENCLOSED:
                status = ENCLOSED
            else:
                status, way = self._find_way(blocked, blocked.columns, first, last)
        way = straighten(self._coarse, way)
        way[0], detour = start, length_of(way) - length_of(direct)
        return status != ENCLOSED, np.vstack([way[:-1], direct[-1], beyond]) if status == FOUND else way, detour

    def _exact_way(self, rough: Floats, end: LegEnd) -> tuple[Floats, LegEnd]:
        """Where it leaves the local map, as a climb soon does, the rough way stands."""
        fine = self.fine.blocked
        inside, beyond = split_at_box(rough, *_inner_box(fine))
        if len(inside) < 2:
            return rough, end
        corners = (open_place(fine, corner, _WIDE_REACH) for corner in inside[1:])
        status, points = self._search([rough[0], *(corner for corner in corners if corner is not None)])
        if status == FOUND and len(beyond):
            return np.vstack([straighten(self.fine, points), beyond]), end
        if status != FOUND and end in (LegEnd.GOAL, LegEnd.NEAR_GOAL):
            end = LegEnd.NO_WAY if status == ENCLOSED else LegEnd.HORIZON
        if end in (LegEnd.HORIZON, LegEnd.BEYOND_MAP):
            points = without_cramped_end(self.fine, points)
        return straighten(self.fine, points), end

    def _search(self, way: list[Floats]) -> tuple[int, Floats]:
        """Directly to the way's end if that is quickly found, or else from corner to corner."""
        status, path = self._find(self.fine, way[0], way[-1], 2, _QUICK_EXPANSIONS)
        if status == FOUND:
            return status, path
        path = way[0][None]
        for corner in way[1:]:
            status, part = self._find(self.fine, path[-1], corner, 2, _EXPANSIONS)
            if status != FOUND:  # a narrow gap can lie between the long steps
                closer_status, closer = self._find(self.fine, path[-1], corner, 1, _EXPANSIONS)
                status, part = (FOUND, closer) if closer_status == FOUND else (status, part)
            path = np.vstack([path, part[1:]])
            if status != FOUND:
                break
        return status, path

    def _find(self, terrain: Terrain, start: Floats, goal: Floats, stride: int, expansions: int) -> tuple[int, Floats]:
        found = find_path(terrain, self._scratch_for(terrain.free), as_vec(start), as_vec(goal), stride, expansions)
        self.effort += int(self._scratch.expansions[0])
        return found

    def _find_way(
        self, blocked: Voxels, cramped: Ints, start: Floats, goal: Floats, expansions: int = _DETOUR_EXPANSIONS
    ) -> tuple[int, Floats]:
        found = find_way(blocked, cramped, self._scratch_for(cramped), as_vec(start), as_vec(goal), expansions)
        self.effort += int(self._scratch.expansions[0]) // 2  # a run has fewer neighbours than a voxel
        return found

    def _scratch_for(self, columns: Ints) -> Scratch:
        if len(self._scratch.costs) < columns.size * LAYERS:
            self._scratch = make_scratch(columns.size)
        return self._scratch

    def _in_allowed_layer(self, point: Floats) -> Floats:
        """A point on the edge of the altitude range may lie in a layer whose centre is beyond it."""
        floor, ceiling, half = self._airspace.floor, self._airspace.ceiling, 0.5 * self.fine.blocked.size
        if not floor - half <= point[2] <= ceiling + half:
            return point
        return np.append(point[:2], min(max(point[2], floor + half), ceiling - half))


def within(airspace: Airspace, blocked: Voxels, slack: float = 0.0) -> Voxels:
    """A copy in which all that is more than `slack` outside the airspace is blocked too."""
    floor, ceiling = ((z - blocked.corner[2]) / blocked.size - 0.5 for z in (airspace.floor, airspace.ceiling))
    layers = slack / blocked.size + 1e-6
    result = blocked._replace(
        columns=blocked.columns | ~layer_mask(math.ceil(floor - layers), math.floor(ceiling + layers))
    )
    block_outside(result, airspace.fence, max(airspace.margin - slack, 0.0))
    return result


def open_place(blocked: Voxels, point: Floats, reach: float) -> Floats | None:
    is_found, place = nearest_gap(blocked, as_vec(point), reach)
    return np.array(place) if is_found else None


def _is_plain(way: Floats) -> bool:
    along, heights = distances_along(way), way[:, 2] - way[0, 2]
    is_even = np.abs(heights - heights[-1] * along / along[-1]).max() < _HUMP
    return bool(is_even and math.dist(way[0], way[-1]) > _DIRECT * along[-1] and abs(heights[-1]) < _GENTLE * along[-1])


def _inner_box(grid: Voxels) -> tuple[Floats, Floats]:
    least = np.array(grid.corner) + _RIM * grid.size
    return least, least + (np.array([*grid.columns.shape, LAYERS]) - 2 * _RIM) * grid.size


def _is_within(grid: Voxels, point: Floats) -> bool:
    least, most = _inner_box(grid)
    return bool(((least <= point) & (point <= most)).all())
