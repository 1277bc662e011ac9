import numpy as np
import pytest
from scipy.spatial import KDTree
from sim.shapes import UTM, cube_surface, directions

from tailsitter.mission import WorldDescription
from tailsitter.sim.gazebo import meshing
from tailsitter.sim.gazebo.meshing import FINEST_VOXEL, mesh_cloud
from tailsitter.sim.world import World

pytest.importorskip("open3d", exc_type=ImportError)


def meshed(points):
    return World(WorldDescription(), mesh_cloud(points))


def test_walls_stop_rays_and_a_window_stays_open(rng):
    room = cube_surface(rng, 20_000) / 3
    is_window = (room[:, 0] == 1) & (np.abs(room[:, 1:]) < 0.4).all(axis=1)
    rays = directions(rng, 2000)
    ranges, to_wall = meshed(room[~is_window] + UTM).cast(UTM, rays), 1 / np.abs(rays).max(axis=1)
    aside = np.where(rays[:, 0] > 0, np.abs(rays[:, 1:]).max(axis=1) / rays[:, 0], np.inf)
    assert (aside < 0.25).any() and np.isinf(ranges[aside < 0.25]).all()
    np.testing.assert_allclose(ranges[aside > 0.55], to_wall[aside > 0.55], atol=0.2)


@pytest.mark.parametrize("shape", ["point", "wire", "plane", "foliage"])
def test_every_point_becomes_an_obstacle_and_none_is_invented(rng, shape):
    scales = {"point": (0, 0, 0), "wire": (9, 0, 0), "plane": (2, 2, 0), "foliage": (3, 3, 3)}
    points = rng.uniform(size=(2000, 3)) * scales[shape]
    mesh = mesh_cloud(points)
    assert World(WorldDescription(), mesh).clearance(points).max() < 3**0.5 * FINEST_VOXEL
    assert KDTree(points).query(mesh.vertices[mesh.faces].mean(axis=1))[0].max() < 2 * FINEST_VOXEL


def test_a_large_scan_is_meshed_more_coarsely(rng, monkeypatch):
    monkeypatch.setattr(meshing, "MAX_VOXELS", 1000)
    mesh = mesh_cloud(cube_surface(rng, 20_000))
    assert len(mesh.vertices) <= 2500
    assert np.isfinite(World(WorldDescription(), mesh).cast(np.zeros(3), directions(rng, 500))).all()
