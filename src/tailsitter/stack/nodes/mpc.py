"""The `mpc` node, with the supervisor."""

import math
from dataclasses import replace

import numpy as np

from tailsitter.airframe.air import AirEstimate
from tailsitter.config import Config
from tailsitter.control.controller import Controller
from tailsitter.messages import Command, StateEstimate
from tailsitter.mission import Route
from tailsitter.px4.ages import UsualAge
from tailsitter.px4.status import BridgeState
from tailsitter.stack import learnt, topics
from tailsitter.stack.carrier import Carrier
from tailsitter.stack.node import Figures, Node, Repeater
from tailsitter.stack.topics import Diagnostic, Level
from tailsitter.supervision.mission_status import Phase
from tailsitter.supervision.supervisor import Supervisor
from tailsitter.supervision.table import Response
from tailsitter.trajectory.requests import Answer
from tailsitter.trajectory.trajectory import Trajectory

_AIR_PERIOD = 0.1  # s; once for each plan


class MpcNode(Node):
    """It alone decides which plan is flown, and tells the planner and the optimizer in its answers."""

    period = 0.02

    def __init__(self, carrier: Carrier, config: Config, route: Route) -> None:
        super().__init__(carrier)
        self.controller, self.supervisor = Controller(config, config.mpc), Supervisor(route, config.planner.latency)
        self._config = config
        self._estimates = self.inbox(topics.ODOMETRY, wakes=True, is_regular=True)
        self._proposals = self.inbox(topics.PROPOSAL, wakes=True)
        self._samples = self.inbox(topics.CHECKED_IMU, is_regular=True)
        self._health, self._heartbeats = self.inbox(topics.HEALTH), self.inbox(topics.HEARTBEAT, is_regular=True)
        self._mission = self.inbox(topics.MISSION_STATUS)
        self._bridge = self.inbox(topics.BRIDGE_STATUS, is_regular=True)
        self._commands, self._answers = self.outbox(topics.COMMAND), self.outbox(topics.ANSWER)
        self._directive, self._air = Repeater(self.outbox(topics.DIRECTIVE)), self.outbox(topics.AIR)
        self._flown = Answer(-math.inf, None, False)  # the last one with a plan
        self._stop, self._stop_time = np.array(route.start), -math.inf  # where and when that ends
        self._commanded_at = self._air_sent_at = -math.inf
        self._late_plan_count, self._estimate_age = 0, UsualAge()

    @property
    def committed(self) -> Trajectory | None:
        return self._flown.plan.committed if self._flown.plan else None

    def step(self) -> None:
        self._bridge.fresh()
        if (estimate := self._estimates.fresh()) is not None:
            for sample in self._samples.fresh() or ():
                self.controller.add_imu(sample)
            if self._is_in_control():
                self._control(estimate)
            self.supervisor.hear_estimate(estimate)
            self._estimate_age.add(self.now() - estimate.time)
        for proposal in self._proposals.take():
            self._judge(proposal)
            self.supervisor.hear_proposal(proposal.join_time)
        self._supervise()

    def commit(self, answer: Answer) -> None:
        """Fly this plan, and say so."""
        assert answer.plan is not None
        self._flown, committed = answer, answer.plan.committed
        self._stop, self._stop_time = committed.end.position, committed.end_time
        self.controller.follow(committed)
        self._answers.send(answer, self.now())

    def diagnostic(self) -> Diagnostic:
        directive, controller = self.supervisor.directive, self.controller
        values = {
            "step_ms": self.journal.last_ms["mpc"],
            "tracking_error_m": f"{controller.tracking_error:.3f}",
            "late_plans": self._late_plan_count,
            "solver_failures": controller.solver_failures,
        }
        if directive.response == Response.NONE:
            return Diagnostic(Level.OK, "tracking" if self._is_in_control() else "idle", values)
        level = Level.ERROR if directive.response >= Response.STOP else Level.WARN
        return Diagnostic(level, f"{directive.response.label}: {directive.reason}", values)

    def learnt(self) -> Figures:
        return learnt.of_controller(self.controller, self._config)

    @property
    def _phase(self) -> Phase:
        return self._mission.latest.phase if self._mission.latest else Phase.WAITING

    def _is_in_control(self) -> bool:
        """Or about to be again. From commands that are not flown, the controller would learn a wrong aircraft."""
        bridge = self._bridge.latest
        is_obeyed = bridge is not None and bridge.state.takes_commands and bridge.trusts_odometry
        return is_obeyed and self._flown.plan is not None and self.supervisor.directive.response != Response.HAND_OVER

    def _control(self, estimate: StateEstimate) -> None:
        self._commanded_at = estimate.time
        # Neither the controller nor the mission knows what was flown. Someone else may be holding the aircraft up.
        has_lift = self._bridge.latest is not None and self._bridge.latest.has_lift
        if self._phase == Phase.LANDED and not has_lift:
            self._commands.send(Command(estimate.time, 0.0, np.zeros(3)))  # so that PX4 detects the landing
            return
        self.carrier.begin_work()
        command = self.controller.step(estimate)
        self.carrier.end_work("mpc")
        self._commands.send(command)
        # A command that does not steer follows no trajectory, however near to it the aircraft still is.
        error = math.inf if self.controller.is_coasting else self.controller.tracking_error
        has_landed = self.controller.has_landed and not has_lift
        self.supervisor.hear_controller(error, self._stop, self._stop_time, has_landed)
        self.journal.add("thrusts", (estimate.time, command.thrust_accel))
        if wanted := self.controller.reference:
            motion = (wanted.position, wanted.velocity, wanted.inputs[1:], wanted.attitude.ravel())
            self.journal.add("references", (wanted.time, wanted.inputs[0]), *motion)

    def _judge(self, proposal: Answer) -> None:
        """A plan must continue the one that is flown, and come before any command from after its join has left."""
        if proposal.parent not in (None, self._flown.join_time):
            if self._flown.plan is not None:  # the planner or the optimizer has missed that answer
                self._answers.send(self._flown, self.now())
            self._refuse(proposal, "it does not continue the plan that is flown")
        elif proposal.plan is None:
            self._answers.send(proposal, self.now())
        elif self._bridge.latest is not None and self._bridge.latest.state.is_covered:
            self._refuse(proposal, "the bridge is flying the last one")
        elif self._commanded_at > proposal.join_time:
            self._late_plan_count += 1
            self.journal.add("late_plans", [proposal.join_time])
            self._refuse(proposal, "it came after its join time")
        else:
            self.commit(proposal)

    def _refuse(self, proposal: Answer, reason: str) -> None:
        self._answers.send(replace(proposal, plan=None, reason=reason), self.now())

    def _supervise(self) -> None:
        now, supervisor = self.now(), self.supervisor
        bridge = self._bridge.latest
        if bridge is not None:
            supervisor.hear_standby(bridge.state is BridgeState.STANDBY, can_fly=not bridge.lacks_px4s_estimate)
        supervisor.hear_loop_lag(max(self._estimate_age.seconds, bridge.command_age if bridge else 0.0))
        self._mission.fresh()
        if health := self._health.fresh():
            supervisor.hear_health(health)
        if heartbeat := self._heartbeats.current():
            supervisor.hear_planner(heartbeat.map_time, self._phase)
            supervisor.hear_room(heartbeat.room)
        self._directive.update(now, supervisor.step(now))
        if abs(now - self._air_sent_at) >= _AIR_PERIOD:
            self._air_sent_at = now
            self._air.send(self._usable_air(), now)
        self.announce(supervisor.take_events())

    def _usable_air(self) -> AirEstimate:
        """The bridge makes up for a weak battery with more throttle, which hides the loss from the controller."""
        air, bridge = self.controller.air, self._bridge.latest
        share = bridge.full_thrust_accel / self._config.max_thrust_accel if bridge else 1.0
        return replace(air, thrust_gain=air.thrust_gain * min(share, 1.0))
