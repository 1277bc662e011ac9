"""Starting points for a problem that comes with nothing but its cells."""

from functools import cache
from itertools import pairwise

import numpy as np

from tailsitter.arrays import Floats, Ints
from tailsitter.efopt.qp import ElasticQp, solve_elastic_qp
from tailsitter.trajectory.guess import ACCEL_SHARE, flight_times
from tailsitter.trajectory.problem import Guess, Problem

_PIECE_LENGTH = 12.0  # m, beyond which a leg is split
_MAX_PARTS, _MAX_EXTRA_PIECES = 8, 40  # of one leg, and of all splitting together
_INSET = 0.3  # m that a waypoint keeps from the faces, where the overlap allows
_GENTLE_EFFORT = 0.35
_FACE_WEIGHT = 1e8  # m; far above any distance, so that a common point is found if there is one


def guess_from_cells(problem: Problem, max_accel: float) -> Guess:
    """A taut path through the overlaps."""
    corners = taut_waypoints(problem.start.position, problem.goal.position, problem.cells)
    return _timed(problem, corners, np.arange(len(problem.cells)), _PIECE_LENGTH, ACCEL_SHARE * max_accel)


def roomy_guess(problem: Problem, max_accel: float) -> Guess:
    """A second try: slower, in more pieces, and with a loop where a moving end faces away from the path."""
    accel, last = _GENTLE_EFFORT * max_accel, len(problem.cells) - 1
    corners = taut_waypoints(problem.start.position, problem.goal.position, problem.cells)
    leaving = _loop(corners[0], problem.start.velocity, corners[1], problem.cells[0], accel)
    arriving = _loop(corners[-1], -problem.goal.velocity, corners[-2], problem.cells[-1], accel)[::-1]
    corners = np.vstack([corners[0], *leaving, *corners[1:-1], *arriving, corners[-1]])
    cells = np.concatenate([np.full(len(leaving), 0), np.arange(last + 1), np.full(len(arriving), last)])
    return _timed(problem, corners, cells, _PIECE_LENGTH / 3.0, accel)


def _loop(end: Floats, velocity: Floats, neighbour: Floats, cell: Floats, accel: float) -> list[Floats]:
    """Waypoints that carry on along `velocity` and swing round, if `neighbour` is too near ahead to fly straight to."""
    speed = np.linalg.norm(velocity)
    reach = speed**2 / (2.0 * accel)
    if reach < 0.1 or (neighbour - end) @ velocity > 0.7 * speed * max(reach, np.linalg.norm(neighbour - end)):
        return []
    ahead = velocity / speed
    side = np.cross([0.0, 0.0, 1.0], ahead)
    side *= 1.0 if (neighbour - end) @ side >= 0.0 else -1.0
    inset = cell - [0.0, 0.0, 0.0, _INSET]
    return [nearest_inside(inset, end + reach * ahead + share * max(reach, 3.0) * side) for share in (0.1, 0.6)]


def _timed(problem: Problem, corners: Floats, cells: Ints, piece_length: float, accel: float) -> Guess:
    lengths = np.linalg.norm(np.diff(corners, axis=0), axis=1)
    piece_length = max(piece_length, lengths.max() / _MAX_PARTS, lengths.sum() / _MAX_EXTRA_PIECES)
    parts = np.maximum(np.ceil(lengths / piece_length), 1).astype(np.int64)
    legs, waypoints = np.repeat(np.arange(len(parts)), parts), corners
    if len(legs) > len(parts):
        fractions = np.concatenate([np.arange(1, count + 1) / count for count in parts])[:, None]
        waypoints = np.vstack([corners[0], corners[legs] * (1 - fractions) + corners[legs + 1] * fractions])
    durations = flight_times(waypoints, problem.start.velocity, problem.goal.velocity, problem.max_speed, accel)
    return Guess(waypoints, durations, cells[legs])


def taut_waypoints(start: Floats, goal: Floats, cells: list[Floats]) -> Floats:
    """Both ends and a point well inside each overlap, with the least sum of squared steps."""
    count = len(cells) - 1
    if count == 0:
        return np.stack([start, goal])
    shares, spread = _string_of(count)
    line = start + shares * (goal - start)  # waypoints = line + spread · u
    faces = np.concatenate([cell for pair in pairwise(cells) for cell in pair])
    owner = np.repeat(np.arange(count), [len(cells[i]) + len(cells[i + 1]) for i in range(count)])
    rows = (faces[:, :3, None] * spread[owner][:, None, :]).reshape(len(faces), -1)
    room = faces[:, 3] - np.einsum("ij,ij->i", faces[:, :3], line[1 + owner]) - _INSET
    qp = ElasticQp(np.zeros(3 * count), rows, np.full(len(faces), -np.inf), room, np.full(len(faces), 1e3))
    line[1:-1] += spread @ solve_elastic_qp(qp, np.zeros(len(faces)))[0].reshape(3, count).T
    return line


@cache
def _string_of(count: int) -> tuple[Floats, Floats]:
    """Even shares of the way, and the map from u to sideways moves that makes the squared steps sum to |u|²."""
    chain = 2 * np.eye(count) - np.eye(count, k=1) - np.eye(count, k=-1)
    return np.linspace(0, 1, count + 2)[:, None], np.linalg.inv(np.linalg.cholesky(chain)).T


def nearest_inside(faces: Floats, point: Floats) -> Floats:
    """Or, if the faces hold no point, one that violates them least."""
    normals, count = np.ascontiguousarray(faces[:, :3]), len(faces)
    room = faces[:, 3] - normals @ point
    qp = ElasticQp(np.zeros(3), normals, np.full(count, -np.inf), room, np.full(count, _FACE_WEIGHT))
    return point + solve_elastic_qp(qp, np.zeros(count))[0]
