"""Which guide points have been passed, and whether the vehicle is getting closer to the next."""

import math
from collections.abc import Sequence

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.geometry.polylines import length_of
from tailsitter.planning.airspace import Airspace
from tailsitter.trajectory.trajectory import Trajectory

PASSING_RADIUS = 1.75  # m on the reference; the rest of the mission's 2 m is left for tracking error
_STEP = 0.01  # s
_PROGRESS = 1.0  # m
_AHEAD = 16  # guide points; more than one plan can pass


class Itinerary:
    """Its points are in the mission's frame."""

    def __init__(self, points: Floats, speeds: Sequence[float] = (), lands: bool = False) -> None:
        self.points, self.speeds, self.lands = points, speeds, lands
        self.passed = 0  # with those that were skipped
        self._time = self._progress_time = -math.inf
        self._closest, self._highest = math.inf, -math.inf

    @property
    def is_done(self) -> bool:
        return self.passed == len(self.points)

    @property
    def is_on_last_leg(self) -> bool:
        return self.passed + 1 >= len(self.points)

    @property
    def ahead(self) -> slice:
        """The next points. Never empty: the last stays."""
        first = min(self.passed, len(self.points) - 1)
        return slice(first, first + _AHEAD)

    @property
    def time_without_progress(self) -> float:
        return self._time - self._progress_time if self._closest < math.inf else 0.0

    def follow(self, trajectory: Trajectory, until: float, placed: Sequence[Floats], airspace: Airspace) -> range:
        """Go along what is certain to be flown. `placed` are the points `ahead`, in `odom`.

        Returns the numbers, from 1, of the guide points passed on the way.
        """
        since = max(min(self._time, until), until - 1.0)
        positions = trajectory.derivatives_at(np.linspace(since, until, int((until - since) / _STEP) + 2))[:, 0]
        self._time, before = until, self.passed
        for point in placed[:-1]:
            near = np.flatnonzero(np.linalg.norm(positions - point, axis=1) <= PASSING_RADIUS)
            if not len(near):
                break
            positions = positions[near[0] :]
            self.advance()
        distance = length_of(airspace.way(positions[-1], placed[self.passed - before]))
        if distance < self._closest - _PROGRESS:
            self._closest, self._progress_time = distance, until
        if positions[-1, 2] > self._highest + _PROGRESS:  # the way over something leads away at first
            self._highest, self._progress_time = positions[-1, 2], until
        return range(before + 1, self.passed + 1)

    def advance(self) -> None:
        self.passed = min(self.passed + 1, len(self.points))
        self.reset_progress()

    def reset_progress(self) -> None:
        self._closest, self._highest = math.inf, -math.inf
