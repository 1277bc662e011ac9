"""Lanes, refuges and shadows."""

from dataclasses import replace

import numpy as np
import pytest
from grids import as_array, as_voxels, centres, map_of

from tailsitter.geometry.polylines import subdivided
from tailsitter.geometry.voxels import first_ball_leaving, first_ball_touching
from tailsitter.planning.airspace import Airspace
from tailsitter.planning.lanes import Agility
from tailsitter.planning.paths import Pathfinder
from tailsitter.planning.refuge import arc_from, refuge_seeds
from tailsitter.planning.shadows import Shadows
from tailsitter.trajectory.braking import Brakes
from tailsitter.trajectory.trajectory import FlatState, Trajectory

GOAL = np.array([60.0, 0.0, 3.0])
MOVING = FlatState(np.array([[-14.0, 0.0, 3.0], [8.0, 0.0, 0.0], [0.0, 0.0, 0.0], [0.0, 0.0, 0.0]]))


def post(x, y, half=0.3):
    return (x - half, y - half, -3), (x + half, y + half, 10)


def with_unknown(local_map, least, most):
    places = centres(local_map.free)
    hidden = ((places >= least) & (places <= most)).all(axis=-1)
    return replace(local_map, free=as_voxels(as_array(local_map.free) & ~hidden, local_map.free.corner))


def pathfinder_in(local_map):
    pathfinder = Pathfinder()
    pathfinder.update(local_map, Airspace(1.0, 5.0))
    return pathfinder


def lane_in(local_map, airframe):
    return pathfinder_in(local_map).lane(MOVING, GOAL, 22.0, Agility.of(airframe.planning_limits, 15.0))


def test_a_lane_through_posts_is_clear_and_begins_the_way_the_aircraft_moves(airframe, rng):
    for _ in range(5):
        local_map = map_of([post(*rng.uniform((-8, -12), (14, 12))) for _ in range(22)])
        lane = lane_in(local_map, airframe)
        path = subdivided(lane, 0.1)
        assert first_ball_touching(local_map.occupied, path, 0.6) == len(path) and lane[-1, 0] > 2.0
        assert abs(path[15, 1]) < 0.4


@pytest.mark.parametrize("speed", [-3.0, 0.0, 3.0])
def test_no_lane_leads_back_into_a_dead_end_whose_wall_the_way_goes_round(airframe, speed):
    walls = [((-12, 0, -4), (14, 0.4, 10)), ((14, 0, -4), (14.4, 16, 10)), ((-12, 12, -4), (14, 16, 10))]
    start = FlatState.at_rest(np.array([-11.0, 2.5, 3.0]))
    start.derivatives[1] = (speed, 0.0, 0.0)
    agility = Agility.of(airframe.planning_limits, 15.0)
    lane = pathfinder_in(map_of(walls)).lane(start, np.array([50.0, 4.0, 3.0]), 22.0, agility)
    assert lane[-1, 1] < 0.0 if speed < 0.0 else lane is None


@pytest.mark.parametrize("side", [1, -1])
def test_a_lane_passes_a_post_on_the_side_that_has_been_seen(airframe, side):
    unseen = np.sort([(-6, 0, -9), (16, -side * 16, 20)], axis=0)
    path = subdivided(lane_in(with_unknown(map_of([post(-3, 0)]), *unseen), airframe), 0.1)
    assert side * path[np.abs(path[:, 0] + 3).argmin(), 1] > 1.0


def test_there_is_no_lane_out_of_a_dead_end(airframe):
    sides = [((-16, y, -3), (-4, y + 0.4, 10)) for y in (-4, 4)]
    assert lane_in(map_of([((-4, -4, -3), (-3.6, 4, 10)), *sides]), airframe) is None


def test_an_arc_continues_the_motion_and_ends_as_asked():
    speed, side_accel = 8.0, 4.0
    arc = arc_from((0.0, 0.0, 0.0), (speed, 0.0, 0.0), (0.0, side_accel, 0.0), -0.05, 0.1, 100)
    steps = np.diff(arc, axis=0)
    bends = np.diff(np.unwrap(np.arctan2(steps[:, 1], steps[:, 0]))) / 0.25
    assert bends[0] == pytest.approx(side_accel / speed**2, abs=0.02) and bends[-1] == pytest.approx(-0.05)
    assert np.arcsin(steps[-1, 2] / 0.25) == pytest.approx(0.1, abs=0.005)


@pytest.mark.parametrize("side", [1, -1])
def test_a_refuge_bends_away_from_a_shadow_ahead(airframe, side):
    local_map = with_unknown(map_of([]), *np.sort([(-6, side * 0.2, -9), (16, -side * 16, 20)], axis=0))
    flown = Trajectory.between(0.0, 5.0, MOVING, FlatState.at_rest(np.array([8.0, 0.0, 3.0])))
    path = np.vstack(refuge_seeds(flown, 0.0, Brakes(airframe), pathfinder_in(local_map).fine, local_map, 0.5))
    assert first_ball_leaving(local_map.free, path, 0.5) == len(path)
    assert path[-1, 0] > -3.0 and side * path[-1, 1] > 0.7


def test_a_cell_is_cut_off_short_of_a_shadow_but_holds_its_seed(rng):
    known = with_unknown(map_of([]), (-1, 1.2, -9), (3, 4, 20)).free
    seed, shadows = np.array([[-4.0, 0.0, 3.0], [4.0, 0.0, 3.0]]), Shadows(known, 0.5)
    faces, points = shadows.cut_from(np.empty((0, 4)), seed), rng.uniform((-4, -2, 2), (4, 2, 4), (2000, 3))
    inside = points[(points @ faces[:, :3].T <= faces[:, 3]).all(axis=1)]
    assert len(inside) > 1000 and first_ball_leaving(known, inside, 0.5) == len(inside)
    assert (seed @ faces[:, :3].T <= faces[:, 3]).all()
    assert not shadows.lie_on(seed) and shadows.lie_on(seed + np.array([0, 1, 0]))


def test_a_start_in_a_pocket_among_posts_finds_a_way_out():
    local_map = map_of([post(0, 1.0, 0.0), post(0.8, -0.6, 0.0), post(-0.8, -0.6, 0.0)])
    start = np.array([0.0, 0.0, 3.0])
    assert pathfinder_in(local_map).leg(start, GOAL, 12.0).points[-1, 0] > 8.0
