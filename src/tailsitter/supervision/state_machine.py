"""The mission's state machine. It takes orders from the operator and the supervisor, and says what to plan next."""

import math

import numpy as np

from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Floats
from tailsitter.flight_log import Event
from tailsitter.geometry.headings import heading_of
from tailsitter.geometry.vectors import ZERO
from tailsitter.geometry.voxels import as_vec
from tailsitter.mapping.local_map import LocalMap
from tailsitter.messages import StateEstimate
from tailsitter.mission import MAX_LEG_LENGTH, Route
from tailsitter.planning.adrift import time_to_spare
from tailsitter.planning.corridor_planner import (
    GOAL_TOLERANCE,
    SHORTEST_MOVE,
    AtGoal,
    CorridorPlanner,
    Situation,
    Unreachable,
)
from tailsitter.planning.corridors import has_strayed_into
from tailsitter.planning.itinerary import Itinerary
from tailsitter.planning.landing import Landing
from tailsitter.planning.outlook import turn_towards_structure
from tailsitter.planning.settings import PlannerSettings
from tailsitter.planning.straight import Refusal
from tailsitter.planning.takeoff import Takeoff
from tailsitter.supervision.mission_status import Authority, MissionStatus, Phase
from tailsitter.supervision.moves import Moves
from tailsitter.supervision.standing import Standing
from tailsitter.supervision.supervisor import Directive, Room
from tailsitter.supervision.table import Response
from tailsitter.trajectory.requests import Anchor, Answer, Manoeuvre, Plan, Request, Turn
from tailsitter.trajectory.trajectory import Trajectory

_SETTLED_SPEED = 0.25  # m/s
_STALE_MAP = 0.5  # s
_DOUBT_SHARE = 0.01  # of the distance from the start; the heading at the start is known no better


class MissionStateMachine:
    """Each order returns whether it applied."""

    def __init__(
        self,
        airframe: Airframe,
        settings: PlannerSettings,
        route: Route,
        planner: type[CorridorPlanner] = CorridorPlanner,
    ) -> None:
        self.wind, self.uncertainty = ZERO, 0.0  # m/s; m against the start. Whoever steps it keeps these up to date.
        self.is_scene_loose = False  # likewise: whether the last scan left a direction to the IMU
        self.room = Room()  # as of the last step
        self._airframe, self._settings, self._route = airframe, settings, route
        self.planner = planner(airframe, settings, route, self._note)
        self._itinerary = Itinerary(np.array(route.guide_points))
        self._phase, self._reason, self._ordered_by = Phase.WAITING, "waiting for the start", Authority.MISSION
        self._before_hold = Phase.FLYING
        self._plan: Plan | None = None
        self._time = self._entered_at = self._awaited_join = -math.inf
        self._takeoff = Takeoff(airframe.collision_radius, route.start[2], route.takeoff_height)
        self._landing = self._new_landing()
        self._has_taken_off = self._was_told_to_land = False
        self._moves, self._standing, self._trusts_odometry = Moves(), Standing(route), True
        self._warning = self._doubt = ""  # of the last answer; why the mission falls short
        self._events: list[Event] = []

    @property
    def phase(self) -> Phase:
        return self._phase

    @property
    def status(self) -> MissionStatus:
        itinerary, final = self._itinerary, Phase.LANDED if self._route.land else Phase.ARRIVED
        is_complete = itinerary.is_done and self._phase == final
        progress = itinerary.passed, len(itinerary.points), is_complete
        goal = as_vec(itinerary.points[-1])
        return MissionStatus(self._phase, self._reason, *progress, self._ordered_by, self._stays_on_the_ground, goal)

    @property
    def _stays_on_the_ground(self) -> bool:
        return self._standing.is_on_the_ground and self._phase not in (Phase.WAITING, Phase.TAKING_OFF)

    @property
    def effort(self) -> int:
        return self.planner.effort

    def awaits_answer(self, time: float) -> bool:
        """Whether the last request may still bring a plan."""
        return time < self._awaited_join

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def start(self) -> bool:
        return self._phase == Phase.WAITING and self._enter(Phase.TAKING_OFF, "started")

    def hold(self, reason: str = "holding on request", by: Authority = Authority.OPERATOR) -> bool:
        """Plan no further, so that the vehicle flies the stop in hand. A second hold takes the first one over."""
        if self._phase in (Phase.TAKING_OFF, Phase.FLYING):
            self._before_hold = self._phase
        elif self._phase != Phase.HOLDING:
            return False
        return self._enter(Phase.HOLDING, reason, by)

    def resume(self, by: Authority = Authority.OPERATOR) -> bool:
        return self._phase == Phase.HOLDING and self._enter(self._before_hold, "resumed", by)

    def abort(self, reason: str, by: Authority = Authority.MISSION) -> bool:
        """Stop as `hold` does, and end the mission there."""
        return self._phase not in (Phase.STOPPED, Phase.LANDED) and self._enter(Phase.STOPPED, reason, by)

    def land(self, reason: str = "landing on request", by: Authority = Authority.OPERATOR) -> bool:
        """Stop, and land below that point."""
        self._landing.minds_wind = False  # should the mission's own be under way
        can_land = self._phase not in (Phase.WAITING, Phase.LANDING, Phase.LANDED)
        return can_land and self._enter(Phase.LANDING, reason, by)

    def confirm_landing(self) -> bool:
        """The controller or the autopilot is sure that the aircraft stands."""
        return self._phase == Phase.LANDING and self._enter(
            Phase.LANDED, "; ".join(filter(None, (self._doubt, "landed")))
        )

    def obey(self, directive: Directive) -> None:
        """Call it with the newest directive before every `step`. It never lifts a hold that the operator asked for."""
        response, reason, by = directive.response, directive.reason, Authority.SUPERVISOR
        self._trusts_odometry = directive.trusts_odometry
        if directive.has_landed and self.confirm_landing():
            return
        if response < Response.HOLD:
            if self._ordered_by is by:
                self.resume(by)
        elif response == Response.HOLD:
            if self._phase != Phase.HOLDING:
                self.hold(f"holding: {reason}", by)
        elif response == Response.LAND:
            if not self._was_told_to_land:  # one that has found no ground is not begun again
                self._was_told_to_land = True
                self.land(f"landing: {reason}", by)
        elif response == Response.HAND_OVER or self._phase != Phase.LANDING:
            self.abort(f"stopping: {reason}", by)

    def is_within_reach(self, goal: Floats) -> bool:
        """Whether a mission file could name `goal` as the next guide point, once moved to an allowed altitude."""
        point, fence = as_vec(self._at_allowed_altitude(goal)), self._route.geofence
        here = self._plan.committed.end.position if self._plan else self._route.start
        return (fence is None or fence.contains(point)) and math.dist(here, point) <= MAX_LEG_LENGTH

    def go_to(self, goal: Floats) -> bool:
        """Replace the remaining guide points by `goal`, at the nearest allowed altitude. A hold stays in force."""
        if self._phase in (Phase.LANDING, Phase.LANDED) or not self.is_within_reach(goal):
            return False
        self._itinerary, self._doubt = Itinerary(self._at_allowed_altitude(goal)[None]), ""
        self.planner.begin_leg()
        if self._phase in (Phase.FLYING, Phase.ARRIVED, Phase.STOPPED):
            return self._enter(Phase.FLYING, "new goal", Authority.OPERATOR)
        return self._enter(self._phase, "new goal", self._ordered_by)

    def receive(self, answer: Answer) -> None:
        """Any answer of the controller's. It may repeat an earlier plan, or be to a ping."""
        self._moves.receive(answer)
        if answer.plan is not None:
            self._plan = answer.plan
            self._standing.follow(answer.plan.committed.end.position)
        if answer.join_time == self._awaited_join:
            self._awaited_join, self.planner.has_failed = -math.inf, not answer.is_feasible
            if answer.warning not in ("", self._warning):
                self._note(answer.warning)
            self._warning = answer.warning

    def step(self, time: float, estimate: StateEstimate, local_map: LocalMap) -> Request | None:
        """What to plan next, if anything. Call it for every new map."""
        self._time, join = time, time + self._settings.latency
        if self._phase in (Phase.WAITING, Phase.LANDED) or self._stays_on_the_ground or self.awaits_answer(time):
            return None
        if self._plan is None:
            request: Request | None = Anchor(join, estimate.position, heading_of(estimate.attitude))
        else:
            self._measure_room(self._plan.committed, estimate, local_map)
            self.planner.observe(estimate.position, self._plan.committed.state_at(estimate.time).position)
            for number in self._itinerary.follow(self._plan.committed, join):
                self._note(f"passed guide point {number}")
                self.planner.begin_leg()
            request = self._next_request(Situation(join, self._plan, local_map, self._itinerary.remaining), estimate)
        if request is not None:
            self._awaited_join = join
        return request

    def _measure_room(self, committed: Trajectory, estimate: StateEstimate, local_map: LocalMap) -> None:
        is_on_its_way = self._has_taken_off and not self._landing.has_begun
        has_strayed = is_on_its_way and has_strayed_into(
            committed, estimate, local_map, self._airframe.collision_radius
        )
        self.room = Room(time_to_spare(committed.end.position, local_map, self._airframe), has_strayed)

    def _next_request(self, situation: Situation, estimate: StateEstimate) -> Request | None:
        is_resting = situation.plan.committed.end_time <= situation.join_time
        self._takeoff.watch(estimate.position, self.is_scene_loose)
        if not is_resting and (self._landing.has_begun or not self._has_taken_off):
            whose = self._landing if self._landing.has_begun else self._takeoff
            return self._moves.halt_if_need_be(whose, situation, estimate)
        if self._phase in (Phase.TAKING_OFF, Phase.LANDING) and (turn := self._moves.lost_turn(situation.join_time)):
            return turn
        if self._phase == Phase.LANDING and is_resting:
            return self._descend(situation)
        if not self._has_taken_off:
            if self._phase not in (Phase.TAKING_OFF, Phase.FLYING):
                return None
            if (
                self._route.takeoff_height
                and self._takeoff.height_left(situation.plan.committed.end.position) > SHORTEST_MOVE
            ):
                return self._ascend(situation)
            self._standing.is_on_the_ground = False
            self._has_taken_off = self._enter(Phase.FLYING, "following the guide points")
        if self._phase == Phase.FLYING and self._itinerary.time_without_progress > self._settings.patience:
            self.abort(f"got no closer to guide point {self._itinerary.passed + 1} for {self._settings.patience:g} s")
        if not is_resting:
            return self.planner.replan(situation, goes_on=self._phase == Phase.FLYING)
        return self._leave_hover(situation, estimate) if self._phase == Phase.FLYING else None

    def _ascend(self, situation: Situation) -> Manoeuvre | None:
        committed, patience = situation.plan.committed, self._settings.patience
        if self._takeoff.has_lost_sight:
            self._doubt = "too little is in sight to hold the odometry any higher"
            self._enter(Phase.LANDING, f"landing: {self._doubt}")
            return None
        if situation.join_time - max(committed.end_time, self._entered_at) > patience:
            return self._unless_refused(Refusal(f"found no way to take off in {patience:g} s"))
        return self._unless_refused(
            self._takeoff.next_move(situation.join_time, committed.end.position, situation.local_map)
        )

    def _unless_refused(self, move: Manoeuvre | Refusal) -> Manoeuvre | None:
        if isinstance(move, Refusal):
            self.abort(move.reason)
            return None
        return self._moves.ask(move)

    def _leave_hover(self, situation: Situation, estimate: StateEstimate) -> Request | None:
        result = self.planner.leave_hover(situation)
        if isinstance(result, AtGoal):
            return self._arrive(situation, estimate)
        if isinstance(result, Unreachable):
            self.abort(f"cannot reach guide point {self._itinerary.passed + 1}: {result.cause.value}")
            return None
        return result

    def _arrive(self, situation: Situation, estimate: StateEstimate) -> Turn | None:
        hover = situation.plan.committed.end
        if (angle := turn_towards_structure(hover, situation.local_map, self._airframe)) is not None:
            return Turn(situation.join_time, angle)
        is_there = self._itinerary.is_at_goal(estimate.position, GOAL_TOLERANCE)
        if not is_there or np.linalg.norm(estimate.velocity) > _SETTLED_SPEED:
            return None
        allowed = max(GOAL_TOLERANCE, _DOUBT_SHARE * math.dist(self._route.start, hover.position))
        if self.uncertainty <= allowed:
            self._itinerary.finish()
        else:
            self._doubt = (
                f"the last guide point may have been missed: the position is uncertain by {self.uncertainty:.1f} m"
            )
        if self._route.land:
            self._enter(Phase.LANDING, "landing at the last guide point")
        elif self._itinerary.is_done:
            self._enter(Phase.ARRIVED, "hovering at the last guide point")
        else:
            self.abort(self._doubt)
        return None

    def _descend(self, situation: Situation) -> Manoeuvre | None:
        join, local_map = situation.join_time, situation.local_map
        is_blind = join - local_map.time > _STALE_MAP or not self._trusts_odometry
        if is_blind and not self._was_told_to_land:  # it may pass, and a blind landing takes whatever ground there is
            return None
        move = self._landing.next_move(join, situation.plan.committed.end, local_map, self.wind, is_blind)
        if isinstance(move, Refusal):
            move = Refusal(f"cannot land: {self._moves.refusal or move.reason}")
        return self._unless_refused(move)

    def _at_allowed_altitude(self, goal: Floats) -> Floats:
        return np.array([goal[0], goal[1], np.clip(goal[2], *self._route.altitude_range)])

    def _new_landing(self) -> Landing:
        """One that was ordered goes ahead in any wind."""
        route, is_own_choice = self._route, self._ordered_by is Authority.MISSION
        floor = min(route.start[2], route.altitude_range[0])
        return Landing(self._airframe, floor, route.geofence, self._note, minds_wind=is_own_choice)

    def _enter(self, phase: Phase, reason: str, by: Authority = Authority.MISSION) -> bool:
        self._phase, self._reason, self._ordered_by = phase, reason, by
        self._landing, self._entered_at = self._new_landing(), self._time
        self.planner.begin_attempt()
        self._itinerary.reset_progress()
        self._note(reason)
        return True

    def _note(self, text: str) -> None:
        self._events.append(Event(self._time, text))
