"""Random corridor problems that are feasible by construction.

Every cell is built around a stretch of a path that can be flown: straight legs from hover to hover, after, for a moving
start, one braking curve that has passed dense verification. No solver has a say in which problems are kept.
"""

from itertools import pairwise

import numpy as np

from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Floats
from tailsitter.geometry.polylines import distances_along
from tailsitter.trajectory.optimizer import Optimizer
from tailsitter.trajectory.problem import Problem
from tailsitter.trajectory.settings import OptimizerSettings
from tailsitter.trajectory.trajectory import FlatState, Trajectory

_FACES = (6, 24)
_LEG_LENGTH = (4.0, 9.0)  # m
_CLEARANCE = (0.8, 2.2)  # m from the path to a face
_MAX_TURN, _MAX_SLOPE = np.radians(70.0), np.radians(15.0)
_BRAKING_CELLS, _MAX_BRAKING_TURN = 5, np.radians(30.0)
_START = np.array([0.0, 0.0, 10.0])


def random_corridor(airframe: Airframe, cells: int, is_moving: bool, rng: np.random.Generator) -> Problem:
    heading = rng.uniform(-np.pi, np.pi)
    start = FlatState.at_rest(_START, heading)
    stretches: list[Floats] = []
    if is_moving:
        start, stretches = _braking_curve(airframe, min(cells, _BRAKING_CELLS), heading, rng)
        heading = np.arctan2(*(stretches[-1][-1] - stretches[-1][0])[1::-1])
    while len(stretches) < cells:
        corner = stretches[-1][-1] if stretches else _START
        heading += rng.uniform(-_MAX_TURN, _MAX_TURN)
        leg = rng.uniform(*_LEG_LENGTH) * _direction(heading, rng.uniform(-_MAX_SLOPE, _MAX_SLOPE))
        stretches.append(np.stack([corner, corner + leg]))
    corridor = [_cell_around(stretch, rng) for stretch in stretches]
    return Problem(start, FlatState.at_rest(stretches[-1][-1]), corridor, airframe.planning_limits.max_speed)


def _direction(heading: float, slope: float = 0.0) -> Floats:
    return np.array([np.cos(heading) * np.cos(slope), np.sin(heading) * np.cos(slope), np.sin(slope)])


def _braking_curve(
    airframe: Airframe, cells: int, heading: float, rng: np.random.Generator
) -> tuple[FlatState, list[Floats]]:
    """The fastest level start from which one polynomial reaches a hover within the limits, and its stretches."""
    checker = Optimizer(airframe, OptimizerSettings())
    length, turn = rng.uniform(*_LEG_LENGTH, cells).sum(), rng.uniform(-_MAX_BRAKING_TURN, _MAX_BRAKING_TURN)
    hover = FlatState.at_rest(_START + length * _direction(heading + turn), heading + turn)
    for speed in 0.99 * airframe.planning_limits.max_speed * 0.95 ** np.arange(100):
        start = FlatState(np.array([_START, speed * _direction(heading), np.zeros(3), np.zeros(3)]), heading)
        for duration in np.array([1.6, 1.8, 2.0]) * length / speed:
            curve = Trajectory.between(0.0, duration, start, hover)
            if checker.verify(curve) is None:
                points = curve.derivatives_at(np.linspace(0.0, duration, 200))[:, 0]
                along = distances_along(points)
                cuts = [*np.searchsorted(along, np.arange(cells) / cells * along[-1]), len(points) - 1]
                return start, [points[first : last + 1] for first, last in pairwise(cuts)]
    raise ValueError("this airframe cannot brake to a hover from any speed")


def _cell_around(points: Floats, rng: np.random.Generator) -> Floats:
    """A box along the stretch, rolled at random, with random faces cutting its corners."""
    normals = rng.normal(size=(rng.integers(_FACES[0], _FACES[1] + 1), 3))
    axes = np.linalg.qr(np.column_stack([points[-1] - points[0], *normals[:2]]))[0].T
    normals[:6] = np.vstack([axes, -axes])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return np.column_stack([normals, (points @ normals.T).max(axis=0) + rng.uniform(*_CLEARANCE, len(normals))])
