"""The `mpc` node, with the supervisor."""

import math
import time
from dataclasses import replace

import numpy as np
from rclpy.node import Node

from tailsitter.airframe.air import AirEstimate
from tailsitter.arrays import Floats
from tailsitter.control.controller import Controller
from tailsitter.messages import Command, StateEstimate
from tailsitter.planning.navigator import Phase
from tailsitter.px4.status import State
from tailsitter.ros.shell import Shell
from tailsitter.rosdata.wire import topics
from tailsitter.rosdata.wire.displays import Level, Report
from tailsitter.stack import learnt
from tailsitter.stack.warmup import warm_controller
from tailsitter.supervision.supervisor import Directive, Supervisor
from tailsitter.supervision.table import Response

LATE = "it came after its join time"
_REPEAT_PERIOD = 0.25  # s of wall time between directives that say nothing new, and between estimates of the air


class MpcNode(Shell):
    period = 0.02
    needs_clock = True

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self._supervisor = Supervisor(self.route(), self.config.planner.latency)
        warm_controller(self.config)
        self._controller = Controller(self.config, self.config.mpc)
        self._estimates = self.inbox(topics.ODOMETRY, wakes=True, is_regular=True)
        self._proposals, self._samples = self.inbox(topics.PROPOSAL, wakes=True), self.inbox(topics.CHECKED_IMU)
        self._health, self._cycles = self.inbox(topics.HEALTH), self.inbox(topics.CYCLE, is_regular=True)
        self._bridge = self.inbox(topics.BRIDGE_STATUS, is_regular=True)
        self._commands, self._answers = self.outbox(topics.COMMAND), self.outbox(topics.ANSWER)
        self._directives, self._air = self.outbox(topics.DIRECTIVE), self.outbox(topics.AIR)
        self._stop: Floats | None = None  # where the committed trajectory ends
        self._directive: Directive | None = None  # as last published
        self._commanded_at = self._repeated_at = -math.inf
        self._late_plans = 0

    def cycle(self) -> None:
        estimate = self._estimates.fresh()
        if estimate is not None:
            for sample in self._samples.fresh() or ():
                self._controller.add_imu(sample)
            self._control(estimate)
            self._supervisor.hear_estimate(estimate)
        for data in self._proposals.take_bytes():
            self._judge(data)
        self._supervise()

    def report(self) -> Report:
        directive, controller = self._supervisor.directive, self._controller
        values = {
            "step_ms": self.journal.last_ms["mpc"],
            "tracking_error_m": f"{controller.tracking_error:.3f}",
            "late_plans": self._late_plans,
            "solver_failures": controller.solver_failures,
        }
        if directive.response == Response.NONE:
            return Report(Level.OK, "tracking" if self._is_in_control() else "idle", values)
        level = Level.ERROR if directive.response >= Response.STOP else Level.WARN
        return Report(level, f"{directive.response.label}: {directive.reason}", values)

    def learnt(self) -> learnt.Figures:
        return learnt.of_controller(self._controller, self.config)

    def _usable_air(self) -> AirEstimate:
        """The bridge makes up for a weak battery with more throttle, which hides the loss from the controller."""
        air, bridge = self._controller.air, self._bridge.latest
        share = bridge.full_thrust_accel / self.config.max_thrust_accel if bridge else 1.0
        return replace(air, thrust_gain=air.thrust_gain * min(share, 1.0))

    def _is_in_control(self) -> bool:
        bridge = self._bridge.latest
        is_obeyed = bridge is not None and bridge.state in (State.ARMED, State.FLYING)
        return is_obeyed and self._stop is not None and self._supervisor.directive.response != Response.HAND_OVER

    def _control(self, estimate: StateEstimate) -> None:
        if not self._is_in_control() or self._stop is None:
            return
        self._commanded_at = estimate.time
        if self._cycles.latest and self._cycles.latest.phase == Phase.LANDED:
            self._commands.send(Command(estimate.time, 0.0, np.zeros(3)))  # so that PX4 detects the landing
            return
        with self.journal.timing("mpc"):
            command = self._controller.step(estimate)
        self._commands.send(command)
        self._supervisor.hear_controller(self._controller.tracking_error, self._stop)
        self.journal.add("thrusts", (estimate.time, command.thrust_accel))
        if wanted := self._controller.reference:
            motion = (wanted.position, wanted.velocity, wanted.inputs[1:], wanted.attitude.ravel())
            self.journal.add("references", (wanted.time, wanted.inputs[0]), *motion)

    def _judge(self, data: bytes) -> None:
        """A plan is in time unless a command from after its join has left. Only this node can know that."""
        if (answer := self._proposals.decode(data)) is None:
            return
        if answer.plan is not None and self._commanded_at > answer.join_time:
            self._late_plans += 1
            self.journal.add("late_plans", [answer.join_time])
            self._answers.send(replace(answer, plan=None, reason=LATE), self._commanded_at)
            return
        if answer.plan is not None:
            self._controller.follow(answer.plan.committed)
            self._stop = answer.plan.committed.end.position
        self._answers.forward(data)

    def _supervise(self) -> None:
        now, supervisor = self.now(), self._supervisor
        self._bridge.fresh()
        if health := self._health.fresh():
            supervisor.hear_health(health)
        if cycle := self._cycles.fresh():
            supervisor.hear_planner(cycle.map_time, cycle.phase)
        directive = supervisor.step(now)
        if directive != self._directive or time.monotonic() - self._repeated_at >= _REPEAT_PERIOD:
            self._directive, self._repeated_at = directive, time.monotonic()
            self._directives.send(directive, now)
            self._air.send(self._usable_air(), now)
        self.announce(supervisor.take_events())
