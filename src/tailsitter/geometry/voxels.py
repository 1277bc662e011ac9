"""Sets of voxels, stored as one 64-bit word for each vertical column, which keeps sliding and inflation cheap."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias, cast

import numpy as np
from numba.cpython.unsafe import numbers

from tailsitter.arrays import Floats, Ints
from tailsitter.compiled import borrowing_kernel, kernel
from tailsitter.geometry.vectors import Vec, dot, sub, vec

LAYERS = 64
VoxelIndex: TypeAlias = tuple[int, int, int]
lowest_layer = cast(Callable[[int], int], numbers.trailing_zeros)  # of a column; in kernels only


class Voxels(NamedTuple):
    columns: Ints  # (nx, ny); bit k is layer k
    corner: Vec  # m, the least corner of voxel (0, 0, 0)
    size: float  # m, of a voxel


@kernel
def voxel_of(corner: Vec, size: float, point: Vec) -> VoxelIndex:
    x, y, z = sub(point, corner)
    return math.floor(x / size), math.floor(y / size), math.floor(z / size)


@kernel
def centre_of(corner: Vec, size: float, voxel: VoxelIndex) -> Vec:
    return corner[0] + (voxel[0] + 0.5) * size, corner[1] + (voxel[1] + 0.5) * size, corner[2] + (voxel[2] + 0.5) * size


@borrowing_kernel
def is_inside(columns: Ints, voxel: VoxelIndex) -> bool:
    return 0 <= voxel[0] < columns.shape[0] and 0 <= voxel[1] < columns.shape[1] and 0 <= voxel[2] < LAYERS


@borrowing_kernel
def holds(columns: Ints, voxel: VoxelIndex) -> bool:
    """False outside the grid."""
    return is_inside(columns, voxel) and (columns[voxel[0], voxel[1]] >> voxel[2]) & 1 == 1


@kernel
def layer_mask(low: int, high: int) -> int:
    """The bits of layers `low` to `high`, both included."""
    low, high = max(low, 0), min(high, LAYERS - 1)
    return (-1 << low) & ~(-2 << high) if low <= high else 0


@borrowing_kernel
def _ball_in_column(voxels: Voxels, i: int, j: int, centre: Vec, radius: float) -> tuple[int, int]:
    """The lowest and highest layer of column (i, j) whose centre lies in the ball."""
    offset = sub(centre, centre_of(voxels.corner, voxels.size, (i, j, 0)))
    height_squared = radius * radius - offset[0] ** 2 - offset[1] ** 2
    if height_squared < 0.0:
        return 1, 0
    height = math.sqrt(height_squared)
    return math.ceil((offset[2] - height) / voxels.size), math.floor((offset[2] + height) / voxels.size)


@borrowing_kernel
def _columns_around(voxels: Voxels, centre: Vec, radius: float) -> tuple[VoxelIndex, VoxelIndex]:
    low = voxel_of(voxels.corner, voxels.size, (centre[0] - radius, centre[1] - radius, centre[2] - radius))
    return low, voxel_of(voxels.corner, voxels.size, (centre[0] + radius, centre[1] + radius, centre[2] + radius))


@borrowing_kernel
def add_ball(voxels: Voxels, centre: Vec, radius: float) -> None:
    low, high = _columns_around(voxels, centre, radius)
    for i in range(max(low[0], 0), min(high[0] + 1, voxels.columns.shape[0])):
        for j in range(max(low[1], 0), min(high[1] + 1, voxels.columns.shape[1])):
            bottom, top = _ball_in_column(voxels, i, j, centre, radius)
            voxels.columns[i, j] |= layer_mask(bottom, top)


@borrowing_kernel
def first_ball_leaving(voxels: Voxels, centres: Floats, radius: float) -> int:
    """The first ball that holds the centre of a voxel outside the set, or the number of balls."""
    radius = max(radius, 0.87 * voxels.size)  # a smaller ball could slip between the centres
    for n in range(len(centres)):
        centre = vec(centres[n])
        low, high = _columns_around(voxels, centre, radius)
        if not (is_inside(voxels.columns, low) and is_inside(voxels.columns, high)):
            return n
        for i in range(low[0], high[0] + 1):
            for j in range(low[1], high[1] + 1):
                bottom, top = _ball_in_column(voxels, i, j, centre, radius)
                if layer_mask(bottom, top) & ~voxels.columns[i, j]:
                    return n
    return len(centres)


@borrowing_kernel
def first_ball_touching(voxels: Voxels, centres: Floats, radius: float) -> int:
    """The first ball that holds the centre of a voxel of the set or is nowhere, or the number of balls."""
    for n in range(len(centres)):
        centre = vec(centres[n])
        if not math.isfinite(centre[0] + centre[1] + centre[2]):
            return n
        low, high = _columns_around(voxels, centre, radius)
        for i in range(max(low[0], 0), min(high[0] + 1, voxels.columns.shape[0])):
            for j in range(max(low[1], 0), min(high[1] + 1, voxels.columns.shape[1])):
                bottom, top = _ball_in_column(voxels, i, j, centre, radius)
                if layer_mask(bottom, top) & voxels.columns[i, j]:
                    return n
    return len(centres)


@kernel
def centres_within(voxels: Voxels, least: Vec, most: Vec) -> Floats:
    """The centres of the set's voxels that reach into a box."""
    columns, corner, size = voxels
    low, high = voxel_of(corner, size, least), voxel_of(corner, size, most)
    rows = range(max(low[0], 0), min(high[0] + 1, columns.shape[0]))
    across = range(max(low[1], 0), min(high[1] + 1, columns.shape[1]))
    mask, count = layer_mask(low[2], high[2]), 0
    for i in rows:
        for j in across:
            bits = columns[i, j] & mask
            while bits:
                bits, count = bits & (bits - 1), count + 1
    centres, count = np.empty((count, 3)), 0
    for i in rows:
        for j in across:
            bits = columns[i, j] & mask
            while bits:
                centres[count, 0], centres[count, 1], centres[count, 2] = centre_of(
                    corner, size, (i, j, lowest_layer(bits))
                )
                bits, count = bits & (bits - 1), count + 1
    return centres


@borrowing_kernel
def nearest_gap(voxels: Voxels, point: Vec, reach: float) -> tuple[bool, Vec]:
    """The point itself if it is outside the set, or else the nearest centre within `reach` of a voxel that is."""
    columns, corner, size = voxels
    voxel = voxel_of(corner, size, point)
    if is_inside(columns, voxel) and not holds(columns, voxel):
        return True, point
    steps = math.ceil(reach / size)
    best, least = point, reach * reach
    for i in range(voxel[0] - steps, voxel[0] + steps + 1):
        for j in range(voxel[1] - steps, voxel[1] + steps + 1):
            for k in range(voxel[2] - steps, voxel[2] + steps + 1):
                centre = centre_of(corner, size, (i, j, k))
                distance = dot(sub(centre, point), sub(centre, point))
                if distance < least and is_inside(columns, (i, j, k)) and not holds(columns, (i, j, k)):
                    best, least = centre, distance
    return least < reach * reach, best


def shifted(columns: Ints, shift: Ints) -> Ints:
    """A copy of the grid after its corner has moved by `shift` voxels. Voxels that enter it are empty."""
    if not shift.any():
        return columns.copy()
    result = np.zeros_like(columns)
    if (np.abs(shift) >= (*columns.shape, LAYERS)).any():
        return result
    kept = tuple(slice(max(s, 0), n + min(s, 0)) for s, n in zip(shift, columns.shape, strict=False))
    placed = tuple(slice(max(-s, 0), n + min(-s, 0)) for s, n in zip(shift, columns.shape, strict=False))
    words, layers = columns[kept].view(np.uint64), np.uint64(abs(shift[2]))
    (np.right_shift if shift[2] > 0 else np.left_shift)(words, layers, out=result[placed].view(np.uint64))
    return result


def cropped(voxels: Voxels, least: Floats, most: Floats) -> Voxels:
    """A copy of the columns that reach into a box."""
    columns, (x, y, z), size = voxels
    (i, j), (last_i, last_j) = np.maximum((np.array([least[:2], most[:2]]) - (x, y)) // size, 0).astype(int).tolist()
    return Voxels(columns[i : last_i + 1, j : last_j + 1].copy(), (x + i * size, y + j * size, z), size)


def as_vec(point: Floats) -> Vec:
    x, y, z = map(float, point)
    return x, y, z
