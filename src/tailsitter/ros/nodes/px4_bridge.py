"""The `px4_bridge` node."""

import math
import time

from rclpy.node import Node

from tailsitter.flight_log import Event
from tailsitter.planning.navigator import Phase
from tailsitter.px4.bridge import Bridge
from tailsitter.px4.link import Link
from tailsitter.px4.parameters import required_parameters
from tailsitter.px4.status import State, Status
from tailsitter.ros import interfaces
from tailsitter.ros.link_settings import link_settings
from tailsitter.ros.shell import SILENCE, Shell
from tailsitter.ros.wakeup import Wakeup
from tailsitter.rosdata.wire import topics
from tailsitter.rosdata.wire.displays import Level, Report
from tailsitter.supervision.table import Response

_STATUS_PERIOD = 0.25  # s of wall time
_WARNING_STATES = (State.WAITING, State.HANDING_OVER, State.HOLDING, State.LANDING, State.RELEASED)


class BridgeNode(Shell):
    period = 0.012  # in flight, commands come sooner than this
    needs_clock = True

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        settings = link_settings(self.config.px4, self.parameter(interfaces.URL))
        self._bridge = Bridge(self.config, settings, required_parameters(settings))
        self._link = Link(settings.url, settings.baud, settings.system_id, settings.component_id)
        self._thrust_axis = self.config.imu_attitude[0]  # in the IMU's frame
        self._commands = self.inbox(topics.COMMAND, wakes=True)
        self._estimates = self.inbox(topics.ODOMETRY, wakes=True, is_regular=True)
        self._samples, self._cycles = self.inbox(topics.CHECKED_IMU), self.inbox(topics.CYCLE)
        self._directives = self.inbox(topics.DIRECTIVE, is_regular=True)
        self._statuses = self.outbox(topics.BRIDGE_STATUS)
        self._imu_out = self.outbox(topics.PX4_IMU) if self._bridge.imu else None
        # The IMU's samples set the pace of the whole control loop, so they cannot wait for another message.
        self._wakeup = Wakeup(node) if self._bridge.imu else None
        self.guard = self._wakeup.guard if self._wakeup else None
        self._progress = self.outbox(interfaces.PROGRESS) if self.uses_sim_time else None
        self.serve(interfaces.START, lambda: self._objection() or self._bridge.start(self.now()))
        self.serve(interfaces.PX4_LAND, lambda: self._bridge.land(self.now()))
        self._status: Status = self._bridge.status(0.0)  # as last published
        self._status_at = -math.inf

    def cycle(self) -> None:
        command, estimate, directive = self._commands.fresh(), self._estimates.fresh(), self._directives.current()
        if estimate is not None:
            self.newest_stamp = estimate.time
        bridge, now = self._bridge, self.now()
        # What has come must be known before anything is judged stale.
        for message in self._link.receive(now):
            bridge.receive(now, message)
        if bridge.imu and self._imu_out:
            for sample in bridge.imu.take():
                self._imu_out.send(sample)
        if directive is not None and directive.response == Response.HAND_OVER:
            bridge.hand_over(now, directive.reason)
        if command is not None:
            bridge.command(now, command)
        self._link.send(bridge.outgoing())
        if command is not None:
            self.journal.add("setpoints", (command.time, time.monotonic()))
        if estimate is not None and (directive is None or directive.trusts_odometry):
            samples = self._samples.fresh()
            force = float(self._thrust_axis @ samples[-1].specific_force) if samples else None
            bridge.estimate(now, estimate, force)
        bridge.tick(now)
        self._link.send(bridge.outgoing())
        if self._wakeup and (descriptor := self._link.descriptor) is not None:
            self._wakeup.arm(descriptor)
        self._tell(now)
        is_flying = self._status.state is State.FLYING
        self._estimates.wakes = not is_flying
        if self._progress and (done := command if is_flying else estimate) and self._progress.is_wanted:
            self._progress.send(done.time)

    def report(self) -> Report:
        status = self._status
        values = {"mode": status.mode, "armed": status.armed, "full_thrust_accel": f"{status.full_thrust_accel:.2f}"}
        text = "; ".join(filter(None, (f"{status.state.value}: {status.reason}", self._link.problem)))
        if objection := self._objection():
            text = f"waiting: {objection}" if status.state is State.READY else text
        is_warning = status.state in _WARNING_STATES or (status.state is State.READY and objection)
        if imu := self._bridge.imu:
            values["imu_rate_hz"] = f"{imu.rate(self.now()):.0f}"
            if status.linked and status.state is not State.WAITING and (problem := imu.problem(self.now())):
                text, is_warning = f"{text}; {problem}", True
        return Report(Level.ERROR if status.fault else Level.WARN if is_warning else Level.OK, text, values)

    def close(self) -> None:
        """Stopped in flight, it hands over first, as PX4 would keep the last rates until its own time-out."""
        self._bridge.hand_over(self.now(), "the bridge was shut down")
        self._link.send(self._bridge.outgoing())
        deadline = time.monotonic() + self.config.px4.link_timeout
        while self._bridge.status(self.now()).state is State.HANDING_OVER and time.monotonic() < deadline:
            self.wait(0.01)
            self.cycle()
        if self._wakeup:
            self._wakeup.close()
        self._link.close()
        super().close()

    def _objection(self) -> str:
        """Why the rest of the stack is not ready to start."""
        directive, cycle, moment = self._directives.current(), self._cycles.current(), time.monotonic()
        if directive is None or moment - self._directives.heard_at > SILENCE:
            return "mpc is not running"
        if not directive.allows_start:
            return directive.reason
        if cycle is None or moment - self._cycles.heard_at > SILENCE:
            return "mapping, corridor_planner or trajectory_optimizer is not running"
        return "" if cycle.phase == Phase.WAITING else "this launch has flown its mission"

    def _tell(self, now: float) -> None:
        status, before = self._bridge.status(now), self._status
        is_news = (status.state, status.reason) != (before.state, before.reason)
        if is_news or time.monotonic() - self._status_at >= _STATUS_PERIOD:
            self._status, self._status_at = status, time.monotonic()
            self._statuses.send(status, now)
        if status.state is not before.state:
            self.announce([Event(now, f"bridge {status.state.value}: {status.reason}")])
