"""A* over upright runs of open voxels. It finds the way over, under or round at the price of a search in plan view."""

import heapq
import math

import numpy as np

from tailsitter.arrays import Floats, Ints
from tailsitter.compiled import kernel
from tailsitter.geometry.vectors import Vec, store
from tailsitter.geometry.voxels import LAYERS, Voxels, centre_of, is_inside, layer_mask, lowest_layer, voxel_of
from tailsitter.planning.search import ENCLOSED, EXPANDED, FOUND, GREED, TOO_LONG, Scratch, weighted_length

_CRAMPED = 8.0  # the cost of a metre without room


@kernel
def _lowest_run(bits: int) -> tuple[int, int]:
    """Its first and last layer."""
    low = lowest_layer(bits)
    return low, min(low + lowest_layer(~(bits >> low)), LAYERS) - 1


@kernel
def _run_at(bits: int, layer: int) -> tuple[int, int]:
    """That which holds `layer`, or else the layer alone."""
    while bits:
        low, high = _lowest_run(bits)
        if low <= layer <= high:
            return low, high
        bits &= ~layer_mask(low, high)
    return layer, layer


@kernel
def _nearest_layer(bits: int, layer: int) -> int:
    best = 2 * LAYERS
    while bits:
        low, high = _lowest_run(bits)
        nearest = min(max(layer, low), high)
        best = nearest if abs(nearest - layer) < abs(best - layer) else best
        bits &= ~layer_mask(low, high)
    return best


@kernel
def find_way(
    blocked: Voxels, cramped: Ints, scratch: Scratch, start: Vec, goal: Vec, max_expansions: int
) -> tuple[int, Floats]:
    """As `find_path`. The way keeps its height until it has to change, and out of the `cramped` voxels if it can."""
    columns, corner, size = blocked
    costs, width = scratch.costs, columns.shape[1]
    (i, j, k), last = voxel_of(corner, size, start), voxel_of(corner, size, goal)
    low, high = _run_at(~columns[i, j], k)
    steps, frontier = [(i, j, k, low, high, -1)], [(0.0, 1.0, 0)]  # a voxel, its run, and the step before
    status, nearest, final_layer, least, expansions = ENCLOSED, 0, k, math.inf, 0
    while frontier:
        _, cost, step = heapq.heappop(frontier)
        i, j, k, low, high, _ = steps[step]
        if costs[(i * width + j) * LAYERS + low] == EXPANDED:
            continue
        costs[(i * width + j) * LAYERS + low] = EXPANDED
        layer, expansions = min(max(last[2], low), high), expansions + 1
        if weighted_length(last[0] - i, last[1] - j, last[2] - layer) < least:
            nearest, final_layer, least = step, layer, weighted_length(last[0] - i, last[1] - j, last[2] - layer)
        if least == 0.0 or expansions > max_expansions:
            status = FOUND if least == 0.0 else TOO_LONG
            break
        for code in range(9):
            a, b = i + code // 3 - 1, j + code % 3 - 1
            bits = ~columns[a, b] if is_inside(columns, (a, b, 0)) else 0
            while bits:
                bottom, top = _lowest_run(bits)
                bits &= ~layer_mask(bottom, top)
                shared, node = layer_mask(max(low, bottom), min(high, top)), (a * width + b) * LAYERS + bottom
                if not shared or costs[node] == EXPANDED:
                    continue
                roomy = shared & ~cramped[a, b]
                layer = _nearest_layer(roomy or shared, k)
                total = cost + weighted_length(a - i, b - j, 0) * (1.0 if roomy else _CRAMPED)
                total += weighted_length(0, 0, layer - k)
                if costs[node] == 0.0 or total < costs[node] - 1e-3:
                    costs[node] = total
                    steps.append((a, b, layer, bottom, top, step))
                    remaining = weighted_length(last[0] - a, last[1] - b, last[2] - layer)
                    heapq.heappush(frontier, (total + GREED * remaining, total, len(steps) - 1))
    for i, j, _, low, _, _ in steps:
        costs[(i * width + j) * LAYERS + low] = 0.0
    scratch.expansions[0] = expansions

    voxels, layer = [(steps[nearest][0], steps[nearest][1], final_layer)], final_layer
    while nearest >= 0:
        i, j, k, _, _, nearest = steps[nearest]
        voxels.append((i, j, layer))
        while layer != k:
            layer += 1 if k > layer else -1
            voxels.append((i, j, layer))
    way = np.empty((len(voxels), 3))
    for n in range(len(voxels)):
        store(way[n], centre_of(corner, size, voxels[len(voxels) - 1 - n]))
    store(way[0], start)
    if status == FOUND:
        store(way[-1], goal)
    return status, way
