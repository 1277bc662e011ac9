"""The node in the bridge's place where there is no autopilot: in `Stack`, and in a replay."""

import numpy as np

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.config import Config
from tailsitter.messages import Command
from tailsitter.px4.modes import Mode
from tailsitter.px4.status import BridgeState, BridgeStatus
from tailsitter.stack import topics
from tailsitter.stack.carrier import Carrier
from tailsitter.stack.node import Node, Repeater
from tailsitter.stack.nodes import preflight
from tailsitter.stack.topics import Diagnostic, Level
from tailsitter.supervision.mission_status import Phase
from tailsitter.supervision.supervisor import MAX_ESTIMATE_AGE, Directive
from tailsitter.supervision.table import Response


class StandInNode(Node):
    """It arms at once, and keeps the newest command for its owner."""

    def __init__(self, carrier: Carrier, config: Config) -> None:
        super().__init__(carrier)
        self.command: Command | None = None  # None while the motors are off
        self.state, self.reason = BridgeState.READY, "waiting for a start request"
        self._full_thrust_accel = config.max_thrust_accel
        self._commands, self._directives = self.inbox(topics.COMMAND, True), self.inbox(topics.DIRECTIVE, True)
        self._mission, self._heartbeats = self.inbox(topics.MISSION_STATUS, True), self.inbox(topics.HEARTBEAT)
        self._statuses = Repeater(self.outbox(topics.BRIDGE_STATUS))

    def start(self) -> str:
        """Returns why not, or an empty text."""
        if self.state not in (BridgeState.READY, BridgeState.FINISHED):
            return f"cannot start while {self.state.value}: {self.reason}"
        if not (objection := preflight.objection(self.now(), self._directives, self._heartbeats)):
            self.state, self.reason = BridgeState.ARMED, "waiting for the first command"
        return objection

    def step(self) -> None:
        command, directive, mission = self._commands.fresh(), self._directives.current(), self._mission.current()
        self._heartbeats.fresh()
        call_off = next((each for each in (directive, mission) if each is not None and each.calls_off_start), None)
        if self.state.takes_commands and call_off is not None:
            self.state, self.command = BridgeState.FINISHED, None
            self.reason = f"the start was called off: {call_off.reason}"
        elif self.state.takes_commands and mission is not None and mission.phase != Phase.WAITING:
            if mission.phase == Phase.LANDED:
                self.state, self.reason, self.command = BridgeState.FINISHED, "landed", None
            elif directive is not None and self._is_given_up(directive, command):
                self.state, self.reason = BridgeState.RELEASED, directive.reason
                self.command = self.command and Command(self.now(), GRAVITY, np.zeros(3))  # as the bridge's last is
            elif command is not None:
                self.state, self.reason, self.command = BridgeState.FLYING, "following commands", command
        is_fault, is_armed = self.state is BridgeState.RELEASED, self.state.takes_commands
        status = BridgeStatus(self.state, self.reason, is_fault, False, is_armed, Mode.UNKNOWN, self._full_thrust_accel)
        self._statuses.update(self.now(), status)

    def _is_given_up(self, directive: Directive, command: Command | None) -> bool:
        """There is no second estimate here, so nothing can stand by for a lost one."""
        last = command or self.command
        is_stale = last is not None and abs(self.now() - last.time) > MAX_ESTIMATE_AGE
        return directive.response == Response.HAND_OVER or (is_stale and not directive.trusts_odometry)

    def diagnostic(self) -> Diagnostic:
        return Diagnostic(Level.OK, f"{self.state.value}: {self.reason}")
