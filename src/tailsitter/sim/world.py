"""The true obstacles: what rays hit, and how far away they are."""

from pathlib import Path

import numpy as np
from embreex.mesh_construction import TriangleMesh
from embreex.rtcore_scene import EmbreeScene
from scipy.spatial import KDTree

from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Floats
from tailsitter.errors import InputError
from tailsitter.files.clouds import read_pcd
from tailsitter.files.meshes import MESH_SUFFIXES, Mesh, join, read_mesh
from tailsitter.mission import Mission, WorldDescription
from tailsitter.sim.primitives import Primitives
from tailsitter.sim.surfels import surfels
from tailsitter.sim.triangles import Triangles

_ENDLESS = 1e30  # m; fits single precision


class World:
    """Primitives, and with them a mesh, or a scanned cloud given as a mesh without faces."""

    def __init__(self, description: WorldDescription, shape: Mesh | None = None) -> None:
        shape = shape or join([])
        self._primitives = Primitives(description.boxes, description.cylinders)
        self._triangles = Triangles(shape.vertices[shape.faces]) if len(shape.faces) else None
        scanned = len(shape.vertices) and not len(shape.faces)
        self._cloud = KDTree(shape.vertices, balanced_tree=False) if scanned else None

        # Embree works in single precision, which resolves only half a metre at a UTM northing.
        landmarks = shape.vertices if len(shape.vertices) else self._primitives.mesh.vertices
        self._centre = np.median(landmarks, axis=0) if len(landmarks) else np.zeros(3)
        self._scene = EmbreeScene(robust=True)
        for mesh in (self._primitives.mesh, shape):
            if len(mesh.faces):
                TriangleMesh(self._scene, self._local(mesh.vertices), mesh.faces.astype(np.int32))
        if scanned:
            corners = self._local(surfels(shape.vertices).reshape(-1, 3))
            firsts = np.arange(0, len(corners), 4, dtype=np.int32)
            halves = np.array([0, 1, 2, 0, 2, 3], np.int32)
            TriangleMesh(self._scene, corners, (firsts[:, None] + halves).reshape(-1, 3))
        self.cast(self._centre[None], np.array([[0.0, 0.0, 1.0]]))  # the first ray builds Embree's tree

    def cast(self, origins: Floats, directions: Floats, max_range: float = _ENDLESS) -> Floats:
        """The range along each unit direction (n, 3) from its origin (n, 3); inf on a miss."""
        limits = np.full(len(directions), min(max_range, _ENDLESS), np.float32)
        local = self._local(np.broadcast_to(origins, directions.shape))
        ranges = self._scene.run(local, directions.astype(np.float32), dists=limits.copy(), query="DISTANCE")
        return np.where(ranges < limits, ranges.astype(np.float64), np.inf)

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

    def _local(self, points: Floats) -> np.ndarray:
        return np.subtract(points, self._centre, out=np.empty(points.shape, np.float32))


def load_world(description: WorldDescription, source: Path) -> World:
    """The world of the mission file `source`."""
    path = description.file
    if path is None:
        return World(description)
    if path.suffix.lower() not in (".pcd", *MESH_SUFFIXES):
        raise InputError(source, "world.file", f"{path.name} is of no known format", "Give a PCD, PLY, OBJ or STL file")
    try:
        is_pcd = path.suffix.lower() == ".pcd"
        shape = Mesh(read_pcd(path), np.empty((0, 3), np.int64)) if is_pcd else read_mesh(path)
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
