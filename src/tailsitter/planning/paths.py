"""The way towards one guide point: roughly through everything remembered, then exactly through the local map."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.geometry.polylines import cut_at, length_of
from tailsitter.geometry.voxels import LAYERS, Voxels, add_ball, as_vec, layer_mask, nearest_gap
from tailsitter.mapping.local_map import LocalMap
from tailsitter.planning.memory import Memory
from tailsitter.planning.search import (
    ENCLOSED,
    FOUND,
    TOO_LONG,
    Terrain,
    find_path,
    make_scratch,
    straighten,
    without_cramped_end,
)

_REACH = 1.6  # m within which a blocked start or goal is replaced by an open place
_WIDE_REACH = 5.0  # m, the same for a point that only gives the direction
_ELBOW_ROOM = 0.6  # m
_QUICK_EXPANSIONS, _EXPANSIONS, _DETOUR_EXPANSIONS = 2500, 6000, 40_000
_AVOID_RADIUS = 1.2  # m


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


class Pathfinder:
    """Each cycle: `update`, then any number of `leg`s."""

    def __init__(self, altitude_range: tuple[float, float]) -> None:
        self.effort = 0  # voxels expanded so far, a measure of work that does not depend on the computer
        self._altitude_range = altitude_range
        self._memory = Memory()
        self._scratch = make_scratch(0)
        self._fine: Terrain
        self._coarse: Terrain

    def update(self, local_map: LocalMap, avoided: Iterable[Floats]) -> None:
        """`avoided` are places to keep out of although no obstacle is known there."""
        blocked = self._within_altitudes(local_map.blocked, 0.0)
        remembered, seen = self._memory.update(blocked, local_map.free)
        remembered = self._within_altitudes(remembered, 0.5 * remembered.size)
        for point in avoided:
            add_ball(blocked, as_vec(point), _AVOID_RADIUS)
            add_ball(remembered, as_vec(point), _AVOID_RADIUS)
        self._fine = Terrain(blocked, local_map.free.columns, round(_ELBOW_ROOM / blocked.size))
        self._coarse = Terrain(remembered, seen, 0)  # its voxels are as wide as the room wanted

    def leg(self, start: Floats, goal: Floats, max_length: float) -> Leg:
        exit_point = _open_place(self._fine.blocked, start, _REACH)
        if exit_point is None:
            return Leg(start[None], LegEnd.START_BLOCKED)
        way, end = self._way_in_map(exit_point, goal, max_length)
        status, points = self._search(way)
        if status != FOUND and end in (LegEnd.GOAL, LegEnd.NEAR_GOAL):
            end = LegEnd.NO_WAY if status == ENCLOSED else LegEnd.HORIZON
        if end in (LegEnd.HORIZON, LegEnd.BEYOND_MAP):
            points = without_cramped_end(self._fine, points)
        points = straighten(self._fine, points)
        if math.dist(start, exit_point) > 0.5 or len(points) < 2:
            points = np.vstack([start, points])
        points[0] = start
        if end == LegEnd.GOAL and math.dist(points[-1], goal) < 1.5 * self._fine.blocked.size:
            points[-1] = goal
        if length_of(points) > 1.15 * max_length:
            return Leg(cut_at(points, max_length), LegEnd.HORIZON)
        return Leg(points, end)

    def _way_in_map(self, start: Floats, goal: Floats, max_length: float) -> tuple[list[Floats], LegEnd]:
        """The rough way's corners up to the horizon, each moved to an open place in the local map."""
        fine, end = self._fine.blocked, LegEnd.BEYOND_MAP
        if np.array_equal(_pulled_inside(fine, start, goal), goal):
            place = _open_place(fine, self._in_allowed_layer(goal), _REACH)
            place = goal if place is not None and np.array_equal(place, self._in_allowed_layer(goal)) else place
            end = (
                LegEnd.GOAL_BLOCKED
                if place is None
                else LegEnd.GOAL
                if np.array_equal(place, goal)
                else LegEnd.NEAR_GOAL
            )
            goal = goal if place is None else place
        is_possible, way = self._rough_way(start, goal)
        if not is_possible:
            end = LegEnd.GOAL_BLOCKED if end == LegEnd.GOAL_BLOCKED else LegEnd.NO_WAY
        if length_of(way) > max_length:
            way, end = cut_at(way, max_length), LegEnd.BEYOND_MAP if end == LegEnd.BEYOND_MAP else LegEnd.HORIZON
        corners = (_open_place(fine, _pulled_inside(fine, start, corner), _WIDE_REACH) for corner in way[1:])
        return [start, *(corner for corner in corners if corner is not None)], end

    def _rough_way(self, start: Floats, goal: Floats) -> tuple[bool, Floats]:
        """Whether the goal may be reachable, and the way to it or as near as is known."""
        blocked = self._coarse.blocked
        aim = _pulled_inside(blocked, start, goal)
        first, last = _open_place(blocked, start, _WIDE_REACH), _open_place(blocked, aim, _WIDE_REACH)
        if first is None or last is None:
            return True, np.stack([start, goal])
        status, way = self._find(self._coarse, first, last, 1, _QUICK_EXPANSIONS)
        if status != TOO_LONG:
            way = straighten(self._coarse, way)
        elif self._find(self._coarse, last, first, 1, _QUICK_EXPANSIONS // 2)[0] == ENCLOSED:
            # A goal that is walled in shows at once from its own side, while a search from here floods the map.
            status, way = ENCLOSED, straighten(self._coarse, way)
        else:
            status, way = self._way_round(first, last)
        way[0] = start
        if status == FOUND:
            way[-1] = aim
        return status != ENCLOSED, way

    def _way_round(self, start: Floats, goal: Floats) -> tuple[int, Floats]:
        """A long detour, searched in plan view to keep it cheap: a column is open if any of its voxels is."""
        (columns, corner, size), _, _ = self._coarse
        layer = np.int64(1) << int((start[2] - corner[2]) / size)
        plan_view = Terrain(Voxels(np.where(columns == -1, -1, ~layer), corner, size), columns, 0)
        status, way = self._find(plan_view, start, np.append(goal[:2], start[2]), 1, _DETOUR_EXPANSIONS)
        return status, straighten(plan_view, way)

    def _search(self, way: list[Floats]) -> tuple[int, Floats]:
        """Directly to the way's end if that is quickly found, or else from corner to corner."""
        status, path = self._find(self._fine, way[0], way[-1], 2, _QUICK_EXPANSIONS)
        if status == FOUND:
            return status, path
        path = way[0][None]
        for corner in way[1:]:
            status, part = self._find(self._fine, path[-1], corner, 2, _EXPANSIONS)
            if status != FOUND:  # a narrow gap can lie between the long steps
                closer_status, closer = self._find(self._fine, path[-1], corner, 1, _EXPANSIONS)
                status, part = (FOUND, closer) if closer_status == FOUND else (status, part)
            path = np.vstack([path, part[1:]])
            if status != FOUND:
                break
        return status, path

    def _find(self, terrain: Terrain, start: Floats, goal: Floats, stride: int, expansions: int) -> tuple[int, Floats]:
        if len(self._scratch.costs) < terrain.free.size * LAYERS:
            self._scratch = make_scratch(terrain.free.size)
        found = find_path(terrain, self._scratch, as_vec(start), as_vec(goal), stride, expansions)
        self.effort += int(self._scratch.expansions[0])
        return found

    def _in_allowed_layer(self, point: Floats) -> Floats:
        """A point on the edge of the altitude range may lie in a layer whose centre is beyond it."""
        (floor, ceiling), half = self._altitude_range, 0.5 * self._fine.blocked.size
        if not floor <= point[2] <= ceiling:
            return point
        return np.append(point[:2], min(max(point[2], floor + half), ceiling - half))

    def _within_altitudes(self, blocked: Voxels, slack: float) -> Voxels:
        floor, ceiling = ((z - blocked.corner[2]) / blocked.size - 0.5 for z in self._altitude_range)
        slack = slack / blocked.size + 1e-6
        return blocked._replace(
            columns=blocked.columns | ~layer_mask(math.ceil(floor - slack), math.floor(ceiling + slack))
        )


def _open_place(blocked: Voxels, point: Floats, reach: float) -> Floats | None:
    is_found, place = nearest_gap(blocked, as_vec(point), reach)
    return np.array(place) if is_found else None


def _pulled_inside(grid: Voxels, inside: Floats, point: Floats) -> Floats:
    """`point`, or else where the line to it leaves the grid; a few voxels short of the edge either way."""
    least = np.array(grid.corner) + 4 * grid.size
    most = least + (np.array([*grid.columns.shape, LAYERS]) - 8) * grid.size
    beyond = np.abs(point - np.clip(point, least, most))[:2]
    if beyond.any():
        share = (beyond / np.maximum(np.abs(point - inside)[:2], 1e-9)).max()
        point = point + min(share, 1.0) * (inside - point)
    return np.clip(point, least, most)
