"""The `corridor_planner` node, with the mission's state machine. It also takes the operator's orders."""

import math
from collections import deque
from dataclasses import dataclass, replace

from tailsitter.config import Config
from tailsitter.mapping.local_map import LocalMap
from tailsitter.messages import StateEstimate
from tailsitter.mission import Route
from tailsitter.names import ServiceName
from tailsitter.planning.corridor_planner import CorridorPlanner
from tailsitter.px4.status import BridgeState
from tailsitter.stack import topics
from tailsitter.stack.carrier import Carrier
from tailsitter.stack.node import Node, Repeater
from tailsitter.stack.topics import WORLD_FRAME, Diagnostic, Goal, Heartbeat, Level
from tailsitter.supervision.mission_status import Authority, Phase
from tailsitter.supervision.state_machine import MissionStateMachine
from tailsitter.supervision.supervisor import Directive
from tailsitter.supervision.table import Response
from tailsitter.trajectory.requests import Answer, Corridor, Follow, Ping

_BLIND_LANDING_PERIOD = 0.14  # s after which a landing goes on with the last map, if no new one has come
_UNANSWERED = 1.0  # s after its join time at which a request is reported
_SLOW_PLANS = 0.2  # s of latency
_REMEMBERED = 20  # requests and pings; the answer to an older one is no sign of life
_UNSUPERVISED = Directive(Response.HOLD, "the supervisor is silent")


@dataclass
class _Asked:
    join_time: float
    map_time: float
    timed_from: float | None  # the estimate's time; a ping is not timed


class PlannerNode(Node):
    """It asks something of the optimizer for every map, if only a `Ping`, and sends a heartbeat for every answer."""

    period = 0.05

    def __init__(
        self, carrier: Carrier, config: Config, route: Route, planner: type[CorridorPlanner] = CorridorPlanner
    ) -> None:
        super().__init__(carrier)
        self.mission = MissionStateMachine(config, config.planner, route, planner)
        self._maps = self.inbox(topics.LOCAL_MAP, wakes=True, is_regular=True)
        self._answers, self._goals = self.inbox(topics.ANSWER, wakes=True), self.inbox(topics.GOAL, wakes=True)
        self._estimates = self.inbox(topics.ODOMETRY, is_regular=True)
        self._directives = self.inbox(topics.DIRECTIVE, is_regular=True)
        self._bridge = self.inbox(topics.BRIDGE_STATUS, is_regular=True)
        self._air, self._health = self.inbox(topics.AIR), self.inbox(topics.HEALTH)
        self._requests, self._heartbeats = self.outbox(topics.REQUEST), self.outbox(topics.HEARTBEAT)
        self._status, self._view = Repeater(self.outbox(topics.MISSION_STATUS)), self.outbox(topics.CORRIDOR_VIEW)
        carrier.serve(ServiceName.HOLD, self._hold)
        carrier.serve(ServiceName.RESUME, self._resume)
        carrier.serve(ServiceName.LAND, self._land)
        carrier.serve(ServiceName.RETURN, self._return)
        self._planned_at = self._plan_join = -math.inf
        self._asked: deque[_Asked] = deque(maxlen=_REMEMBERED)
        self._unanswered_since = math.inf  # the join time of the oldest request or ping that is owed an answer
        self._has_called_off_start = False

    def step(self) -> None:
        is_new, estimate = self._maps.fresh() is not None, self._estimates.current()
        for answer in self._answers.take():
            self._receive(answer)
        for goal in self._goals.take():
            self._go_to(goal, estimate)
        self._obey()
        if estimate and (local_map := self._maps.latest):
            is_overdue = estimate.time - self._planned_at > _BLIND_LANDING_PERIOD
            if is_new or (is_overdue and self.mission.phase == Phase.LANDING):
                self._plan(estimate, local_map)
            elif is_overdue:
                self.mission.mind_the_battery(estimate.time, estimate, local_map)
        now = self.now()
        self.announce(replace(event, time=now) for event in self.mission.take_events())
        status = self.mission.status
        if self._has_called_off_start:
            status = replace(
                status, reason="the operator asked for it", ordered_by=Authority.OPERATOR, calls_off_start=True
            )
        self._status.update(now, status)

    def diagnostic(self) -> Diagnostic:
        status = self.mission.status
        values = {
            "phase": status.phase.value,
            "guide_points": f"{status.guide_points_passed} of {status.guide_points}",
            "latency_ms": round(1e3 * self.mission.latency.seconds),
            "corridor_ms": self.journal.last_ms["corridor"],
        }
        if self._answers.latest is None:
            return Diagnostic(Level.WARN, "waiting for trajectory_optimizer", values)
        if self._planned_at - self._unanswered_since > _UNANSWERED:
            return Diagnostic(Level.ERROR, "no answer from trajectory_optimizer and mpc", values)
        if self.mission.latency.seconds > max(_SLOW_PLANS, self.mission.latency.least):
            return Diagnostic(Level.WARN, "plans take long, so a new obstacle is evaded late", values)
        level = Level.WARN if status.phase in (Phase.HOLDING, Phase.STOPPED) else Level.OK
        return Diagnostic(level, status.reason, values)

    def _is_unsupervised(self) -> bool:
        return self._directives.current() is not None and self._directives.is_silent(self.now())

    def _directive(self) -> Directive | None:
        return _UNSUPERVISED if self._is_unsupervised() else self._directives.current()

    def _receive(self, answer: Answer) -> None:
        """A planner that cannot hear the supervisor sends no heartbeat, so that the supervisor learns of it."""
        self.mission.receive(answer)
        self._unanswered_since = math.inf
        if answer.plan is not None:
            self._plan_join = answer.join_time
        if (asked := {each.join_time: each for each in self._asked}.get(answer.join_time)) is None:
            return
        if asked.timed_from is not None and self._estimates.latest:
            self.mission.latency.add(self._estimates.latest.time - asked.timed_from)
            asked.timed_from = None  # the answer may be repeated
        if not self._is_unsupervised():
            self._heartbeats.send(Heartbeat(asked.map_time, self.mission.phase, self.mission.room), asked.map_time)

    def _obey(self) -> None:
        """The mission starts once the bridge has armed, and ends when the bridge gives the aircraft up."""
        directive, bridge, mission = self._directive(), self._bridge.current(), self.mission
        if directive is not None:
            mission.obey(directive)
        if directive is None or bridge is None:
            return
        mission.charge = bridge.battery
        self._has_called_off_start &= bridge.state.is_starting
        if bridge.state is BridgeState.ARMED and directive.allows_start and not self._has_called_off_start:
            mission.start()
        elif mission.phase != Phase.WAITING and not bridge.state.takes_commands:
            if bridge.state is BridgeState.FINISHED and not bridge.fault:
                mission.confirm_landing()
            mission.abort(f"the stack no longer flies the aircraft: {bridge.reason}")

    def _plan(self, estimate: StateEstimate, local_map: LocalMap) -> None:
        self._planned_at, effort_before = estimate.time, self.mission.effort
        if air := self._air.fresh():
            self.mission.wind = air.wind
        if health := self._health.fresh():
            self.mission.health = health
        self.carrier.begin_work()
        request = self.mission.step(estimate.time, estimate, local_map)
        if (effort := self.mission.effort - effort_before) or isinstance(request, Corridor | Follow):
            self.carrier.end_work("corridor", effort)
        if request is None and self.mission.awaits_answer(estimate.time):
            return  # a ping could displace the request
        asked = request or Ping(estimate.time + self.mission.latency.seconds)
        self._asked.append(_Asked(asked.join_time, local_map.time, None if request is None else estimate.time))
        self._unanswered_since = min(self._unanswered_since, asked.join_time)
        self._requests.send(replace(asked, parent=self._plan_join), estimate.time)
        if isinstance(request, Corridor | Follow) and self._view.is_wanted:
            self._view.send(request.cells, estimate.time)

    def _go_to(self, goal: Goal, estimate: StateEstimate | None) -> None:
        position = goal.position.copy()
        if position[2] == 0.0 and estimate is not None:  # RViz's tool has no altitude
            position[2] = estimate.position[2]
        if goal.frame not in ("", WORLD_FRAME):
            refusal = f"a goal must be in the frame {WORLD_FRAME}, and not in {goal.frame}"
        elif not all(map(math.isfinite, position)):
            refusal = "a goal must be finite"
        elif not self.mission.is_within_reach(position):
            refusal = "a goal must be inside the geofence, and no farther than a mission's longest leg"
        else:
            refusal = self._overruled(Response.STOP) or self._refusal("take a goal", self.mission.go_to(position))
        if refusal:
            self.carrier.log(Level.WARN, refusal)

    def _hold(self) -> str:
        return "" if self._call_off_start() else self._refusal("hold", self.mission.hold())

    def _resume(self) -> str:
        return self._overruled(Response.HOLD) or self._refusal("resume", self.mission.resume())

    def _land(self) -> str:
        if self._call_off_start():
            return ""
        return self._overruled(Response.HAND_OVER) or self._refusal("land", self.mission.land())

    def _return(self) -> str:
        if self._call_off_start():
            return ""
        return self._overruled(Response.STOP) or self._refusal("return", self.mission.return_home())

    def _call_off_start(self) -> bool:
        """Whether one was under way. The mission goes on waiting, so that it can be started again."""
        bridge = self._bridge.current()
        is_starting = self.mission.phase == Phase.WAITING and bridge is not None and bridge.state.is_starting
        self._has_called_off_start |= is_starting
        return is_starting

    def _overruled(self, response: Response) -> str:
        """Why the operator's order cannot apply, if the supervisor has come to `response` or PX4 has taken over."""
        directive, bridge = self._directive(), self._bridge.current()
        if self.mission.phase == Phase.WAITING:
            return ""
        if bridge is not None and not bridge.state.takes_commands:
            remedy = f"{ServiceName.PX4_LAND.value} has PX4 land it"
            return f"the stack is not flying the aircraft ({bridge.reason}); {remedy}"
        return f"the supervisor forbids it: {directive.reason}" if directive and directive.response >= response else ""

    def _refusal(self, wish: str, has_applied: bool) -> str:
        status = self.mission.status
        return "" if has_applied else f"cannot {wish} while {status.phase.value}: {status.reason}"
