from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import pytest
from grids import as_array, centres, map_of
from scipy.optimize import linprog
from scipy.spatial import KDTree

from tailsitter.geometry.polylines import length_of, subdivided
from tailsitter.geometry.voxels import first_ball_touching
from tailsitter.planning.airspace import Airspace
from tailsitter.planning.corridors import Kept, clearances_in, grow_cells, keeps_clear, lay_out
from tailsitter.planning.memory import Memory
from tailsitter.planning.paths import LegEnd, Pathfinder
from tailsitter.trajectory.trajectory import FlatState

START, AIRSPACE = np.array([-8.0, 0.0, 3.0]), Airspace(1.0, 5.0)


def leg(local_map, goal, start=START, horizon=30.0, avoided=(), airspace=AIRSPACE):
    pathfinder = Pathfinder()
    pathfinder.update(local_map, airspace, list(avoided))
    return pathfinder.leg(start, np.array(goal, float), horizon)


def clearance(local_map, points):
    return KDTree(centres(local_map.occupied)[as_array(local_map.occupied)]).query(subdivided(points, 0.05))[0].min()


def ring(x, y, half):
    """Four walls around (x, y)."""
    spans = [(x - half, x - half), (x + half, x + half)]
    walls = [((a, y - half, 0), (b, y + half, 8)) for a, b in spans]
    return walls + [((x - half, y + side, 0), (x + half, y + side, 8)) for side in (-half, half)]


def test_open_space_gives_one_straight_segment():
    found = leg(map_of([]), (7, 5, 4))
    assert found.end == LegEnd.GOAL
    assert np.allclose(found.points, [START, (7, 5, 4)])


def test_unknown_space_is_planned_through():
    assert leg(map_of([], seen=((-10, -2, 0), (-6, 2, 6))), (7, 0, 3)).end == LegEnd.GOAL


@pytest.mark.parametrize("seed", range(4))
def test_paths_among_posts_keep_clear_and_within_the_altitudes(seed):
    spots = np.random.default_rng(seed).uniform((-5, -9), (5, 9), (14, 2))
    local_map = map_of([((x - 0.3, y - 0.3, 0), (x + 0.3, y + 0.3, 6)) for x, y in spots])
    found = leg(local_map, (8, 0, 3))
    assert found.end == LegEnd.GOAL
    assert clearance(local_map, found.points) > 0.6
    assert found.points[:, 2].min() >= 1.0 and found.points[:, 2].max() <= 5.0
    assert length_of(found.points) < 1.4 * 16


@pytest.mark.parametrize("seed", range(12))
def test_each_cell_overlaps_the_next_even_from_close_beside_a_post(seed):
    rng = np.random.default_rng(seed)
    spots = np.vstack([(-7.1, 0.0), rng.uniform((-4, -5), (5, 5), (9, 2))])
    local_map, pathfinder = map_of([((x - 0.3, y - 0.3, 0), (x + 0.3, y + 0.3, 6)) for x, y in spots]), Pathfinder()
    pathfinder.update(local_map, AIRSPACE)
    for start in START + rng.uniform((-0.1, -0.7, 0.0), (0.0, 0.7, 0.1), (8, 3)):
        kept, is_clear = Kept([], np.empty(0), {}, FlatState.at_rest(start), 0.0), partial(keeps_clear, local_map, 0.5)
        seeds = lay_out(kept, None, [np.array([8.0, 0.0, 3.0])], pathfinder, 30.0, is_clear).seeds
        cells = grow_cells(seeds, np.empty(0), local_map.occupied, AIRSPACE, clearances_in(local_map, 0.5, 0.7))
        for faces in map(np.vstack, pairwise(cells)):
            assert linprog(np.zeros(3), faces[:, :3], faces[:, 3], bounds=(None, None)).success


def test_a_door_is_found_in_a_long_wall():
    local_map = map_of([((0, -20, -2), (0.2, 6, 9)), ((0, 8, -2), (0.2, 20, 9))])
    found = leg(local_map, (6, 0, 3))
    assert found.end == LegEnd.GOAL
    assert clearance(local_map, found.points) > 0.6


def test_far_goals_end_at_the_horizon_with_their_reason():
    near, far = leg(map_of([]), (12, 0, 3), horizon=10), leg(map_of([]), (900, 0, 3), horizon=10)
    assert (near.end, far.end) == (LegEnd.HORIZON, LegEnd.BEYOND_MAP)
    assert np.allclose([near.points[-1], far.points[-1]], (2, 0, 3), atol=0.6)


def test_a_goal_by_an_obstacle_is_approached_and_one_inside_is_named():
    local_map = map_of([((2, -3, 0), (8, 3, 8))])
    beside, inside = leg(local_map, (1.5, 0, 3)), leg(local_map, (5, 0, 3))
    assert (beside.end, inside.end) == (LegEnd.NEAR_GOAL, LegEnd.GOAL_BLOCKED)
    assert np.linalg.norm(beside.points[-1] - (1.5, 0, 3)) < 0.6
    assert clearance(local_map, inside.points) > 0.6


def test_a_walled_in_goal_has_no_way():
    assert leg(map_of(ring(5, 0, 4)), (5, 0, 3)).end == LegEnd.NO_WAY


def test_a_start_close_to_an_obstacle_leaves_it_and_a_buried_one_is_named():
    local_map = map_of([((-14, -4, -1), (-8.6, 4, 8))])
    found = leg(local_map, (5, 0, 3))
    assert found.end == LegEnd.GOAL
    assert np.array_equal(found.points[0], START)
    assert leg(local_map, (5, 0, 3), start=np.array([-11.0, 0, 3])).end == LegEnd.START_BLOCKED


def test_avoided_places_are_kept_out_of():
    found = leg(map_of([]), (8, 0, 3), avoided=[np.array([0.0, 0, 3])])
    assert np.linalg.norm(subdivided(found.points, 0.05) - (0, 0, 3), axis=1).min() > 1.0


def test_a_dead_end_is_remembered_after_it_has_left_the_local_map():
    pathfinder, goal = Pathfinder(), np.array([60.0, 0, 3])
    sides = [((-20, y, -2), (20, y, 9)) for y in (-6, 6)]

    def moved(local_map, x):
        grids = {name: getattr(local_map, name) for name in ("occupied", "free", "blocked")}
        return replace(local_map, **{n: g._replace(corner=(g.corner[0] + x, *g.corner[1:])) for n, g in grids.items()})

    yard_end = [((-20, y, -2), (10, y, 9)) for y in (-6, 6)] + [((10, -6, -2), (10, 6, 9))]
    pathfinder.update(moved(map_of(yard_end), 24.0), AIRSPACE)
    pathfinder.update(map_of(sides), AIRSPACE)
    assert pathfinder.leg(np.array([0.0, 0, 3]), goal, 12.0).points[-1, 0] < -8


@pytest.mark.parametrize(("seen_up_to", "is_gone"), [(0.2, False), (16, True)])
def test_a_wall_is_forgotten_only_once_its_place_is_seen_free_all_round(seen_up_to, is_gone):
    memory, wall = Memory(), map_of([((-20, 0, -4), (20, 0, 10))])
    memory.update(wall.blocked, wall.free, wall.clearance)
    skimmed = map_of([], seen=((-20, -20, -4), (20, seen_up_to, 10)))
    remembered = memory.update(skimmed.blocked, skimmed.free, skimmed.clearance)[0]
    across = np.linspace((0.0, -3.0, 3.0), (0.0, 3.0, 3.0), 60)
    assert (first_ball_touching(remembered, across, 0.7) == len(across)) == is_gone


def test_a_goal_on_the_edge_of_the_altitude_range_is_reached_exactly():
    pathfinder = Pathfinder()
    pathfinder.update(map_of([]), Airspace(2.07, 5.0))
    found = pathfinder.leg(START, np.array([5.0, 1.0, 2.07]), 30.0)
    assert found.end == LegEnd.GOAL and np.array_equal(found.points[-1], (5, 1, 2.07))
