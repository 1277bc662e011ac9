"""Whose commands the bridge sends: the controller's, or in their absence the standby's."""

import math
from collections.abc import Callable
from dataclasses import replace

from tailsitter.config import Config
from tailsitter.control.touchdown import UNLOADED
from tailsitter.mapping.local_map import LocalMap
from tailsitter.messages import Command, StateEstimate
from tailsitter.px4.bridge import ODOMETRY_PATIENCE, Bridge
from tailsitter.px4.odometry import is_usable
from tailsitter.px4.status import BridgeState, BridgeStatus
from tailsitter.supervision.inputs import Health
from tailsitter.supervision.standby import Standby
from tailsitter.supervision.supervisor import Directive
from tailsitter.supervision.table import Response
from tailsitter.supervision.trust import OdometryTrust

_MAX_GAP = 0.03  # s without a command, from which the standby fills in
_STEADY = 0.2  # s for which commands must have come again before they are used
_LIFT_MEMORY = 0.5  # s
_PATIENCE = 3.0  # s that the standby waits for the stack, unless the supervisor has it land sooner
_NO_ROOM = "the bridge hovers, as PX4's Hold would have too little room"


class Cover:
    """The stack gets the aircraft back when it recovers, until the standby has begun to land or to hand over."""

    def __init__(
        self, config: Config, bridge: Bridge, newest_map: Callable[[], LocalMap | None], note: Callable[[str], None]
    ) -> None:
        self.standby, self.trust = Standby(config, config.mpc, note), OdometryTrust(config.px4.command_timeout)
        self._bridge, self._px4s, self._newest_map = bridge, bridge.px4_estimate, newest_map
        self._timeout, self._lands = config.px4.command_timeout, config.px4.fallback == "land"
        self._last: Command | None = None  # of the controller's
        self._estimate: StateEstimate | None = None
        self._fed: StateEstimate | None = None
        self._map: LocalMap | None = None
        self._heard_at = self._steady_since = self._lifted_at = self._trusted_at = -math.inf
        self._since, self._cause, self._is_final = math.inf, "", False
        self._hovers, self._note = False, note

    def to_feed(
        self, now: float, estimate: StateEstimate | None, health: Health, directive: Directive | None
    ) -> StateEstimate | None:
        """What PX4 gets of the newest estimate, once. On the ground, the preflight checks see to its health."""
        trust, state, orders = self.trust, self._bridge.state, directive or Directive()
        is_compared = not state.is_before_flight and (trust.doubt or health.loose_directions)
        px4s = self._px4s.at(estimate.time) if estimate and is_compared else None
        trust.is_awaited, trust.is_landing = state.takes_commands, state.is_covered and self.standby.is_landing
        if state.is_before_flight:
            trust.forgive()
        else:
            trust.judge(
                now, estimate, health, px4s, orders.response == Response.HAND_OVER and not orders.trusts_odometry
            )
        self._trusted_at = self._trusted_at if trust.doubt else now
        is_new, self._estimate = estimate is not self._estimate, estimate
        if estimate is None or not is_new or trust.is_lost or not is_usable(estimate):
            return None
        self._fed = trust.to_feed(estimate, health, px4s)
        self._px4s.shift = trust.shift
        return self._fed

    def pass_on(self, now: float, command: Command | None, directive: Directive | None) -> None:
        bridge, orders = self._bridge, directive or Directive()
        self._lands |= orders.response == Response.LAND
        if command is not None and not bridge.is_valid(now, command):
            command = None
        if command is not None:
            self._steady_since = now if now - self._heard_at > self._timeout else self._steady_since
            self._last, self._heard_at = command, now
        if not self._can_cover(now):
            self._do_without_cover(now, command, orders)
            return
        self._follow_cause(now, orders)
        if command is not None and not self._cause:
            self._forward(now, command)
        elif self._cause or now - self._heard_at > _MAX_GAP:
            self._cover(now, orders)

    def land(self, now: float) -> str:
        """The operator's order. PX4 carries it out, unless it has too little room and the standby is yet to try."""
        if self._hovers and self._bridge.state.is_covered and not (self._lands or self.standby.refusal):
            self._lands = True
            return ""
        return self._bridge.land(now)

    def keep_up(self, now: float) -> None:
        """After the setpoint has left, so that none of this can delay it."""
        if self.trust.is_lost:
            self._map_for_standby()  # before scans come back and spoil it
        else:
            self._map = None
        if (sample := self._px4s.take_sample()) is None:
            return
        if self._fed is not None and not self.trust.is_lost:
            self._px4s.align(self._fed)
        self.standby.feel(sample)
        is_watching = self._bridge.state is BridgeState.FLYING and now - self._heard_at <= _MAX_GAP
        if is_watching and self.standby.has_plan and self._last and (state := self._px4s.at(now)):
            self.standby.watch(state, self._last)

    def told(self, now: float, status: BridgeStatus) -> BridgeStatus:
        """The bridge's status, with what only the cover knows."""
        return replace(
            status,
            trusts_odometry=not self.trust.doubt,
            has_lift=abs(now - self._lifted_at) < _LIFT_MEMORY,
            lacks_px4s_estimate=status.state.is_flown_from_here and not self._px4s.is_fresh(now),
            hovers=status.state.is_covered and self._hovers,
        )

    @property
    def _reason(self) -> str:
        cause = f"{self._cause}, then {self.standby.refusal}" if self.standby.refusal else self._cause
        return f"{cause}; {_NO_ROOM}" if self._hovers else cause

    def _forward(self, now: float, command: Command) -> None:
        self._note_lift(now, command)
        self._bridge.command(now, command)

    def _note_lift(self, now: float, command: Command) -> None:
        self._lifted_at = now if command.thrust_accel >= UNLOADED else self._lifted_at

    def _map_for_standby(self) -> LocalMap | None:
        """New scans are mapped where our estimate has drifted to. While that is lost, they are mapped anywhere."""
        if self._map is None or not self.trust.is_lost:
            newest = self._newest_map()
            self._map = newest and newest.moved(self.trust.shift - self.trust.slip)
        return self._map

    def _can_cover(self, now: float) -> bool:
        is_aloft = self._bridge.state.is_flown_from_here and not self._bridge.stands
        return is_aloft and self.standby.has_plan and self._px4s.is_fresh(now)

    def _do_without_cover(self, now: float, command: Command | None, orders: Directive) -> None:
        """The bridge's own time-outs then hand over, as they do for whoever has no standby."""
        may_land = not self.standby.refusal
        if self.trust.doubt and self._bridge.state is BridgeState.HOLDING:
            if now - self._trusted_at > ODOMETRY_PATIENCE:
                self._bridge.land(now)
        elif orders.response == Response.HAND_OVER:
            self._bridge.hand_over(now, orders.reason, may_land)
        elif self.trust.doubt or self._is_final:
            self._bridge.hand_over(now, self._cause or self.trust.doubt, may_land)
        elif command is not None:
            self._forward(now, command)

    def _follow_cause(self, now: float, orders: Directive) -> None:
        if self._is_final:
            return
        is_silent = self._last is None or abs(now - self._last.time) > self._timeout
        if orders.response == Response.HAND_OVER:
            self._cause, self._is_final = orders.reason, True
        elif self.trust.doubt or is_silent:
            self._cause = self.trust.doubt or self._cause or "commands stopped"
        elif now - self._steady_since >= _STEADY:
            self._cause = ""
        self._since = min(self._since, now) if self._cause else math.inf

    def _must_land(self, now: float) -> bool:
        if self.standby.refusal:  # unfit ground is worse than a little drift
            return now - self._trusted_at > ODOMETRY_PATIENCE
        return bool(self.trust.doubt) or self._lands or self.standby.is_landing

    def _cover(self, now: float, orders: Directive) -> None:
        standby, is_blind, state = self.standby, bool(self.trust.doubt), self._px4s.at(now)
        assert state is not None
        if self._cause and standby.has_stopped(now):
            self._is_final |= (is_blind and orders.response >= Response.LAND) or now - self._since > _PATIENCE
        if standby.is_landing or (self._is_final and standby.has_stopped(now)):
            if self._must_land(now):
                self._hovers = False
                standby.land(state, self._map_for_standby, is_blind)
            elif not self._hovers:
                if standby.leaves_room_for_hold(state, self._map_for_standby()):
                    self._bridge.hand_over(now, self._reason, may_land=False)
                    return
                self._hovers = True
                self._note(self._reason)
        command = standby.command(state)
        if not standby.failure:
            self._note_lift(now, command)
            self._bridge.stand_by(now, command, self._reason, self._is_final)
        elif self._cause:
            self._bridge.hand_over(now, f"{self._cause}, then {standby.failure}", may_land=False)
        else:  # the gap stays unfilled, and the stack may well be back after it
            standby.failure = ""
