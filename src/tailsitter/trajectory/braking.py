"""Rough stops: how far they take, and a first guess at one for the optimizer."""

import numpy as np

from tailsitter.airframe.parameters import Airframe
from tailsitter.airframe.performance import braking_distances
from tailsitter.arrays import Floats
from tailsitter.geometry.polylines import distances_along, points_at
from tailsitter.trajectory.hermite import basis_at
from tailsitter.trajectory.problem import Guess
from tailsitter.trajectory.trajectory import FlatState

BLIND_HASTE = 4.0  # times the price of time, in a stop and in slow flight: there the LiDAR is blind ahead
SHARES = np.linspace(0.0, 1.0, 25)  # of a stop's duration
_BASIS = basis_at(SHARES)[:, :, :5]
_TRIED_DURATIONS = np.geomspace(0.3, 12.0, 40)  # s
_LONGEST_SHARE = 0.45  # of a stop's duration in one piece
_PITCHING_BACK, _HEAD_START = 0.3, 0.15  # s
_COMFORT, SPARE_DISTANCE = 1.4, 3.0  # where there is room, a stop takes this factor and these metres more


class Brakes:
    def __init__(self, airframe: Airframe) -> None:
        self._speeds = np.linspace(0.0, 1.5 * airframe.planning_limits.max_speed, 60)
        self._distances, self._max_accel = braking_distances(airframe, self._speeds), airframe.planning_limits.max_accel

    def distance(self, start: FlatState) -> float:
        """A vehicle that is speeding up goes on doing so while it pitches back. One that brakes has done that."""
        speed = float(np.linalg.norm(start.velocity))
        if speed < 0.1:
            return 0.0
        accel = float(start.derivatives[2] @ start.velocity) / speed
        saved = _HEAD_START * speed * max(-accel, 0.0) / self._max_accel
        return max(np.interp(speed + _PITCHING_BACK * max(accel, 0.0), self._speeds, self._distances) - saved, 0.0)

    def roomy_distance(self, start: FlatState) -> float:
        return _COMFORT * self.distance(start) + SPARE_DISTANCE


def braking_guess(start: FlatState, crossings: Floats, first_cell: int = 0, is_fine: bool = False) -> Guess:
    """Through the points where it passes from cell to cell. A fine one has more pieces where it is fastest."""
    crossings = np.vstack([start.position, crossings])
    along = distances_along(crossings)
    duration, progress = _braking_profile(start, along[-1])
    spans = np.diff(np.interp(along, progress, SHARES))
    parts = np.maximum(np.ceil(spans / _LONGEST_SHARE), 1).astype(np.int64)
    parts[:2] = np.maximum(parts[:2], 1 + is_fine)
    shares = np.repeat(spans / parts, parts)
    waypoints = points_at(crossings, np.interp(np.cumsum([0.0, *shares]), SHARES, progress))
    return Guess(waypoints, np.maximum(duration * shares, 0.05), np.repeat(first_cell + np.arange(len(parts)), parts))


def gates_in(guess: Guess, gates: dict[int, Floats]) -> dict[int, Floats]:
    """Those that the guess passes, at its own waypoints. `gates` are numbered by the cell that they open."""
    first, last = guess.cells[[0, -1]]
    return {int(np.searchsorted(guess.cells, cell)): point for cell, point in gates.items() if first < cell <= last}


def _braking_profile(start: FlatState, distance: float) -> tuple[float, Floats]:
    """The duration of the gentlest single piece that stops after `distance` without backing up, and its progress."""
    velocity = start.velocity if start.velocity.any() else np.ones(3)
    speed, accel, jerk = start.derivatives[1:] @ velocity / np.linalg.norm(velocity)
    t = _TRIED_DURATIONS
    profiles = _BASIS @ np.array([0.0 * t, speed * t, accel * t**2, jerk * t**3, distance + 0.0 * t])
    strain = np.abs(profiles[:, 2]).max(axis=0) / t**2 + t + 1e3 * np.maximum(-profiles[:, 1], 0.0).max(axis=0) / t
    best = strain.argmin()
    progress = np.maximum.accumulate(np.clip(profiles[:, 0, best], 0.0, distance))
    return float(t[best]), 0.999 * progress + 0.001 * distance * SHARES  # strictly rising
