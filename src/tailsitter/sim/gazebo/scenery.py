"""The mission's world in SDF, for Gazebo Classic and Harmonic."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.arrays import Floats
from tailsitter.errors import InputError
from tailsitter.extras import require_open3d
from tailsitter.files.meshes import Mesh, read_shape
from tailsitter.mission import Mission
from tailsitter.sim.gazebo.meshing import PURPOSE, mesh_cloud
from tailsitter.sim.gazebo.model import MAX_CONTACT_SPEED
from tailsitter.sim.gazebo.sdf import Tree, pose, visual

MESH_FILE = "obstacles.stl"
_ORIGIN_GRID = 1000.0  # m
_GREY = (0.7, 0.7, 0.68)


@dataclass(frozen=True)
class Scenery:
    mission: Mission
    mesh: Mesh | None
    """Without faces, it is a scanned cloud."""

    @property
    def origin(self) -> Floats:
        """Gazebo's origin in the mission's frame. It keeps too few digits for map coordinates, such as UTM's."""
        return _ORIGIN_GRID * np.round(np.array(self.mission.start) / _ORIGIN_GRID)

    @property
    def start_pose(self) -> Floats:
        return np.array([*(self.mission.start - self.origin), 0.0, 0.0, self.mission.start_heading])

    def write_mesh(self, folder: Path) -> None:
        """MESH_FILE, if the world has a file: its triangles, whatever their format, or those made of its points."""
        if self.mesh is None:
            return
        import trimesh

        mesh = self.mesh if len(self.mesh.faces) else mesh_cloud(self.mesh.vertices)
        try:
            trimesh.Trimesh(mesh.vertices - self.origin, mesh.faces).export(folder / MESH_FILE)
        except OSError as error:
            problem = f"cannot be written ({error.strerror})"
            raise InputError(folder / MESH_FILE, None, problem, "Make room on the disk") from None

    def world(self, name: str, mesh_uri: str) -> Tree:
        """Gravity, a light and the obstacles. `mesh_uri` is where Gazebo finds MESH_FILE."""
        shapes = self._shapes(mesh_uri)
        surface = {"contact": {"ode": {"max_vel": MAX_CONTACT_SPEED}}}
        link = {
            "@name": "link",
            "collision": [
                {"@name": n, "pose": place, "geometry": shape, "surface": surface} for n, place, shape in shapes
            ],
            "visual": [visual(f"{n}_visual", place, shape, _GREY) for n, place, shape in shapes],
        }
        sun = {"@name": "sun", "@type": "directional", "diffuse": (0.7, 0.7, 0.7, 1), "direction": (0.5, 0.3, -0.8)}
        obstacles = {"@name": "obstacles", "static": True, "link": link}
        return {"@name": name, "gravity": (0, 0, -GRAVITY), "light": sun, "model": [obstacles]}

    def _shapes(self, mesh_uri: str) -> list[tuple[str, Floats, Tree]]:
        shapes: list[tuple[str, Floats, Tree]] = []
        for i, box in enumerate(self.mission.world.boxes):
            low, high = np.array(box.min), np.array(box.max)
            shapes.append((f"box_{i}", pose((low + high) / 2 - self.origin), {"box": {"size": high - low}}))
        for i, cylinder in enumerate(self.mission.world.cylinders):
            centre = np.add(cylinder.base, (0, 0, cylinder.height / 2)) - self.origin
            shape = {"cylinder": {"radius": cylinder.radius, "length": cylinder.height}}
            shapes.append((f"cylinder_{i}", pose(centre), shape))
        if self.mesh is not None:
            shapes.append(("mesh", pose((0, 0, 0)), {"mesh": {"uri": mesh_uri}}))
        return shapes


def load_scenery(mission: Mission) -> Scenery:
    shape = read_shape(mission.world.file) if mission.world.file else None
    if shape is not None and not len(shape.faces):
        require_open3d(PURPOSE)  # now, before anything is started or written
    return Scenery(mission, shape)
