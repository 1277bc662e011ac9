"""The fence as the search and the optimizer see it: blocked columns, and faces of cells."""

import math

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.compiled import borrowing_kernel, kernel
from tailsitter.geometry.fence import Fence, depth_at, way_to_edge
from tailsitter.geometry.voxels import Voxels, centre_of

_SLACK = 0.008  # m that a seed is kept inside a face


@borrowing_kernel
def block_outside(blocked: Voxels, fence: Fence, margin: float) -> None:
    """Block each column whose centre is less than `margin` inside the fence."""
    columns, corner, size = blocked
    for i in range(columns.shape[0]):
        j = 0
        while j < columns.shape[1]:
            x, y, _ = centre_of(corner, size, (i, j, 0))
            excess = depth_at(fence, x, y) - margin
            alike = int(min(abs(excess) / size, columns.shape[1])) + 1  # depth changes no faster than distance
            if excess < 0.0:
                columns[i, j : j + alike] = -1
            j += alike


@borrowing_kernel
def _way_from_seed(fence: Fence, edge: int, seed: Floats) -> tuple[float, float, float, float]:
    """The seed's nearest point to an edge, and the way from there to the edge."""
    best, least = (0.0, 0.0, 0.0, 0.0), math.inf
    for n in range(len(seed) - 1):
        ax, ay, dx, dy = seed[n, 0], seed[n, 1], seed[n + 1, 0] - seed[n, 0], seed[n + 1, 1] - seed[n, 1]
        squared = max(dx * dx + dy * dy, 1e-12)
        first = ((fence.starts[edge, 0] - ax) * dx + (fence.starts[edge, 1] - ay) * dy) / squared
        second = ((fence.ends[edge, 0] - ax) * dx + (fence.ends[edge, 1] - ay) * dy) / squared
        for share in (0.0, 1.0, min(max(first, 0.0), 1.0), min(max(second, 0.0), 1.0)):
            wx, wy = way_to_edge(fence, edge, ax + share * dx, ay + share * dy)
            if wx * wx + wy * wy < least:
                best, least = (ax + share * dx, ay + share * dy, wx, wy), wx * wx + wy * wy
    return best


@kernel
def fence_faces(fence: Fence, seed: Floats, pin: Floats, reach: float, margin: float) -> Floats:
    """Upright faces (n, 4) that keep a cell, which extends `reach` around its seed, `margin` from every edge.

    To hold the seed, a face gives up half the margin. It holds `pin`, which has no row or one, in any case.
    """
    faces, count = np.zeros((len(fence.starts), 4)), 0
    for edge in range(len(fence.starts)):
        x, y, wx, wy = _way_from_seed(fence, edge, seed)
        distance = math.hypot(wx, wy)
        if not 0.0 < distance < reach + margin:
            continue
        nx, ny = wx / distance, wy / distance
        at_edge = nx * x + ny * y + distance
        held = min((nx * seed[:, 0] + ny * seed[:, 1]).max() + _SLACK, at_edge - 0.5 * margin)
        if len(pin):
            held = max(held, nx * pin[0, 0] + ny * pin[0, 1] + _SLACK)
        faces[count, 0], faces[count, 1], faces[count, 3] = nx, ny, max(at_edge - margin, held)
        count += 1
    return faces[:count]
