"""Boxes and upright cylinders: exact distances, and triangles for the rays."""

import itertools
import math

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.compiled import kernel
from tailsitter.files.meshes import Mesh, join
from tailsitter.mission import Box, Cylinder

FACET_ERROR = 0.002  # m that a cylinder's facets lie inside or outside of it
_MIN_SIDES, _MAX_SIDES = 8, 2048
_BOX_SIDES = np.array([[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]])


class Primitives:
    def __init__(self, boxes: tuple[Box, ...], cylinders: tuple[Cylinder, ...]) -> None:
        self._boxes = np.array([(*box.min, *box.max) for box in boxes]).reshape(-1, 6)
        self._cylinders = np.array([(*c.base, c.radius, c.height) for c in cylinders]).reshape(-1, 5)
        self.mesh = join([*map(box_mesh, boxes), *map(_cylinder_mesh, cylinders)])

    def distance(self, points: Floats) -> Floats:
        """From each point to the nearest solid; zero inside one."""
        distances = np.empty(len(points))
        _distances(self._boxes, self._cylinders, points, distances)
        return distances


def box_mesh(box: Box) -> Mesh:
    corners = np.array(list(itertools.product(*zip(box.min, box.max, strict=True))))
    return Mesh(corners, np.vstack([_BOX_SIDES[:, [0, 1, 2]], _BOX_SIDES[:, [0, 2, 3]]]))


def _cylinder_mesh(cylinder: Cylinder) -> Mesh:
    sides = min(max(math.ceil(math.pi * math.sqrt(cylinder.radius / (4 * FACET_ERROR))), _MIN_SIDES), _MAX_SIDES)
    radius = 2 * cylinder.radius / (1 + math.cos(math.pi / sides))  # corners stand out as far as facets sink in
    this = np.arange(sides)
    angles, following = 2 * math.pi / sides * this, np.roll(this, -1)
    ring = np.column_stack([radius * np.cos(angles), radius * np.sin(angles), np.zeros(sides)]) + cylinder.base
    cap = np.column_stack([0 * this, this, following])[1:-1]
    lower = np.column_stack([this, following, following + sides])
    upper = np.column_stack([this, following + sides, this + sides])
    vertices = np.vstack([ring, ring + np.array([0, 0, cylinder.height])])
    return Mesh(vertices, np.vstack([lower, upper, cap[:, ::-1], cap + sides]))


@kernel
def _distances(boxes: Floats, cylinders: Floats, points: Floats, out: Floats) -> None:
    for i in range(len(points)):
        least = math.inf
        for j in range(len(boxes)):
            squared = 0.0
            for axis in range(3):
                squared += max(boxes[j, axis] - points[i, axis], points[i, axis] - boxes[j, axis + 3], 0.0) ** 2
            least = min(least, squared)
        for j in range(len(cylinders)):
            x, y, z = points[i, 0] - cylinders[j, 0], points[i, 1] - cylinders[j, 1], points[i, 2] - cylinders[j, 2]
            radial = max(math.sqrt(x * x + y * y) - cylinders[j, 3], 0.0)
            least = min(least, radial**2 + max(-z, z - cylinders[j, 4], 0.0) ** 2)
        out[i] = math.sqrt(least)
