"""A trajectory as a value: knots that fix every piece exactly."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.geometry.vectors import ZERO, Vec
from tailsitter.trajectory.program import Spline
from tailsitter.trajectory.sampling import flights_of, sample_flat

MIN_PIECE_DURATION = 0.02  # s; in a shorter piece, rounding the knot times would show in the jerk


@dataclass(frozen=True)
class FlatState:
    derivatives: Floats  # (4, 3) position, velocity, acceleration, jerk in the world
    heading: float = 0.0  # rad
    heading_rate: float = 0.0

    @classmethod
    def at_rest(cls, position: Floats, heading: float = 0.0) -> "FlatState":
        return cls(np.vstack([position, np.zeros((3, 3))]), heading)

    @property
    def position(self) -> Floats:
        return self.derivatives[0]

    @property
    def velocity(self) -> Floats:
        return self.derivatives[1]

    @property
    def is_still(self) -> bool:
        """Whether the position holds; the heading may be turning."""
        return bool(np.abs(self.derivatives[1:]).max() < 1e-6)


@dataclass(frozen=True)
class Reference:
    """What the aircraft must do at some instants of a trajectory."""

    derivatives: Floats  # (n, 4, 3)
    attitudes: Floats  # (n, 3, 3) body to world
    inputs: Floats  # (n, 4) thrust acceleration, then body rates


@dataclass(frozen=True)
class Trajectory:
    """Pieces of degree 7 with continuous jerk, and a cubic heading. Before and after them the end states hold."""

    start_time: float
    durations: Floats  # (M,) s
    knots: Floats  # (M+1, 4, 3) position, velocity, acceleration, jerk
    headings: Floats  # (M+1, 2) rad and rad/s, not wrapped

    @classmethod
    def between(cls, start_time: float, duration: float, start: FlatState, end: FlatState) -> "Trajectory":
        """A single piece."""
        headings = np.array([[state.heading, state.heading_rate] for state in (start, end)])
        return cls(start_time, np.array([duration]), np.stack([start.derivatives, end.derivatives]), headings)

    @cached_property
    def knot_times(self) -> Floats:
        return self.start_time + np.concatenate([[0.0], np.cumsum(self.durations)])

    @property
    def duration(self) -> float:
        return float(self.durations.sum())

    @property
    def end_time(self) -> float:
        return float(self.knot_times[-1])

    @property
    def end(self) -> FlatState:
        return FlatState(self.knots[-1], *self.headings[-1])

    @cached_property
    def spline(self) -> Spline:
        return Spline(self.knots.reshape(-1, 3), self.durations, self.headings)

    def derivatives_at(self, times: Floats) -> Floats:
        """(n, 4, 3) at rising times."""
        return sample_flat(self.spline, times - self.start_time)[0]

    def state_at(self, time: float) -> FlatState:
        if time >= self.end_time:
            return self.end
        states, headings = sample_flat(self.spline, np.array([time - self.start_time]))
        return FlatState(states[0], *headings[0])

    def reference_at(self, times: Floats, wing: Floats, wind: Vec = ZERO) -> Reference:
        states, headings = sample_flat(self.spline, times - self.start_time)
        return Reference(states, *flights_of(wing, wind, states, headings))

    def starting_at(self, time: float) -> "Trajectory":
        return replace(self, start_time=time)

    def since(self, time: float) -> "Trajectory":
        """Without the pieces that end before `time`, but for the last."""
        first = int(np.clip(np.searchsorted(self.knot_times, time) - 1, 0, len(self.durations) - 1))
        return Trajectory(self.knot_times[first], self.durations[first:], self.knots[first:], self.headings[first:])

    def first(self, pieces: int) -> "Trajectory":
        return Trajectory(
            self.start_time, self.durations[:pieces], self.knots[: pieces + 1], self.headings[: pieces + 1]
        )

    def divided_at(self, time: float) -> tuple["Trajectory", int]:
        """The same motion with a knot at `time`, or the one close to it; and which knot that is."""
        time = min(max(time, self.start_time), self.end_time)
        nearest = int(np.abs(self.knot_times - time).argmin())
        if abs(self.knot_times[nearest] - time) < MIN_PIECE_DURATION:
            return self, nearest
        knot, state = int(np.searchsorted(self.knot_times, time)), self.state_at(time)
        durations = np.diff(np.insert(self.knot_times - self.start_time, knot, time - self.start_time))
        headings = np.insert(self.headings, knot, (state.heading, state.heading_rate), axis=0)
        return Trajectory(self.start_time, durations, np.insert(self.knots, knot, state.derivatives, 0), headings), knot

    def ahead_of(self, time: float) -> "Trajectory":
        """What is left at `time`, which becomes time 0."""
        first = min(int(np.searchsorted(self.knot_times, time + MIN_PIECE_DURATION)), len(self.durations))
        lead = max(float(self.knot_times[first]) - time, MIN_PIECE_DURATION)
        start = self.state_at(time)
        knots = np.concatenate([start.derivatives[None], self.knots[first:]])
        headings = np.vstack([(start.heading, start.heading_rate), self.headings[first:]])
        return Trajectory(0.0, np.append(lead, self.durations[first:]), knots, headings)

    def then(self, following: "Trajectory") -> "Trajectory":
        """This trajectory until `following` starts, which it must do from this one's state at that time."""
        kept = int(np.searchsorted(self.knot_times, following.start_time - MIN_PIECE_DURATION))
        if kept == 0:
            return following
        last_time = following.start_time - 2.1 * MIN_PIECE_DURATION
        is_knot_dropped = (self.knot_times[kept : len(self.durations)] < following.start_time - 1e-9).any()
        if is_knot_dropped and self.knot_times[kept - 1] < last_time - MIN_PIECE_DURATION:
            return self.divided_at(last_time)[0].then(following)  # or the whole piece before it would be bent
        bridge = following.start_time - self.knot_times[kept - 1]
        return Trajectory(
            self.start_time,
            np.concatenate([self.durations[: kept - 1], [bridge], following.durations]),
            np.concatenate([self.knots[:kept], following.knots]),
            np.concatenate([self.headings[:kept], following.headings]),
        )
