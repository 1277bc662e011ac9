"""Turning a scanned cloud into surfaces that rays can hit.

Points on a surface are covered with rectangles in the plane of their neighbours. A rectangle reaches most of the way
towards them and hardly at all where there are none, so walls close up while edges and openings stay where they are.
A point on no surface (foliage, a wire, a stray return) gets three small crossed rectangles, seen from every side.
"""

import math

import numpy as np
from scipy.spatial import KDTree

from tailsitter.arrays import Flags, Floats, Ints
from tailsitter.compiled import kernel
from tailsitter.geometry.vectors import ZERO, Vec, add, combine, dot, norm, scale, store, sub, unit, vec

FINEST_VOXEL = 0.05  # m; closer points are merged
MAX_VOXELS = 1_000_000
PLANE_POINTS = 40  # enough to find the plane of a wall that merged scans have made several points thick
PATCH_POINTS, CROSS_POINTS = 24, 7  # the nearest points, which size a rectangle on a surface and a cross
PATCH_SHARE, CROSS_SHARE = 0.8, 0.6  # of the way to the farthest of them
CORE_SHARE = 0.55  # of a rectangle's reach, within which other points need none of their own
CORE_DEPTH = 0.05  # m on either side of it
MAX_GAP = 3.0  # a gap wider than this many of the cloud's usual neighbourhoods is an opening
# A surface's spread across itself over the lesser spread along it. Where points are sparse it must be thinner to
# tell it from foliage, and thinner still if they lie to one side, as they do around a twig.
DENSE_THICKNESS, SPARSE_THICKNESS, LOPSIDED_THICKNESS = 0.8, 0.55, 0.15
MAX_SMOOTHING = 0.03  # m that a rectangle is moved from its point towards the plane
MIN_REACH, STRAY_REACH = 0.03, 0.06  # m
_PASSES = 32


def surfels(points: Floats) -> Floats:
    """Rectangles (n, 4, 3) that cover the points, each as its corners in order."""
    points = _thin(points)
    tree, ranks = KDTree(points, leafsize=24), range(1, min(PLANE_POINTS, len(points)) + 1)
    patch_limit = cross_limit = 0.0  # a handful of points makes no surface
    if len(points) >= PLANE_POINTS:
        radii = tree.query(points[:: len(points) // 2000 + 1], [PATCH_POINTS, CROSS_POINTS])[0]
        patch_limit, cross_limit = np.median(radii, axis=0) * (MAX_GAP, 1.5)
    # Scattered passes, so that most points are covered before their turn and need no search.
    passes = np.random.default_rng(0).integers(_PASSES, size=len(points))
    covered, parts = np.zeros(len(points), bool), []
    for number in range(_PASSES):
        neighbours = tree.query(points[(passes == number) & ~covered], ranks, workers=-1)[1]
        rectangles = np.empty((3 * len(neighbours), 4, 3))
        parts.append(rectangles[: _cover(points, neighbours, patch_limit, cross_limit, covered, rectangles)].copy())
    return np.concatenate(parts)


def _thin(points: Floats) -> Floats:
    """The mean of the points in each voxel of the finest grid that leaves at most MAX_VOXELS."""
    voxel = FINEST_VOXEL
    while True:
        voxels = np.floor(points / voxel)
        order = np.lexsort(voxels.T)
        firsts = np.flatnonzero(np.append(True, np.diff(voxels[order], axis=0).any(axis=1)))
        if len(firsts) <= MAX_VOXELS:
            return np.add.reduceat(points[order], firsts) / np.diff(firsts, append=len(points))[:, None]
        voxel *= max(math.sqrt(len(firsts) / MAX_VOXELS), 1.2)


@kernel
def _spread(covariance: tuple[Vec, Vec, Vec], a: Vec, b: Vec) -> float:
    """aᵀ S b"""
    return a[0] * dot(covariance[0], b) + a[1] * dot(covariance[1], b) + a[2] * dot(covariance[2], b)


@kernel
def _turn(covariance: tuple[Vec, Vec, Vec], a: Vec, b: Vec) -> tuple[Vec, Vec]:
    """A Jacobi rotation: the directions of most and least spread in the plane of `a` and `b`."""
    cosine, sine = _spread(covariance, a, a) - _spread(covariance, b, b), 2.0 * _spread(covariance, a, b)
    length = math.sqrt(cosine**2 + sine**2)
    if length == 0.0:
        return a, b
    c, s, _ = unit((length + cosine, sine, 0.0) if cosine > 0.0 else (sine, length - cosine, 0.0))
    return combine(c, a, s, b), combine(-s, a, c, b)


@kernel
def principal_axes(covariance: tuple[Vec, Vec, Vec]) -> tuple[Vec, Vec, Vec]:
    """The eigenvectors of a covariance matrix, from the most spread to the least."""
    u, v, w = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    for _ in range(4):
        u, v = _turn(covariance, u, v)
        u, w = _turn(covariance, u, w)
        v, w = _turn(covariance, v, w)
    return u, v, w


@kernel
def _mean_and_covariance(points: Floats, chosen: Ints) -> tuple[Vec, tuple[Vec, Vec, Vec]]:
    mean = x = y = z = ZERO
    for j in chosen:
        mean = combine(1.0, mean, 1.0 / len(chosen), vec(points[j]))
    for j in chosen:
        d = sub(vec(points[j]), mean)
        share = scale(1.0 / len(chosen), d)
        x, y, z = combine(1.0, x, d[0], share), combine(1.0, y, d[1], share), combine(1.0, z, d[2], share)
    return mean, (x, y, z)


@kernel
def _span(points: Floats, chosen: Ints, axis: Vec, share: float, limit: float) -> tuple[Vec, Vec]:
    """How far the first chosen point reaches backwards and forwards along `axis`, towards those within `limit`."""
    back = ahead = 0.0
    least = STRAY_REACH
    for j in chosen[1:]:
        offset = sub(vec(points[j]), vec(points[chosen[0]]))
        if norm(offset) <= limit:
            back, ahead, least = max(back, -dot(offset, axis)), max(ahead, dot(offset, axis)), MIN_REACH
    return scale(-max(share * back, least), axis), scale(max(share * ahead, least), axis)


@kernel
def _store_rectangle(corners: Floats, centre: Vec, a: tuple[Vec, Vec], b: tuple[Vec, Vec]) -> None:
    for corner in range(4):
        store(corners[corner], add(centre, add(a[(corner + 1) // 2 % 2], b[corner // 2])))


@kernel
def _in_core(offset: Vec, axis: Vec, span: tuple[Vec, Vec]) -> bool:
    return CORE_SHARE * dot(span[0], axis) <= dot(offset, axis) <= CORE_SHARE * dot(span[1], axis)


@kernel
def _add_patch(points: Floats, chosen: Ints, limit: float, covered: Flags, corners: Floats) -> bool:
    """If the first chosen point lies on a surface, lay a rectangle on it and mark the points that it covers."""
    point, within = vec(points[chosen[0]]), len(chosen)
    while within > 1 and norm(sub(vec(points[chosen[within - 1]]), point)) > limit:
        within -= 1
    if within < CROSS_POINTS:
        return False
    mean, covariance = _mean_and_covariance(points, chosen[:within])
    u, v, normal = principal_axes(covariance)
    thickness, width = math.sqrt(abs(_spread(covariance, normal, normal))), math.sqrt(abs(_spread(covariance, v, v)))
    offset = dot(sub(mean, point), normal)
    sparse = norm(sub(vec(points[chosen[PATCH_POINTS - 1]]), point)) > 1.1 * limit / MAX_GAP
    lopsided = math.hypot(dot(sub(mean, point), u), dot(sub(mean, point), v)) > 0.6 * width
    allowed = (LOPSIDED_THICKNESS if lopsided else SPARSE_THICKNESS) if sparse else DENSE_THICKNESS
    if width < MIN_REACH or thickness > allowed * width or abs(offset) > 2.5 * thickness + MAX_SMOOTHING:
        return False
    centre = combine(1.0, point, min(max(offset, -MAX_SMOOTHING), MAX_SMOOTHING), normal)
    near = chosen[:PATCH_POINTS]
    along, across = _span(points, near, u, PATCH_SHARE, limit), _span(points, near, v, PATCH_SHARE, limit)
    _store_rectangle(corners, centre, along, across)
    for j in near:
        away = sub(vec(points[j]), centre)
        if abs(dot(away, normal)) <= CORE_DEPTH and _in_core(away, u, along) and _in_core(away, v, across):
            covered[j] = True
    return True


@kernel
def _add_cross(points: Floats, near: Ints, limit: float, rectangles: Floats) -> None:
    axes = principal_axes(_mean_and_covariance(points, near)[1])
    for i in range(3):
        a, b = _span(points, near, axes[i], CROSS_SHARE, limit), _span(points, near, axes[i - 1], CROSS_SHARE, limit)
        _store_rectangle(rectangles[i], vec(points[near[0]]), a, b)


@kernel
def _cover(
    points: Floats, neighbours: Ints, patch_limit: float, cross_limit: float, covered: Flags, rectangles: Floats
) -> int:
    """Cover the point that begins each row of `neighbours`, and return the number of rectangles that took."""
    count = 0
    for row in range(len(neighbours)):
        chosen = neighbours[row]
        if covered[chosen[0]]:
            continue
        if _add_patch(points, chosen, patch_limit, covered, rectangles[count]):
            count += 1
        else:
            _add_cross(points, chosen[:CROSS_POINTS], cross_limit, rectangles[count:])
            count += 3
    return count
