"""The distance to a triangle mesh, and whether a point is inside it."""

import math

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from tailsitter.arrays import Floats, Ints
from tailsitter.compiled import kernel
from tailsitter.geometry.vectors import Vec, combine, cross, dot, sub, vec

_LEAF_SIZE = 8  # triangles


class Triangles:
    """Triangles under a binary tree of bounding boxes, in which node i has the children 2i and 2i + 1."""

    def __init__(self, corners: Floats) -> None:
        """`corners` is (n, 3, 3): triangle, corner, axis."""
        self._corners = corners[KDTree(corners.mean(axis=1), leafsize=_LEAF_SIZE).indices]
        leaves = 2 ** max(math.ceil(math.log2(len(corners) / _LEAF_SIZE)), 0)
        self._firsts = np.arange(leaves + 1) * len(corners) // leaves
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
