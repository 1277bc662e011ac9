"""The mission's state machine: what to plan next, in each phase."""

import math

import numpy as np

from tailsitter.airframe.parameters import Airframe
from tailsitter.airframe.performance import top_speed
from tailsitter.geometry.headings import heading_of
from tailsitter.geometry.polylines import length_of
from tailsitter.geometry.vectors import ZERO
from tailsitter.mapping.local_map import LocalMap
from tailsitter.messages import StateEstimate
from tailsitter.mission import Route
from tailsitter.planning.adrift import is_aloft, time_to_spare
from tailsitter.planning.ascent import Ascent
from tailsitter.planning.corridor_planner import AtGoal, CorridorPlanner, Unreachable
from tailsitter.planning.corridors import has_strayed_into
from tailsitter.planning.landing import STALE_MAP, Landing
from tailsitter.planning.outlook import turn_towards_structure
from tailsitter.planning.settings import PlannerSettings
from tailsitter.planning.sites import highest_below
from tailsitter.planning.situation import GOAL_TOLERANCE, SHORTEST_MOVE, Situation
from tailsitter.planning.squeeze import Squeeze
from tailsitter.planning.straight import Refusal
from tailsitter.supervision.battery import BatteryWatch, Need
from tailsitter.supervision.inputs import Health
from tailsitter.supervision.latency import Latency
from tailsitter.supervision.mission_status import Authority, Phase
from tailsitter.supervision.moves import Moves
from tailsitter.supervision.orders import Orders
from tailsitter.supervision.sight import Sight
from tailsitter.supervision.supervisor import Room
from tailsitter.supervision.table import Response
from tailsitter.trajectory.requests import Anchor, Answer, Manoeuvre, Request, Turn
from tailsitter.trajectory.trajectory import Trajectory

_SETTLED_SPEED = 0.25  # m/s


class MissionStateMachine(Orders):
    def __init__(
        self,
        airframe: Airframe,
        settings: PlannerSettings,
        route: Route,
        planner: type[CorridorPlanner] = CorridorPlanner,
    ) -> None:
        super().__init__(airframe, settings, route, planner)
        self.wind, self.health = ZERO, Health()  # whoever steps it keeps these up to date
        self.charge: float | None = None  # likewise: the share of the battery that is left
        self.latency = Latency(settings.latency)  # likewise
        self.room = Room()  # as of the last step
        speeds = top_speed(airframe), route.max_speed or math.inf, max(route.leg_speeds or [math.inf])
        self._battery, self._need = BatteryWatch(settings.battery_reserve, min(speeds)), Need.NOTHING  # the gravest yet
        self._moves, self._sight = Moves(), Sight(airframe, route.start[2])
        self._awaited_join, self._warning, self._waits_for_fix = -math.inf, "", False

    @property
    def effort(self) -> int:
        return self.planner.effort

    def awaits_answer(self, time: float) -> bool:
        """Whether the last request may still bring a plan."""
        return time < self._awaited_join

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
        self._time, join = time, time + self.latency.seconds
        if self._plan is None and self._takeoff.find_ground(estimate.position, local_map):
            self._standing.find_ground(True)
            self.room = Room(is_on_the_ground=True)
        if self._phase in (Phase.WAITING, Phase.LANDED) or self._stays_on_the_ground or self.awaits_answer(time):
            return None
        if self._plan is None:
            request: Request | None = Anchor(join, estimate.position, heading_of(estimate.attitude))
        else:
            self._measure_room(self._plan.committed, estimate, local_map)
            self.planner.observe(estimate.position, self._plan.committed.state_at(estimate.time).position)
            if self._journey.follow(join, self._plan.committed, local_map, self.health):
                self.planner.begin_leg()
            self.mind_the_battery(time, estimate, local_map)
            situation = self._journey.situation(join, self._plan, local_map, self.health, self.wind)
            request = self._next_request(situation, estimate)
        if request is not None:
            self._awaited_join = join
        return request

    @property
    def _mover(self) -> Ascent | Landing | Squeeze | None:
        """Whose slow moves are being flown."""
        if self._landing.has_begun:
            return self._landing
        return self.planner.creep.mover if self._has_taken_off else self._takeoff

    def _measure_room(self, committed: Trajectory, estimate: StateEstimate, local_map: LocalMap) -> None:
        radius, stop = self._airframe.collision_radius, committed.end.position
        has_strayed = self._mover is None and has_strayed_into(committed, estimate, local_map, radius)
        self.room = Room(time_to_spare(stop, local_map, self._airframe), has_strayed, is_aloft(stop, local_map))

    def mind_the_battery(self, time: float, estimate: StateEstimate, local_map: LocalMap) -> None:
        """`step` does. Call it in its place while no maps come."""
        journey, here, phase, self._time = self._journey, estimate.position, self._phase, time
        if phase in (Phase.WAITING, Phase.LANDED) or self._stays_on_the_ground:
            return
        self._battery.hear(time, self.charge, math.hypot(*estimate.velocity) if phase == Phase.FLYING else None)
        if self._battery.charge is None:
            return
        ground = highest_below(here, self._airframe.collision_radius, local_map)
        height = here[2] - (ground if ground > -math.inf else self._route.lowest_level)
        may_last = self.status.is_over or (phase == Phase.HOLDING and self._ordered_by is Authority.OPERATOR)
        legs, home = None if may_last else journey.legs_left(here), journey.direct_home(here, self._takeoff.height)
        need, left = self._battery.need(legs, length_of(home), height), f"{100.0 * self._battery.charge:.0f} %"
        is_new, self._need = need > self._need, max(need, self._need)
        if need and self._standing.is_on_the_ground:
            self.abort(f"the battery is at {left}")
        elif need >= Need.LAND and is_new:
            if self.land(f"landing: the battery is down to {left}", Authority.SUPERVISOR):
                journey.doubt = f"the battery ran down to {left}"
        elif need == self._need == Need.RETURN and not journey.returns_because:
            self.return_home(f"the battery, at {left}, is too low to go on", Authority.MISSION)

    def _next_request(self, situation: Situation, estimate: StateEstimate) -> Request | None:
        self._sight.watch(self.health)
        is_fading = self._sight.is_fading(estimate, not self._has_taken_off)
        if is_fading and self._phase in (Phase.TAKING_OFF, Phase.FLYING):
            self._journey.doubt = "too little is in sight to hold the odometry any higher"
            self.land(f"landing: {self._journey.doubt}", Authority.SUPERVISOR)
        mover, is_resting = self._mover, situation.plan.committed.end_time <= situation.join_time
        is_climbing = self._phase in (Phase.TAKING_OFF, Phase.FLYING)
        goes_on = is_climbing or mover is self._landing
        if mover and not is_resting:
            return self._moves.amend(mover, situation, estimate, goes_on)
        if mover and goes_on and (turn := self._moves.lost_turn(situation.join_time)):
            return turn
        if self._phase == Phase.LANDING and is_resting:
            return self._descend(situation)
        if not self._has_taken_off:
            if not is_climbing:
                return None
            if self._takeoff.height and self._takeoff.height_left(self._stop) > SHORTEST_MOVE:
                return self._ascend(situation)
            self._standing.is_on_the_ground = False
            self._has_taken_off = self._enter(Phase.FLYING, "following the guide points")
        may_turn = self._trusts_odometry and self._phase != Phase.LANDING and not isinstance(mover, Squeeze)
        glance = self._sight.glance(situation.plan.committed.end, situation.local_map, is_resting) if may_turn else None
        if glance is not None and is_resting:
            return Turn(situation.join_time, glance)
        goes_on = self._phase == Phase.FLYING and self._may_go_on(situation) and glance is None
        if not is_resting:
            return self.planner.replan(situation, goes_on)
        return self._leave_hover(situation, estimate) if goes_on else None

    def _may_go_on(self, situation: Situation) -> bool:
        patience, waits = self._settings.patience, self._journey.needs_a_fix(situation)
        if waits != self._waits_for_fix:
            self._waits_for_fix = waits
            return self._enter(Phase.FLYING, "waiting for GNSS before the climb" if waits else "going on") and not waits
        if self._journey.itinerary.time_without_progress <= patience:
            return not waits
        cause = "GNSS had no fix" if waits else "the search for a way round got no closer"
        self._give_up(Unreachable(f"{cause} for {patience:g} s", is_blocked=False))
        return False

    def _ascend(self, situation: Situation) -> Manoeuvre | None:
        committed, patience = situation.plan.committed, self._settings.patience
        if situation.join_time - max(committed.end_time, self._entered_at) > patience:
            return self._unless_refused(Refusal(f"found no way to take off in {patience:g} s"))
        hover, aim = committed.end, situation.guide_points[0]
        return self._unless_refused(self._takeoff.next_move(situation.join_time, hover, aim, situation.local_map))

    def _unless_refused(self, move: Manoeuvre | Refusal) -> Manoeuvre | None:
        if isinstance(move, Refusal):
            self.abort(self._journey.reason(move.reason))
            return None
        return self._moves.ask(move)

    def _leave_hover(self, situation: Situation, estimate: StateEstimate) -> Request | None:
        itinerary = self._journey.itinerary
        if itinerary.is_on_last_leg and self._journey.is_as_near_as_is_known(situation, is_barred=False):
            return self._arrive(situation, estimate)
        result = self.planner.leave_hover(situation)
        if isinstance(result, AtGoal):
            is_there = math.dist(estimate.position, situation.guide_points[0]) <= GOAL_TOLERANCE
            return self._arrive(situation, estimate) if is_there else None
        if not isinstance(result, Unreachable):
            return self._moves.ask(result) if self._mover and isinstance(result, Manoeuvre) else result
        if not self._journey.is_as_near_as_is_known(situation, is_barred=True):
            self._give_up(result)
        elif itinerary.is_on_last_leg:
            return self._arrive(situation, estimate)
        else:
            itinerary.advance()
            self.planner.begin_leg()
        return None

    def _give_up(self, verdict: Unreachable) -> None:
        if self._journey.skips(verdict):
            self.planner.begin_leg()
        else:
            self.abort(self._journey.reason(f"cannot reach {self._journey.aim}: {verdict.cause}"))

    def _arrive(self, situation: Situation, estimate: StateEstimate) -> Turn | None:
        hover, journey = situation.plan.committed.end, self._journey
        angle = turn_towards_structure(hover, situation.local_map, self._airframe)
        if angle is not None and not situation.is_held_by_gnss:
            return Turn(situation.join_time, angle)
        if np.linalg.norm(estimate.velocity) > _SETTLED_SPEED:
            return None
        journey.arrive(hover.position, self.health)
        if journey.itinerary.lands:
            self._enter(
                Phase.LANDING, "landing at home" if journey.returns_because else "landing at the last guide point"
            )
        elif journey.is_fulfilled:
            self._enter(Phase.ARRIVED, journey.reason("hovering at the last guide point"))
        else:
            self.abort(journey.reason(""))
        return None

    def _descend(self, situation: Situation) -> Manoeuvre | None:
        join, local_map = situation.join_time, situation.local_map
        is_blind = join - local_map.time > STALE_MAP or not self._trusts_odometry
        is_urgent = self._need == Need.COME_DOWN
        if is_blind and self._response < Response.STOP and not is_urgent:
            # The trouble may pass, and a blind landing takes whatever ground there is.
            return None
        self._landing.airspace, hover = situation.airspace, situation.plan.committed.end
        move = self._landing.next_move(join, hover, local_map, self.wind, is_blind)
        if isinstance(move, Refusal) and is_urgent:  # unfit ground is better than a fall
            move = self._landing.next_move(join, hover, local_map, self.wind, is_blind=True)
        if isinstance(move, Refusal):
            move = Refusal(f"cannot land: {self._moves.refusal or move.reason}")
        return self._unless_refused(move)
