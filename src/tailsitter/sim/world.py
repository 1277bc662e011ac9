"""The true obstacles: what rays hit, and how far away they are."""

import math
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Floats
from tailsitter.errors import InputError
from tailsitter.files.meshes import Mesh, join, read_shape
from tailsitter.mission import Mission, WorldDescription
from tailsitter.sim.primitives import Primitives
from tailsitter.sim.rays import best_caster
from tailsitter.sim.surfels import surfels
from tailsitter.sim.triangles import Triangles


class World:
    """Primitives, and with them a mesh, or a scanned cloud given as a mesh without faces."""

    def __init__(self, description: WorldDescription, shape: Mesh | None = None) -> None:
        shape = shape or join([])
        self._primitives = Primitives(description.boxes, description.cylinders)
        self._triangles = Triangles(shape.vertices[shape.faces]) if len(shape.faces) else None
        scanned = len(shape.vertices) and not len(shape.faces)
        self._cloud = KDTree(shape.vertices, balanced_tree=False) if scanned else None

        landmarks = shape.vertices if len(shape.vertices) else self._primitives.mesh.vertices
        centre = np.median(landmarks, axis=0) if len(landmarks) else np.zeros(3)
        meshes = (self._primitives.mesh, _halved(surfels(shape.vertices)) if scanned else shape)
        self._cast = best_caster([mesh for mesh in meshes if len(mesh.faces)], centre)
        self.cast(centre[None], np.array([[0.0, 0.0, 1.0]]))  # the first ray builds Embree's tree, or compiles ours

    def cast(self, origins: Floats, directions: Floats, max_range: float = math.inf) -> Floats:
        """The range along each unit direction (n, 3) from its origin (n, 3); inf on a miss."""
        return self._cast(np.broadcast_to(origins, directions.shape), directions, max_range)

    def clearance(self, points: Floats) -> Floats:
        """From each point (n, 3) to the nearest box, cylinder, triangle or scanned point; inf in an empty world."""
        points = np.ascontiguousarray(points, np.float64)
        distances = self._primitives.distance(points)
        if self._triangles is not None:
            distances = np.minimum(distances, self._triangles.distance(points))
        if self._cloud is not None:
            distances = np.minimum(distances, self._cloud.query(points)[0])
        return distances

    def is_solid(self, point: Floats) -> bool:
        """Whether the point is inside a box, a cylinder or a closed mesh."""
        return self.clearance(point[None])[0] == 0 or (self._triangles is not None and self._triangles.encloses(point))


def _halved(rectangles: Floats) -> Mesh:
    corners = np.arange(4 * len(rectangles)).reshape(-1, 4)
    return Mesh(rectangles.reshape(-1, 3), corners[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3))


def load_world(description: WorldDescription, source: Path) -> World:
    """The world of the mission file `source`."""
    path = description.file
    if path is None:
        return World(description)
    try:
        shape = read_shape(path)
    except InputError as error:
        raise InputError(source, "world.file", f"{path}: {error.problem}", error.remedy) from None
    return World(description, shape)


def check_start(mission: Mission, world: World, airframe: Airframe, source: Path) -> None:
    """Refuse a start at which the aircraft would already touch something."""
    start = np.array(mission.start)
    if world.is_solid(start):
        remedy = "Move it into the open. If the obstacle is a mesh of a room, turn its faces inwards"
        remedy = remedy if mission.world.file else "Move it into the open"
        raise InputError(source, "start", f"{list(mission.start)} is inside an obstacle", remedy)
    if (gap := world.clearance(start[None])[0]) < airframe.collision_radius:
        problem = (
            f"{list(mission.start)} is {gap:.2f} m from an obstacle, "
            f"less than the airframe's collision_radius of {airframe.collision_radius:g} m"
        )
        remedy = f"Move it away; to stand on the ground, put it {airframe.standing_height:g} m above the ground"
        raise InputError(source, "start", problem, remedy)
