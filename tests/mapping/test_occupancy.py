from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from grids import as_array, centres
from scipy import ndimage
from scipy.spatial.transform import Rotation

from tailsitter.geometry.voxels import as_vec, first_ball_touching, holds, voxel_of
from tailsitter.mapping.occupancy import OccupancyMap
from tailsitter.mapping.settings import MappingSettings
from tailsitter.mapping.view import COLUMNS, PIXEL, View, pixel_of
from tailsitter.messages import RegisteredScan
from tailsitter.mission import WorldDescription
from tailsitter.sim.hardware import Flaws
from tailsitter.sim.lidar import Lidar
from tailsitter.sim.world import load_world

GROUND = {"min": (-80, -80, -1), "max": (80, 80, 0)}
WALL = {"min": (12, -60, 0), "max": (12.3, 60, 12)}
CRUISE, HOVER = (Rotation.from_euler("y", -pitch, degrees=True) for pitch in (20, 90))


class Survey:
    """A LiDAR that stands still during each scan, feeding a map."""

    def __init__(self, airframe, boxes, flaws=None, **settings):
        self.airframe, self.flaws, self.time = airframe, flaws, 0.0
        self.mapping = OccupancyMap(MappingSettings(**settings), airframe.collision_radius)
        self.look_at(boxes)

    def look_at(self, boxes):
        world = load_world(WorldDescription(boxes=boxes), Path("world"))
        self.lidar = Lidar(self.airframe, world, np.random.default_rng(0), self.flaws)

    def scan(self, position=(0, 0, 3), attitude=CRUISE):
        times = self.time + np.array([0.0, 0.1])
        self.time = times[1]
        scan = self.lidar.scan(times, np.tile(position, (2, 1)), np.tile(attitude.as_quat(), (2, 1)))
        sensor = attitude.as_matrix() @ self.airframe.lidar_attitude
        origin = position + attitude.apply(self.airframe.lidar_position)
        return RegisteredScan(self.time, scan.points @ sensor.T + origin, origin, sensor[:, 2])

    def run(self, scans, **pose):
        return [self.mapping.integrate(self.scan(**pose)) for _ in range(scans)][-1]


def state(local_map, point):
    voxel = voxel_of(local_map.free.corner, local_map.free.size, as_vec(point))
    is_occupied, is_free = holds(local_map.occupied.columns, voxel), holds(local_map.free.columns, voxel)
    assert not (is_occupied and is_free)
    return "occupied" if is_occupied else "free" if is_free else "unknown"


def test_a_wall_is_occupied_with_free_space_before_it_and_unknown_behind(airframe):
    local_map = Survey(airframe, [GROUND, WALL]).run(30)
    assert [state(local_map, (x, 1, 3)) for x in (6, 11.4, 12, 14)] == ["free", "free", "occupied", "unknown"]
    assert not as_array(local_map.free)[centres(local_map.free)[..., 0] > 12.5].any()


def test_open_air_is_free_only_within_view_and_trusted_range(airframe):
    local_map = Survey(airframe, [GROUND], trusted_range=20).run(3)
    assert state(local_map, (18, 0, 4.5)) == "free"  # no ray returns from this direction
    assert state(local_map, (22, 0, 4.5)) == "unknown"
    assert state(local_map, (10, 0, 6)) == "unknown"


def test_a_hovering_lidar_learns_nothing_straight_ahead(airframe):
    local_map = Survey(airframe, [GROUND]).run(3, attitude=HOVER)
    assert [state(local_map, point) for point in ((5, 0, 3), (3, 5, 3), (-5, 0, 3))] == ["unknown", "free", "unknown"]


def test_a_nearly_empty_scan_is_not_taken_for_open_air(airframe):
    survey = Survey(airframe, [GROUND])
    for _ in range(3):
        scan = survey.scan()
        local_map = survey.mapping.integrate(replace(scan, points=scan.points[:20]))
    assert state(local_map, (18, 0, 4.5)) == "unknown"


def test_a_cable_stays_although_most_rays_pass_beside_it(airframe):
    survey = Survey(
        airframe, [GROUND, {"min": (20, -20, 3), "max": (20.05, 20, 3.05)}, {"min": (30, -30, 0), "max": (31, 30, 9)}]
    )
    survey.run(5)  # at 20 m a metre of it returns one ray in two scans
    for x in np.arange(5, 18, 0.5):
        occupied = survey.run(1, position=(x, 0, 3.3)).occupied
        for y in np.arange(-3, 3, 0.5):
            assert first_ball_touching(occupied, np.array([[20.02, y, 3.02]]), 0.6) == 0


def test_an_obstacle_that_has_gone_is_cleared(airframe):
    survey = Survey(airframe, [GROUND, {"min": (8, -1, 2), "max": (9, 1, 3.5)}])
    assert state(survey.run(10), (8, 0, 3)) == "occupied"
    survey.look_at([GROUND])
    local_map = survey.run(25)
    assert state(local_map, (8, 0, 3)) == "free"
    assert first_ball_touching(local_map.blocked, np.array([[8.0, 0, 3]]), 0.5) == 1


def test_strays_and_the_airframes_own_returns_block_nothing_for_long(airframe):
    survey = Survey(airframe, [GROUND])
    survey.run(2)
    scan, own, near, far = survey.scan(), (0.2, 0.2, 3), (3, 0, 3), (10, 0, 3)
    local_map = survey.mapping.integrate(replace(scan, points=np.vstack([scan.points, own, near, far])))
    assert [state(local_map, point) for point in (own, near, far)] == ["free"] * 3
    scan = survey.scan()
    local_map = survey.mapping.integrate(replace(scan, points=np.vstack([scan.points, own, near, far])))
    assert [state(local_map, point) for point in (own, near, far)] == ["free", "free", "occupied"]
    assert state(survey.run(5), far) == "free"


def test_inflation_equals_a_distance_transform_while_the_map_slides_and_changes(airframe):
    survey = Survey(airframe, [GROUND, WALL, {"min": (4, 1, 2), "max": (5, 2, 3)}], radius=10)
    survey.run(1)
    survey.look_at([GROUND, WALL])
    corners = set()
    for position in [(0, 0, 3)] * 6 + [(2.5, 0, 3), (5, -3, 3), (6, -3, 5.5), (3, 1, 2)]:
        local_map = survey.run(1, position=position)
        corners.add(local_map.blocked.corner)
        assert np.array_equal(
            as_array(local_map.blocked), ndimage.distance_transform_edt(~as_array(local_map.occupied)) <= 4
        )
    assert len(corners) == 5
    assert state(local_map, (12, 0, 3)) == "occupied"


def test_a_map_that_was_handed_out_does_not_change(airframe):
    survey = Survey(airframe, [GROUND, WALL])
    first = survey.run(1)
    before = [grid.columns.copy() for grid in (first.occupied, first.free, first.blocked)]
    survey.run(3)
    assert np.array_equal(before, [grid.columns for grid in (first.occupied, first.free, first.blocked)])


def test_points_that_are_not_numbers_are_ignored(airframe):
    survey = Survey(airframe, [GROUND])
    survey.run(1)
    scan = survey.scan()
    scan.points[::7], scan.points[1::7], scan.points[2::7] = np.nan, np.inf, 1e30
    assert state(survey.mapping.integrate(scan), (6, 0, 2)) == "free"


def test_pixels_follow_azimuth_and_elevation(rng):
    view = View((0.0, 0.0, 0.0), tuple(map(as_vec, np.eye(3))), (0.0, 0.0, 1.0), -0.5, 0.5, 30.0)
    for point in rng.normal(size=(500, 3)):
        row, column, distance = pixel_of(view, as_vec(point))
        assert distance == pytest.approx(np.linalg.norm(point))
        if abs(point[2] / distance) > 0.5:
            assert row == -1
        else:
            assert row == int((point[2] / distance + 0.5) / PIXEL)
            assert abs(column + 0.5 - (np.arctan2(point[1], point[0]) / PIXEL + COLUMNS / 2)) < 0.75


def within(scan, distance):
    return replace(scan, points=scan.points[np.linalg.norm(scan.points - scan.sensor_position, axis=1) < distance])


def test_fog_opens_no_air_beyond_it_and_erases_nothing_that_it_hides(airframe):
    survey = Survey(airframe, [GROUND, WALL])
    assert survey.run(5).visibility > 30
    for _ in range(30):
        local_map = survey.mapping.integrate(within(survey.scan(), 6))
    assert 5 <= local_map.visibility <= 6
    assert state(local_map, (12, 0, 3)) == "occupied"

    survey = Survey(airframe, [GROUND, WALL])
    local_map = [survey.mapping.integrate(within(survey.scan(), 6)) for _ in range(5)][-1]
    assert [state(local_map, (x, 0, 3)) for x in (4, 7, 12)] == ["free", "unknown", "unknown"]


@pytest.mark.parametrize("half_loss_range", [10, 20])
def test_a_gradual_loss_of_returns_is_measured(airframe, half_loss_range):
    survey = Survey(airframe, [GROUND], Flaws(half_loss_range=half_loss_range))
    assert survey.run(10).visibility == pytest.approx(half_loss_range, rel=0.25)


def test_a_tagged_return_is_no_obstacle_but_hides_what_is_behind_it(airframe):
    survey = Survey(airframe, [GROUND, WALL])
    for _ in range(5):
        scan = survey.scan()
        local_map = survey.mapping.integrate(replace(scan, is_doubted=scan.points[:, 2] > 0.5))
    assert not as_array(local_map.occupied)[centres(local_map.occupied)[..., 2] > 0.7].any()
    assert [state(local_map, (x, 0, 3)) for x in (8, 14)] == ["free", "unknown"]


def test_untagged_dust_leaves_the_air_around_a_hover_open(airframe):
    survey = Survey(airframe, [GROUND], Flaws(specks=40))
    local_map = survey.run(40, attitude=HOVER)
    assert first_ball_touching(local_map.occupied, np.array([[0.0, 0, 3]]), 2.0) == 1


def test_dust_does_not_grow_on_a_near_wall_while_the_lidar_turns(airframe):
    survey = Survey(airframe, [GROUND, {"min": (1.2, -9, 0), "max": (2, 9, 9)}], Flaws(specks=40))
    for heading in np.arange(0.0, 25.0, 0.2):
        local_map = survey.run(1, attitude=Rotation.from_euler("z", heading) * HOVER)
    assert first_ball_touching(local_map.occupied, np.array([[0.0, 0, 3]]), 0.95) == 1


def test_a_thin_wire_close_by_is_not_taken_for_dust(airframe):
    survey = Survey(airframe, [GROUND])
    survey.run(3)
    survey.look_at([GROUND, {"min": (4, -9, 2.5), "max": (4.01, 9, 2.51)}])
    occupied = survey.run(5).occupied
    assert all(first_ball_touching(occupied, np.array([[4.0, y, 2.5]]), 0.4) == 0 for y in np.arange(-2, 2, 0.5))


def test_fog_to_one_side_neither_erases_a_known_wall_nor_opens_what_is_behind_it(airframe):
    survey = Survey(airframe, [GROUND, WALL])
    survey.run(5)
    for _ in range(25):
        scan = survey.scan()
        x, y, _ = (scan.points - scan.sensor_position).T
        local_map = survey.mapping.integrate(
            replace(scan, points=scan.points[(x < 0.6 * np.abs(y)) | (np.hypot(x, y) < 5)])
        )
    assert local_map.visibility > 30
    assert [state(local_map, (x, 0, 3)) for x in (12, 14)] == ["occupied", "unknown"]


def test_an_obstacle_whose_returns_come_to_be_tagged_stays(airframe):
    survey = Survey(airframe, [GROUND, {"min": (12, -0.3, 0), "max": (12.6, 0.3, 9)}])
    survey.run(5)
    for _ in range(25):
        scan = survey.scan()
        local_map = survey.mapping.integrate(replace(scan, is_doubted=scan.points[:, 2] > 0.5))
    assert state(local_map, (12, 0, 3)) == "occupied"


def hiding(scan, is_hidden):
    """The scan without the returns along some rays, and their directions."""
    rays = scan.points - scan.sensor_position
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    return replace(scan, points=scan.points[~is_hidden(rays)]), rays[is_hidden(rays)]


@pytest.mark.parametrize("excuse", ["none", "is_whole", "shadow"])
def test_returns_that_are_known_to_be_missing_open_no_air_and_erase_nothing(airframe, excuse):
    survey = Survey(airframe, [GROUND, WALL])
    survey.run(3)
    for _ in range(25):
        scan, rays = hiding(survey.scan(), lambda rays: (np.abs(rays[:, 1]) < 0.06) & (rays[:, 0] > 0))
        told = {"none": {}, "is_whole": {"is_whole": False}, "shadow": {"shadow": rays}}[excuse]
        local_map = survey.mapping.integrate(replace(scan, **told))
    behind = state(local_map, (14, 0, 3))
    assert behind == ("free" if excuse == "none" else "unknown")
    assert excuse == "none" or first_ball_touching(local_map.occupied, np.array([[12.0, 0, 3]]), 0.3) == 0


def test_a_thin_wire_that_was_seen_from_afar_stays_through_the_approach(airframe):
    wire, backdrop = {"min": (24, -20, 3), "max": (24.02, 20, 3.02)}, {"min": (34, -30, 0), "max": (35, 30, 9)}
    survey, along = Survey(airframe, [GROUND, wire, backdrop]), np.linspace((24, -3, 3), (24, 3, 3), 13)
    known = np.zeros(len(along), bool)
    for x in np.arange(0, 21, 1.0):
        occupied = survey.run(1, position=(x, 0, 3.3)).occupied
        is_mapped = np.array([first_ball_touching(occupied, point[None], 0.6) == 0 for point in along])
        assert is_mapped[known].all()
        known = is_mapped
    assert known[1:].all()  # no ray has come near the first


def test_an_uncertainty_that_is_no_number_leaves_the_clearance_a_number(airframe):
    survey = Survey(airframe, [GROUND])
    survey.mapping.integrate(replace(survey.scan(), velocity_uncertainty=np.nan))
    local_map = survey.run(1)
    assert local_map.clearance == pytest.approx(airframe.collision_radius + MappingSettings().safety_margin)
    assert first_ball_touching(local_map.occupied, np.array([[0, 0, 3], [np.nan, 0, 3]]), 0.5) == 1
