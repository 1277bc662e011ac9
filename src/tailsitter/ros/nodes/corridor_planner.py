"""The `corridor_planner` node, which also takes the operator's commands."""

import math
import time
from dataclasses import replace

from rclpy.node import Node

from tailsitter.messages import StateEstimate
from tailsitter.planning.navigator import Navigator, Phase, Status
from tailsitter.px4.status import State
from tailsitter.ros import interfaces
from tailsitter.ros.shell import Shell
from tailsitter.rosdata.wire import topics
from tailsitter.rosdata.wire.basics import WORLD_FRAME, Message
from tailsitter.rosdata.wire.displays import Level, Report
from tailsitter.rosdata.wire.motion import array_of
from tailsitter.rosdata.wire.topics import Cycle
from tailsitter.stack.warmup import warm_corridor_planner
from tailsitter.supervision.compliance import BLIND_LANDING_PERIOD, Compliance
from tailsitter.supervision.table import Response
from tailsitter.trajectory.requests import Corridor

_UNANSWERED = 1.0  # s after its join time at which a request is reported


class PlannerNode(Shell):
    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self._navigator = Navigator(self.config, self.config.planner, self.route())
        warm_corridor_planner(self.config)
        self._compliance = Compliance(self._navigator)
        self._maps = self.inbox(topics.LOCAL_MAP, wakes=True, is_regular=True)
        self._answers, self._goals = self.inbox(topics.ANSWER, wakes=True), self.inbox(interfaces.GOAL, wakes=True)
        self._estimates = self.inbox(topics.ODOMETRY, is_regular=True)
        self._directives = self.inbox(topics.DIRECTIVE, is_regular=True)
        self._bridge = self.inbox(topics.BRIDGE_STATUS, is_regular=True)
        self._cut = self.inbox(interfaces.PLANNER_CUT) if self.uses_sim_time else None
        self._requests, self._cycles = self.outbox(topics.REQUEST), self.outbox(topics.CYCLE)
        self._statuses, self._view = self.outbox(topics.MISSION_STATUS), self.outbox(interfaces.CORRIDOR_VIEW)
        self.serve(interfaces.HOLD, lambda: self._refusal("hold", self._navigator.hold()))
        self.serve(interfaces.RESUME, self._resume)
        self.serve(interfaces.LAND, self._land)
        self._status: Status | None = None  # as last published
        self._planned_at = self._map_time = -math.inf
        self._unanswered_since = math.inf  # the join time of the oldest request that is owed an answer
        self._has_optimizer = False

    def cycle(self) -> None:
        is_new, estimate = self._maps.fresh() is not None, self._estimates.current()
        self.newest_stamp = estimate.time if estimate else 0.0
        for answer in self._answers.take():
            self._navigator.receive(answer)
            self._unanswered_since = math.inf
            self._vouch()
        goals = self._goals.take()
        if self._cut and self._cut.current():
            return
        self._obey()
        for goal in goals:
            self._go_to(goal, estimate)
        is_landing = self._navigator.status.phase == Phase.LANDING
        if estimate and (is_new or (is_landing and estimate.time - self._planned_at > BLIND_LANDING_PERIOD)):
            self._plan(estimate)
        self.announce([replace(event, time=self.newest_stamp) for event in self._navigator.take_events()])
        if self._navigator.status != self._status:
            self._status = self._navigator.status
            self._statuses.send(self._status, self.now())

    def report(self) -> Report:
        status = self._navigator.status
        values = {
            "phase": status.phase.value,
            "guide_points": f"{status.guide_points_passed} of {status.guide_points}",
            "corridor_ms": self.journal.last_ms["corridor"],
        }
        self._has_optimizer = bool(self.node.count_publishers(self.node.resolve_topic_name(topics.PROPOSAL.name)))
        if self.newest_stamp - self._unanswered_since > _UNANSWERED:
            return Report(Level.ERROR, "no answer from trajectory_optimizer and mpc", values)
        if not self._has_optimizer:
            return Report(Level.WARN, "waiting for trajectory_optimizer", values)
        return Report(Level.WARN if status.phase in (Phase.HOLDING, Phase.STOPPED) else Level.OK, status.reason, values)

    def _obey(self) -> None:
        """The mission starts once the bridge has armed, and ends when the bridge gives the aircraft up."""
        directive, bridge = self._directives.current(), self._bridge.current()
        if directive is not None:
            self._compliance.apply(directive)
        if directive is None or bridge is None:
            return
        if bridge.state is State.ARMED and directive.allows_start:
            self._navigator.start()
        elif self._navigator.status.phase != Phase.WAITING and bridge.state not in (State.ARMED, State.FLYING):
            self._navigator.abort(f"the stack no longer flies the aircraft: {bridge.reason}")

    def _plan(self, estimate: StateEstimate) -> None:
        if (local_map := self._maps.latest) is None:
            return
        self._planned_at, self._map_time, began = estimate.time, local_map.time, time.thread_time()
        request = self._navigator.step(estimate.time, estimate, local_map)
        if isinstance(request, Corridor):
            self.journal.add_timing("corridor", began)
        if request is not None:
            self._unanswered_since = min(self._unanswered_since, request.join_time)
            self._requests.send(request, estimate.time)
        if isinstance(request, Corridor) and self._view.is_wanted:
            self._view.send(request.cells, estimate.time)
        self._vouch()

    def _vouch(self) -> None:
        if self._has_optimizer and self._unanswered_since == math.inf:
            self._cycles.send(Cycle(self._map_time, self._navigator.status.phase), self._map_time)

    def _go_to(self, pose: Message, estimate: StateEstimate | None) -> None:
        goal, frame = array_of(pose.pose.position), pose.header.frame_id
        if goal[2] == 0.0 and estimate is not None:  # RViz's tool has no altitude
            goal[2] = estimate.position[2]
        if frame not in ("", WORLD_FRAME):
            refusal = f"a goal must be in the frame {WORLD_FRAME}, and not in {frame}"
        elif not all(map(math.isfinite, goal)):
            refusal = "a goal must be finite"
        elif not self._navigator.is_within_reach(goal):
            refusal = "a goal must be inside the geofence, and no farther than a mission's longest leg"
        else:
            refusal = self._overruled(Response.STOP) or self._refusal("take a goal", self._navigator.go_to(goal))
        if refusal:
            self.node.get_logger().warning(refusal)

    def _resume(self) -> str:
        return self._overruled(Response.HOLD) or self._refusal("resume", self._navigator.resume())

    def _land(self) -> str:
        return self._overruled(Response.HAND_OVER) or self._refusal("land", self._navigator.land())

    def _overruled(self, response: Response) -> str:
        """Why the operator's command cannot apply, if the supervisor has come to `response` or PX4 has taken over."""
        directive, bridge = self._directives.current(), self._bridge.current()
        if self._navigator.status.phase == Phase.WAITING:
            return ""
        if bridge is not None and bridge.state not in (State.ARMED, State.FLYING):
            return f"the stack is not flying the aircraft ({bridge.reason}); {interfaces.PX4_LAND} has PX4 land it"
        return f"the supervisor forbids it: {directive.reason}" if directive and directive.response >= response else ""

    def _refusal(self, wish: str, has_applied: bool) -> str:
        status = self._navigator.status
        return "" if has_applied else f"cannot {wish} while {status.phase.value}: {status.reason}"
