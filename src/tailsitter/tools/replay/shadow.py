"""The nodes beside a flight that they cannot steer."""

import math

import numpy as np

from tailsitter.config import Config
from tailsitter.geometry.headings import heading_of
from tailsitter.messages import StateEstimate
from tailsitter.mission import Route
from tailsitter.names import NodeName, ServiceName
from tailsitter.px4.status import BridgeState
from tailsitter.stack import topics
from tailsitter.stack.lockstep import Lockstep
from tailsitter.stack.nodes.stand_in import StandInNode
from tailsitter.stack.wiring import Nodes
from tailsitter.supervision.mission_status import Authority, MissionStatus, Phase
from tailsitter.trajectory.requests import Answer, Plan
from tailsitter.trajectory.trajectory import FlatState, Trajectory

MAX_STRAY = 0.5  # m between the vehicle and a plan that it never flew
_BRAKING = 2.5  # m/s², on average


class Shadow:
    """Left alone, a rerun's plans would soon part from the recorded vehicle and every later result be meaningless.

    So where the flight's own plans are known, each takes the place of a rerun's that differs. Otherwise the rerun
    begins anew from the vehicle's state whenever the two have parted.
    """

    def __init__(self, lockstep: Lockstep, config: Config, route: Route, recorded: set[topics.Topic]) -> None:
        """`recorded` are the topics that the bag holds."""
        self.nodes, self.restarts = Nodes(lockstep, config, route), 0
        self._lockstep, self._has_recorded_plans = lockstep, topics.ANSWER in recorded
        self._stand_in: StandInNode | None = None
        if topics.BRIDGE_STATUS not in recorded:
            self._stand_in = lockstep.add(NodeName.PX4_BRIDGE, lambda carrier: StandInNode(carrier, config))
        self._should_fly = topics.MISSION_STATUS not in recorded
        self._status: MissionStatus | None = None  # the flight's last
        self._flown: Answer | None = None  # the flight's last plan
        self._rerun: Answer | None = None  # the rerun's, until it has been compared with that
        self._estimate: StateEstimate | None = None  # until the plan has been compared with it
        self._is_unchecked = False
        lockstep.listen(topics.ANSWER, self._hear_rerun)
        lockstep.listen(topics.ODOMETRY, lambda estimate: setattr(self, "_estimate", estimate))

    def hear_recorded_answer(self, answer: Answer) -> None:
        if answer.plan is not None:
            self._flown, self._is_unchecked = answer, True

    def hear_recorded_status(self, status: MissionStatus) -> None:
        """Repeat the operator's orders, which show in it. The rest the rerun decides itself."""
        before, self._status, mission = self._status, status, self.nodes.planner.mission
        if before is not None and (before.phase, before.ordered_by) == (status.phase, status.ordered_by):
            return
        self._should_fly |= status.phase != Phase.WAITING
        if status.phase in (Phase.TAKING_OFF, Phase.FLYING):
            if self._stand_in is None:  # with other settings, it may have missed the moment of arming
                mission.start()
            if mission.status.ordered_by is Authority.OPERATOR:
                self._lockstep.call(ServiceName.RESUME)
        elif status.ordered_by is Authority.OPERATOR:
            self._lockstep.call(ServiceName.HOLD if status.phase == Phase.HOLDING else ServiceName.LAND)

    def keep_up(self) -> None:
        """Call it whenever the nodes have caught up with all that was read from the bag."""
        if self._stand_in is not None and self._should_fly and self._stand_in.state is BridgeState.READY:
            self._stand_in.start()
        mpc, estimate, self._estimate = self.nodes.mpc, self._estimate, None
        if self._has_recorded_plans:
            if self._is_unchecked and self._flown is not None and not _is_same(self._rerun, self._flown):
                self._rerun = self._flown
                mpc.commit(self._flown)
            self._is_unchecked = False
        elif estimate and mpc.committed and _stray(estimate, mpc.committed) > MAX_STRAY:
            self.restarts += 1
            mpc.commit(Answer(estimate.time, Plan.whole(_stop_from(estimate)), True))

    def _hear_rerun(self, answer: Answer) -> None:
        if answer.plan is not None:
            self._rerun, self._is_unchecked = answer, True


def _is_same(one: Answer | None, other: Answer) -> bool:
    if one is None or one.plan is None or other.plan is None or one.join_time != other.join_time:
        return False
    return np.array_equal(one.plan.committed.knots, other.plan.committed.knots)


def _stray(estimate: StateEstimate, trajectory: Trajectory) -> float:
    return math.dist(trajectory.state_at(estimate.time).position, estimate.position)


def _stop_from(estimate: StateEstimate) -> Trajectory:
    heading = heading_of(estimate.attitude)
    duration = max(float(np.linalg.norm(estimate.velocity)) / _BRAKING, 1.0)
    start = FlatState(np.vstack([estimate.position, estimate.velocity, np.zeros((2, 3))]), heading)
    end = FlatState.at_rest(estimate.position + 0.5 * duration * estimate.velocity, heading)
    return Trajectory.between(estimate.time, duration, start, end)
