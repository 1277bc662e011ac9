"""Growing a convex, obstacle-free cell around a stretch of path."""

import math
from typing import NamedTuple

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.compiled import borrowing_kernel, kernel
from tailsitter.geometry.vectors import ZERO, Vec, combine, cross, dot, norm, scale, store, sub, unit, vec
from tailsitter.geometry.voxels import Voxels, centres_within

REACH = 2.5  # m that a cell extends around its seed where nothing is in the way
BOX_FACES, _MAX_FACES = 6, 64
_OUTLINE_SIDES = 4  # of a curved seed, to measure distances from
_TUBE = 0.2  # m around a straight seed, or a gap would leave the optimizer a mere line
_SLACK = 0.008  # m that the seed is kept inside a face; more would wear the clearance down plan by plan
_ABSORB = 0.15  # m that a face may move inwards to save another face
_HARMLESS_PUSH = 0.05  # m that a pin may move a face into the least clearance of every obstacle behind it
_BESIDE_PIN = 2.0  # times the least clearance


class Clearances(NamedTuple):
    """From occupied voxels, m. A face gives way from each to the next only to hold what is named."""

    wanted: float
    usual: float  # a tube around a straight seed
    least: float  # the seed
    bare: float  # what is flown in any case


@kernel
def nearest_on_segment(start: Vec, end: Vec, point: Vec) -> Vec:
    along = sub(end, start)
    s = min(max(dot(sub(point, start), along) / max(dot(along, along), 1e-12), 0.0), 1.0)
    return combine(1.0, start, s, along)


@borrowing_kernel
def _way_from_seed(seed: Floats, point: Vec) -> Vec:
    """The shortest vector from the seed's outline, a closed polygon, to the point."""
    best, least = point, math.inf
    for n in range(len(seed) if len(seed) > 2 else 1):
        way = sub(point, nearest_on_segment(vec(seed[n - 1]), vec(seed[n]), point))
        if dot(way, way) < least:
            best, least = way, dot(way, way)
    return best


@borrowing_kernel
def _towards_cube(seed: Floats, centre: Vec, half: float) -> Vec:
    """The direction from the seed to a cube's nearest point. Floors and walls so get one flat face."""
    x, y, z = _way_from_seed(seed, centre)
    way = _way_from_seed(
        seed, sub(centre, (min(max(x, -half), half), min(max(y, -half), half), min(max(z, -half), half)))
    )
    return unit(way) if norm(way) > 1e-9 else (0.0, 0.0, -1.0)


@borrowing_kernel
def _support(points: Floats, normal: Vec) -> float:
    farthest = -math.inf
    for n in range(len(points)):
        farthest = max(farthest, dot(vec(points[n]), normal))
    return farthest


@borrowing_kernel
def _set_face(faces: Floats, row: int, normal: Vec, offset: float) -> None:
    store(faces[row], normal)
    faces[row, 3] = offset


@borrowing_kernel
def _bounding_faces(faces: Floats, seed: Floats, floor: float, ceiling: float) -> tuple[Vec, Vec]:
    """Write an upright box along the seed to the first six faces. Returns the corners of a world box around it."""
    chord = sub(vec(seed[-1]), vec(seed[0]))
    ahead = unit((chord[0], chord[1], 0.0)) if math.hypot(chord[0], chord[1]) > 1e-6 else (1.0, 0.0, 0.0)
    up = (0.0, 0.0, 1.0)
    left = cross(up, ahead)
    for row, normal in enumerate((ahead, scale(-1.0, ahead), left, scale(-1.0, left), up, scale(-1.0, up))):
        _set_face(faces, row, normal, _support(seed, normal) + REACH)
    # A seed outside the altitude range, as after a take-off, may stay where it is.
    faces[4, 3] = min(faces[4, 3], max(ceiling, faces[4, 3] - REACH))
    faces[5, 3] = min(faces[5, 3], max(-floor, faces[5, 3] - REACH))
    length, width = 0.5 * (faces[0, 3] + faces[1, 3]), 0.5 * (faces[2, 3] + faces[3, 3])
    x, y, _ = combine(faces[0, 3] - length, ahead, faces[2, 3] - width, left)
    dx, dy = length * abs(ahead[0]) + width * abs(left[0]), length * abs(ahead[1]) + width * abs(left[1])
    return (x - dx, y - dy, -faces[5, 3]), (x + dx, y + dy, faces[4, 3])


@kernel
def _standoff(normal: Vec, voxel_size: float, clearance: float) -> float:
    """How far a face must stay from the centre of an occupied voxel."""
    return clearance + 0.5 * voxel_size * (abs(normal[0]) + abs(normal[1]) + abs(normal[2]))


@borrowing_kernel
def _keep_before(
    obstacles: Floats, count: int, normal: Vec, limit: float, pin: Vec = ZERO, reach: float = math.inf
) -> int:
    """Move the obstacles on the near side of a plane, or beyond `reach` of `pin`, to the front, and count them."""
    kept = 0
    for n in range(count):
        if dot(vec(obstacles[n]), normal) < limit - 1e-9 or norm(sub(vec(obstacles[n]), pin)) > reach:
            for column in range(obstacles.shape[1]):
                obstacles[kept, column] = obstacles[n, column]
            kept += 1
    return kept


@kernel
def _tilted_to_hold(normal: Vec, way: Vec, standoff: float) -> Vec:
    """The normal nearest to `normal` whose face holds a point from which the obstacle lies at `way`."""
    towards = unit(way)
    cosine = min(standoff / max(norm(way), 1e-9), 1.0)
    if dot(normal, towards) >= cosine:
        return normal
    aside = unit(combine(1.0, normal, -dot(normal, towards), towards))
    return combine(cosine, towards, math.sqrt(1.0 - cosine * cosine), aside)


@borrowing_kernel
def _given_way(touching: float, normal: Vec, seed: Floats, unavoidable: int, keep: Clearances) -> float:
    """The offset of a face, which at `touching` would touch an obstacle."""
    reach = _support(seed, normal)
    return max(
        touching - keep.wanted,
        min(touching - keep.usual, reach + _TUBE * (len(seed) == 2)),
        min(touching - keep.least, reach + _SLACK),
        min(touching - keep.bare, _support(seed[:unavoidable], normal) + 0.5 * _SLACK),
    )


@kernel
def grow_cell(
    occupied: Voxels, seed: Floats, unavoidable: int, pin: Floats, altitudes: tuple[float, float], keep: Clearances
) -> Floats:
    """Faces (n, 4) of a cell around `seed` that keeps clear of every occupied voxel.

    So many of the seed's first points are `unavoidable`. `pin` has no row or one: a start or a goal, which the cell
    must hold. Faces tilt for it, and come closer only where that point itself is closer.
    """
    clearance, least_clearance = keep.wanted, keep.least
    faces, outline = np.empty((_MAX_FACES, 4)), seed[:: max((len(seed) - 1) // _OUTLINE_SIDES, 1)].copy()
    least, most = _bounding_faces(faces, seed, altitudes[0], altitudes[1])
    margin = (clearance + occupied.size, clearance + occupied.size, clearance + occupied.size)
    centres = centres_within(occupied, sub(least, margin), combine(1.0, most, 1.0, margin))
    count = len(centres)
    for row in range(BOX_FACES):
        normal = vec(faces[row])
        count = _keep_before(centres, count, normal, faces[row, 3] + _standoff(normal, occupied.size, clearance))
    obstacles = np.empty((count, 4))  # with their distance from the seed
    for n in range(count):
        store(obstacles[n], vec(centres[n]))
        obstacles[n, 3] = norm(_way_from_seed(outline, vec(centres[n])))

    rows = BOX_FACES
    while count:
        nearest = 0
        for n in range(count):
            nearest = n if obstacles[n, 3] < obstacles[nearest, 3] else nearest
        normal = _towards_cube(outline, vec(obstacles[nearest]), 0.5 * occupied.size)
        if len(pin):
            needed = _standoff(normal, occupied.size, least_clearance) + _SLACK
            normal = _tilted_to_hold(normal, sub(vec(obstacles[nearest]), vec(pin[0])), needed)
        standoff, surface = _standoff(normal, occupied.size, clearance), dot(vec(obstacles[nearest]), normal)
        if rows == _MAX_FACES - 1:  # the last face has to exclude all that is left
            lowest = -math.inf
        else:
            lowest = max(surface - _ABSORB, min(surface, _support(seed, normal) + standoff + 2.0 * _ABSORB))
        for n in range(count):
            height = dot(vec(obstacles[n]), normal)
            surface = height if lowest <= height < surface else surface
        offset = _given_way(surface - standoff + clearance, normal, seed, unavoidable, keep)
        pushed = max(dot(vec(pin[0]), normal) + _SLACK - offset, 0.0) if len(pin) else 0.0
        _set_face(faces, rows, normal, offset + pushed)
        rows += 1
        if pushed > _HARMLESS_PUSH and rows < _MAX_FACES:
            # The face is too close to all that it excludes, but only what is beside the pin has to be.
            enough = offset + pushed + _standoff(normal, occupied.size, least_clearance)
            count = _keep_before(obstacles, count, normal, enough)
            count = _keep_before(obstacles, count, normal, surface, vec(pin[0]), _BESIDE_PIN * least_clearance)
        else:
            count = _keep_before(obstacles, count, normal, surface)
    return faces[:rows]
