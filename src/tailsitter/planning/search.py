"""Weighted A* through free and unknown cells, and straightening its result."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from tailsitter.arrays import Floats, Ints
from tailsitter.compiled import kernel
from tailsitter.geometry.vectors import Vec, combine, store, sub, vec
from tailsitter.geometry.voxels import LAYERS, Cell, Voxels, cell_of, centre_of, holds, is_inside

FOUND, ENCLOSED, TOO_LONG = range(3)

_GREED = 1.4  # the heuristic's weight
_CLIMB = 1.6  # a metre of height against a metre of distance
_UNKNOWN, _PINCH = 0.15, 0.35  # extra cost per metre: through unknown space, and for each side that is close


class Terrain(NamedTuple):
    blocked: Voxels  # with the layers outside the altitude range
    free: Ints
    elbow_room: int  # cells


@kernel
def _cost_per_metre(blocked: Ints, free: Ints, room: int, cell: Cell) -> float:
    """Infinite where the vehicle cannot be."""
    if not is_inside(blocked, cell) or holds(blocked, cell):
        return math.inf
    i, j, k = cell
    sides = holds(blocked, (i - room, j, k)) + holds(blocked, (i + room, j, k))
    sides += holds(blocked, (i, j - room, k)) + holds(blocked, (i, j + room, k))
    over_and_under = holds(blocked, (i, j, k - room)) + holds(blocked, (i, j, k + room))
    return 1.0 + _PINCH * (sides + 0.5 * over_and_under) + (0.0 if holds(free, cell) else _UNKNOWN)


@kernel
def _effort(dx: float, dy: float, dz: float) -> float:
    return math.sqrt(dx * dx + dy * dy + (_CLIMB * dz) ** 2)


@kernel
def _move(code: int, stride: int) -> Cell:
    return stride * (code // 9 - 1), stride * (code // 3 % 3 - 1), stride * (code % 3 - 1)


@kernel
def find_path(terrain: Terrain, start: Vec, goal: Vec, stride: int, max_expansions: int) -> tuple[int, Floats]:
    """A status, and the way to the goal or else to the point nearest it. Steps span `stride` cells, 1 or 2."""
    (blocked, corner, size), free, room = terrain
    first, last = cell_of(corner, size, start), cell_of(corner, size, goal)
    halving = stride - 1
    shape = (blocked.shape[0] >> halving, blocked.shape[1] >> halving, LAYERS >> halving)
    # Pages of zeros cost nothing until they are touched, so zero means "not reached" and costs start at one.
    costs, came_by, done = np.zeros(shape, np.float32), np.empty(shape, np.int8), -1.0
    costs[first[0] >> halving, first[1] >> halving, first[2] >> halving] = 1.0
    frontier = [(0.0, first[0], first[1], first[2])]
    status, nearest, least, expansions = ENCLOSED, first, math.inf, 0
    while frontier:
        _, i, j, k = heapq.heappop(frontier)
        cost = costs[i >> halving, j >> halving, k >> halving]
        if cost == done:
            continue
        costs[i >> halving, j >> halving, k >> halving] = done
        if _effort(last[0] - i, last[1] - j, last[2] - k) < least:
            nearest, least = (i, j, k), _effort(last[0] - i, last[1] - j, last[2] - k)
        expansions += 1
        has_arrived = max(abs(last[0] - i), abs(last[1] - j), abs(last[2] - k)) < stride
        if has_arrived or expansions > max_expansions:
            status = FOUND if has_arrived else TOO_LONG
            break
        for code in range(27):
            di, dj, dk = _move(code, stride)
            cell = (i + di, j + dj, k + dk)
            node = (cell[0] >> halving, cell[1] >> halving, cell[2] >> halving)
            if not is_inside(blocked, cell) or holds(blocked, cell) or costs[node] == done:
                continue
            if stride == 2 and holds(blocked, (i + di // 2, j + dj // 2, k + dk // 2)):
                continue
            total = cost + _effort(di, dj, dk) * _cost_per_metre(blocked, free, room, cell)
            if costs[node] == 0.0 or total < costs[node] - 1e-3:
                costs[node], came_by[node] = total, code
                remaining = _effort(last[0] - cell[0], last[1] - cell[1], last[2] - cell[2])
                heapq.heappush(frontier, (total + _GREED * remaining, cell[0], cell[1], cell[2]))

    cells = [nearest]
    while cells[-1] != first:
        i, j, k = cells[-1]
        di, dj, dk = _move(came_by[i >> halving, j >> halving, k >> halving], stride)
        cells.append((i - di, j - dj, k - dk))
    path = np.empty((max(len(cells), 2), 3))
    for n in range(len(path)):
        store(path[n], centre_of(corner, size, cells[max(len(cells) - 1 - n, 0)]))
    store(path[0], start)
    if status == FOUND:
        store(path[-1], goal)
    return status, path


@kernel
def line_cost(terrain: Terrain, start: Vec, end: Vec) -> float:
    (blocked, corner, size), free, room = terrain
    dx, dy, dz = sub(end, start)
    steps = int(_effort(dx, dy, dz) / (0.7 * size)) + 1
    total = 0.0
    for step in range(steps):
        s = (step + 0.5) / steps
        total += _cost_per_metre(blocked, free, room, cell_of(corner, size, combine(1.0 - s, start, s, end)))
        if total == math.inf:
            break
    return total * _effort(dx, dy, dz) / steps


@kernel
def straighten(terrain: Terrain, path: Floats) -> Floats:
    """The path's corners, after taking every shortcut that costs no more."""
    (blocked, corner, size), free, room = terrain
    spent = np.zeros(len(path))
    for n in range(1, len(path)):
        dx, dy, dz = sub(vec(path[n]), vec(path[n - 1]))
        rate = min(_cost_per_metre(blocked, free, room, cell_of(corner, size, vec(path[n]))), 3.0)
        spent[n] = spent[n - 1] + rate * _effort(dx, dy, dz)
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
