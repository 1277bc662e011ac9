"""The corridor planner stage: from the plan in hand and a map, to what the optimizer should solve next."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from tailsitter.airframe.parameters import Airframe
from tailsitter.airframe.performance import top_speed
from tailsitter.arrays import Floats
from tailsitter.geometry.polylines import length_of
from tailsitter.mission import Route
from tailsitter.planning.corridor_builder import CorridorBuilder
from tailsitter.planning.corridors import (
    BRIEF_KEEP,
    ROUNDING,
    Layout,
    first_conflict,
    keep,
    keeps_clear,
    kept_times,
    lay_out,
    would_collide,
)
from tailsitter.planning.creep import Creep
from tailsitter.planning.departure import Departure
from tailsitter.planning.lanes import Agility
from tailsitter.planning.paths import LegEnd, Pathfinder
from tailsitter.planning.settings import PlannerSettings
from tailsitter.planning.situation import GOAL_TOLERANCE, SHORTEST_MOVE, Situation
from tailsitter.planning.wander import Wander
from tailsitter.trajectory.requests import Corridor, Evade, Plan, Request, Turn

_FINAL_APPROACH = 1.2  # s before a hover at a guide point in which nothing is gained by replanning
_HORIZON_TIME, _LEAST_HORIZON = 5.0, 12.0  # s, m; a slow flight gains nothing by more, and its plans come late
_CYCLES_TO_GIVE_UP = 30  # cycles without a way forward; long enough for a stray return to clear
_STUCK_TIME = 12.0  # s in one place
_PATHS_BEFORE_CREEPING = 1
_LOOKING_SPEED = 2.0  # m/s, below which the belly need not face the way
_WORTH_A_LOOK = 2.0  # m towards a guide point that no way leads to
_LONG_DETOUR = 30.0  # m that a narrow gap is worth
_OPEN_ENDS = (LegEnd.GOAL, LegEnd.HORIZON, LegEnd.BEYOND_MAP)


@dataclass(frozen=True)
class AtGoal:
    """The hover is at the last guide point."""


@dataclass(frozen=True)
class Unreachable:
    """The planner gives up on the next guide point."""

    cause: str
    is_blocked: bool = True  # false if there may be a way, which the aircraft could not fly


class CorridorPlanner:
    def __init__(
        self, airframe: Airframe, settings: PlannerSettings, route: Route, note: Callable[[str], None]
    ) -> None:
        """`note` is told what the operator should know."""
        self.has_failed = False  # whether the last request had no solution
        self._radius, self._settings, self._note = airframe.collision_radius, settings, note
        self._limits = airframe.planning_limits
        self._max_speed = min(top_speed(airframe), route.max_speed or math.inf)
        self._corridors = CorridorBuilder(airframe, self._max_speed, settings.safe_stop)
        self.creep, self._pathfinder = Creep(self._radius, note), Pathfinder()
        self._departure, self._wander = Departure(self._radius, settings.safe_stop), Wander(self._radius)
        self._leg_end: LegEnd | None = None
        self._endangered: Plan | None = None  # that collides, if the last cycle tried a corridor for it
        self._turned: Plan | None = None  # whose stop a look was last asked on top of

    @property
    def effort(self) -> int:
        return self._pathfinder.effort

    def observe(self, position: Floats, planned: Floats) -> None:
        self._wander.add(position, planned)

    def begin_leg(self) -> None:
        """Paths that led nowhere may suit another guide point."""
        self._departure.avoided.clear()
        self._departure.begin_afresh()
        self.creep.begin_leg()

    def begin_attempt(self) -> None:
        self._departure.begin_afresh()

    def replan(self, situation: Situation, goes_on: bool) -> Request | None:
        """For a vehicle under way. Unless it `goes_on`, only a committed trajectory that would collide is replaced."""
        join, committed = situation.join_time, situation.plan.committed
        is_urgent = would_collide(committed, join, situation.local_map, self._radius, self._max_speed)
        if committed.state_at(join).is_still:  # turning on the spot
            if committed.since(join).knots[:, 1].any():  # before it leaves
                return Turn(join, 0.0) if is_urgent or not goes_on else None
            return self._leave_early(situation) if goes_on and self._departure.is_look(committed.end) else None
        if is_urgent:
            # If the last attempt brought nothing, it may have come too late, and an evasion alone is quicker.
            has_tried = self._endangered is situation.plan
            self._endangered = None if has_tried else situation.plan
            if has_tried or not goes_on:
                ahead = committed.since(join).knots[:, 0]
                seen = self._corridors.seen(ahead, situation.local_map)
                return Evade(join, situation.local_map.occupied_around(ahead), seen)
        elif not goes_on:
            return None
        layout = self._lay_out(situation)
        is_same_end = math.dist(layout.waypoints[-1], committed.end.position) < 2 * SHORTEST_MOVE
        if is_same_end and committed.end_time - join < _FINAL_APPROACH and not is_urgent:
            return None
        self._departure.reset()
        if not is_urgent and (look := self._look_while_stopping(situation, layout)):
            return look
        return self._corridor(situation, layout, is_urgent)

    def leave_hover(self, situation: Situation) -> Request | AtGoal | Unreachable | None:
        departure, creep, hover = self._departure, self.creep, situation.plan.committed.end
        time_in_place = departure.time_in_place(situation.join_time, hover.position)
        if creep.is_squeezing(hover.position):
            return creep.squeeze(situation, self._wander.creeping_margin(situation.local_map.doubt))
        layout, (goal, *beyond) = self._lay_out(situation), situation.guide_points
        if creep.is_squeezing(hover.position):  # at a gap that has just been found
            return None
        is_at_goal = not beyond and math.dist(hover.position, goal) <= GOAL_TOLERANCE
        departure.idle_cycles += 1
        is_barred = layout.end in (LegEnd.NO_WAY, LegEnd.GOAL_BLOCKED) and not is_at_goal
        if length_of(layout.waypoints) < (_WORTH_A_LOOK if is_barred else SHORTEST_MOVE):
            return AtGoal() if is_at_goal else self._wait_for_a_way(situation, layout)
        if time_in_place > _STUCK_TIME and not is_at_goal:
            cause = "no trajectory along the way keeps the limits" if self.has_failed else "the way on cannot be seen"
            return Unreachable(creep.failure or cause, is_blocked=layout.end not in _OPEN_ENDS)
        if climb := creep.ascend(situation, layout.waypoints):
            return climb
        creep.stand_down()
        if (angle := departure.look(hover, layout.waypoints, situation.local_map)) is not None:
            return Turn(situation.join_time, angle)
        if not departure.gives_up(layout.waypoints, situation.local_map):
            return self._corridor(situation, layout, is_urgent=False)
        if is_at_goal:
            return AtGoal()
        if departure.paths_tried == _PATHS_BEFORE_CREEPING + 1:
            creep.resort_to(layout.waypoints)
        else:
            self._note("found no way to fly this path; trying another")
        return None

    def _look_while_stopping(self, situation: Situation, layout: Layout) -> Turn | None:
        join, plan, path = situation.join_time, situation.plan, layout.waypoints
        is_slow = math.hypot(*plan.committed.state_at(join).velocity) < _LOOKING_SPEED
        if join <= plan.branch_time or not is_slow or plan is self._turned:
            return None
        stop = plan.committed.end
        beyond = path[np.linalg.norm(path - path[0], axis=1) > math.dist(path[0], stop.position)]
        angle = self._departure.look_beyond(stop, np.vstack([stop.position, beyond]), situation.local_map)
        self._turned = self._turned if angle is None else plan
        return None if angle is None else Turn(join, angle)

    def _leave_early(self, situation: Situation) -> Corridor | None:
        layout = self._lay_out(situation)
        is_seen = self._departure.has_seen_enough(layout.waypoints, situation.local_map)
        return self._corridor(situation, layout, is_urgent=False) if is_seen else None

    def _wait_for_a_way(self, situation: Situation, layout: Layout) -> Unreachable | None:
        departure, end = self._departure, LegEnd.NO_WAY if layout.end in _OPEN_ENDS else layout.end
        self.creep.give_up_gap()  # if it was heading for one
        if end == LegEnd.NO_WAY and self.creep.look_for_gap(situation, layout.waypoints[0], self._pathfinder, False):
            departure.reset()
        elif departure.avoided and departure.idle_cycles > _CYCLES_TO_GIVE_UP // 2:
            departure.avoided.clear()  # they may be all that bars the way
        elif departure.idle_cycles > _CYCLES_TO_GIVE_UP:
            return Unreachable(self.creep.failure or end.value)
        return None

    def _lay_out(self, situation: Situation) -> Layout:
        join, local_map, followed = situation.join_time, situation.local_map, situation.followed
        close, collision = (
            first_conflict(followed, join, local_map, clearance, self._max_speed)
            for clearance in (local_map.least_clearance(self._radius) - ROUNDING, self._radius)
        )
        speed, entry = min(max(situation.leg_speeds[:2], default=math.inf), self._max_speed), self.creep.entry
        horizon = min(self._settings.horizon, max(_HORIZON_TIME * speed, _LEAST_HORIZON))
        self._pathfinder.update(local_map, situation.airspace, self._departure.avoided)
        guide_points = situation.guide_points if entry is None else [entry]
        kept, lane = keep(followed, kept_times(followed, join, close, collision, BRIEF_KEEP), guide_points), None
        if self._settings.safe_stop and not self.has_failed:
            goal, agility = guide_points[len(kept.gates)], Agility.of(self._limits, speed)
            lane = self._pathfinder.lane(kept.end, goal, horizon - kept.length, agility)
        if lane is None:
            kept = keep(followed, kept_times(followed, join, close, collision), guide_points)
        is_clear = partial(keeps_clear, local_map, self._radius)
        layout = lay_out(kept, lane, guide_points, self._pathfinder, horizon, is_clear)
        is_barred = layout.end in (LegEnd.NO_WAY, LegEnd.START_BLOCKED)
        wants_gap = (is_barred or layout.detour > _LONG_DETOUR) and not layout.gates
        if wants_gap and self.creep.look_for_gap(situation, kept.end.position, self._pathfinder, not is_barred):
            return self._lay_out(situation)
        if layout.end != self._leg_end and layout.end not in _OPEN_ENDS and entry is None:
            self._note(layout.end.value)
        self._leg_end = layout.end
        return layout

    def _corridor(self, situation: Situation, layout: Layout, is_urgent: bool) -> Corridor:
        berth = None if is_urgent or self.has_failed else self._wander.berth(situation.local_map.clearance)
        return self._corridors.build(situation, layout, self._pathfinder.fine, berth, is_urgent)
