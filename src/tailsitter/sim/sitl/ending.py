"""When a software-in-the-loop flight is over, and how it ended."""

import math
from dataclasses import dataclass

from tailsitter.flight_log import Outcome
from tailsitter.planning.navigator import Phase, Status
from tailsitter.px4 import status as bridge
from tailsitter.px4.protocol import Mode
from tailsitter.supervision.supervisor import Directive
from tailsitter.supervision.table import Response

MAX_PREPARATION, MAX_FALLBACK = 40.0, 90.0  # s
STILL_SPEED = 0.25  # m/s
_EPILOGUE, _FALLBACK_EPILOGUE = 0.5, 3.0  # s at rest
_BRIDGE_SILENCE = 1.0  # s
_OWN_STATES = (bridge.State.ARMED, bridge.State.FLYING)


@dataclass(frozen=True)
class Scene:
    """The true aircraft, and the last that each node has said."""

    time: float
    speed: float
    on_ground: bool
    mode: Mode
    mission: Status | None
    directive: Directive | None
    bridge: bridge.Status | None
    bridge_age: float  # s
    bridge_report: str


class Ending:
    def __init__(self) -> None:
        self._since = math.inf  # from when the aircraft has been at rest with nothing more to do
        self._given_up_at = math.inf  # when the stack stopped flying it
        self._has_armed = self._is_over = False
        self._failure = ""

    def fail(self, reason: str) -> None:
        self._failure = reason

    def is_over(self, scene: Scene) -> bool:
        is_flown = scene.bridge is not None and scene.bridge.state in _OWN_STATES and scene.bridge_age < _BRIDGE_SILENCE
        self._has_armed |= is_flown
        if not self._has_armed:
            if scene.time > MAX_PREPARATION:
                self.fail(f"the stack never became ready to fly: {scene.bridge_report}")
            return bool(self._failure)
        if is_flown:  # after a landing, the bridge has yet to disarm
            is_landing = scene.directive is not None and scene.directive.response >= Response.LAND
            phase = scene.mission.phase if scene.mission else None
            is_done = phase in (Phase.ARRIVED, Phase.STOPPED) and not is_landing
            epilogue = {Phase.ARRIVED: _EPILOGUE}.get(phase, _FALLBACK_EPILOGUE)  # type: ignore[arg-type]
            if phase == Phase.LANDED:
                is_done, epilogue = True, 10.0
        else:
            if self._given_up_at == math.inf:
                self._given_up_at, self._since = scene.time, math.inf
            is_disarmed = scene.bridge is not None and scene.bridge.state is bridge.State.FINISHED
            is_done, epilogue = True, _EPILOGUE if is_disarmed else _FALLBACK_EPILOGUE
        self._since = min(self._since, scene.time) if is_done and scene.speed < STILL_SPEED else math.inf
        self._is_over = scene.time - self._since >= epilogue or scene.time - self._given_up_at > MAX_FALLBACK
        return self._is_over

    def outcome(self, scene: Scene) -> tuple[Outcome, str]:
        mission, directive, link = scene.mission, scene.directive, scene.bridge
        if self._failure or not self._is_over or mission is None or link is None:
            return Outcome.STOPPED, self._failure or "interrupted"
        is_ordered = directive is not None and directive.response >= Response.STOP
        if self._given_up_at < math.inf and mission.phase != Phase.LANDED:
            cause = "px4_bridge fell silent" if scene.bridge_age >= _BRIDGE_SILENCE else link.reason
            mode = "" if scene.mode is Mode.UNKNOWN or scene.on_ground else f" in {scene.mode} mode"
            state = "landed" if scene.on_ground else "hovers" if scene.speed < STILL_SPEED else "flies on"
            return Outcome.STOPPED, f"{cause}; PX4 took over and {state}{mode}"
        if directive is not None and is_ordered:
            ending = "stopped in a hover" if mission.phase == Phase.STOPPED else mission.phase.value
            return Outcome.STOPPED, f"{directive.reason}; {ending}"
        return Outcome.COMPLETED if mission.is_complete else Outcome.STOPPED, mission.reason
