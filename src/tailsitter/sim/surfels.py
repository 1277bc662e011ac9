"""Turning a scanned cloud into surfaces that rays can hit.

Each point becomes a rectangle in the plane of its neighbours. It reaches most of the way towards them and hardly
at all where there are none, so walls close up while edges and openings stay where they are. A point that lies on no
surface (foliage, a wire, a stray return) also gets two fins, which show it from every side.
"""

import math

import numpy as np
from scipy.spatial import KDTree

from tailsitter.arrays import Flags, Floats, Ints
from tailsitter.compiled import kernel
from tailsitter.geometry.vectors import ZERO, Vec, add, combine, cross, dot, norm, scale, store, sub, unit, vec

FINEST_CELL = 0.05  # m; closer points are merged
MAX_SURFELS = 1_000_000
NEIGHBOURS = 12
OVERLAP = 0.65  # share of the way to the farthest neighbour that a rectangle reaches
MIN_REACH = 0.03  # m
MAX_REACH_OVER_TYPICAL = 3.0  # gaps wider than this many of the cloud's usual neighbourhoods are openings
MAX_SMOOTHING = 0.02  # m that a point is moved onto the plane of its neighbours
MAX_THICKNESS = 0.5  # spread across a surface over the lesser spread along it
_CHUNK = 100_000


def surfels(points: Floats) -> Floats:
    """Rectangles (n, 4, 3) that cover the points, each as its corners in order."""
    points = _thin(points)
    tree, count = KDTree(points, balanced_tree=False), min(NEIGHBOURS + 1, len(points))
    neighbours, radii = np.empty((len(points), count), np.int32), np.empty(len(points))
    for first in range(0, len(points), _CHUNK):
        chunk = slice(first, first + _CHUNK)
        distances, neighbours[chunk] = tree.query(points[chunk], range(1, count + 1), workers=-1)
        radii[chunk] = distances[:, -1]
    # A stray point must not grow to the size of the void around it, nor may a handful of points make a wall.
    widest = MAX_REACH_OVER_TYPICAL * float(np.median(radii)) if count > NEIGHBOURS else 0.0
    rectangles, used = np.empty((_CHUNK, 3, 4, 3)), np.empty((_CHUNK, 3), bool)
    parts = []
    for first in range(0, len(points), _CHUNK):
        used[:] = False
        _cover(points, radii, neighbours[first : first + _CHUNK], widest, rectangles, used)
        parts.append(rectangles[used])
    return np.concatenate(parts)


def _thin(points: Floats) -> Floats:
    """The mean of the points in each cell of the finest grid that leaves at most MAX_SURFELS."""
    cell = FINEST_CELL
    while True:
        cells = np.floor(points / cell)
        order = np.lexsort(cells.T)
        firsts = np.flatnonzero(np.append(True, np.diff(cells[order], axis=0).any(axis=1)))
        if len(firsts) <= MAX_SURFELS:
            return np.add.reduceat(points[order], firsts) / np.diff(firsts, append=len(points))[:, None]
        cell *= max(math.sqrt(len(firsts) / MAX_SURFELS), 1.2)


@kernel
def _spread(scatter: tuple[Vec, Vec, Vec], a: Vec, b: Vec) -> float:
    """aᵀ S b"""
    return a[0] * dot(scatter[0], b) + a[1] * dot(scatter[1], b) + a[2] * dot(scatter[2], b)


@kernel
def _turn(scatter: tuple[Vec, Vec, Vec], a: Vec, b: Vec) -> tuple[Vec, Vec]:
    """A Jacobi rotation: the directions of most and least spread in the plane of `a` and `b`."""
    cosine, sine = _spread(scatter, a, a) - _spread(scatter, b, b), 2.0 * _spread(scatter, a, b)
    length = math.sqrt(cosine**2 + sine**2)
    if length == 0.0:
        return a, b
    c, s, _ = unit((length + cosine, sine, 0.0) if cosine > 0.0 else (sine, length - cosine, 0.0))
    return combine(c, a, s, b), combine(-s, a, c, b)


@kernel
def principal_axes(scatter: tuple[Vec, Vec, Vec]) -> tuple[Vec, Vec, Vec]:
    """The eigenvectors of a scatter matrix, from the most spread to the least."""
    u, v, w = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    for _ in range(4):
        u, v = _turn(scatter, u, v)
        u, w = _turn(scatter, u, w)
        v, w = _turn(scatter, v, w)
    return u, v, w


@kernel
def _mean_and_scatter(points: Floats, chosen: Ints) -> tuple[Vec, tuple[Vec, Vec, Vec]]:
    mean = x = y = z = ZERO
    for j in chosen:
        mean = combine(1.0, mean, 1.0 / len(chosen), vec(points[j]))
    for j in chosen:
        d = sub(vec(points[j]), mean)
        x, y, z = combine(1.0, x, d[0], d), combine(1.0, y, d[1], d), combine(1.0, z, d[2], d)
    return mean, (x, y, z)


@kernel
def _span(points: Floats, chosen: Ints, axis: Vec, share: float, limit: float) -> tuple[Vec, Vec]:
    """How far the first chosen point reaches backwards and forwards along `axis`."""
    back = ahead = 0.0
    for j in chosen:
        along = dot(sub(vec(points[j]), vec(points[chosen[0]])), axis)
        back, ahead = max(back, -along), max(ahead, along)
    back, ahead = max(share * min(back, limit), MIN_REACH), max(share * min(ahead, limit), MIN_REACH)
    return scale(-back, axis), scale(ahead, axis)


@kernel
def _store_rectangle(corners: Floats, centre: Vec, a: tuple[Vec, Vec], b: tuple[Vec, Vec]) -> None:
    for corner in range(4):
        store(corners[corner], add(centre, add(a[(corner + 1) // 2 % 2], b[corner // 2])))


@kernel
def _cover(points: Floats, radii: Floats, neighbours: Ints, widest: float, rectangles: Floats, used: Flags) -> None:
    """For each row of `neighbours`, which begins with the point itself, its rectangle and perhaps two fins."""
    for row in range(len(neighbours)):
        chosen = neighbours[row]
        point = vec(points[chosen[0]])
        mean, scatter = _mean_and_scatter(points, chosen)
        u, v, _ = principal_axes(scatter)
        normal = cross(u, v)
        usual = 0.0
        for j in chosen:
            usual += min(radii[j], widest) / len(chosen)
        limit = min(2.0 * usual, widest)
        if len(chosen) == 1 or norm(sub(vec(points[chosen[1]]), point)) > limit:
            limit = 0.0
        across, along = _spread(scatter, normal, normal), _spread(scatter, v, v)
        flat = limit > 0.0 and across < MAX_THICKNESS**2 * along and along > len(chosen) * (0.3 * MIN_REACH) ** 2
        if flat:
            point = combine(1.0, point, min(max(dot(sub(mean, point), normal), -MAX_SMOOTHING), MAX_SMOOTHING), normal)
        spans = _span(points, chosen, u, OVERLAP, limit), _span(points, chosen, v, OVERLAP, limit)
        _store_rectangle(rectangles[row, 0], point, spans[0], spans[1])
        used[row, 0], used[row, 1], used[row, 2] = True, not flat, not flat
        if not flat:
            height = _span(points, chosen, normal, OVERLAP, limit)
            _store_rectangle(rectangles[row, 1], point, spans[0], height)
            _store_rectangle(rectangles[row, 2], point, spans[1], height)
