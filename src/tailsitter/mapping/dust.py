"""Telling dust from obstacles close by, where specks are dense and even a wire answers several rays side by side."""

import math

import numpy as np

from tailsitter.arrays import Flags, Floats
from tailsitter.compiled import borrowing_kernel, kernel
from tailsitter.geometry.vectors import norm, sub, vec
from tailsitter.mapping.evidence import LONE_RANGE
from tailsitter.mapping.view import COLUMNS, View, nearest_pixel

_WINDOW = 2  # pixels to each side
_SAME_RANGE = (0.05, 0.03)  # m, and share of the range


@borrowing_kernel
def _has_company(depth: Floats, row: int, column: int, distance: float) -> bool:
    wanted = 2 if distance < 0.5 * LONE_RANGE else 1
    tolerance = _SAME_RANGE[0] + _SAME_RANGE[1] * distance
    for r in range(max(row - _WINDOW, 0), min(row + _WINDOW + 1, len(depth))):
        for c in range(column - _WINDOW, column + _WINDOW + 1):
            if (r != row or c != column) and abs(depth[r, c - COLUMNS if c >= COLUMNS else c] - distance) < tolerance:
                wanted -= 1
                if wanted == 0:
                    return True
    return False


@kernel
def without_dust(view: View, points: Floats, depth: Floats) -> tuple[Flags, Floats]:
    """Which of the points are no dust, and their depth image. `depth` is that of them all."""
    is_solid, cleaned = np.ones(len(points), np.bool_), depth.copy()
    for n in range(len(points)):
        ray = sub(vec(points[n]), view.origin)
        distance = norm(ray)
        if 0.0 < distance < LONE_RANGE:
            row, column = nearest_pixel(view, len(depth), ray, distance)
            if distance <= depth[row, column] and not _has_company(depth, row, column, distance):
                is_solid[n], cleaned[row, column] = False, math.inf
    return is_solid, cleaned
