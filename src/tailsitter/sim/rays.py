"""Casting rays at meshes: with Embree where it has a wheel, and otherwise with our own, slower tree."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.files.meshes import Mesh
from tailsitter.sim.triangles import Triangles

Caster: TypeAlias = Callable[[Floats, Floats, float], Floats]
"""From origins (n, 3), unit directions (n, 3) and the greatest range, to the range along each ray; inf on a miss."""

_ENDLESS = 1e30  # m; fits single precision


def best_caster(meshes: list[Mesh], centre: Floats) -> Caster:
    """Every mesh has faces, and `centre` lies among them."""
    try:
        return embree_caster(meshes, centre)
    except ImportError:
        return tree_caster(meshes)


def embree_caster(meshes: list[Mesh], centre: Floats) -> Caster:
    from embreex.mesh_construction import TriangleMesh
    from embreex.rtcore_scene import EmbreeScene

    def local(points: Floats) -> np.ndarray:
        """Embree works in single precision, which resolves only half a metre at a UTM northing."""
        return np.subtract(points, centre, out=np.empty(points.shape, np.float32))

    def cast(origins: Floats, directions: Floats, max_range: float) -> Floats:
        limits = np.full(len(directions), min(max_range, _ENDLESS), np.float32)
        ranges = scene.run(local(origins), directions.astype(np.float32), dists=limits.copy(), query="DISTANCE")
        return np.where(ranges < limits, ranges.astype(np.float64), np.inf)

    scene = EmbreeScene(robust=True)
    for mesh in meshes:
        TriangleMesh(scene, local(mesh.vertices), mesh.faces.astype(np.int32))
    return cast


def tree_caster(meshes: list[Mesh]) -> Caster:
    if not meshes:
        return lambda origins, directions, max_range: np.full(len(directions), np.inf)
    return Triangles(np.concatenate([mesh.vertices[mesh.faces] for mesh in meshes])).cast
