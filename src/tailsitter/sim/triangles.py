"""The distance to a triangle mesh, where rays hit it, and whether a point is inside it."""

import math

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from tailsitter.arrays import Floats, Ints
from tailsitter.compiled import kernel
from tailsitter.geometry.vectors import Vec, combine, cross, dot, sub, vec

_LEAF_SIZE = 8  # triangles
_BOX_MARGIN = 1e-6  # m, so that rounding lets no ray slip past the box of a triangle that it hits


class Triangles:
    """Triangles under a binary tree of bounding boxes, in which node i has the children 2i and 2i + 1."""

    def __init__(self, corners: Floats) -> None:
        """`corners` is (n, 3, 3): triangle, corner, axis."""
        leaves = 2 ** max(math.ceil(math.log2(len(corners) / _LEAF_SIZE)), 0)
        self._firsts = np.arange(leaves + 1) * len(corners) // leaves
        self._corners = corners[_tree_order(corners.mean(axis=1), self._firsts)]
        self._low, self._high = np.empty((2, 2 * leaves, 3))
        for bounds, extreme in ((self._low, np.minimum), (self._high, np.maximum)):
            bounds[leaves:] = extreme.reduceat(extreme.reduce(self._corners, axis=1), self._firsts[:-1])
            level = leaves
            while level := level // 2:
                bounds[level : 2 * level] = extreme.reduce(bounds[2 * level : 4 * level].reshape(-1, 2, 3), axis=1)

    def distance(self, points: Floats) -> Floats:
        distances = np.empty(len(points))
        _distances(self._corners, self._firsts, self._low, self._high, points, np.empty(64, np.int64), distances)
        return distances

    def cast(self, origins: Floats, directions: Floats, max_range: float) -> Floats:
        """The range along each unit direction (n, 3) from its origin (n, 3), to either side of a triangle, or inf."""
        rays, ranges = np.stack([origins, directions], axis=1, dtype=np.float64), np.empty(len(directions))
        tree = self._corners, self._firsts, self._low, self._high
        _cast(*tree, np.ascontiguousarray(rays), float(max_range), np.empty(64, np.int64), np.empty(64), ranges)
        return ranges

    def encloses(self, point: Floats) -> bool:
        """Whether the innermost closed shell around `point` faces outwards, as a solid does and a room does not."""
        a, b, c = (self._corners - point).transpose(1, 0, 2)
        la, lb, lc = (np.linalg.norm(corner, axis=1) for corner in (a, b, c))
        volumes = (a * np.cross(b, c)).sum(axis=1)
        cosines = la * lb * lc + (a * b).sum(axis=1) * lc + (b * c).sum(axis=1) * la + (c * a).sum(axis=1) * lb
        shells = self._shells()
        # A closed shell's solid angles add up to a whole sphere from inside it, and to nothing from outside.
        windings = np.bincount(shells, np.arctan2(volumes, cosines)) / (2 * math.pi)
        around = np.bincount(shells, volumes)[np.abs(np.abs(windings) - 1) < 1e-6]
        return bool(around.size and around[np.abs(around).argmin()] > 0)

    def _shells(self) -> Ints:
        """For each triangle, the number of its connected part."""
        vertices, labels = np.unique(self._corners.reshape(-1, 3), axis=0, return_inverse=True)
        faces = labels.reshape(-1, 3)
        edges = (faces[:, :2].ravel(), faces[:, 1:].ravel())
        graph = coo_array((np.ones(2 * len(faces), bool), edges), shape=(len(vertices), len(vertices)))
        return connected_components(graph, directed=False)[1][faces[:, 0]]


def _tree_order(centres: Floats, firsts: Ints) -> Ints:
    """The order in which each node's children lie on either side of a cut across its longest axis."""
    order, leaves_per_node = np.arange(len(centres)), len(firsts) - 1
    while leaves_per_node > 1:
        bounds, placed = firsts[::leaves_per_node], centres[order]
        nodes = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
        low = np.minimum.reduceat(placed, bounds[:-1])
        extents = np.maximum.reduceat(placed, bounds[:-1]) - low
        axes = extents.argmax(axis=1)[nodes]
        shares = (placed[np.arange(len(order)), axes] - low[nodes, axes]) / (extents[nodes, axes] + _BOX_MARGIN)
        order = order[np.argsort(2 * nodes + shares)]  # by node, and then along its axis
        leaves_per_node //= 2
    return order


@kernel
def _squared_distance_to_edge(a: Vec, b: Vec) -> float:
    """From the origin."""
    edge = sub(b, a)
    nearest = combine(1.0, a, min(max(-dot(a, edge) / max(dot(edge, edge), 1e-300), 0.0), 1.0), edge)
    return dot(nearest, nearest)


@kernel
def _squared_distance_to_triangle(a: Vec, b: Vec, c: Vec) -> float:
    """From the origin."""
    normal = cross(sub(b, a), sub(c, a))
    if min(dot(cross(a, b), normal), dot(cross(b, c), normal), dot(cross(c, a), normal)) > 1e-18:
        return dot(a, normal) ** 2 / dot(normal, normal)
    return min(_squared_distance_to_edge(a, b), _squared_distance_to_edge(b, c), _squared_distance_to_edge(c, a))


@kernel
def _squared_distance_to_node(low: Floats, high: Floats, node: int, point: Vec) -> float:
    squared = 0.0
    for axis in range(3):
        squared += max(low[node, axis] - point[axis], point[axis] - high[node, axis], 0.0) ** 2
    return squared


@kernel
def _distances(
    corners: Floats, firsts: Ints, low: Floats, high: Floats, points: Floats, stack: Ints, out: Floats
) -> None:
    leaves = len(firsts) - 1
    for i in range(len(points)):
        point, least = vec(points[i]), math.inf
        stack[0], pending = 1, 1
        while pending:
            pending -= 1
            node = stack[pending]
            if _squared_distance_to_node(low, high, node, point) >= least:
                continue
            if node >= leaves:
                for j in range(firsts[node - leaves], firsts[node - leaves + 1]):
                    a, b, c = vec(corners[j, 0]), vec(corners[j, 1]), vec(corners[j, 2])
                    least = min(least, _squared_distance_to_triangle(sub(a, point), sub(b, point), sub(c, point)))
                continue
            near, far = 2 * node, 2 * node + 1
            if _squared_distance_to_node(low, high, far, point) < _squared_distance_to_node(low, high, near, point):
                near, far = far, near
            stack[pending], stack[pending + 1] = far, near
            pending += 2
        out[i] = math.sqrt(least)


@kernel
def range_to_triangle(a: Vec, b: Vec, c: Vec, direction: Vec) -> float:
    """From the origin; inf on a miss. Neighbours get exactly opposite signs for their edge, so no ray slips between."""
    u, v, w = dot(direction, cross(b, c)), dot(direction, cross(c, a)), dot(direction, cross(a, b))
    if min(u, v, w) < 0.0 < max(u, v, w):
        return math.inf
    normal = cross(sub(b, a), sub(c, a))
    distance = dot(a, normal) / dot(direction, normal)
    return distance if distance >= 0.0 else math.inf  # NaN too: the triangle has no area, or lies along the ray


@kernel
def _range_to_node(low: Floats, high: Floats, node: int, origin: Vec, inverse_direction: Vec) -> float:
    """Where the ray enters the node's box; inf on a miss."""
    enters, leaves = 0.0, math.inf
    for axis in range(3):
        first = (low[node, axis] - origin[axis] - _BOX_MARGIN) * inverse_direction[axis]
        second = (high[node, axis] - origin[axis] + _BOX_MARGIN) * inverse_direction[axis]
        enters, leaves = max(enters, min(first, second)), min(leaves, max(first, second))
    return enters if enters <= leaves else math.inf


@kernel
def _cast(
    corners: Floats,
    firsts: Ints,
    low: Floats,
    high: Floats,
    rays: Floats,
    max_range: float,
    stack: Ints,
    entries: Floats,
    out: Floats,
) -> None:
    """`rays` is (n, 2, 3): origin and direction. `entries` holds the range to each node on the `stack`."""
    leaves = len(firsts) - 1
    for i in range(len(rays)):
        origin, direction, least = vec(rays[i, 0]), vec(rays[i, 1]), max_range
        inverse = (1.0 / direction[0], 1.0 / direction[1], 1.0 / direction[2])
        stack[0], entries[0], pending = 1, 0.0, 1
        while pending:
            pending -= 1
            node = stack[pending]
            if entries[pending] >= least:
                continue
            if node >= leaves:
                for j in range(firsts[node - leaves], firsts[node - leaves + 1]):
                    a, b, c = vec(corners[j, 0]), vec(corners[j, 1]), vec(corners[j, 2])
                    least = min(least, range_to_triangle(sub(a, origin), sub(b, origin), sub(c, origin), direction))
                continue
            left = _range_to_node(low, high, 2 * node, origin, inverse)
            right = _range_to_node(low, high, 2 * node + 1, origin, inverse)
            near = 2 * node + (right < left)
            stack[pending], stack[pending + 1] = near ^ 1, near
            entries[pending], entries[pending + 1] = max(left, right), min(left, right)
            pending += 2
        out[i] = least if least < max_range else math.inf
