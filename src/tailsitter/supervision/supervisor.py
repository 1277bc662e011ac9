"""The supervisor. It lives with the controller, hears from the other stages, and says what the aircraft must do."""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.flight_log import Event
from tailsitter.messages import StateEstimate
from tailsitter.mission import Route
from tailsitter.supervision.geofence import Geofence
from tailsitter.supervision.inputs import MAX_SCAN_AGE, Health
from tailsitter.supervision.mission_status import Phase
from tailsitter.supervision.standing import Standing
from tailsitter.supervision.table import CLEARING_TIME, TABLE, Hazard, Response

MAX_ESTIMATE_AGE = 0.1  # s
MAX_LOOP_LAG = 0.05  # s from an IMU sample to the setpoint made from it, as a median
MAX_LATE_PLANS = 10  # in a row
MAX_PLAN_AGE = 0.6  # s, on top of the planner's latency
MAX_TRACKING_ERROR, LOST_TRACKING_ERROR = 0.75, 5.0  # m
MAX_HOLDS, HOLDS_WINDOW = 5, 300.0  # the last of this many within so many seconds ends the mission
MAX_LANDING_TIME, _DESCENT = 60.0, 10.0  # s in which a landing must end, or else get so many metres lower
MAX_START_ERROR = 50.0  # m

_WITHOUT_SCANS = (Hazard.LIDAR_SILENT, Hazard.EMPTY_SCANS)
_STARVING_THE_PLANNER = (*_WITHOUT_SCANS, Hazard.BLIND_ALOFT, Hazard.IMU_SILENT)


@dataclass(frozen=True)
class Directive:
    """A level and not an order, so one that is lost or repeated changes nothing."""

    response: Response = Response.NONE
    reason: str = ""
    trusts_odometry: bool = True  # false while a hazard that spoils the estimate calls for a hold or more
    stands: bool = False  # the controller is running, but no plan has led up from the ground yet
    has_landed: bool = False  # the controller is sure that the ground bears the aircraft

    @property
    def allows_start(self) -> bool:
        return self.response < Response.HOLD

    @property
    def calls_off_start(self) -> bool:
        return self.stands and not self.allows_start


@dataclass(frozen=True)
class Room:
    """What the planner sees around the committed trajectory."""

    time_to_spare: float = math.inf  # s for which the aircraft can wait at its end without scans
    is_used_up: bool = False  # as far off that trajectory as it now is, the aircraft is about to touch something
    is_aloft: bool = False  # nothing is mapped near its end, or below
    is_on_the_ground: bool = False  # the aircraft stands, whatever the mission says


@dataclass
class _Episode:
    """One stay of a hazard."""

    began: float
    seen_at: float
    response: Response = Response.NONE


class Supervisor:
    """Call `step` from a timer, at 50 Hz or more: an input that has gone silent cannot announce it."""

    def __init__(self, route: Route, planner_latency: float) -> None:
        self.directive = Directive(Response.HOLD, "waiting for the odometry")
        self._geofence, self._max_plan_age = Geofence(route), MAX_PLAN_AGE + planner_latency
        self._health, self._phase = Health(), Phase.WAITING
        self._estimate: StateEstimate | None = None
        self._stop: Floats | None = None  # None until the controller flies
        self._standing, self._route = Standing(route), route
        self._tracking_error, self._map_time, self._landing_since = 0.0, -math.inf, math.inf
        self._loop_lag, self._late_plans, self._has_standby = 0.0, 0, True
        self._room, self._stop_time, self._has_landed, self._is_covered = Room(), math.inf, False, False
        self._stepped_at, self._woke_at, self._landing_z = math.inf, -math.inf, -math.inf
        self._episodes: dict[Hazard, _Episode] = {}
        self._holds: deque[float] = deque(maxlen=MAX_HOLDS)
        self._causes: list[Hazard] = []  # of the directive
        self._events: list[Event] = []

    def hear_estimate(self, estimate: StateEstimate) -> None:
        """One that is not finite counts as missing."""
        if np.isfinite(estimate.time + estimate.position + estimate.velocity + estimate.attitude).all():
            self._estimate = estimate

    def hear_health(self, health: Health) -> None:
        self._health = health

    def hear_planner(self, map_time: float, phase: Phase) -> None:
        """`map_time` is that of the newest map that planner and optimizer are done with, so it covers mapping too."""
        self._map_time, self._phase = map_time, phase

    def hear_room(self, room: Room) -> None:
        self._room = room
        self._standing.find_ground(room.is_on_the_ground)

    def hear_proposal(self, join_time: float) -> None:
        """Of every kind: one without a plan shows as well whether a plan would have come in time."""
        is_late = self._estimate is not None and self._estimate.time > join_time
        self._late_plans = self._late_plans + 1 if is_late else 0

    def hear_loop_lag(self, lag: float) -> None:
        self._loop_lag = lag

    def hear_standby(self, is_flying: bool, can_fly: bool = True) -> None:
        """While it flies, the controller's last word says nothing about the aircraft."""
        self._is_covered, self._has_standby = is_flying, can_fly
        if is_flying:
            self._tracking_error, self._has_landed = 0.0, False

    def hear_controller(self, tracking_error: float, stop: Floats, stop_time: float, has_landed: bool) -> None:
        """After each command. The committed trajectory ends at `stop`."""
        self._standing.follow(stop)
        self._stop, self._stop_time = stop, stop_time
        self._tracking_error, self._has_landed = tracking_error, has_landed

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def step(self, now: float) -> Directive:
        self._woke_at = now if now - self._stepped_at > MAX_ESTIMATE_AGE else self._woke_at
        self._stepped_at = now
        if self._estimate is None or self._phase == Phase.LANDED:
            return self.directive
        if self._stop is None and self._health.scan_time == -math.inf:
            self.directive = Directive(Response.HOLD, "waiting for the LiDAR")
            return self.directive
        if self._stop is None and self._route.wait_for_fix and not self._health.is_held_by_gnss:
            self.directive = Directive(Response.HOLD, "waiting for a GNSS fix")
            return self.directive
        can_hover_blind = self._health.is_held_by_gnss and self._room.is_aloft
        for hazard, seen_at in (*self._health.seen_at.items(), *((each, now) for each in self._signs(now))):
            if now - seen_at < CLEARING_TIME:
                self._follow(
                    now, Hazard.BLIND_ALOFT if can_hover_blind and hazard in _WITHOUT_SCANS else hazard, seen_at
                )
        for hazard in [each for each, episode in self._episodes.items() if now - episode.seen_at >= CLEARING_TIME]:
            if self._episodes.pop(hazard).response:
                self._events.append(Event(now, f"over: {TABLE[hazard].text}", hazard.value, "cleared"))
        self._direct(now)
        if self._landing_since < math.inf and self._estimate.position[2] < self._landing_z - _DESCENT:
            self._landing_since, self._landing_z = now, self._estimate.position[2]
        grave = (hazard for hazard, episode in self._episodes.items() if episode.response >= Response.HOLD)
        is_sound = not any(TABLE[each].spoils_odometry for each in grave)
        stands = self._standing.is_on_the_ground and self._stop is not None
        self.directive = replace(self.directive, trusts_odometry=is_sound, stands=stands, has_landed=self._has_landed)
        return self.directive

    def _signs(self, now: float) -> list[Hazard]:
        """The hazards that the supervisor sees for itself."""
        assert self._estimate is not None
        if abs(now - self._woke_at) <= MAX_ESTIMATE_AGE:  # what it heard last is old through no fault of the sender's
            return [Hazard.MPC_STALLED]
        position, earth = self._estimate.position, self._health.georeference
        signs = {
            Hazard.IMU_SILENT: abs(now - self._estimate.time) > MAX_ESTIMATE_AGE,
            Hazard.LIDAR_SILENT: now - self._health.scan_time > MAX_SCAN_AGE,
            Hazard.SLOW_LOOP: self._loop_lag > MAX_LOOP_LAG,
            Hazard.LATE_PLANS: self._late_plans >= MAX_LATE_PLANS,
            Hazard.MISPLACED: self._is_misplaced(position),
        }
        if self._stop is not None and self.directive.response < Response.HAND_OVER:
            unaided = now - min(self._health.fixed_at, self._estimate.time) - MAX_SCAN_AGE
            is_starved = any(hazard in self._episodes for hazard in _STARVING_THE_PLANNER)
            is_landing = self._phase == Phase.LANDING or self.directive.response == Response.LAND
            signs |= {
                Hazard.PLANNER_SILENT: now - self._map_time > self._max_plan_age and not is_starved,
                Hazard.STANDBY: self._is_covered,
                Hazard.NO_STANDBY: not self._has_standby,
                Hazard.ADRIFT: now >= self._stop_time and unaided > self._room.time_to_spare,
                Hazard.NO_ROOM: self._room.is_used_up and not self._is_covered and now - self._map_time < MAX_SCAN_AGE,
                Hazard.OFF_TRACK: self._tracking_error > MAX_TRACKING_ERROR,
                Hazard.OUT_OF_CONTROL: not self._tracking_error < LOST_TRACKING_ERROR,
                Hazard.GEOFENCE: self._geofence.is_left(position, self._stop, is_landing, earth),
                Hazard.REPEATED_HOLDS: len(self._holds) == MAX_HOLDS and now - self._holds[0] < HOLDS_WINDOW,
                Hazard.LANDING_OVERDUE: now - self._landing_since > MAX_LANDING_TIME,
            }
        return [hazard for hazard, is_seen in signs.items() if is_seen]

    def _is_misplaced(self, position: Floats) -> bool:
        """By more than any error of the start heading explains."""
        if (earth := self._health.georeference) is None:
            return False
        error = math.dist(earth.frame.apply(position), position)
        return error > MAX_START_ERROR + 2.0 * math.dist(position, self._route.start)

    def _follow(self, now: float, hazard: Hazard, seen_at: float) -> None:
        episode, rule = self._episodes.setdefault(hazard, _Episode(seen_at, seen_at)), TABLE[hazard]
        episode.seen_at = seen_at
        response = rule.response_after(seen_at - episode.began)
        if self._stop is None:  # on the ground, it is enough not to start
            response = min(response, Response.HOLD)
        if response > episode.response:
            episode.response = response
            self._events.append(Event(now, rule.text, hazard.value, response.label))

    def _direct(self, now: float) -> None:
        before = self.directive.response
        response, causes = Response.NONE, []
        for hazard, episode in self._episodes.items():
            if episode.response > response:
                response, causes = episode.response, [hazard]
        if before >= Response.STOP and response <= before:
            return
        # What ended the mission stays its reason.
        self._causes = list(dict.fromkeys(self._causes + causes)) if before >= Response.STOP else causes
        reason = ", then ".join(TABLE[hazard].text for hazard in self._causes)
        if response == Response.HOLD > before and self._stop is not None:
            self._holds.append(now)
        if response == Response.LAND and self._estimate is not None:
            self._landing_since, self._landing_z = now, self._estimate.position[2]
        self.directive = Directive(response, reason)
