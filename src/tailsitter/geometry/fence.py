"""A fence in plan view: polygons to stay inside, and polygons to stay out of."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tailsitter.arrays import Flags, Floats
from tailsitter.compiled import borrowing_kernel, kernel
from tailsitter.geometry.frames import Frame

_CIRCLE_ERROR, _SIDES = 0.2, (12, 64)  # m by which a circle's polygon may miss it; the fewest and the most


class Fence(NamedTuple):
    """Each edge has the allowed side on its left, and a polygon's edges follow one another."""

    starts: Floats  # (n, 2) m
    ends: Floats
    closes: Flags  # (n,) whether it is its polygon's last
    keeps_in: Flags  # (n,)


def fence_of(keep_in: Iterable[Floats] = (), keep_out: Iterable[Floats] = ()) -> Fence:
    """From each polygon's corners (n, 2), in either order."""
    rows = [np.empty((0, 6))]
    for polygons, keeps_in in ((keep_in, True), (keep_out, False)):
        for given in polygons:
            corners = given if (signed_area(given) > 0.0) == keeps_in else given[::-1]
            closes = np.arange(len(corners)) == len(corners) - 1
            rows.append(np.column_stack([corners, np.roll(corners, -1, axis=0), closes, [keeps_in] * len(corners)]))
    table = np.vstack(rows)
    return Fence(table[:, :2].copy(), table[:, 2:4].copy(), table[:, 4] > 0.0, table[:, 5] > 0.0)


def signed_area(corners: Floats) -> float:
    """Positive if they run anticlockwise, m²."""
    x, y = (corners - corners[0]).T
    return 0.5 * float(x @ np.roll(y, -1) - y @ np.roll(x, -1))


def circle_corners(centre: Floats, radius: float, is_inner: bool) -> Floats:
    """A polygon that lies within the circle if it `is_inner`, and around it otherwise."""
    sides = min(max(math.ceil(math.pi * math.sqrt(radius / (2.0 * _CIRCLE_ERROR))), _SIDES[0]), _SIDES[1])
    angles = np.linspace(0.0, 2.0 * math.pi, sides, endpoint=False)
    reach = radius if is_inner else radius / math.cos(math.pi / sides)
    return centre + reach * np.column_stack([np.cos(angles), np.sin(angles)])


def crosses_itself(corners: Floats) -> bool:
    starts, steps = corners, np.roll(corners, -1, axis=0) - corners

    def sides(points: Floats) -> Floats:
        """(edge, point): positive on the left."""
        ways = points[None] - starts[:, None]
        return steps[:, None, 0] * ways[..., 1] - steps[:, None, 1] * ways[..., 0]

    straddles = sides(starts) * sides(starts + steps) < -1e-9
    return bool((straddles & straddles.T).any())


def moved(fence: Fence, frame: Frame) -> Fence:
    starts, ends = (each @ frame.rotation[:2, :2].T + frame.shift[:2] for each in (fence.starts, fence.ends))
    return fence._replace(starts=starts, ends=ends)


@borrowing_kernel
def way_to_edge(fence: Fence, edge: int, x: float, y: float) -> tuple[float, float]:
    """From (x, y) to the edge's nearest point."""
    ax, ay = fence.starts[edge, 0] - x, fence.starts[edge, 1] - y
    dx, dy = fence.ends[edge, 0] - fence.starts[edge, 0], fence.ends[edge, 1] - fence.starts[edge, 1]
    share = min(max(-(ax * dx + ay * dy) / max(dx * dx + dy * dy, 1e-12), 0.0), 1.0)
    return ax + share * dx, ay + share * dy


@borrowing_kernel
def depth_at(fence: Fence, x: float, y: float) -> float:
    """The distance from the nearest edge, m. It is negative on the wrong side, and infinite without a fence."""
    depth, nearest, is_inside = math.inf, math.inf, False
    for edge in range(len(fence.starts)):
        wx, wy = way_to_edge(fence, edge, x, y)
        nearest = min(nearest, wx * wx + wy * wy)
        ax, ay, bx, by = fence.starts[edge, 0], fence.starts[edge, 1], fence.ends[edge, 0], fence.ends[edge, 1]
        if (ay > y) != (by > y) and x < ax + (y - ay) * (bx - ax) / (by - ay):
            is_inside = not is_inside
        if fence.closes[edge]:
            depth = min(depth, math.sqrt(nearest) * (1.0 if is_inside == fence.keeps_in[edge] else -1.0))
            nearest, is_inside = math.inf, False
    return depth


def depth_of(fence: Fence, point: Iterable[float]) -> float:
    x, y, *_ = point
    return depth_at(fence, float(x), float(y)) if len(fence.starts) else math.inf


@kernel
def depths_of(fence: Fence, points: Floats) -> Floats:
    depths = np.empty(len(points))
    for n in range(len(points)):
        depths[n] = depth_at(fence, points[n, 0], points[n, 1])
    return depths
