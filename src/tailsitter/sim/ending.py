"""When a simulated flight is over, and how it ended."""

import math
from dataclasses import dataclass

from tailsitter.flight_log import Outcome
from tailsitter.geometry.vectors import Vec
from tailsitter.mission import Route
from tailsitter.px4.protocol import Mode
from tailsitter.px4.status import BridgeState, BridgeStatus
from tailsitter.supervision.mission_status import MissionStatus, Phase
from tailsitter.supervision.supervisor import Directive
from tailsitter.supervision.table import Response

MAX_PREPARATION = 40.0  # s
STILL_SPEED = 0.25  # m/s
_BRIDGE_SILENCE = 1.0  # s
_MAX_IDLING = 30.0  # s at rest in mid-mission, on top of the planner's patience
_MAX_EPILOGUE = 150.0  # s
_BOUNCE = 1.0  # s
_GOAL_RADIUS, _LANDING_RADIUS = 1.0, 5.0  # m
_DRIFT = 0.04  # of the goal's distance from the start; a rough mounting alone turns the route by 3°
_GNSS_ERROR = 8.0  # m; twice what a rough receiver wanders by
FALSE_CLAIM, NEVER_AT_REST = "the stack claims to have arrived", "the aircraft never came to rest"


@dataclass(frozen=True)
class Epilogue:
    """How a flight goes on once nothing more is to be flown."""

    rest: float  # s for which the aircraft must have been still
    patience: float  # s after which a moment's stillness will do, as a hover in gusts has no more
    needs_ground: bool = False


_ARRIVED, _STOPPED = Epilogue(0.5, 3.0), Epilogue(3.0, 15.0)
_LANDED, _DISARMED, _TAKEN_OVER = Epilogue(10.0, 15.0), Epilogue(0.5, 10.0), Epilogue(3.0, 15.0)
_UNAIDED = Epilogue(1.5, 90.0, needs_ground=True)  # without our odometry, a hover of PX4's does not last
_LANDING = Epilogue(10.0, 90.0, needs_ground=True)  # by PX4, which has yet to disarm


@dataclass(frozen=True)
class Scene:
    """The true aircraft, and the last that each node has said."""

    time: float
    position: Vec
    speed: float
    on_ground: bool
    mode: Mode  # unknown with real PX4
    mission: MissionStatus | None
    directive: Directive | None
    bridge: BridgeStatus | None
    bridge_age: float  # s
    bridge_diagnostic: str

    @property
    def is_flown_by_the_stack(self) -> bool:
        return self.bridge is not None and self.bridge.state.takes_commands and self.bridge_age < _BRIDGE_SILENCE

    @property
    def is_px4_unaided(self) -> bool:
        return self.bridge is None or not self.bridge.linked or self.bridge_age >= _BRIDGE_SILENCE

    @property
    def is_flown_by_px4(self) -> bool:
        is_ours = self.bridge is not None and (
            self.bridge.state.is_flown_from_here or self.bridge.state.is_before_flight
        )
        return self.is_px4_unaided or not is_ours


class Ending:
    def __init__(self, route: Route, patience: float) -> None:
        self._route, self._max_idling = route, patience + _MAX_IDLING
        self._epilogue: Epilogue | None = None
        self._epilogue_began = self._still_since = math.inf
        self._is_over = self._has_px4_flown = False
        self._failure = self._failed_start = ""
        self._grounded_at = -math.inf
        self._has_claimed_landing = self._was_claim_false = False

    def fail(self, reason: str) -> None:
        self._failure = reason

    def is_over(self, scene: Scene) -> bool:
        if scene.mission is None or scene.mission.phase == Phase.WAITING:
            if scene.bridge is not None and scene.bridge.fault:
                self._failed_start = scene.bridge.reason
            elif scene.bridge is not None and scene.bridge.state is BridgeState.FINISHED:  # at the operator's wish
                self.fail(scene.bridge.reason)
            if scene.time > MAX_PREPARATION:
                cause = self._failed_start or scene.bridge_diagnostic or "px4_bridge is silent"
                self.fail(f"the stack never became ready to fly ({cause})")
            return bool(self._failure)
        self._grounded_at = scene.time if scene.on_ground else self._grounded_at
        if scene.mission.phase == Phase.LANDED and not self._has_claimed_landing:
            self._has_claimed_landing, self._was_claim_false = True, scene.time - self._grounded_at > _BOUNCE
        self._has_px4_flown |= scene.is_flown_by_px4
        if (epilogue := _epilogue_of(scene)) is not self._epilogue:
            self._epilogue, self._epilogue_began, self._still_since = epilogue, scene.time, math.inf
        is_still = scene.speed < STILL_SPEED and (scene.on_ground or not (epilogue and epilogue.needs_ground))
        self._still_since = min(self._still_since, scene.time) if is_still else math.inf
        rest = scene.time - self._still_since
        if epilogue is not None:
            waited = scene.time - self._epilogue_began
            self._is_over = rest >= (epilogue.rest if waited < epilogue.patience else 0.0)
            if waited > _MAX_EPILOGUE:
                self.fail(f"{scene.mission.reason}; {NEVER_AT_REST}")
        elif rest > self._max_idling:
            self.fail(f"nothing moved for {self._max_idling:g} s: {scene.mission.reason if scene.mission else ''}")
        return self._is_over or bool(self._failure)

    def outcome(self, scene: Scene) -> tuple[Outcome, str]:
        mission, directive, bridge = scene.mission, scene.directive, scene.bridge
        if self._failure or not self._is_over or mission is None or bridge is None:
            return Outcome.STOPPED, self._failure or "interrupted"
        if self._was_claim_false:
            return Outcome.STOPPED, f"{FALSE_CLAIM} on the ground, but was in the air"
        has_landed_it = mission.phase == Phase.LANDED and bridge.state is BridgeState.FINISHED and not bridge.fault
        if not (scene.is_flown_by_the_stack or has_landed_it):
            cause = "px4_bridge fell silent" if scene.bridge_age >= _BRIDGE_SILENCE else bridge.reason
            if not self._has_px4_flown:
                return Outcome.STOPPED, cause
            mode = "" if scene.mode is Mode.UNKNOWN or scene.on_ground else f" in {scene.mode} mode"
            state = "landed" if scene.on_ground else "hovers" if scene.speed < STILL_SPEED else "flies on"
            return Outcome.STOPPED, f"{cause}; PX4 took over and {state}{mode}"
        if directive is not None and directive.response >= Response.STOP:
            ending = "stopped in a hover" if mission.phase == Phase.STOPPED else mission.phase.value
            return Outcome.STOPPED, f"{directive.reason}; {ending}"
        if mission.is_complete and (shortfall := self._shortfall(scene, mission.goal)):
            return Outcome.STOPPED, f"{FALSE_CLAIM}, but {shortfall}"
        return Outcome.COMPLETED if mission.is_complete else Outcome.STOPPED, mission.reason

    def _shortfall(self, scene: Scene, goal: tuple[float, ...]) -> str:
        """Why the true aircraft is not where a complete mission ends, or an empty text."""
        lands, drift = self._route.land, _DRIFT * math.dist(self._route.start, goal)
        drift = max(drift, _GNSS_ERROR) if self._route.origin else drift
        if lands and not scene.on_ground:
            return "is not on the ground"
        distance = math.dist(scene.position[:2], goal[:2]) if lands else math.dist(scene.position, goal)
        is_there = distance <= (_LANDING_RADIUS if lands else _GOAL_RADIUS) + drift
        return "" if is_there else f"is {distance:.1f} m from the last guide point"


def _epilogue_of(scene: Scene) -> Epilogue | None:
    """None while there is more to fly."""
    if scene.bridge is None or scene.is_px4_unaided:
        return _UNAIDED
    if scene.bridge.state.is_covered:
        return _TAKEN_OVER if scene.bridge.hovers else None
    if scene.bridge.state is BridgeState.FINISHED:
        return _DISARMED
    if not scene.is_flown_by_the_stack:
        is_landing = scene.bridge.state is BridgeState.LANDING or not scene.bridge.trusts_odometry
        return _LANDING if is_landing else _TAKEN_OVER
    phase = scene.mission.phase if scene.mission else Phase.WAITING
    if phase == Phase.LANDED:  # the bridge has yet to disarm
        return _LANDED
    is_landing = scene.directive is not None and scene.directive.response >= Response.LAND
    return None if is_landing else {Phase.ARRIVED: _ARRIVED, Phase.STOPPED: _STOPPED}.get(phase)
