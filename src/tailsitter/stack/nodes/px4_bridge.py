"""The `px4_bridge` node."""

from collections.abc import Sequence
from functools import partial

from tailsitter.airframe.airworthiness import require_airworthy
from tailsitter.config import Config
from tailsitter.flight_log import Event
from tailsitter.names import ServiceName
from tailsitter.px4.bridge import Bridge
from tailsitter.px4.link import Link
from tailsitter.px4.parameters import Parameter
from tailsitter.px4.status import BridgeState
from tailsitter.stack import topics
from tailsitter.stack.carrier import Carrier
from tailsitter.stack.node import Node, Repeater
from tailsitter.stack.nodes import preflight
from tailsitter.stack.nodes.cover import Cover
from tailsitter.stack.topics import Diagnostic, Level
from tailsitter.supervision.inputs import Health
from tailsitter.supervision.mission_status import Authority, Phase
from tailsitter.supervision.supervisor import Directive

_MAX_IDLING = 1.5  # s from arming to the first command
_USUAL_STATES = (BridgeState.READY, BridgeState.ARMING, BridgeState.ARMED, BridgeState.FLYING, BridgeState.FINISHED)


class BridgeNode(Node):
    """If the aircraft flies on PX4's IMU, the carrier must also wake this node for data on the link."""

    period = 0.012  # in flight, commands come sooner than this

    def __init__(self, carrier: Carrier, config: Config, required: Sequence[Parameter], link: Link) -> None:
        require_airworthy(config)
        super().__init__(carrier)
        self._bridge, self._link = Bridge(config, config.px4, required), link
        self.shutdown_time = config.px4.link_timeout
        self._thrust_axis = config.imu_attitude[0]  # in the IMU's frame
        self._commands = self.inbox(topics.COMMAND, wakes=True)
        self._estimates = self.inbox(topics.ODOMETRY, wakes=True, is_regular=True)
        self._samples, self._heartbeats = self.inbox(topics.CHECKED_IMU), self.inbox(topics.HEARTBEAT)
        self._mission, self._health = self.inbox(topics.MISSION_STATUS), self.inbox(topics.HEALTH)
        self._answers = self.inbox(topics.ANSWER)
        self._new_cover = partial(Cover, config, self._bridge, self.inbox(topics.LOCAL_MAP).current, self._note)
        self._cover = self._new_cover()
        self._directives = self.inbox(topics.DIRECTIVE, is_regular=True)
        self._statuses, self._progress = Repeater(self.outbox(topics.BRIDGE_STATUS)), self.outbox(topics.PROGRESS)
        self._imu_out = self.outbox(topics.PX4_IMU) if self._bridge.imu else None
        self._gnss_out = self.outbox(topics.PX4_GNSS)
        carrier.serve(ServiceName.START, self._start)
        carrier.serve(ServiceName.PX4_LAND, lambda: self._cover.land(self.now()))
        self._status, self._state_since = self._bridge.status(0.0), 0.0
        self._is_shutting_down, self._warning = False, ""

    def step(self) -> None:
        command, estimate, directive = self._commands.fresh(), self._estimates.fresh(), self._directives.current()
        bridge, now = self._bridge, self.now()
        bridge.stands = directive is not None and directive.stands
        # What has come must be known before anything is judged stale.
        for message in self._link.receive(now):
            bridge.receive(now, message)
        if bridge.imu and self._imu_out:
            for sample in bridge.imu.take():
                self._imu_out.send(sample)
        for fix in bridge.take_fixes():
            self._gnss_out.send(fix, fix.time)
        self._feed(now, directive)
        self._heed_orders(now, directive, is_commanded=command is not None)
        self._cover.pass_on(now, command, directive)
        bridge.tick(now)
        self._link.send(bridge.outgoing())
        if command is not None:
            self.journal.add("setpoints", (command.time, self.now()))
        for answer in self._answers.take():
            if answer.plan is not None and not self._cover.standby.has_own_plan:
                self._cover.standby.follow(answer.plan.committed)
        self._cover.keep_up(now)
        self._tell(now)
        is_flying = self._status.state is BridgeState.FLYING
        self._estimates.wakes = not is_flying
        done = command if is_flying else estimate
        if (done or self._status.state.is_covered) and self._progress.is_wanted:
            self._progress.send(done.time if done else now)
        self.has_ended = self._is_shutting_down and self._status.state is not BridgeState.HANDING_OVER

    def shut_down(self) -> None:
        """In flight it hands over first, as PX4 would keep the last rates until its own time-out."""
        self._is_shutting_down = True
        give_up = self._bridge.land if self._bridge.state is BridgeState.KILLED else self._bridge.hand_over
        give_up(self.now(), "the bridge was shut down")
        self._link.send(self._bridge.outgoing())

    def diagnostic(self) -> Diagnostic:
        status, objection = self._status, self._objection()
        values = {"mode": status.mode, "armed": status.armed, "full_thrust_accel": f"{status.full_thrust_accel:.2f}"}
        values["radio_heard"] = self._bridge.hears_radio(self.now())
        text = "; ".join(filter(None, (f"{status.state.value}: {status.reason}", self._link.problem)))
        is_warning = status.state not in _USUAL_STATES
        if objection and status.state is BridgeState.READY:
            text, is_warning = f"waiting: {objection}", True
        if self._warning:
            text, is_warning = f"{text}; {self._warning}", True
        if imu := self._bridge.imu:
            values["imu_rate_hz"] = f"{imu.rate(self.now()):.0f}"
            if status.linked and status.state is not BridgeState.WAITING and (problem := imu.problem(self.now())):
                text, is_warning = f"{text}; {problem}", True
        return Diagnostic(Level.ERROR if status.fault else Level.WARN if is_warning else Level.OK, text, values)

    def _start(self) -> str:
        if not (refusal := self._objection() or self._bridge.start(self.now())):
            self._cover = self._new_cover()  # one that has landed would stop the motors
        return refusal

    def _feed(self, now: float, directive: Directive | None) -> None:
        health, feed = self._health.current() or Health(), self._bridge.feed
        feed.position_uncertainty, feed.velocity_uncertainty = health.position_uncertainty, health.velocity_uncertainty
        if fed := self._cover.to_feed(now, self._estimates.latest, health, directive):
            samples = self._samples.fresh()
            force = float(self._thrust_axis @ samples[-1].specific_force) if samples else None
            self._bridge.estimate(now, fed, force)
            if health.georeference and not self._cover.trust.doubt:
                self._bridge.place(now, health.georeference)

    def _heed_orders(self, now: float, directive: Directive | None, is_commanded: bool) -> None:
        bridge, mission = self._bridge, self._mission.fresh()
        if mission is not None and mission.phase == Phase.LANDED and not self._status.has_lift:
            self._cover.standby.has_landed = True
        if directive is not None and directive.calls_off_start:
            bridge.call_off_start(now, directive.reason)
        elif mission is not None and mission.calls_off_start:
            bridge.call_off_start(now, mission.reason, fault=mission.ordered_by is not Authority.OPERATOR)
        elif self._status.state.is_starting and not is_commanded and (reason := self._reason_to_call_off(now)):
            bridge.call_off_start(now, reason)

    def _objection(self) -> str:
        return preflight.objection(self.now(), self._directives, self._heartbeats)

    def _reason_to_call_off(self, now: float) -> str:
        """An aircraft that idled for long would take off when nobody expects it any more."""
        is_overdue = self._status.state is BridgeState.ARMED and abs(now - self._state_since) > _MAX_IDLING
        return preflight.veto(now, self._directives) or ("the mission did not begin" if is_overdue else "")

    def _tell(self, now: float) -> None:
        before, status = self._status, self._cover.told(now, self._bridge.status(now))
        self._status = status
        self._statuses.update(now, status, key=(status.state, status.reason, status.trusts_odometry, status.has_lift))
        if status.state is not before.state:
            self._state_since = now
            self._note(f"bridge {status.state.value}: {status.reason}")
        for remark in self._bridge.take_remarks():
            if status.state is not BridgeState.WAITING:  # there its reason has them
                self._note(f"PX4 says: {remark}")
        warned, self._warning = self._warning, self._bridge.warning(now)
        if self._warning and self._warning != warned:
            self._note(self._warning)

    def _note(self, text: str) -> None:
        self.announce([Event(self.now(), text)])
