"""The phases of a mission, and the orders of the operator and the supervisor that lead from one to the next."""

import math

import numpy as np

from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Floats
from tailsitter.flight_log import Event
from tailsitter.geometry.voxels import as_vec
from tailsitter.mission import Route
from tailsitter.planning.corridor_planner import CorridorPlanner
from tailsitter.planning.landing import Landing
from tailsitter.planning.settings import PlannerSettings
from tailsitter.planning.takeoff import Takeoff
from tailsitter.supervision.journey import Journey
from tailsitter.supervision.mission_status import Authority, MissionStatus, Phase
from tailsitter.supervision.standing import Standing
from tailsitter.supervision.supervisor import Directive
from tailsitter.supervision.table import Response
from tailsitter.trajectory.requests import Plan


class Orders:
    """Each order returns whether it applied."""

    def __init__(
        self, airframe: Airframe, settings: PlannerSettings, route: Route, planner: type[CorridorPlanner]
    ) -> None:
        self._airframe, self._settings, self._route = airframe, settings, route
        self.planner, self._journey = planner(airframe, settings, route, self._note), Journey(route, self._note)
        self._phase, self._reason, self._ordered_by = Phase.WAITING, "waiting for the start", Authority.MISSION
        self._before_hold = Phase.FLYING
        self._plan: Plan | None = None
        self._time = self._entered_at = -math.inf
        self._takeoff, self._landing, self._standing = Takeoff(airframe, route), self._new_landing(), Standing(route)
        self._has_taken_off = self._was_told_to_land = False
        self._response, self._trusts_odometry = Response.NONE, True  # by the last directive
        self._events: list[Event] = []

    @property
    def phase(self) -> Phase:
        return self._phase

    @property
    def status(self) -> MissionStatus:
        journey, final = self._journey, Phase.LANDED if self._route.land else Phase.ARRIVED
        progress = journey.progress.passed, len(journey.progress.points), journey.is_fulfilled and self._phase == final
        course = as_vec(journey.progress.points[-1]), tuple(journey.skipped), bool(journey.returns_because)
        return MissionStatus(self._phase, self._reason, *progress, self._ordered_by, self._stays_on_the_ground, *course)

    @property
    def _stays_on_the_ground(self) -> bool:
        return self._standing.is_on_the_ground and self._phase not in (Phase.WAITING, Phase.TAKING_OFF)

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
        is_home = self._journey.returns_because and self._journey.itinerary.is_done
        reason = self._journey.reason("landed at home" if is_home else "landed")
        return self._phase == Phase.LANDING and self._enter(Phase.LANDED, reason)

    def obey(self, directive: Directive) -> None:
        """Call it with the newest directive before every `step`. It never lifts a hold that the operator asked for."""
        response, reason, by = directive.response, directive.reason, Authority.SUPERVISOR
        self._trusts_odometry, self._response = directive.trusts_odometry, response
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
        return self._journey.admits(goal, self._stop)

    def go_to(self, goal: Floats) -> bool:
        """Replace the remaining guide points by `goal`, at the nearest allowed altitude. A hold stays in force."""
        if self._phase in (Phase.LANDING, Phase.LANDED) or not self.is_within_reach(goal):
            return False
        self._journey.go_to(goal)
        self.planner.begin_leg()
        if self._phase in (Phase.FLYING, Phase.ARRIVED, Phase.STOPPED):
            return self._enter(Phase.FLYING, "new goal", Authority.OPERATOR)
        return self._enter(self._phase, "new goal", self._ordered_by)

    def return_home(self, reason: str = "called back", by: Authority = Authority.OPERATOR) -> bool:
        """Fly to where the take-off ended, and land. It ends the operator's hold, but waits out the supervisor's."""
        if self._phase in (Phase.WAITING, Phase.LANDING, Phase.LANDED) or self._response >= Response.STOP:
            return False
        if not self._has_taken_off:
            self._journey.returns_because = reason
            return self.land(f"landing: {reason}", by)
        self._journey.turn_home(reason, self._stop, self._takeoff.height)
        if type(self.planner) is not CorridorPlanner:  # an outside planner does not know the way
            self.planner = CorridorPlanner(self._airframe, self._settings, self._route, self._note)
        self.planner.begin_leg()
        self._enter(Phase.FLYING, f"returning home: {reason}", by)
        return self._response < Response.HOLD or self.hold(self._reason, Authority.SUPERVISOR)

    @property
    def _stop(self) -> Floats:
        return self._plan.committed.end.position if self._plan else np.array(self._route.start)

    def _new_landing(self) -> Landing:
        """One that was ordered, or that ends a return, goes ahead in any wind."""
        is_own_choice = self._ordered_by is Authority.MISSION and not self._journey.returns_because
        return Landing(self._airframe, self._route.lowest_level, self._note, minds_wind=is_own_choice)

    def _enter(self, phase: Phase, reason: str, by: Authority = Authority.MISSION) -> bool:
        self._phase, self._reason, self._ordered_by = phase, reason, by
        self._landing, self._entered_at = self._new_landing(), self._time
        self.planner.begin_attempt()
        self._journey.itinerary.reset_progress()
        self._note(reason)
        return True

    def _note(self, text: str) -> None:
        self._events.append(Event(self._time, text))
