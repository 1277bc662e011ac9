"""The corridor planner stage: from the plan in hand and a map, to what the optimizer should solve next."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Floats
from tailsitter.geometry.polylines import length_of
from tailsitter.geometry.voxels import Voxels
from tailsitter.mapping.local_map import LocalMap
from tailsitter.mission import Route
from tailsitter.planning.corridors import (
    ROUNDING,
    Layout,
    first_conflict,
    grow_cells,
    kept_times,
    lay_out,
    would_collide,
)
from tailsitter.planning.departure import Departure
from tailsitter.planning.outlook import ceiling_in_sight
from tailsitter.planning.paths import LegEnd, Pathfinder
from tailsitter.planning.settings import PlannerSettings
from tailsitter.planning.wander import Wander
from tailsitter.trajectory.requests import Corridor, Evade, Plan, Request, Turn

GOAL_TOLERANCE = 0.4  # m from the last guide point that still counts as there
SHORTEST_MOVE = 0.15  # m
_FINAL_APPROACH = 1.2  # s before a hover at a guide point in which nothing is gained by replanning
_HORIZON_TIME, _LEAST_HORIZON = 5.0, 12.0  # s, m; a slow flight gains nothing by more, and its plans come late
_CYCLES_TO_GIVE_UP = 30  # cycles without a way forward; long enough for a stray return to clear


@dataclass(frozen=True)
class Situation:
    """What one planning cycle works from."""

    join_time: float  # when its plan would take effect
    plan: Plan
    local_map: LocalMap
    guide_points: Sequence[Floats]  # those still to pass


@dataclass(frozen=True)
class AtGoal:
    """The hover is at the last guide point."""


@dataclass(frozen=True)
class Unreachable:
    """There is no way to the next guide point."""

    cause: LegEnd


class CorridorPlanner:
    def __init__(
        self, airframe: Airframe, settings: PlannerSettings, route: Route, note: Callable[[str], None]
    ) -> None:
        """`note` is told what the operator should know."""
        self.has_failed = False  # whether the last request had no solution
        self._radius, self._settings, self._note = airframe.collision_radius, settings, note
        self._max_speed = min(airframe.planning_limits.max_speed, route.max_speed or math.inf)
        self._horizon = min(settings.horizon, max(_HORIZON_TIME * self._max_speed, _LEAST_HORIZON))
        self._altitude_range = route.altitude_range
        self._pathfinder = Pathfinder(route.altitude_range)
        self._departure, self._wander = Departure(self._radius, settings.safe_stop), Wander(self._radius)
        self._leg_end: LegEnd | None = None
        self._endangered: Plan | None = None  # that collides, if the last cycle tried a corridor for it

    @property
    def effort(self) -> int:
        return self._pathfinder.effort

    def observe(self, position: Floats, planned: Floats) -> None:
        self._wander.add(position, planned)

    def begin_leg(self) -> None:
        """Paths that led nowhere may suit another guide point."""
        self._departure.avoided.clear()

    def begin_attempt(self) -> None:
        self._departure.reset()

    def replan(self, situation: Situation, goes_on: bool) -> Request | None:
        """For a vehicle under way. Unless it `goes_on`, only a committed trajectory that would collide is replaced."""
        join, committed = situation.join_time, situation.plan.committed
        is_urgent = would_collide(committed, join, situation.local_map, self._radius, self._max_speed)
        if committed.state_at(join).is_still:  # turning on the spot
            will_leave = len(committed.since(join).durations) > 1
            return Turn(join, 0.0) if will_leave and (is_urgent or not goes_on) else None
        if is_urgent:
            # If the last attempt brought nothing, it may have come too late, and an evasion alone is quicker.
            has_tried = self._endangered is situation.plan
            self._endangered = None if has_tried else situation.plan
            if has_tried or not goes_on:
                ahead = committed.since(join).knots[:, 0]
                return Evade(join, situation.local_map.occupied_around(ahead), self._seen(ahead, situation.local_map))
        elif not goes_on:
            return None
        layout = self._lay_out(situation)
        is_same_end = math.dist(layout.waypoints[-1], committed.end.position) < 2 * SHORTEST_MOVE
        if is_same_end and committed.end_time - join < _FINAL_APPROACH and not is_urgent:
            return None
        self._departure.reset()
        return self._corridor(situation, layout, is_urgent)

    def leave_hover(self, situation: Situation) -> Request | AtGoal | Unreachable | None:
        layout, departure, hover = self._lay_out(situation), self._departure, situation.plan.committed.end
        goal, *beyond = situation.guide_points
        is_at_goal = not beyond and math.dist(hover.position, goal) <= GOAL_TOLERANCE
        departure.idle_cycles += 1
        if length_of(layout.waypoints) < SHORTEST_MOVE:
            return AtGoal() if is_at_goal else self._wait_for_a_way(layout.end)
        if (angle := departure.look(hover, layout.waypoints, situation.local_map)) is not None:
            return Turn(situation.join_time, angle)
        if not departure.gives_up(layout.waypoints, situation.local_map):
            return self._corridor(situation, layout, is_urgent=False)
        if is_at_goal:
            return AtGoal()
        self._note("found no way to fly this path; trying another")
        return None

    def _wait_for_a_way(self, end: LegEnd) -> Unreachable | None:
        departure = self._departure
        if departure.avoided and departure.idle_cycles > _CYCLES_TO_GIVE_UP // 2:
            departure.avoided.clear()  # they may be all that bars the way; patience bounds the retries
        elif departure.idle_cycles > _CYCLES_TO_GIVE_UP:
            return Unreachable(LegEnd.NO_WAY if end in (LegEnd.HORIZON, LegEnd.BEYOND_MAP) else end)
        return None

    def _lay_out(self, situation: Situation) -> Layout:
        join, plan, local_map = situation.join_time, situation.plan, situation.local_map
        followed = plan.intended if join <= plan.branch_time else plan.committed
        close, collision = (
            first_conflict(followed, join, local_map, clearance, self._max_speed)
            for clearance in (local_map.least_clearance(self._radius) - ROUNDING, self._radius)
        )
        times = kept_times(followed, join, close, collision)
        self._pathfinder.update(local_map, self._departure.avoided)
        layout = lay_out(followed, times, situation.guide_points, self._pathfinder, self._horizon)
        if layout.end != self._leg_end and layout.end not in (LegEnd.GOAL, LegEnd.HORIZON, LegEnd.BEYOND_MAP):
            self._note(layout.end.value)
        self._leg_end = layout.end
        return layout

    def _corridor(self, situation: Situation, layout: Layout, is_urgent: bool) -> Corridor:
        local_map, waypoints = situation.local_map, layout.waypoints
        needs_all_room = is_urgent or self.has_failed
        berth = local_map.clearance if needs_all_room else self._wander.berth(local_map.clearance)
        floor, ceiling = self._altitude_range
        if not is_urgent:  # or else every stop gains height; a cell still holds a path that leads higher
            ceiling = min(ceiling, ceiling_in_sight(waypoints[0], situation.guide_points, local_map))
        cells = grow_cells(layout, local_map.occupied, (floor, ceiling), berth, local_map.least_clearance(self._radius))
        join, reach, obstacles = situation.join_time, waypoints, None
        if is_urgent:
            ahead = situation.plan.committed.since(join).knots[:, 0]
            reach, obstacles = np.vstack([waypoints, ahead]), local_map.occupied_around(ahead)
        durations, seen = layout.known_durations, self._seen(reach, local_map)
        return Corridor(join, cells, waypoints, durations, layout.gates, self._max_speed, seen, is_urgent, obstacles)

    def _seen(self, points: Floats, local_map: LocalMap) -> Voxels | None:
        return local_map.known_around(points) if self._settings.safe_stop else None
