"""The `trajectory_optimizer` node."""

import time

from rclpy.node import Node

from tailsitter.ros import interfaces
from tailsitter.ros.shell import Shell
from tailsitter.rosdata.wire import topics
from tailsitter.rosdata.wire.displays import Level, Report
from tailsitter.stack.warmup import warm_optimizer
from tailsitter.trajectory.replanner import Replanner
from tailsitter.trajectory.requests import Answer, Corridor, Plan, Request

_FAILURES_TO_WARN = 10  # in a row


class OptimizerNode(Shell):
    """It only proposes. The controller knows whether a plan came in time, and its answer is what gets committed."""

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        warm_optimizer(self.config)
        self._replanner = Replanner(self.config, self.config.optimizer)
        self._requests, self._answers = self.inbox(topics.REQUEST, wakes=True), self.inbox(topics.ANSWER, wakes=True)
        self._air = self.inbox(topics.AIR)
        self._proposals, self._trajectories = self.outbox(topics.PROPOSAL), self.outbox(topics.TRAJECTORY)
        self._views = self.outbox(interfaces.COMMITTED_VIEW), self.outbox(interfaces.INTENDED_VIEW)
        self._unconfirmed: float | None = None  # the join time of a plan that may or may not be flown
        self._attempted = self._feasible = self._failures = 0
        self._reason = ""

    def cycle(self) -> None:
        request = self._requests.fresh()
        for answer in self._answers.take():
            self._settle(answer)
        if request is not None:
            self.newest_stamp = request.join_time - self.config.planner.latency
            self._proposals.send(self._propose(request), self.newest_stamp)

    def report(self) -> Report:
        values = {"attempted": self._attempted, "feasible": self._feasible, "ms": self.journal.last_ms["optimizer"]}
        if self._failures >= _FAILURES_TO_WARN:
            return Report(Level.WARN, "no new plan", values | {"last_reason": self._reason})
        return Report(Level.OK, "ready", values)

    def _propose(self, request: Request) -> Answer:
        if self._unconfirmed is not None:
            return Answer(request.join_time, None, False, "the controller has not confirmed the last plan")
        air, began = self._air.current(), time.thread_time()
        answer = self._replanner.answer(request, air)
        if isinstance(request, Corridor):
            self.journal.add_timing("optimizer", began)
            self.journal.add("replans", [answer.is_feasible])
            self._attempted, self._feasible = self._attempted + 1, self._feasible + answer.is_feasible
        if answer.plan is not None:
            self._unconfirmed = answer.join_time
        return answer

    def _settle(self, answer: Answer) -> None:
        if answer.join_time == self._unconfirmed:
            self._unconfirmed = None
        self._failures, self._reason = 0 if answer.plan else self._failures + 1, answer.reason
        if answer.plan is not None:
            self._replanner.commit(answer.plan)
            self._show(answer.plan)

    def _show(self, plan: Plan) -> None:
        outboxes, trajectories = (self._trajectories, *self._views), (plan.committed, plan.committed, plan.intended)
        for outbox, trajectory in zip(outboxes, trajectories, strict=True):
            if outbox.is_wanted:
                outbox.send(trajectory, self.newest_stamp)
