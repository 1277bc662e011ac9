"""The shortest way around a fence's corners, in plan view. It reaches beyond every map."""

import math

import numpy as np
from scipy.sparse.csgraph import shortest_path

from tailsitter.arrays import Floats
from tailsitter.compiled import borrowing_kernel, kernel
from tailsitter.geometry.fence import Fence, depth_of
from tailsitter.geometry.polylines import distances_along

_STANDOFF = 0.3  # m from a corner


@borrowing_kernel
def _crosses(fence: Fence, ax: float, ay: float, bx: float, by: float) -> bool:
    for edge in range(len(fence.starts)):
        cx, cy, dx, dy = fence.starts[edge, 0], fence.starts[edge, 1], fence.ends[edge, 0], fence.ends[edge, 1]
        if ((bx - ax) * (cy - ay) > (by - ay) * (cx - ax)) != ((bx - ax) * (dy - ay) > (by - ay) * (dx - ax)) and (
            (dx - cx) * (ay - cy) > (dy - cy) * (ax - cx)
        ) != ((dx - cx) * (by - cy) > (dy - cy) * (bx - cx)):
            return True
    return False


@kernel
def _sight_lines(fence: Fence, x: float, y: float, places: Floats) -> Floats:
    """The distance from (x, y) to each place; infinite where the fence is between them."""
    distances = np.empty(len(places))
    for n in range(len(places)):
        is_hidden = _crosses(fence, x, y, places[n, 0], places[n, 1])
        distances[n] = math.inf if is_hidden else math.hypot(places[n, 0] - x, places[n, 1] - y)
    return distances


class FenceWays:
    def __init__(self, fence: Fence) -> None:
        self._fence, self._corners = fence, _turning_points(fence)
        lengths = np.array([self._distances(corner, self._corners) for corner in self._corners])
        self._lengths = self._before = np.empty((0, 0))
        if len(lengths):
            self._lengths, self._before = shortest_path(lengths, return_predecessors=True)

    def between(self, start: Floats, goal: Floats) -> Floats | None:
        """Its corners (n, 3), climbing evenly. None if the fence parts the two."""
        if not len(self._fence.starts) or self._distances(start, np.array([goal[:2]]))[0] < math.inf:
            return np.stack([start, goal])
        totals = self._distances(start, self._corners)[:, None] + self._lengths + self._distances(goal, self._corners)
        if totals.min(initial=math.inf) == math.inf:
            return None
        first, last = np.unravel_index(totals.argmin(), totals.shape)
        passed = [last]
        while passed[-1] != first:
            passed.append(self._before[first, passed[-1]])
        way = np.vstack([start[:2], self._corners[passed[::-1]], goal[:2]])
        along = distances_along(way)
        return np.column_stack([way, np.interp(along, along[[0, -1]], (start[2], goal[2]))])

    def _distances(self, point: Floats, places: Floats) -> Floats:
        return _sight_lines(self._fence, float(point[0]), float(point[1]), places)


def _turning_points(fence: Fence) -> Floats:
    """Just off each corner that juts into the allowed side."""
    following = np.arange(1, len(fence.starts) + 1)
    following[fence.closes] = np.flatnonzero(np.roll(fence.closes, 1))
    arriving = _units(fence.ends - fence.starts)
    leaving = arriving[following]
    juts = arriving[:, 0] * leaving[:, 1] < arriving[:, 1] * leaving[:, 0]
    points = (fence.ends + _STANDOFF * _units(arriving - leaving))[juts]
    return points[[depth_of(fence, point) > 0.0 for point in points]]


def _units(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-12))
