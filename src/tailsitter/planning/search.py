"""Weighted A* through free and unknown voxels, and straightening its result."""

import heapq
import math
import mmap
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tailsitter.arrays import Floats, Ints
from tailsitter.compiled import borrowing_kernel, kernel
from tailsitter.geometry.vectors import Vec, combine, store, sub, vec
from tailsitter.geometry.voxels import LAYERS, VoxelIndex, Voxels, centre_of, holds, is_inside, voxel_of

FOUND, ENCLOSED, TOO_LONG = range(3)

EXPANDED = -1.0
GREED = 1.6  # the heuristic's weight
_CLIMB = 1.6  # a metre of height against a metre of distance
# Extra cost per metre. The optimizer finds little room in a gap that a path only just fits through.
_UNKNOWN, _CLOSE, _GRAZING, _PINCHED = 0.15, 0.4, 1.0, 5.0


class Terrain(NamedTuple):
    blocked: Voxels  # with the layers outside the altitude range
    free: Ints
    elbow_room: int  # voxels


class Scratch(NamedTuple):
    """A search's working memory, by node. It is left clean for the next one."""

    costs: NDArray[np.float32]  # zero until reached, so costs start at one
    came_by: NDArray[np.int8]
    expansions: Ints  # (1,) of the last search


@borrowing_kernel
def _cost_per_metre(blocked: Ints, free: Ints, room: int, voxel: VoxelIndex) -> float:
    """Infinite where the vehicle cannot be."""
    if not is_inside(blocked, voxel) or holds(blocked, voxel):
        return math.inf
    i, j, k = voxel
    cost = 1.0 if holds(free, voxel) else 1.0 + _UNKNOWN
    for di, dj, dk, weight in ((1, 0, 0, 1.0), (0, 1, 0, 1.0), (0, 0, 1, 0.4)):
        ahead = holds(blocked, (i + room * di, j + room * dj, k + room * dk))
        behind = holds(blocked, (i - room * di, j - room * dj, k - room * dk))
        if ahead or behind:
            is_grazing = holds(blocked, (i + di, j + dj, k + dk)) or holds(blocked, (i - di, j - dj, k - dk))
            cost += weight * (_CLOSE + _GRAZING * is_grazing + _PINCHED * (ahead and behind and dk == 0))
    return cost


@kernel
def weighted_length(dx: float, dy: float, dz: float) -> float:
    return math.sqrt(dx * dx + dy * dy + (_CLIMB * dz) ** 2)


@kernel
def _move(code: int, stride: int) -> VoxelIndex:
    return stride * (code // 9 - 1), stride * (code // 3 % 3 - 1), stride * (code % 3 - 1)


def make_scratch(columns: int) -> Scratch:
    """For grids of up to this many columns. Memory is only used where a search reaches."""
    nodes = max(columns * LAYERS, 1)
    # NumPy would ask for huge pages, and a few searches would touch them all.
    costs, came_by = (mmap.mmap(-1, size * nodes, mmap.MAP_PRIVATE) for size in (4, 1))
    return Scratch(np.frombuffer(costs, np.float32), np.frombuffer(came_by, np.int8), np.zeros(1, np.int64))


@kernel
def _node(width: int, stride: int, voxel: VoxelIndex) -> int:
    halving = stride - 1
    return ((voxel[0] >> halving) * (width >> halving) + (voxel[1] >> halving)) * (LAYERS >> halving) + (
        voxel[2] >> halving
    )


@kernel
def _trace_back(scratch: Scratch, grid: Voxels, stride: int, first: VoxelIndex, last: VoxelIndex) -> Floats:
    voxels = [last]
    while voxels[-1] != first:
        i, j, k = voxels[-1]
        di, dj, dk = _move(scratch.came_by[_node(grid.columns.shape[1], stride, (i, j, k))], stride)
        voxels.append((i - di, j - dj, k - dk))
    path = np.empty((max(len(voxels), 2), 3))
    for n in range(len(path)):
        store(path[n], centre_of(grid.corner, grid.size, voxels[max(len(voxels) - 1 - n, 0)]))
    return path


@kernel
def find_path(
    terrain: Terrain, scratch: Scratch, start: Vec, goal: Vec, stride: int, max_expansions: int
) -> tuple[int, Floats]:
    """A status, and the way to the goal or else to the point nearest it. Steps span `stride` voxels, 1 or 2.

    `start` must lie in the grid.
    """
    (blocked, corner, size), free, room = terrain
    (costs, came_by, _), width = scratch, blocked.shape[1]
    first, last = voxel_of(corner, size, start), voxel_of(corner, size, goal)
    reached, frontier = [_node(width, stride, first)], [(0.0, first[0], first[1], first[2])]
    costs[reached[0]] = 1.0
    status, nearest, least, expansions = ENCLOSED, first, math.inf, 0
    while frontier:
        _, i, j, k = heapq.heappop(frontier)
        node = _node(width, stride, (i, j, k))
        cost, costs[node] = costs[node], EXPANDED
        if cost == EXPANDED:
            continue
        has_arrived = max(abs(last[0] - i), abs(last[1] - j), abs(last[2] - k)) < stride
        if has_arrived or weighted_length(last[0] - i, last[1] - j, last[2] - k) < least:
            nearest, least = (i, j, k), weighted_length(last[0] - i, last[1] - j, last[2] - k)
        expansions += 1
        if has_arrived or expansions > max_expansions:
            status = FOUND if has_arrived else TOO_LONG
            break
        for code in range(27):
            di, dj, dk = _move(code, stride)
            voxel = (i + di, j + dj, k + dk)
            node = _node(width, stride, voxel)
            if not is_inside(blocked, voxel) or holds(blocked, voxel) or costs[node] == EXPANDED:
                continue
            if stride == 2 and holds(blocked, (i + di // 2, j + dj // 2, k + dk // 2)):
                continue
            if costs[node] == 0.0:
                reached.append(node)
            elif costs[node] <= cost + weighted_length(di, dj, dk):
                continue
            total = cost + weighted_length(di, dj, dk) * _cost_per_metre(blocked, free, room, voxel)
            if costs[node] == 0.0 or total < costs[node] - 1e-3:
                costs[node], came_by[node] = total, code
                remaining = weighted_length(last[0] - voxel[0], last[1] - voxel[1], last[2] - voxel[2])
                heapq.heappush(frontier, (total + GREED * remaining, voxel[0], voxel[1], voxel[2]))
    for node in reached:
        costs[node] = 0.0
    scratch.expansions[0] = expansions

    path = _trace_back(scratch, terrain.blocked, stride, first, nearest)
    store(path[0], start)
    if status == FOUND:
        store(path[-1], goal)
    return status, path


@borrowing_kernel
def line_cost(terrain: Terrain, start: Vec, end: Vec) -> float:
    (blocked, corner, size), free, room = terrain
    dx, dy, dz = sub(end, start)
    steps = int(weighted_length(dx, dy, dz) / (0.7 * size)) + 1
    total = 0.0
    for step in range(steps):
        s = (step + 0.5) / steps
        total += _cost_per_metre(blocked, free, room, voxel_of(corner, size, combine(1.0 - s, start, s, end)))
        if total == math.inf:
            break
    return total * weighted_length(dx, dy, dz) / steps


@borrowing_kernel
def is_cramped(terrain: Terrain, point: Vec) -> bool:
    (blocked, corner, size), free, room = terrain
    return _cost_per_metre(blocked, free, room, voxel_of(corner, size, point)) >= 1.0 + _UNKNOWN + _CLOSE


@kernel
def without_cramped_end(terrain: Terrain, path: Floats) -> Floats:
    """The path, cut back a little if that makes it end with room around it."""
    for n in range(len(path) - 1, max(len(path) - 10, len(path) // 2), -1):
        if not is_cramped(terrain, vec(path[n])):
            return path[: n + 1]
    return path


@kernel
def straighten(terrain: Terrain, path: Floats) -> Floats:
    """The path's corners, after taking every shortcut that costs no more."""
    (blocked, corner, size), free, room = terrain
    spent = np.zeros(len(path))
    for n in range(1, len(path)):
        dx, dy, dz = sub(vec(path[n]), vec(path[n - 1]))
        rate = min(_cost_per_metre(blocked, free, room, voxel_of(corner, size, vec(path[n]))), 1.0 + _PINCHED)
        spent[n] = spent[n - 1] + rate * weighted_length(dx, dy, dz)
    corners, count, here = np.empty(path.shape), 1, 0
    store(corners[0], vec(path[0]))
    while here < len(path) - 1:
        there = len(path) - 1
        while (
            there > here + 1
            and line_cost(terrain, vec(path[here]), vec(path[there])) > spent[there] - spent[here] + size
        ):
            there -= 1 + (there - here) // 16
        store(corners[count], vec(path[there]))
        count, here = count + 1, there
    return corners[:count]
