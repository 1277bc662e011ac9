"""Which guide points have been passed, and whether the vehicle is getting closer to the next."""

import math

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.trajectory.trajectory import Trajectory

PASSING_RADIUS = 1.75  # m on the reference; the rest of the mission's 2 m is left for tracking error
_STEP = 0.01  # s
_PROGRESS = 1.0  # m


class Itinerary:
    def __init__(self, points: Floats) -> None:
        self.points = points
        self.passed = 0
        self._time = self._progress_time = -math.inf
        self._closest = math.inf

    @property
    def is_done(self) -> bool:
        return self.passed == len(self.points)

    @property
    def remaining(self) -> list[Floats]:
        """Never empty: the last guide point stays."""
        return list(self.points[min(self.passed, len(self.points) - 1) :])

    @property
    def time_without_progress(self) -> float:
        return self._time - self._progress_time if self._closest < math.inf else 0.0

    def is_at_goal(self, position: Floats, tolerance: float) -> bool:
        return self.passed + 1 >= len(self.points) and math.dist(position, self.points[-1]) <= tolerance

    def follow(self, trajectory: Trajectory, until: float) -> range:
        """Go along what is certain to be flown. Returns the numbers, from 1, of the guide points passed on the way."""
        since = max(min(self._time, until), until - 1.0)
        positions = trajectory.derivatives_at(np.linspace(since, until, int((until - since) / _STEP) + 2))[:, 0]
        self._time, before = until, self.passed
        while self.passed + 1 < len(self.points):
            near = np.flatnonzero(np.linalg.norm(positions - self.points[self.passed], axis=1) <= PASSING_RADIUS)
            if not len(near):
                break
            positions = positions[near[0] :]
            self.passed += 1
            self.reset_progress()
        distance = math.dist(positions[-1], self.remaining[0])
        if distance < self._closest - _PROGRESS:
            self._closest, self._progress_time = distance, until
        return range(before + 1, self.passed + 1)

    def reset_progress(self) -> None:
        self._closest = math.inf

    def finish(self) -> None:
        self.passed = len(self.points)
