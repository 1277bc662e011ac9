"""The `corridor_planner` node, when an outside planner gives the trajectories."""

from dataclasses import replace

from tailsitter.config import Config
from tailsitter.mapping.local_map import LocalMap
from tailsitter.messages import StateEstimate
from tailsitter.mission import Route
from tailsitter.planning.follower import Follower, Verdict
from tailsitter.stack import topics
from tailsitter.stack.carrier import Carrier
from tailsitter.stack.nodes.corridor_planner import PlannerNode
from tailsitter.stack.topics import WORLD_FRAME, Diagnostic, Level
from tailsitter.supervision.mission_status import Phase
from tailsitter.trajectory.requests import Answer


class FollowerNode(PlannerNode):
    """The take-off, the landing and the operator's orders are as ever."""

    def __init__(self, carrier: Carrier, config: Config, route: Route) -> None:
        super().__init__(carrier, config, route, Follower)
        assert isinstance(self.mission.planner, Follower)
        self._follower = self.mission.planner
        self._offers, self._verdicts = self.inbox(topics.OUTSIDE_TRAJECTORY), self.outbox(topics.VERDICT)
        self._last: Verdict | None = None

    def step(self) -> None:
        super().step()
        for verdict in self._follower.take_verdicts():
            self._last = verdict
            self._verdicts.send(verdict, self.now())

    def diagnostic(self) -> Diagnostic:
        own, last = super().diagnostic(), self._last
        if own.level != Level.OK or self.mission.phase != Phase.FLYING:
            return own
        if last is None:
            return replace(own, level=Level.WARN, text=f"waiting for {self._offers.name}")
        text = ": ".join(filter(None, (f"{last.ruling.value} the outside trajectory", last.reason)))
        return replace(own, level=Level.WARN if last.reason else Level.OK, text=text)

    def _receive(self, answer: Answer) -> None:
        self._follower.receive(answer)
        super()._receive(answer)

    def _plan(self, estimate: StateEstimate, local_map: LocalMap) -> None:
        status = self.mission.status
        is_open = status.phase == Phase.FLYING and not status.is_returning
        objection = "" if is_open else f"the mission is {status.phase.value}: {status.reason}"
        if objection:
            self._follower.call_off(objection)
        # An offer waits its turn, or it would displace one that the controller may be committing just now.
        if not self.mission.awaits_answer(estimate.time) and (asked := self._offers.fresh()):
            self._follower.offer(asked, estimate.time, WORLD_FRAME, objection)
        super()._plan(estimate, local_map)
