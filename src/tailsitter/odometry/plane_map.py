"""A map of bounded size that keeps the moments of each voxel's points and the plane, or the pole, through them.

Voxels come in four sizes, so that the ground is a few large planes and a trunk many small ones. They live in a
set-associative hash table: a key can only be in one bucket, whose longest unseen voxel makes way when it is full.
Look-up, insertion and forgetting therefore take the same time however far the vehicle has flown.
"""

import math

import numpy as np

from tailsitter.arrays import Floats, Ints
from tailsitter.compiled import borrowing_kernel, kernel
from tailsitter.geometry.vectors import Vec, add, cross, dot, scale, store, sub, unit, vec

LEVELS = 4
_WAYS = 8  # a bucket's keys fill one cache line
_EMPTY = -1

# The columns of a voxel. Sums are taken about the voxel's corner; the plane is as of the last fit.
CENTRE, NORMAL = 0, 3  # the normal points to the side from which the plane was seen
THICKNESS = 6  # m², variance of the points along the normal; infinite where they form no plane
TILT = 7  # rad², variance of the normal
_IS_POLE = 8  # 1 where they form a thin upright line instead; NORMAL is then its direction
_FITTED_COUNT, _COUNT, _SUM, _SQUARES, _PRODUCTS = 9, 10, 11, 14, 17
_TO_VIEWPOINTS = 20  # the sum of the ways from each point to where it was seen from
_DRIFTS = 23  # m², the sum of the variances, against the start, of the poses that placed the points
_LAST_SEEN = 24
_COLUMNS = 25

_MIN_POINTS = 7
_REFIT_GROWTH = 1.1
_MIN_FLATNESS = 4.0  # least ratio of the second variance to the first
_SETTLED_POINTS = 30
_CLEAN = 4.0  # thickness over the range's variance; a vibrating gyro blurs even a flat wall
# Only upright lines count. A level one may be a single beam's trace, which moves with the LiDAR.
_MAX_POLE_VARIANCE, _MIN_SLENDERNESS = 0.1**2, 16.0  # m² across it; the variance of height over that
_POLE_DOUBT = 4.0  # the variance of where its axis is, over that of its points
_ASPECT_DOUBT = 30.0  # times its thickness, for a quarter turn of the view
_SURELY_BEHIND = 2.0  # standard deviations of the plane's place at the viewpoint


class PlaneMap:
    def __init__(self, voxel_size: float, capacity: int, range_noise: float) -> None:
        self.voxel_size, self.range_variance = voxel_size, range_noise**2
        self.keys = np.full((capacity // _WAYS, _WAYS), _EMPTY, np.int64)
        # Written now, so that no page is first touched in flight.
        self.voxels = np.full((self.keys.size, _COLUMNS), 0.0)
        self._insertions = 0.0

    @property
    def is_empty(self) -> bool:
        return not self._insertions

    def insert(self, points: Floats, viewpoint: Floats, drift: float = 0.0) -> None:
        """`drift` is the variance of `viewpoint` against the start, m²."""
        if len(points):
            self._insertions += 1.0
        sizes = self.voxel_size, self.range_variance
        _insert(self.keys, self.voxels, points, viewpoint, drift, *sizes, self._insertions)

    def clear(self) -> None:
        if self._insertions:
            self.keys[:], self._insertions = _EMPTY, 0.0

    def drifts(self, slots: Ints) -> Floats:
        """The variances of these voxels' places against the start, m²."""
        return self.voxels[slots, _DRIFTS] / self.voxels[slots, _COUNT]


@kernel
def _locate(point: Vec, voxel_size: float, level: int) -> tuple[int, Vec]:
    """The key and the corner of the point's voxel. Keys repeat after 2²⁰ voxels, long after these are forgotten."""
    edge = voxel_size * (1 << level)
    # Each level's grid is shifted, so that a surface cut lengthwise by one grid lies within the next.
    shift = 0.31 + 0.137 * level
    inverse = 1.0 / edge
    x = math.floor(point[0] * inverse + shift)
    y = math.floor(point[1] * inverse + shift)
    z = math.floor(point[2] * inverse + shift)
    key = (level << 60) | ((x & 0xFFFFF) << 40) | ((y & 0xFFFFF) << 20) | (z & 0xFFFFF)
    return key, ((x - shift) * edge, (y - shift) * edge, (z - shift) * edge)


@kernel
def _bucket(key: int, buckets: int) -> int:
    mixed = (((key ^ (key >> 29)) * 0x2545F4914F6CDD1D) >> 32) & 0xFFFFFFFF
    return (mixed * buckets) >> 32


@borrowing_kernel
def _find(keys: Ints, key: int) -> int:
    bucket = _bucket(key, len(keys))
    for way in range(_WAYS):
        if keys[bucket, way] == key:
            return bucket * _WAYS + way
    return _EMPTY


@borrowing_kernel
def _claim(keys: Ints, voxels: Floats, key: int) -> int:
    """An empty voxel for `key`: an unused one, or else its bucket's longest unseen."""
    bucket = _bucket(key, len(keys))
    first, oldest = bucket * _WAYS, 0
    for way in range(_WAYS):
        if keys[bucket, way] == _EMPTY:
            oldest = way
            break
    else:
        for way in range(1, _WAYS):
            if voxels[first + way, _LAST_SEEN] < voxels[first + oldest, _LAST_SEEN]:
                oldest = way
    keys[bucket, oldest] = key
    for column in range(_COLUMNS):
        voxels[first + oldest, column] = 0.0
    voxels[first + oldest, THICKNESS] = math.inf
    return first + oldest


@kernel
def flattest_direction(squares: Vec, products: Vec) -> tuple[float, float, Vec]:
    """The two least eigenvalues of a covariance (xx, yy, zz), (yz, zx, xy), and the eigenvector of the least."""
    yz, zx, xy = products
    mean = (squares[0] + squares[1] + squares[2]) / 3.0
    a, b, c = squares[0] - mean, squares[1] - mean, squares[2] - mean
    radius = math.sqrt((a * a + b * b + c * c + 2.0 * dot(products, products)) / 6.0) + 1e-30
    determinant = dot((a, xy, zx), cross((xy, b, yz), (zx, yz, c)))
    angle = math.acos(min(1.0, max(-1.0, determinant / (2.0 * radius * radius * radius)))) / 3.0
    least = mean + 2.0 * radius * math.cos(angle + 2.0 * math.pi / 3.0)
    middle = 2.0 * mean - least - 2.0 * radius * math.cos(angle)
    x, y, z = (squares[0] - least, xy, zx), (xy, squares[1] - least, yz), (zx, yz, squares[2] - least)
    direction = cross(x, y)
    for candidate in (cross(y, z), cross(z, x)):
        if dot(candidate, candidate) > dot(direction, direction):
            direction = candidate
    return least, middle, unit(direction)


@borrowing_kernel
def _fit(voxel: Floats, corner: Vec, range_variance: float) -> None:
    count = voxel[_COUNT]
    x, y, z = scale(1.0 / count, vec(voxel[_SUM:]))
    squares = sub(scale(1.0 / count, vec(voxel[_SQUARES:])), (x * x, y * y, z * z))
    products = sub(scale(1.0 / count, vec(voxel[_PRODUCTS:])), (y * z, z * x, x * y))
    least, middle, normal = flattest_direction(squares, products)
    # A few points always look thin, so the sensor's noise counts as a prior.
    thickness = (least * count + 4.0 * range_variance) / (count - 3.0)
    # A single scan line, spread along the beams by noise, must not pass for a plane.
    is_plane = middle > _MIN_FLATNESS * max(least, range_variance)
    store(voxel[CENTRE:], add(corner, (x, y, z)))
    store(voxel[NORMAL:], scale(math.copysign(1.0, dot(normal, vec(voxel[_TO_VIEWPOINTS:]))), normal))
    voxel[THICKNESS] = thickness if is_plane else math.inf
    voxel[TILT] = thickness / (count * middle)
    voxel[_FITTED_COUNT] = count
    across = squares[0] + squares[1]
    voxel[_IS_POLE] = across < _MAX_POLE_VARIANCE and squares[2] > _MIN_SLENDERNESS * max(across, range_variance)
    if voxel[_IS_POLE]:
        store(voxel[NORMAL:], unit((products[1], products[0], squares[2])))
        # It may be the near side of something thicker, so it counts for little where there are planes.
        voxel[THICKNESS] = _POLE_DOUBT * max(across, 2.0 * range_variance) * count / (count - 3.0)
        voxel[TILT] = voxel[THICKNESS] / (count * squares[2])


@borrowing_kernel
def normal_at(voxel: Floats, parity: int) -> Vec:
    """A pole fixes two directions. Its points take turns with them."""
    normal = vec(voxel[NORMAL:])
    return unit(cross(normal, (1.0 - parity, 1.0 * parity, 0.0))) if voxel[_IS_POLE] else normal


@borrowing_kernel
def _is_clean_plane(voxel: Floats, range_variance: float) -> bool:
    return bool(not voxel[_IS_POLE] and voxel[THICKNESS] <= _CLEAN * range_variance)


@borrowing_kernel
def _explains(voxel: Floats, point: Vec, range_variance: float) -> bool:
    """Whether the voxel is a settled, clean plane through the point, so that smaller voxels would add nothing."""
    if not _is_clean_plane(voxel, range_variance) or voxel[_FITTED_COUNT] < _SETTLED_POINTS:
        return False
    distance = dot(vec(voxel[NORMAL:]), sub(point, vec(voxel[CENTRE:])))
    return distance * distance < 16.0 * range_variance


@borrowing_kernel
def _faces_away(voxel: Floats, viewpoint: Vec, range_variance: float) -> bool:
    """Such a plane cannot be seen. A return near it is from the wall's other face. Poles and foliage have no side."""
    if not _is_clean_plane(voxel, range_variance):
        return False
    way = sub(viewpoint, vec(voxel[CENTRE:]))
    height = dot(vec(voxel[NORMAL:]), way)
    variance = voxel[THICKNESS] + voxel[TILT] * dot(way, way)
    return height < 0.0 and height * height > _SURELY_BEHIND**2 * variance


@borrowing_kernel
def _aspect_doubt(voxel: Floats, to_viewpoint: Vec, range_variance: float) -> float:
    """What is round or ragged shows another surface from another side, which would pull the estimate back."""
    if voxel[_IS_POLE] or _is_clean_plane(voxel, range_variance):
        return 1.0
    return 1.0 + _ASPECT_DOUBT * (1.0 - dot(unit(to_viewpoint), unit(vec(voxel[_TO_VIEWPOINTS:]))))


@borrowing_kernel
def _insert(
    keys: Ints,
    voxels: Floats,
    points: Floats,
    viewpoint: Floats,
    drift: float,
    voxel_size: float,
    range_variance: float,
    now: float,
) -> None:
    for i in range(len(points)):
        point = vec(points[i])
        back = sub(vec(viewpoint), point)
        for level in range(LEVELS - 1, -1, -1):
            key, corner = _locate(point, voxel_size, level)
            slot = _find(keys, key)
            voxel = voxels[slot if slot != _EMPTY else _claim(keys, voxels, key)]
            x, y, z = sub(point, corner)
            voxel[_COUNT] += 1.0
            voxel[_LAST_SEEN] = now
            for column, term in enumerate((x, y, z, x * x, y * y, z * z, y * z, z * x, x * y, *back, drift)):
                voxel[_SUM + column] += term
            if voxel[_COUNT] >= max(_MIN_POINTS, _REFIT_GROWTH * voxel[_FITTED_COUNT]):
                _fit(voxel, corner, range_variance)
            if _explains(voxel, point, range_variance) and not _faces_away(voxel, vec(viewpoint), range_variance):
                break


@borrowing_kernel
def best_plane(
    keys: Ints, voxels: Floats, point: Vec, viewpoint: Vec, voxel_size: float, range_variance: float
) -> tuple[int, float]:
    """The voxel whose plane is surest at `point`, and the variance of a return about it: infinite if there is none."""
    best, least_variance = _EMPTY, math.inf
    for level in range(LEVELS - 1, -1, -1):
        slot = _find(keys, _locate(point, voxel_size, level)[0])
        if (
            slot == _EMPTY
            or voxels[slot, THICKNESS] == math.inf
            or _faces_away(voxels[slot], viewpoint, range_variance)
        ):
            continue
        voxel = voxels[slot]
        offset = sub(point, vec(voxel[CENTRE:]))
        thickness = voxel[THICKNESS] * _aspect_doubt(voxel, sub(viewpoint, point), range_variance)
        variance = thickness + voxel[TILT] * dot(offset, offset) + 0.5 * range_variance
        if variance < least_variance:
            best, least_variance = slot, variance
        if _explains(voxel, point, range_variance):
            break
    return best, least_variance
