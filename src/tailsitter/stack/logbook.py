"""Collecting what the stages give during a flight, for the flight log."""

import time
from array import array
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy.spatial.transform import Rotation

from tailsitter.arrays import Floats
from tailsitter.flight_log import TIMED_STAGES, Event, FlightLog, Outcome, Track
from tailsitter.messages import StateEstimate
from tailsitter.stack.learnt import MEANINGS, Figures

_MAX_MAP_POINTS = 400_000
_POINTS_PER_SCAN = 3000
_FIRST_SPACING = 0.15  # m


class TrackBuilder:
    def __init__(self) -> None:
        self._values = array("d")

    def add(
        self, time: float, position: Floats, velocity: Floats, attitude: Floats, thrust: float, rates: Floats
    ) -> None:
        self._values.frombytes(np.concatenate([(time, thrust), position, velocity, rates, attitude.ravel()]).tobytes())

    def track(self) -> Track:
        rows = np.array(self._values).reshape(-1, 20)
        quaternions = Rotation.from_matrix(rows[:, 11:].reshape(-1, 3, 3)).as_quat() if len(rows) else np.empty((0, 4))
        return Track(rows[:, 0], rows[:, 2:5], rows[:, 5:8], quaternions, rows[:, 1], rows[:, 8:11])


class ThinnedCloud:
    """Registered points, one to a voxel. The voxels grow as needed, so memory is bounded on any flight."""

    def __init__(self) -> None:
        self._parts, self._count, self._spacing = [np.empty((0, 3))], 0, _FIRST_SPACING

    def add(self, points: Floats) -> None:
        self._parts.append(points[:: len(points) // _POINTS_PER_SCAN + 1].copy())
        self._count += len(self._parts[-1])
        if self._count > 1.5 * _MAX_MAP_POINTS:
            self.points()

    def points(self) -> Floats:
        points = np.concatenate(self._parts)
        while True:
            keys = (np.floor(points / self._spacing).astype(np.int64) % 2**21) @ (2**42, 2**21, 1)
            points = points[np.sort(np.unique(keys, return_index=True)[1])]
            if len(points) <= _MAX_MAP_POINTS:
                break
            self._spacing *= 1.25
        self._parts, self._count = [points], len(points)
        return points


class Logbook:
    def __init__(self, stage_budget_ms: dict[str, float]) -> None:
        self.estimates, self.references, self.cloud = TrackBuilder(), TrackBuilder(), ThinnedCloud()
        self.events: list[Event] = []
        self.stage_ms = {stage: array("d") for stage in TIMED_STAGES}
        self.replans_attempted = self.replans_feasible = 0
        self._stage_budget_ms = stage_budget_ms
        self._learnt: dict[str, array[float]] = {}

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        """Counts this thread's processor time, which other work on the machine does not inflate."""
        start = time.thread_time()
        yield
        self.stage_ms[stage].append(1e3 * (time.thread_time() - start))

    def add_estimate(self, estimate: StateEstimate, thrust: float) -> None:
        self.estimates.add(
            estimate.time, estimate.position, estimate.velocity, estimate.attitude, thrust, estimate.body_rates
        )

    def add_learnt(self, time: float, figures: Figures) -> None:
        for name, value in figures.items():
            self._learnt.setdefault(name, array("d")).extend((time, value))

    def close(self, outcome: Outcome, reason: str, truth: Track, clearance: Floats, wall_time: float) -> FlightLog:
        return FlightLog(
            outcome=outcome,
            reason=reason,
            truth=truth,
            clearance=clearance,
            estimate=self.estimates.track(),
            reference=self.references.track(),
            map_points=self.cloud.points(),
            events=sorted(self.events, key=lambda event: event.time),
            replans_attempted=self.replans_attempted,
            replans_feasible=self.replans_feasible,
            stage_ms={stage: np.array(calls) for stage, calls in self.stage_ms.items()},
            stage_budget_ms=self._stage_budget_ms,
            wall_time=wall_time,
            learnt={name: np.array(self._learnt[name]).reshape(-1, 2) for name in MEANINGS if name in self._learnt},
        )
