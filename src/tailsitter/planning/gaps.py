"""Gaps that are too narrow for a corridor: finding one on the way, and the line through it with the most room."""

import math
from collections.abc import Iterable

import numpy as np
import scipy
from scipy.spatial import KDTree

from tailsitter.arrays import Floats
from tailsitter.compiled import kernel
from tailsitter.geometry.polylines import distances_along
from tailsitter.geometry.vectors import norm, sub, vec
from tailsitter.geometry.voxels import Voxels, add_ball, as_vec, centres_within, holds, voxel_of
from tailsitter.mapping.inflation import ball_columns, update_inflation
from tailsitter.mapping.local_map import LocalMap
from tailsitter.planning.cells import nearest_on_segment

_RUN_UP = 0.7  # m of open way on each side of a gap
_SHUT_RADIUS, _SHUT_RISES = 1.0, np.outer(np.arange(-3.0, 3.1), (0.0, 0.0, 1.0))  # m; a slit may be tall
_EXPLAINED = 1.6  # voxels of the map within which the close-up shows the same surface better
_SOFTNESS, _PULL = 0.025, 0.02  # m within which obstacles count as equally near; m of room for a m² of straying
_AMPLE = 0.4  # m beyond the collision radius


def tight_voxels(local_map: LocalMap, collision_radius: float, shut: Iterable[Floats]) -> Voxels:
    """Where the aircraft would surely touch something, erring on the open side; and gaps that were found `shut`."""
    occupied = local_map.occupied
    tight, ball = np.zeros_like(occupied.columns), ball_columns(max(collision_radius / occupied.size - 0.25, 1.0))
    update_inflation(tight, np.zeros_like(tight), occupied.columns, ball, np.zeros(tight.shape, bool))
    for point in (each + rise for each in shut for rise in _SHUT_RISES):
        add_ball(occupied._replace(columns=tight), as_vec(point), _SHUT_RADIUS)
    return occupied._replace(columns=tight)


def first_gap(way: Floats, blocked: Voxels) -> Floats | None:
    """The part of a way, given voxel by voxel, that leads through its first blocked stretch."""
    along = distances_along(way)
    cramped = along[[holds(blocked.columns, voxel_of(blocked.corner, blocked.size, as_vec(each))) for each in way]]
    # A way that only begins by leaving a wall's side has no gap there.
    stretches = np.split(cramped, np.flatnonzero(np.diff(cramped) > 2.0 * _RUN_UP) + 1)
    stretch = next((each for each in stretches if len(each) and each[-1] > _RUN_UP), None)
    return None if stretch is None else way[(along >= stretch[0] - _RUN_UP) & (along <= stretch[-1] + _RUN_UP)]


def obstacles_near(points: Floats, reach: float, local_map: LocalMap) -> Floats:
    """Rows of x, y, z and a radius: the close-up's voxels where it has any, and the map's elsewhere.

    The close-up's count as points, since the scatter of the ranges has already thickened each surface by a voxel.
    """
    (occupied, close_up), box = (local_map.occupied, local_map.close_up), (points.min(0) - reach, points.max(0) + reach)
    coarse = centres_within(occupied, *map(as_vec, box))
    fine = centres_within(close_up, *map(as_vec, box)) if close_up else coarse[:0]
    if close_up is None or not len(coarse) or not len(fine):
        return np.column_stack([coarse, np.full(len(coarse), 0.5 * occupied.size)])
    fine = fine[KDTree(coarse).query(fine, p=np.inf)[0] < occupied.size]
    coarse = coarse[KDTree(fine).query(coarse)[0] > _EXPLAINED * occupied.size]
    halves = np.repeat([0.5 * occupied.size, 0.0], [len(coarse), len(fine)])
    return np.column_stack([np.vstack([coarse, fine]), halves])


@kernel
def distances_from(path: Floats, obstacles: Floats) -> Floats:
    """From each obstacle's surface to the path."""
    distances = np.full(len(obstacles), math.inf)
    for n in range(len(obstacles)):
        point = vec(obstacles[n])
        for k in range(len(path) - 1):
            way = sub(point, nearest_on_segment(vec(path[k]), vec(path[k + 1]), point))
            distances[n] = min(distances[n], norm(way) - obstacles[n, 3])
    return distances


def clearance_of(path: Floats, obstacles: Floats) -> float:
    return float(distances_from(np.ascontiguousarray(path), obstacles).min(initial=math.inf))


def widest_line(path: Floats, obstacles: Floats, least: Floats, most: Floats, collision_radius: float) -> Floats:
    """`path` with its corners after the first moved, within their bounds, to where it has the most room."""
    ample = collision_radius + _AMPLE
    obstacles = obstacles[distances_from(path, obstacles) < ample + float((most - least).max()) / 2.0]

    def cost(corners: Floats) -> float:
        moved = np.vstack([path[:1], corners.reshape(-1, 3)])
        crowding = np.exp((ample - distances_from(moved, obstacles)) / _SOFTNESS).sum()
        return _SOFTNESS * math.log1p(crowding) + _PULL * float(((moved - path) ** 2).sum())

    bounds = scipy.optimize.Bounds(least.ravel(), most.ravel())
    found = scipy.optimize.minimize(
        cost, path[1:].ravel(), method="SLSQP", bounds=bounds, options={"maxiter": 25, "ftol": 1e-4}
    )
    return np.vstack([path[:1], found.x.reshape(-1, 3)])
