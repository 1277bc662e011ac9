"""The `trajectory_optimizer` node."""

import math
from dataclasses import replace

from tailsitter.config import Config
from tailsitter.stack import topics
from tailsitter.stack.carrier import Carrier
from tailsitter.stack.node import Node
from tailsitter.stack.topics import Diagnostic, Level
from tailsitter.trajectory.replanner import Replanner
from tailsitter.trajectory.requests import Answer, Corridor, Evade, Follow, Ping, Plan, Request

_FAILURES_TO_WARN = 10  # in a row


class OptimizerNode(Node):
    """It only proposes. The controller knows whether a plan came in time, and its answer is what gets committed."""

    def __init__(self, carrier: Carrier, config: Config) -> None:
        super().__init__(carrier)
        self._replanner, self._latency = Replanner(config, config.optimizer), config.planner.latency
        self._requests, self._answers = self.inbox(topics.REQUEST, wakes=True), self.inbox(topics.ANSWER, wakes=True)
        self._air = self.inbox(topics.AIR)
        self._proposals = self.outbox(topics.PROPOSAL)
        self._views = [self.outbox(each) for each in (topics.TRAJECTORY, topics.COMMITTED_VIEW, topics.INTENDED_VIEW)]
        self._committed_join = self._solved_join = -math.inf
        self._attempted = self._feasible = self._failures = 0
        self._last_failure = ""

    def step(self) -> None:
        request = self._requests.fresh()  # first, so that every answer that came before it is known
        for answer in self._answers.take():
            self._settle(answer)
        if request is not None:
            self._proposals.send(self._proposal(request), request.join_time - self._latency)

    def diagnostic(self) -> Diagnostic:
        values = {"attempted": self._attempted, "feasible": self._feasible, "ms": self.journal.last_ms["optimizer"]}
        if self._failures >= _FAILURES_TO_WARN:
            return Diagnostic(Level.WARN, "no new plan", values | {"last_reason": self._last_failure})
        return Diagnostic(Level.OK, "ready", values)

    def _proposal(self, request: Request | Ping) -> Answer:
        """If the planner knows another plan, the older one is named, so that the controller repeats its own."""
        join, parent = request.join_time, self._committed_join
        if request.parent is not None and request.parent != parent:
            return Answer(join, None, False, "an answer was lost", min(request.parent, parent))
        if isinstance(request, Ping):
            return Answer(join, None, False, "nothing was to be planned", parent)
        return replace(self._solve(request), parent=parent)

    def _solve(self, request: Request) -> Answer:
        air, self._solved_join = self._air.current(), request.join_time
        effort_before = self._replanner.effort
        self.carrier.begin_work()
        answer = self._replanner.answer(request, air)
        if isinstance(request, Corridor | Follow | Evade):
            self.carrier.end_work("optimizer", self._replanner.effort - effort_before)
        if isinstance(request, Corridor | Follow):
            self.journal.add("replans", [answer.is_feasible])
            self._attempted, self._feasible = self._attempted + 1, self._feasible + answer.is_feasible
        return answer

    def _settle(self, answer: Answer) -> None:
        if answer.join_time == self._committed_join:  # the controller repeats itself
            return
        if answer.plan is not None:
            self._committed_join, self._failures = answer.join_time, 0
            self._replanner.commit(answer.plan)
            self._show(answer.plan, answer.join_time - self._latency)
        elif answer.join_time == self._solved_join:
            self._failures, self._last_failure = self._failures + 1, answer.reason

    def _show(self, plan: Plan, stamp: float) -> None:
        for outbox, trajectory in zip(self._views, (plan.committed, plan.committed, plan.intended), strict=True):
            if outbox.is_wanted:
                outbox.send(trajectory, stamp)
