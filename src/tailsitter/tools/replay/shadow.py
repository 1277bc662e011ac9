"""The whole stack beside a flight that it cannot steer."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tailsitter.config import Config
from tailsitter.geometry.headings import heading_of
from tailsitter.messages import ImuSample, StateEstimate
from tailsitter.mission import Route
from tailsitter.stack.lockstep import Stack
from tailsitter.trajectory.requests import Answer, Plan
from tailsitter.trajectory.trajectory import FlatState, Trajectory

MAX_STRAY = 0.5  # m between the vehicle and a plan that it never flew
_BRAKING = 2.5  # m/s², on average
_SAME_TIME = 1e-6  # s


class ShadowStack(Stack):
    """Left alone, a rerun's plans would soon part from the recorded vehicle and every later result be meaningless.

    So where the flight's own plans are known, those take effect, and the rerun's are only compared with them.
    Otherwise the rerun's take effect, and it begins anew from the vehicle's state whenever the two have parted.
    """

    def __init__(self, config: Config, route: Route, has_recorded_plans: bool) -> None:
        super().__init__(config, route)
        self.committed: Trajectory | None = None
        self.restarts = 0
        self._has_recorded_plans = has_recorded_plans
        self._recorded: deque[Answer] = deque()
        self._now = -math.inf

    @property
    def checked_samples(self) -> Sequence[ImuSample]:
        """What the last `add_imu` gave the odometry, on its clock."""
        return self._inputs.samples

    def add_recorded(self, answer: Answer) -> None:
        self._recorded.append(answer)

    def run(self, now: float) -> None:
        self._now = now
        if self.is_planner_cut:
            self._recorded.clear()
        super().run(now)

    def _take_effect(self, answer: Answer) -> None:
        if self._recorded and abs(self._recorded[0].join_time - answer.join_time) < _SAME_TIME:
            answer = self._recorded.popleft()
        elif self._has_recorded_plans or (self.committed and answer.plan and not self._joins(answer)):
            answer = replace(answer, plan=None)
        self._commit(answer)

    def _control(self, estimate: StateEstimate) -> None:
        # By the step's time, as in flight. The estimate's has the jitter of the IMU's stamps.
        while self._recorded and self._recorded[0].join_time <= self._now + _SAME_TIME:
            self._commit(self._recorded.popleft())
        if self.committed is not None and not self._has_recorded_plans:
            stray = math.dist(self.committed.state_at(estimate.time).position, estimate.position)
            if stray > MAX_STRAY:
                self.restarts += 1
                self._commit(Answer(estimate.time, Plan.whole(_stop_from(estimate)), True))
        super()._control(estimate)

    def _joins(self, answer: Answer) -> bool:
        """False for a plan that was asked for before a restart."""
        assert self.committed is not None and answer.plan is not None
        old, new = (each.state_at(answer.join_time).position for each in (self.committed, answer.plan.committed))
        return math.dist(old, new) < 0.5 * MAX_STRAY

    def _commit(self, answer: Answer) -> None:
        super()._take_effect(answer)
        if answer.plan is not None:
            self.committed = answer.plan.committed


def _stop_from(estimate: StateEstimate) -> Trajectory:
    heading = heading_of(estimate.attitude)
    duration = max(float(np.linalg.norm(estimate.velocity)) / _BRAKING, 1.0)
    start = FlatState(np.vstack([estimate.position, estimate.velocity, np.zeros((2, 3))]), heading)
    end = FlatState.at_rest(estimate.position + 0.5 * duration * estimate.velocity, heading)
    return Trajectory.between(estimate.time, duration, start, end)
