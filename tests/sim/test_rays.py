import subprocess
import sys

import numpy as np
import pytest
import trimesh
from sim.shapes import UTM, cube_surface, directions

from tailsitter.config import load_config
from tailsitter.files.meshes import Mesh
from tailsitter.mission import Box, WorldDescription, load_mission, locate_mission
from tailsitter.sim.primitives import box_mesh
from tailsitter.sim.rays import tree_caster
from tailsitter.sim.triangles import range_to_triangle
from tailsitter.sim.world import World, load_world
from tailsitter.tools.bench.sorties import ready_flight
from tailsitter.tools.report.summary import summarise


def hide_embree(monkeypatch):
    for name in ("embreex", "embreex.mesh_construction", "embreex.rtcore_scene"):
        monkeypatch.setitem(sys.modules, name, None)


def plain_ranges(corners, origin, direction):
    """To each triangle, by solving origin + range × direction = a + u (b − a) + v (c − a)."""
    a, b, c = corners.transpose(1, 0, 2)
    matrices = np.stack([b - a, c - a, np.broadcast_to(-direction, a.shape)], axis=2)
    u, v, ranges = np.linalg.solve(matrices, (origin - a)[..., None])[..., 0].T
    return np.where((u >= 0) & (v >= 0) & (u + v <= 1) & (ranges >= 0), ranges, np.inf)


def test_the_range_to_a_triangle_solves_the_ray_s_equation(rng):
    corners, direction = rng.normal(size=(2000, 3, 3)), directions(rng, 1)[0]
    found = [range_to_triangle(*map(tuple, (*each, direction))) for each in corners]
    assert np.isfinite(found).sum() > 100
    np.testing.assert_allclose(found, plain_ranges(corners, np.zeros(3), direction), atol=1e-9)


@pytest.mark.parametrize("count", [1, 9, 700])
def test_the_tree_finds_the_nearest_of_all_triangles(rng, count):
    corners = rng.uniform(-10, 10, (count, 1, 3)) + rng.normal(size=(count, 3, 3))
    origins = rng.uniform(-11, 11, (200, 3))
    rays = rng.choice(corners, 200).mean(axis=1) + rng.normal(0, 0.2, (200, 3)) - origins
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    expected = np.array([plain_ranges(corners, *ray).min() for ray in zip(origins, rays, strict=True)])
    cast = tree_caster([Mesh(corners.reshape(-1, 3), np.arange(3 * count).reshape(-1, 3))])
    assert (expected < 12).any()
    np.testing.assert_allclose(cast(origins, rays, np.inf), expected, atol=1e-9)
    np.testing.assert_allclose(cast(origins, rays, 12.0), np.where(expected < 12, expected, np.inf), atol=1e-9)


def test_no_ray_slips_through_an_edge_or_a_corner():
    ball = trimesh.creation.icosphere(2)
    targets = np.vstack([ball.vertices, ball.vertices[ball.edges_unique].mean(axis=1)])
    lengths = np.linalg.norm(targets, axis=1)
    ranges = tree_caster([Mesh(ball.vertices, ball.faces)])(0 * targets, targets / lengths[:, None], np.inf)
    np.testing.assert_allclose(ranges, lengths)


def test_rays_along_an_axis_hit_and_triangles_without_area_stop_none():
    room = box_mesh(Box(min=(-1, -2, -3), max=(1, 2, 3)))
    slivers = Mesh(np.array([[0.5, -1, 0], [0.5, 1, 0]]), np.array([[0, 1, 1], [0, 0, 0]]))
    ranges = tree_caster([room, slivers])(np.zeros((6, 3)), np.vstack([np.eye(3), -np.eye(3)]), np.inf)
    assert ranges.tolist() == [1, 2, 3, 1, 2, 3]


@pytest.mark.parametrize("place", ["nothing", "pentagram", "park", "scan"])
def test_a_world_looks_the_same_without_embree(rng, monkeypatch, place):
    pytest.importorskip("embreex")
    scan = Mesh(cube_surface(rng, 8000) + UTM, np.empty((0, 3), int))

    def build():
        if place in ("nothing", "scan"):
            return World(WorldDescription(), scan if place == "scan" else None), UTM
        mission = load_mission(place)
        return load_world(mission.world, locate_mission(place)), np.array(mission.start)

    embrees, centre = build()
    hide_embree(monkeypatch)
    ours, _ = build()
    origins, rays = centre + rng.uniform(0, 2, (10_000, 3)), directions(rng, 10_000)
    expected, found = embrees.cast(origins, rays, 40), ours.cast(origins, rays, 40)
    assert place == "nothing" or (np.isfinite(expected).mean() > 0.3 and (expected != found).any())
    assert (~np.isclose(found, expected, atol=1e-3)).sum() <= 2  # single precision can miss an outline


@pytest.mark.slow
def test_a_flight_goes_alike_without_embree(monkeypatch):
    pytest.importorskip("embreex")
    config, mission = load_config(), load_mission("lab")
    embrees = summarise(ready_flight(config, mission, 0).run())
    hide_embree(monkeypatch)
    ours = summarise(ready_flight(config, mission, 0).run())
    figures = ("duration", "distance", "peak_speed", "least_clearance")
    print({key: (embrees[key], ours[key]) for key in (*figures, "odometry_rmse", "wall_time")})
    assert ours["outcome"] == embrees["outcome"] == "completed"
    assert [ours[key] for key in figures] == pytest.approx([embrees[key] for key in figures], rel=0.1)


def test_no_module_needs_embree_or_open3d_to_be_imported():
    script = """
import importlib, pathlib, sys, tailsitter
sys.modules["embreex"] = sys.modules["open3d"] = None
root = pathlib.Path(tailsitter.__file__).parent
for file in root.rglob("[!_]*.py"):
    if "embreex" in (text := file.read_text()) or "open3d" in text:
        print(importlib.import_module(".".join(file.relative_to(root.parent).with_suffix("").parts)).__name__)
"""
    assert "tailsitter.sim.rays" in subprocess.check_output([sys.executable, "-c", script], text=True)
