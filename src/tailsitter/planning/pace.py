"""The top speed in each cell of a corridor."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from tailsitter.airframe.parameters import Airframe
from tailsitter.airframe.performance import steady_speeds, top_speed
from tailsitter.airframe.stall import find_stall
from tailsitter.arrays import Floats
from tailsitter.geometry.polylines import distances_along, points_at
from tailsitter.geometry.vectors import Vec
from tailsitter.planning.corridors import Layout
from tailsitter.trajectory.trajectory import Trajectory

_SLOPES, _LEAST_SHARE = np.radians(np.arange(-60, 61, 2)), 0.5  # of the top speed
_STRETCH, _LASTING = 18.0, 4.0  # m of path over which a slope is taken; m of height from which it is no mere hop
_SLACK = 0.02  # m past its last end that a piece may end
_UNAVOIDABLE, _SAMPLES = 0.3, 10  # s of the last plan that are flown in any case


class Pace:
    """A plan that is too fast for its slope puts the slope off until its end, and so does every next one."""

    def __init__(self, airframe: Airframe) -> None:
        self._steady = np.maximum(steady_speeds(airframe, _SLOPES), _LEAST_SHARE * airframe.planning_limits.max_speed)
        self._top_airspeed = top_speed(airframe) if find_stall(airframe.wing) else None

    def in_wind(self, legs: Sequence[float], route: Floats, wind: Vec) -> Sequence[float]:
        """The speeds along a route's legs. A headwind must not make a hard stall harder than it is at top speed."""
        if self._top_airspeed is None:
            return legs
        steps = np.diff(route, axis=0)
        tailwinds = steps @ wind / np.maximum(np.linalg.norm(steps, axis=1), _SLACK)
        left = np.sqrt(np.maximum(self._top_airspeed**2 - np.dot(wind, wind) + tailwinds**2, 0.0))
        return list(map(min, legs, np.maximum(tailwinds + left, _LEAST_SHARE * self._top_airspeed).tolist()))

    def cell_speeds(self, layout: Layout, followed: Trajectory, join_time: float, legs: Sequence[float]) -> Floats:
        """Its leg's, or less on a slope. What is kept of the last plan may be as fast as it was."""
        speeds = np.minimum(_leg_speeds(layout, legs), self._on_slopes(layout.waypoints))
        times = join_time + np.cumsum([0.0, *layout.known_durations])
        for cell, span in enumerate(pairwise(times) if len(times) > 1 else [(join_time, join_time + _UNAVOIDABLE)]):
            velocities = followed.derivatives_at(np.linspace(*span, _SAMPLES))[:, 1]
            speeds[cell] = max(speeds[cell], np.linalg.norm(velocities, axis=1).max())
        return np.asarray(speeds)

    def _on_slopes(self, path: Floats) -> Floats:
        starts = distances_along(path)[:-1]
        steps = points_at(path, starts + _STRETCH) - path[:-1]
        speeds = np.interp(np.arctan2(steps[:, 2], np.hypot(steps[:, 0], steps[:, 1])), _SLOPES, self._steady)
        return np.where(np.abs(steps[:, 2]) > _LASTING, speeds, np.inf)


def cut_where_too_fast(cells: list[Floats], speeds: Floats, layout: Layout, legs: Sequence[float]) -> list[Floats]:
    """A cell that is faster than its leg ends with its seed. Each replan would otherwise make its piece longer."""
    cut = list(cells)
    for cell in np.flatnonzero(speeds > _leg_speeds(layout, legs)):
        seed = layout.seeds[cell]
        along = (seed[-1] - seed[0]) / max(float(np.linalg.norm(seed[-1] - seed[0])), _SLACK)
        cut[cell] = np.vstack([cells[cell], [*along, (seed @ along).max() + _SLACK]])
    return cut


def _leg_speeds(layout: Layout, legs: Sequence[float]) -> Floats:
    return np.array(legs)[np.searchsorted(sorted(layout.gates), np.arange(len(layout.seeds)), side="right")]
