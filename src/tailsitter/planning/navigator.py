"""The corridor planner stage: it follows the mission and says what the next plan should be."""

import math
from dataclasses import dataclass
from enum import Enum

import numpy as np

from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Floats
from tailsitter.flight_log import Event
from tailsitter.geometry.headings import heading_of
from tailsitter.geometry.polylines import length_of
from tailsitter.geometry.voxels import as_vec
from tailsitter.mapping.local_map import LocalMap
from tailsitter.messages import StateEstimate
from tailsitter.mission import MAX_LEG_LENGTH, Route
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
from tailsitter.planning.itinerary import Itinerary
from tailsitter.planning.outlook import ceiling_in_sight, turn_towards_structure
from tailsitter.planning.paths import LegEnd, Pathfinder
from tailsitter.planning.settings import PlannerSettings
from tailsitter.planning.vertical import Landing, ascent
from tailsitter.planning.wander import Wander
from tailsitter.trajectory.requests import Anchor, Answer, Corridor, Plan, Request, Turn
from tailsitter.trajectory.trajectory import FlatState

GOAL_TOLERANCE = 0.4  # m from the last guide point that still counts as there
_SETTLED_SPEED = 0.25  # m/s
_FINAL_APPROACH = 1.2  # s before a hover at a guide point in which nothing is gained by replanning
_SHORTEST_MOVE = 0.15  # m
_STALLS_TO_GIVE_UP = 30  # cycles without a way forward; long enough for a stray return to clear
_GROUND_SEARCH = 20.0  # m below the start or the altitude range, whichever is lower


class Phase(str, Enum):
    WAITING = "waiting"
    TAKING_OFF = "taking off"
    FLYING = "flying"
    HOLDING = "holding"
    LANDING = "landing"
    ARRIVED = "arrived"
    STOPPED = "stopped"
    LANDED = "landed"


@dataclass(frozen=True)
class Status:
    phase: Phase
    reason: str
    guide_points_passed: int
    guide_points: int
    is_complete: bool  # the whole mission is done, its landing included

    @property
    def is_over(self) -> bool:
        return self.phase in (Phase.ARRIVED, Phase.STOPPED, Phase.LANDED)


class Navigator:
    def __init__(self, airframe: Airframe, settings: PlannerSettings, route: Route) -> None:
        self._airframe, self._settings, self._route = airframe, settings, route
        self._max_speed = min(airframe.planning_limits.max_speed, route.max_speed or math.inf)
        self._pathfinder = Pathfinder(route.altitude_range)
        self._itinerary = Itinerary(np.array(route.guide_points))
        self._phase, self._reason = Phase.WAITING, "waiting for the start"
        self._before_hold = Phase.FLYING
        self.hold_reason = ""  # of the latest hold
        self._plan: Plan | None = None
        self._has_failed = False  # the last request
        self._time = self._awaited_join = -math.inf
        self._leg_end: LegEnd | None = None
        self._departure = Departure(airframe.collision_radius, settings.safe_stop)
        self._wander = Wander(airframe.collision_radius)
        self._landing, self._has_taken_off = self._new_landing(), False
        self._events: list[Event] = []

    @property
    def status(self) -> Status:
        final = Phase.LANDED if self._route.land else Phase.ARRIVED
        is_complete = self._itinerary.is_done and self._phase == final
        return Status(self._phase, self._reason, self._itinerary.passed, len(self._itinerary.points), is_complete)

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def start(self) -> bool:
        """Each of these commands returns whether it applied."""
        if self._phase != Phase.WAITING:
            return False
        return self._enter(Phase.TAKING_OFF, "started")

    def hold(self, reason: str = "holding on request") -> bool:
        """Plan no further, so that the vehicle flies the stop in hand. A second hold replaces the reason."""
        if self._phase in (Phase.TAKING_OFF, Phase.FLYING):
            self._before_hold = self._phase
        elif self._phase != Phase.HOLDING:
            return False
        self.hold_reason = reason
        return self._enter(Phase.HOLDING, reason)

    def resume(self) -> bool:
        return self._phase == Phase.HOLDING and self._enter(self._before_hold, "resumed")

    def abort(self, reason: str) -> bool:
        """Stop as `hold` does, and end the mission there."""
        return self._phase not in (Phase.STOPPED, Phase.LANDED) and self._enter(Phase.STOPPED, reason)

    def land(self, reason: str = "landing on request") -> bool:
        """Stop, and land below that point."""
        return self._phase not in (Phase.WAITING, Phase.LANDING, Phase.LANDED) and self._enter(Phase.LANDING, reason)

    def is_within_reach(self, goal: Floats) -> bool:
        """Whether a mission file could name `goal` as the next guide point, once moved to an allowed altitude."""
        point, fence = as_vec(self._at_allowed_altitude(goal)), self._route.geofence
        here = self._plan.committed.end.position if self._plan else self._route.start
        return (fence is None or fence.contains(point)) and math.dist(here, point) <= MAX_LEG_LENGTH

    def go_to(self, goal: Floats) -> bool:
        """Replace the remaining guide points by `goal`, at the nearest allowed altitude. A hold stays in force."""
        if self._phase in (Phase.LANDING, Phase.LANDED) or not self.is_within_reach(goal):
            return False
        self._itinerary = Itinerary(self._at_allowed_altitude(goal)[None])
        self._departure.avoided.clear()
        is_under_way = self._phase in (Phase.FLYING, Phase.ARRIVED, Phase.STOPPED)
        return self._enter(Phase.FLYING if is_under_way else self._phase, "new goal")

    def receive(self, answer: Answer) -> None:
        """The optimizer's answer to the last request."""
        self._awaited_join = -math.inf
        self._plan, self._has_failed = answer.plan or self._plan, answer.plan is None

    def step(self, time: float, estimate: StateEstimate, local_map: LocalMap) -> Request | None:
        """What to plan next, if anything. Call it for every new map."""
        self._time, join = time, time + self._settings.latency
        if self._phase in (Phase.WAITING, Phase.LANDED) or time < self._awaited_join:
            return None
        if self._plan is None:
            request: Request | None = Anchor(join, estimate.position, heading_of(estimate.attitude))
        else:
            self._wander.add(estimate.position, self._plan.committed.state_at(estimate.time).position)
            request = self._next_request(join, self._plan, estimate, local_map)
        if request is not None:
            self._awaited_join = join
        return request

    def _next_request(self, join: float, plan: Plan, estimate: StateEstimate, local_map: LocalMap) -> Request | None:
        is_resting = plan.committed.end_time <= join
        for number in self._itinerary.follow(plan.committed, join):
            self._note(f"passed guide point {number}")
            self._departure.avoided.clear()
        if self._phase == Phase.LANDING and (is_resting or self._landing.has_begun):
            return self._descend(join, plan, estimate, local_map)
        if not self._has_taken_off:
            if self._phase not in (Phase.TAKING_OFF, Phase.FLYING) or not is_resting:
                return None
            height = self._route.start[2] + self._route.takeoff_height - plan.committed.end.position[2]
            if self._route.takeoff_height and height > _SHORTEST_MOVE:
                if (climb := ascent(join, plan.committed.end.position, height, local_map, self._airframe)) is None:
                    self.abort("something is in the way of the take-off")
                return climb
            self._has_taken_off = self._enter(Phase.FLYING, "following the guide points")
        if self._phase == Phase.FLYING and self._itinerary.time_without_progress > self._settings.patience:
            self.abort(f"got no closer to guide point {self._itinerary.passed + 1} for {self._settings.patience:g} s")
        if not is_resting:
            return self._carry_on(join, plan, local_map)
        return self._leave_hover(join, plan, estimate, local_map) if self._phase == Phase.FLYING else None

    def _carry_on(self, join: float, plan: Plan, local_map: LocalMap) -> Request | None:
        """Replan while flying the mission and, in any phase, if the committed trajectory would hit something."""
        committed, is_flying = plan.committed, self._phase == Phase.FLYING
        is_urgent = would_collide(committed, join, local_map, self._airframe.collision_radius, self._max_speed)
        if committed.state_at(join).is_still:  # turning on the spot
            will_leave = len(committed.since(join).durations) > 1
            return Turn(join, 0.0) if will_leave and (is_urgent or not is_flying) else None
        if not is_flying and not is_urgent:
            return None
        layout = self._lay_out(join, plan, local_map)
        is_same_end = math.dist(layout.waypoints[-1], committed.end.position) < 2 * _SHORTEST_MOVE
        if is_same_end and committed.end_time - join < _FINAL_APPROACH and not is_urgent:
            return None
        self._departure.reset()
        return self._corridor(join, layout, local_map, is_urgent)

    def _leave_hover(self, join: float, plan: Plan, estimate: StateEstimate, local_map: LocalMap) -> Request | None:
        layout, departure, hover = self._lay_out(join, plan, local_map), self._departure, plan.committed.end
        departure.stalls += 1
        if length_of(layout.waypoints) < _SHORTEST_MOVE:
            if self._itinerary.is_at_goal(hover.position, GOAL_TOLERANCE):
                return self._arrive(join, hover, estimate, local_map)
            if departure.avoided and departure.stalls > _STALLS_TO_GIVE_UP // 2:
                departure.avoided.clear()  # they may be all that bars the way; patience bounds the retries
            elif departure.stalls > _STALLS_TO_GIVE_UP:
                why = LegEnd.NO_WAY if layout.end in (LegEnd.HORIZON, LegEnd.BEYOND_MAP) else layout.end
                self.abort(f"cannot reach guide point {self._itinerary.passed + 1}: {why.value}")
            return None
        if (angle := departure.look(hover, layout.waypoints, local_map)) is not None:
            return Turn(join, angle)
        if not departure.gives_up(layout.waypoints, local_map):
            return self._corridor(join, layout, local_map, is_urgent=False)
        if self._itinerary.is_at_goal(hover.position, GOAL_TOLERANCE):
            return self._arrive(join, hover, estimate, local_map)
        self._note("found no way to fly this path; trying another")
        return None

    def _lay_out(self, join: float, plan: Plan, local_map: LocalMap) -> Layout:
        followed = plan.intended if join <= plan.branch_time else plan.committed
        close, collision = (
            first_conflict(followed, join, local_map, clearance, self._max_speed)
            for clearance in (self._least_clearance(local_map) - ROUNDING, self._airframe.collision_radius)
        )
        times = kept_times(followed, join, close, collision)
        self._pathfinder.update(local_map, self._departure.avoided)
        layout = lay_out(followed, times, self._itinerary.remaining, self._pathfinder, self._settings.horizon)
        if layout.end != self._leg_end and layout.end not in (LegEnd.GOAL, LegEnd.HORIZON, LegEnd.BEYOND_MAP):
            self._note(layout.end.value)
        self._leg_end = layout.end
        return layout

    def _least_clearance(self, local_map: LocalMap) -> float:
        return 0.5 * (self._airframe.collision_radius + local_map.clearance)

    def _corridor(self, join: float, layout: Layout, local_map: LocalMap, is_urgent: bool) -> Corridor:
        needs_all_room = is_urgent or self._has_failed
        berth = local_map.clearance if needs_all_room else self._wander.berth(local_map.clearance)
        clearances = berth, self._least_clearance(local_map)
        floor, ceiling = self._route.altitude_range
        if not is_urgent:  # or else every stop gains height; a cell still holds a path that leads higher
            ceiling = min(ceiling, ceiling_in_sight(layout.waypoints[0], self._itinerary.remaining, local_map))
        cells = grow_cells(layout, local_map.occupied, (floor, ceiling), *clearances)
        seen = local_map.known_around(layout.waypoints) if self._settings.safe_stop else None
        return Corridor(
            join, cells, layout.waypoints, layout.known_durations, layout.gates, self._max_speed, seen, is_urgent
        )

    def _arrive(self, join: float, hover: FlatState, estimate: StateEstimate, local_map: LocalMap) -> Turn | None:
        if (angle := turn_towards_structure(hover, local_map, self._airframe)) is not None:
            return Turn(join, angle)
        is_there = self._itinerary.is_at_goal(estimate.position, GOAL_TOLERANCE)
        if not is_there or np.linalg.norm(estimate.velocity) > _SETTLED_SPEED:
            return None
        self._itinerary.finish()
        if self._route.land:
            self._enter(Phase.LANDING, "landing at the last guide point")
        else:
            self._enter(Phase.ARRIVED, "hovering at the last guide point")
        return None

    def _descend(self, join: float, plan: Plan, estimate: StateEstimate, local_map: LocalMap) -> Request | None:
        is_left_behind = self._landing.is_left_behind(plan.committed, estimate, local_map)
        if self._landing.has_touched_down(plan.committed, estimate) or is_left_behind:
            self._enter(Phase.LANDED, "landed")
        elif plan.committed.end_time <= join:
            if climb := self._landing.descent(join, plan.committed.end.position, local_map):
                return climb
            self.abort("found no ground to land on")
        return None

    def _at_allowed_altitude(self, goal: Floats) -> Floats:
        return np.array([goal[0], goal[1], np.clip(goal[2], *self._route.altitude_range)])

    def _new_landing(self) -> Landing:
        return Landing(self._airframe, min(self._route.start[2], self._route.altitude_range[0]) - _GROUND_SEARCH)

    def _enter(self, phase: Phase, reason: str) -> bool:
        self._phase, self._reason = phase, reason
        self._landing = self._new_landing()
        self._departure.reset()
        self._itinerary.reset_progress()
        self._note(reason)
        return True

    def _note(self, text: str) -> None:
        self._events.append(Event(self._time, text))
