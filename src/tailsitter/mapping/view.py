"""A scan as a depth image: how far the LiDAR saw in each direction, also where nothing returned.

Rows are even in the sine of elevation and columns in azimuth, about a degree each: one ray of a MID-360 scan.
"""

import math
from typing import NamedTuple

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.compiled import borrowing_kernel, kernel
from tailsitter.geometry.rotations import Axes, unrotate
from tailsitter.geometry.vectors import Vec, dot, norm, sub, vec

COLUMNS = 360
PIXEL = 2.0 * math.pi / COLUMNS


class View(NamedTuple):
    origin: Vec  # the LiDAR's position halfway through the scan
    frame: Axes  # z is its axis at the scan's end
    earlier_axis: Vec  # its axis at the scan's start
    lowest: float  # sine of elevation
    highest: float
    reach: float  # m


@kernel
def _azimuth_column(x: float, y: float) -> int:
    """atan2 to a quarter of a degree, which is several times faster."""
    ratio = min(abs(x), abs(y)) / max(abs(x), abs(y), 1e-12)
    angle = ratio * (0.25 * math.pi + 0.273 * (1.0 - ratio))
    angle = 0.5 * math.pi - angle if abs(y) > abs(x) else angle
    angle = math.pi - angle if x < 0.0 else angle
    return min(int((math.pi + math.copysign(angle, y)) / PIXEL), COLUMNS - 1)


@kernel
def pixel_of(view: View, point: Vec) -> tuple[int, int, float]:
    """Row, column and distance. The row is −1 for a point that was not in view throughout the scan."""
    ray = sub(point, view.origin)
    distance = norm(ray)
    x, y, z = unrotate(view.frame, ray)
    earlier = dot(ray, view.earlier_axis)
    if not (view.lowest * distance < min(z, earlier) and max(z, earlier) < view.highest * distance):
        return -1, 0, distance
    return int((z / distance - view.lowest) / PIXEL), _azimuth_column(x, y), distance


@kernel
def nearest_pixel(view: View, rows: int, ray: Vec, distance: float) -> tuple[int, int]:
    """Row and column. A turning LiDAR also gives returns from beyond the image, which count for its edge."""
    x, y, z = unrotate(view.frame, ray)
    return min(max(int((z / distance - view.lowest) / PIXEL), 0), rows - 1), _azimuth_column(x, y)


@kernel
def nearest_returns(view: View, points: Floats) -> Floats:
    """The distance of the nearest return in each pixel; infinite where there is none."""
    depth = np.full((int((view.highest - view.lowest) / PIXEL) + 1, COLUMNS), math.inf)
    for n in range(len(points)):
        ray = sub(vec(points[n]), view.origin)
        distance = norm(ray)
        if distance > 0.0 and math.isfinite(distance):
            row, column = nearest_pixel(view, len(depth), ray, distance)
            depth[row, column] = min(depth[row, column], distance)
    return depth


@borrowing_kernel
def is_clear_around(depth: Floats, row: int, column: int, half_width: int, distance: float) -> bool:
    """Whether no return in a square of pixels is nearer than `distance`."""
    for r in range(min(row + half_width, len(depth) - 1), max(row - half_width, 0) - 1, -1):
        for c in range(column - half_width, column + half_width + 1):
            if depth[r, c - COLUMNS if c >= COLUMNS else c] < distance:
                return False
    return True
