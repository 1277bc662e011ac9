from pathlib import Path

import numpy as np
import pytest
import trimesh
from public_data import DATA
from sim.shapes import UTM, cube_surface, directions

from tailsitter.errors import InputError
from tailsitter.files.clouds import read_pcd, write_pcd
from tailsitter.files.meshes import Mesh, join
from tailsitter.mission import Box, Cylinder, Mission, WorldDescription
from tailsitter.sim import surfels
from tailsitter.sim.primitives import box_mesh
from tailsitter.sim.world import World, check_start, load_world

SOURCE = Path("mission.yaml")
BOX = Box(min=(2, -1, 0), max=(4, 1, 3))
POLE = Cylinder(base=(-5, 0, 0), radius=0.5, height=4)


def cloud_world(points):
    return World(WorldDescription(), Mesh(points, np.empty((0, 3), int)))


def test_an_empty_world_has_nothing_to_hit(rng):
    world = load_world(WorldDescription(), SOURCE)
    assert np.isinf(world.cast(np.zeros((5, 3)), directions(rng, 5))).all()
    assert np.isinf(world.clearance(np.zeros((2, 3)))).all()


def test_clearance_to_primitives_is_exact():
    world = World(WorldDescription(boxes=(BOX,), cylinders=(POLE,)))
    points = [[1, 0, 1], [7, 5, 1], [3, 0, 1], [-3, 0, 2], [-5, 3.5, 8], [-5, 0.2, -2], [-5, 0, 1]]
    np.testing.assert_allclose(world.clearance(np.array(points)), [1, 5, 0, 1.5, 5, 2, 0], atol=1e-12)


def test_rays_end_on_primitives_within_their_range(rng):
    world = World(WorldDescription(boxes=(BOX,), cylinders=(POLE,)))
    origin, rays = np.array([0.0, 0.0, 5.0]), directions(rng, 20_000)
    ranges = world.cast(origin, rays)
    hit = np.isfinite(ranges)
    ends = origin + rays[hit] * ranges[hit, None]
    assert (ends[:, 0] < 0).sum() > 100 < (ends[:, 0] > 0).sum()
    assert world.clearance(ends).max() < 0.0021
    assert world.clearance(ends - 0.1 * rays[hit]).min() > 0
    np.testing.assert_array_equal(np.isfinite(world.cast(origin, rays, 4.0)), ranges < 4)


@pytest.mark.parametrize("count", [1, 9, 300])
def test_clearance_to_a_mesh_is_the_distance_to_its_triangles(rng, count):
    corners = rng.uniform(-10, 10, (count, 1, 3)) + rng.normal(size=(count, 3, 3))
    points = rng.uniform(-11, 11, (50, 3))
    world = World(WorldDescription(), Mesh(corners.reshape(-1, 3), np.arange(3 * count).reshape(-1, 3)))
    nearest = [trimesh.triangles.closest_point(corners, np.tile(point, (count, 1))) - point for point in points]
    np.testing.assert_allclose(world.clearance(points), np.linalg.norm(nearest, axis=2).min(axis=1), atol=1e-9)


def test_a_triangle_without_area_is_its_edge():
    world = World(WorldDescription(), Mesh(np.array([[0.0, 0, 0], [2, 0, 0]]), np.array([[0, 1, 1], [0, 0, 0]])))
    assert world.clearance(np.array([[1.0, 3, 4]])) == pytest.approx(5)


def test_solids_are_told_from_rooms_and_open_surfaces():
    solid, hall = box_mesh(BOX), box_mesh(Box(min=(-9, -9, -9), max=(9, 9, 9)))
    furnished = World(WorldDescription(), join([solid, Mesh(hall.vertices, hall.faces[:, ::-1])]))
    inside = np.array([3.0, 0, 1.5])
    assert furnished.is_solid(inside)
    assert not furnished.is_solid(np.zeros(3))
    assert not World(WorldDescription(), Mesh(solid.vertices, solid.faces[2:])).is_solid(inside)


@pytest.mark.parametrize("offset", [np.zeros(3), UTM])
def test_a_scanned_room_is_closed_and_in_its_place(rng, offset):
    world = cloud_world(cube_surface(rng, 25_000) + rng.normal(0, 0.01, (25_000, 3)) + offset)
    rays = directions(rng, 20_000)
    ranges = world.cast(offset, rays)
    hit = np.isfinite(ranges)
    errors = np.abs(rays[hit] * ranges[hit, None]).max(axis=1) - 3
    assert hit.mean() > 0.995
    assert abs(errors.mean()) < 0.01
    assert errors.std() < 0.02


def test_a_scanned_doorway_stays_open(rng):
    y, z = np.mgrid[-3:3.01:0.1, -3:3.01:0.1].reshape(2, -1)
    wall = np.column_stack([0 * y, y, z])[np.maximum(abs(y), abs(z)) > 0.55]
    origins = np.column_stack([np.ones(5000), rng.uniform(-2.9, 2.9, (5000, 2))])
    hit = np.isfinite(cloud_world(wall).cast(origins, np.tile([-1.0, 0, 0], (5000, 1))))
    from_centre = np.abs(origins[:, 1:]).max(axis=1)
    assert hit[from_centre > 0.6].all()
    assert not hit[from_centre < 0.4].any()


def test_strays_and_wires_are_seen_from_every_side_and_stay_small(rng):
    wire = np.linspace([-1, 1, 1], [1, 1, 1], 25)
    loose = np.vstack([wire, [[0, -1, 0], [2.6, 0, 0]]])
    world = cloud_world(np.vstack([cube_surface(rng, 20_000), loose]))
    targets, rays = np.repeat(loose, 100, axis=0), directions(rng, 100 * len(loose))
    assert (world.cast(targets - 0.3 * rays + rng.uniform(-0.01, 0.01, rays.shape), rays) < 0.35).all()
    assert world.cast(np.array([[0.0, -1.12, -1]]), np.array([[0.0, 0, 1]])) > 3.9


@pytest.mark.parametrize("count", [1, 2, 39, 40])
def test_a_cloud_of_a_few_points_is_seen(rng, count):
    points = 10 * directions(rng, count)
    assert (cloud_world(points).cast(np.zeros(3), points / 10) < 10.05).all()


def test_a_large_cloud_is_thinned(rng, monkeypatch):
    monkeypatch.setattr(surfels, "MAX_VOXELS", 1000)
    assert len(surfels.surfels(cube_surface(rng, 20_000))) <= 3000


def test_principal_axes_are_eigenvectors_in_order(rng):
    for factor in rng.normal(size=(200, 3, 3)) * rng.choice([0.0, 0.01, 1.0], (200, 1, 3)):
        covariance = factor @ factor.T
        axes = np.array(surfels.principal_axes(tuple(map(tuple, covariance))))
        np.testing.assert_allclose(axes @ covariance @ axes.T, np.diag(np.linalg.eigvalsh(covariance)[::-1]), atol=1e-7)


def test_a_file_and_primitives_mix(tmp_path):
    write_pcd(tmp_path / "scan.PCD", np.array([[0.0, 5.0, 1.0]]))
    world = load_world(WorldDescription(boxes=(BOX,), file=tmp_path / "scan.PCD"), SOURCE)
    np.testing.assert_allclose(world.clearance(np.array([[0, 4, 1], [0, 0, 1]])), [1, 2])
    np.testing.assert_allclose(world.cast(np.array([0.0, 0, 1]), np.eye(3)), [2, 5, np.inf], atol=0.07)


@pytest.mark.parametrize("name", ["scan.las", "scan.pcd", "scan.ply"])
def test_a_bad_world_file_is_named_with_its_mission_and_key(tmp_path, name):
    (tmp_path / name).write_text("nonsense")
    with pytest.raises(InputError, match=rf"mission\.yaml: world\.file: .*{name}"):
        load_world(WorldDescription(file=tmp_path / name), SOURCE)


@pytest.mark.parametrize("as_mesh", [False, True])
@pytest.mark.parametrize(("x", "words"), [(3.0, "inside an obstacle"), (1.6, r"0\.40 m from an obstacle")])
def test_a_start_in_or_at_an_obstacle_is_refused(airframe, as_mesh, x, words):
    world = World(WorldDescription(), box_mesh(BOX)) if as_mesh else World(WorldDescription(boxes=(BOX,)))
    mission = Mission(start=(1.45, 0, 1), guide_points=((0, 0, 1),), altitude_range=(0, 5))
    check_start(mission, world, airframe, SOURCE)
    with pytest.raises(InputError, match=f"start: .*{words}"):
        check_start(mission.model_copy(update={"start": (x, 0, 1)}), world, airframe, SOURCE)


@pytest.mark.parametrize("name", ["pcl/room_scan1.pcd", "pcl/samp22-utm.pcd", "pine_plot/pine_plot_ascii.pcd"])
def test_the_points_of_real_scans_are_seen(rng, name):
    if not (DATA / name).exists():
        pytest.skip("the public scans are not in $TAILSITTER_DATA")
    world = load_world(WorldDescription(file=DATA / name), SOURCE)
    targets, rays = rng.choice(read_pcd(DATA / name), 5000), directions(rng, 5000)
    assert (world.cast(targets - rays, rays) < 1.3).mean() > 0.95
