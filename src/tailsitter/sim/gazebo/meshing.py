"""A scanned cloud as a triangle mesh, by Open3D.

The mesh is an alpha shape: what a ball cannot reach when it rolls around the points. Unlike a Poisson surface it
invents nothing where the scan has a gap, and unlike ball pivoting it needs no outward normals, which foliage lacks.
"""

import math
from typing import Any

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.extras import require_open3d
from tailsitter.files.meshes import Mesh, join

PURPOSE = "a scanned world in Gazebo"
FINEST_VOXEL = 0.1  # m; closer points are merged
MAX_VOXELS = 300_000
BALL_RADIUS = 1.5  # voxels; a gap twice as wide stays open
HALF_THICKNESS = 0.015  # m. An alpha shape is made of tetrahedra, so a wall needs two sides.
_JITTER = 0.001  # m, since the tetrahedra of a regular grid are ambiguous
_NORMAL_POINTS = 12
_TETRAHEDRON = Mesh(
    0.5 * np.array([[1.0, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]),
    np.array([[0, 1, 2], [0, 3, 1], [0, 2, 3], [1, 3, 2]]),
)


def mesh_cloud(points: Floats) -> Mesh:
    """Every point lies within a voxel's diagonal of the mesh. The faces point either way."""
    open3d = require_open3d(PURPOSE)
    centre = np.median(points, axis=0)  # Open3D's distances are in single precision
    cloud, voxel = _thin(open3d, points - centre)
    surface = _alpha_shape(open3d, cloud, BALL_RADIUS * voxel)
    # What lies on no surface, such as a twig or a wire, is an obstacle too.
    strays = points - centre
    if len(surface.faces):
        strays = strays[_distances(open3d, surface, strays) > voxel]
    if len(strays):
        strays = np.asarray(_cloud(open3d, strays).voxel_down_sample(voxel).points)
    mesh = join([surface, *(Mesh(stray + voxel * _TETRAHEDRON.vertices, _TETRAHEDRON.faces) for stray in strays)])
    return Mesh(mesh.vertices + centre, mesh.faces)


def _cloud(open3d: Any, points: Floats) -> Any:
    return open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points))


def _thin(open3d: Any, points: Floats) -> tuple[Any, float]:
    """The cloud on the finest grid that leaves at most MAX_VOXELS, and that grid's voxel."""
    whole, voxel = _cloud(open3d, points), FINEST_VOXEL
    while len((cloud := whole.voxel_down_sample(voxel)).points) > MAX_VOXELS:
        voxel *= max(math.sqrt(len(cloud.points) / MAX_VOXELS), 1.1)
    return cloud, voxel


def _alpha_shape(open3d: Any, cloud: Any, radius: float) -> Mesh:
    if len(cloud.points) < _NORMAL_POINTS:
        return join([])
    cloud.estimate_normals(open3d.geometry.KDTreeSearchParamKNN(_NORMAL_POINTS))
    points, offsets = np.asarray(cloud.points), HALF_THICKNESS * np.asarray(cloud.normals)
    sides = np.vstack([points + offsets, points - offsets])
    sides += np.random.default_rng(0).normal(0.0, _JITTER, sides.shape)
    shape = open3d.geometry.TriangleMesh.create_from_point_cloud_alpha_shape(_cloud(open3d, sides), radius)
    return Mesh(np.array(shape.vertices), np.array(shape.triangles, np.int64))


def _distances(open3d: Any, mesh: Mesh, points: Floats) -> Floats:
    scene = open3d.t.geometry.RaycastingScene()
    scene.add_triangles(mesh.vertices.astype(np.float32), mesh.faces.astype(np.uint32))
    return scene.compute_distance(points.astype(np.float32)).numpy()
