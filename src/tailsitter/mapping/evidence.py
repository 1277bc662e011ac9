"""Kernels that turn one scan into occupied and free voxels.

Only occupied voxels carry a count of evidence. It is stored by world position modulo the grid's size, so it stays
put when the grid slides.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tailsitter.arrays import Floats, Ints
from tailsitter.compiled import borrowing_kernel
from tailsitter.geometry.vectors import Vec, combine, norm, scale, store, sub, vec
from tailsitter.geometry.voxels import (
    LAYERS,
    VoxelIndex,
    Voxels,
    centre_of,
    is_inside,
    layer_mask,
    lowest_layer,
    voxel_of,
)
from tailsitter.mapping.view import PIXEL, View, is_clear_around, pixel_of

HIT, MOST_EVIDENCE = 4, 20  # scans that must see through a voxel to clear it: after a lone hit, and at most
# A scan that hits a distant wire does so several times side by side, and the next ten may all pass beside it.
_COMPANY_REACH = 3  # voxels
LONE_RANGE = 6.0  # m; nearer than this even a cable gives several returns side by side


class Evidence(NamedTuple):
    counts: NDArray[np.uint8]  # (nx, ny, LAYERS)
    offset: VoxelIndex  # of the grid's voxel (0, 0, 0) in `counts`


@borrowing_kernel
def _slot(evidence: Evidence, i: int, j: int, k: int) -> VoxelIndex:
    nx, ny, _ = evidence.counts.shape
    i, j = i + evidence.offset[0], j + evidence.offset[1]
    return i - nx if i >= nx else i, j - ny if j >= ny else j, (k + evidence.offset[2]) & (LAYERS - 1)


@borrowing_kernel
def mark_returns(hits: Voxels, points: Floats, sensor: Vec, own_radius: float) -> None:
    for n in range(len(points)):
        point = vec(points[n])
        if own_radius < norm(sub(point, sensor)) < math.inf:
            voxel = voxel_of(hits.corner, hits.size, point)
            if is_inside(hits.columns, voxel):
                hits.columns[voxel[0], voxel[1]] |= 1 << voxel[2]


@borrowing_kernel
def _has_neighbour(columns: Ints, i: int, j: int, k: int, reach: int, counts_itself: bool) -> bool:
    for a in range(max(i - reach, 0), min(i + reach + 1, columns.shape[0])):
        for b in range(max(j - reach, 0), min(j + reach + 1, columns.shape[1])):
            itself = 1 << k if a == i and b == j and not counts_itself else 0
            if columns[a, b] & ~itself & layer_mask(k - reach, k + reach):
                return True
    return False


@borrowing_kernel
def _is_believed(
    hits: Ints, occupied: Ints, free: Ints, suspects: Ints, reach: float, voxel: VoxelIndex, distance: float
) -> bool:
    """A lone return may be dust or an insect. Far off it may also be a cable, which soon answers again."""
    i, j, k = voxel
    if distance > LONE_RANGE and not (free[i, j] >> k) & 1:
        return True
    if _has_neighbour(hits, i, j, k, 1, False) or _has_neighbour(occupied, i, j, k, 1, False):
        return True
    return distance > LONE_RANGE and _has_neighbour(
        suspects, i, j, k, max(round(reach * min(0.5 * distance / LONE_RANGE, 1.0)), 1), True
    )


@borrowing_kernel
def add_hits(
    occupied: Voxels,
    evidence: Evidence,
    hits: Ints,
    free: Ints,
    suspects: Ints,
    reach: float,
    sensor: Vec,
    lone: Floats,
) -> int:
    """Count one hit for every believed voxel of `hits`. The centres of the others go to `lone`, and are counted.

    `suspects` are the voxels that were not believed in the last few scans. Each corroborates `reach` voxels around
    it, and fewer close by, where specks are denser.
    """
    columns, corner, size = occupied
    count = 0
    for i in range(hits.shape[0]):
        for j in range(hits.shape[1]):
            bits = hits[i, j]
            while bits:
                k = lowest_layer(bits)
                bits &= bits - 1
                slot = _slot(evidence, i, j, k)
                if (columns[i, j] >> k) & 1:
                    evidence.counts[slot] = min(evidence.counts[slot] + HIT, MOST_EVIDENCE)
                    continue
                centre = centre_of(corner, size, (i, j, k))
                distance = norm(sub(centre, sensor))
                if _is_believed(hits, columns, free, suspects, reach, (i, j, k), distance):
                    has_company = distance > LONE_RANGE and _has_neighbour(hits, i, j, k, _COMPANY_REACH, False)
                    evidence.counts[slot] = MOST_EVIDENCE if has_company else HIT
                    columns[i, j] |= 1 << k
                else:
                    store(lone[count], centre)
                    count += 1
    return count


@borrowing_kernel
def add_misses(occupied: Voxels, evidence: Evidence, hits: Ints, view: View, depth: Floats) -> None:
    """Count against each occupied voxel that the scan saw through.

    A ray passing beside a cable says nothing about the cable. So a miss needs every ray through the voxel and
    around it to go on past.
    """
    columns, corner, size = occupied
    for i in range(columns.shape[0]):
        for j in range(columns.shape[1]):
            bits = columns[i, j] & ~hits[i, j]
            x, y, _ = sub(centre_of(corner, size, (i, j, 0)), view.origin)
            while bits and x * x + y * y <= view.reach**2:
                k = lowest_layer(bits)
                bits &= bits - 1
                row, column, distance = pixel_of(view, centre_of(corner, size, (i, j, k)))
                beyond = distance + 2.0 * size
                if row < 0 or distance > view.reach or depth[row, column] < beyond:
                    continue
                if is_clear_around(depth, row, column, min(int(size / (distance * PIXEL)) + 2, 20), beyond):
                    slot = _slot(evidence, i, j, k)
                    evidence.counts[slot] -= 1
                    if evidence.counts[slot] == 0:
                        columns[i, j] &= ~(1 << k)


@borrowing_kernel
def cast_rays(free: Voxels, origin: Vec, points: Floats) -> None:
    """Mark the voxels between the origin and each return, stopping a voxel short of it."""
    columns, corner, size = free
    start = combine(1.0 / size, origin, -1.0 / size, corner)  # in voxels
    nx, ny = columns.shape
    for n in range(len(points)):
        ray = sub(vec(points[n]), origin)
        longest = max(abs(ray[0]), abs(ray[1]), abs(ray[2]))
        if not size < longest < math.inf:
            continue
        (x, y, z), (dx, dy, dz) = start, scale(1.0 / longest, ray)
        for _ in range(int(longest / size) - 1):
            if not (0.0 <= x < nx and 0.0 <= y < ny and 0.0 <= z < LAYERS):
                break
            columns[np.uint32(x), np.uint32(y)] |= 1 << int(z)
            x, y, z = x + dx, y + dy, z + dz


@borrowing_kernel
def clear_open_air(free: Voxels, occupied: Ints, view: View, depth: Floats) -> None:
    """Mark every block of 2×2×2 voxels whose centre is in view and nearer than the depth in its direction."""
    columns, corner, size = free
    for i in range(0, columns.shape[0], 2):
        for j in range(0, columns.shape[1], 2):
            x, y = corner[0] + (i + 1) * size, corner[1] + (j + 1) * size
            if (x - view.origin[0]) ** 2 + (y - view.origin[1]) ** 2 > view.reach**2:
                continue
            known, seen = -1, 0
            for a in range(i, i + 2):
                for b in range(j, j + 2):
                    known &= columns[a, b] | occupied[a, b]
            for k in range(0, LAYERS, 2):
                if (known >> k) & 3 != 3:
                    row, column, distance = pixel_of(view, (x, y, corner[2] + (k + 1) * size))
                    if row >= 0 and distance < min(depth[row, column], view.reach):
                        seen |= 3 << k
            for a in range(i, i + 2):
                for b in range(j, j + 2):
                    columns[a, b] |= seen
