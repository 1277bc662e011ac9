from itertools import pairwise

import numpy as np
import pytest
from grids import as_array, centres, map_of

from tailsitter.geometry.fence import depths_of, fence_of
from tailsitter.geometry.frames import Frame, Georeference
from tailsitter.geometry.polylines import length_of, subdivided
from tailsitter.mission import Route
from tailsitter.planning.airspace import Chart
from tailsitter.planning.fence_ways import FenceWays
from tailsitter.planning.fencing import block_outside, fence_faces

U_SHAPE = np.array([(0, 0), (300, 0), (300, 200), (200, 200), (200, 50), (100, 50), (100, 200), (0, 200)], float)


def star(rng, centre, radius):
    angles = np.linspace(0, 2 * np.pi, 9, endpoint=False) + rng.uniform(0, 0.5, 9)
    return centre + rng.uniform(0.4, 1.0, (9, 1)) * radius * np.column_stack([np.cos(angles), np.sin(angles)])


def random_fence(rng):
    return fence_of([star(rng, (0, 0), 30)], [star(rng, rng.uniform(-10, 10, 2), 5) for _ in range(3)])


def points_inside(rng, fence, count, depth):
    points = rng.uniform((-30, -30, 1), (30, 30, 5), (100 * count, 3))
    return points[depths_of(fence, points) > depth][:count]


def test_blocked_columns_are_those_short_of_the_margin(rng):
    for margin in (0.0, 0.7, 3.0):
        fence, blocked = random_fence(rng), map_of([]).blocked
        block_outside(blocked, fence, margin)
        depths = depths_of(fence, centres(blocked)[:, :, 0].reshape(-1, 3).copy())
        assert np.array_equal(as_array(blocked).all(axis=2).ravel(), depths < margin)


def test_faces_hold_the_seed_and_nothing_within_the_margin(rng):
    checked = 0
    for _ in range(10):
        fence = random_fence(rng)
        for start in points_inside(rng, fence, 10, 1.1):
            seed = np.stack([start, start + rng.uniform(-4, 4, 3)])
            line = subdivided(seed, 0.02)
            if depths_of(fence, line).min() > 1.1:
                faces = fence_faces(fence, seed, seed[:0], 5.0, 1.0)
                near = line[rng.integers(len(line), size=500)] + rng.uniform(-3, 3, (500, 3))
                inside = near[(near @ faces[:, :3].T <= faces[:, 3]).all(axis=1)]
                assert (seed @ faces[:, :3].T <= faces[:, 3]).all() and depths_of(fence, inside).min() > 1.0 - 1e-9
                checked += len(inside) < len(near)
    assert checked > 20


def test_ways_stay_inside_and_are_the_same_both_ways(rng):
    for _ in range(10):
        fence = random_fence(rng)
        ways = FenceWays(fence)
        for start, goal in pairwise(points_inside(rng, fence, 6, 0.5)):
            if (way := ways.between(start, goal)) is not None:
                assert depths_of(fence, subdivided(way, 0.1)).min() > 0.0 and np.allclose(way[[0, -1]], [start, goal])
                assert length_of(way) == pytest.approx(length_of(ways.between(goal, start)))


def test_the_way_out_of_a_bay_hugs_its_corners_and_a_parted_fence_has_none():
    start, goal = np.array([50.0, 150, 10]), np.array([250.0, 150, 30])
    way = FenceWays(fence_of([U_SHAPE])).between(start, goal)
    assert np.allclose(way[1:-1, :2], [(100, 50), (200, 50)], atol=0.4) and (np.diff(way[:, 2]) > 0).all()
    barrier = np.array([(140, -10), (160, -10), (160, 60), (140, 60)], float)
    assert FenceWays(fence_of([U_SHAPE], [barrier])).between(start, goal) is None


def test_the_chart_follows_gnss_in_steps_and_widens_its_margin():
    zone = {"corners": (U_SHAPE - 25).tolist()}
    chart = Chart(Route(start=(0, 0, 3), guide_points=[(9, 0, 3)], altitude_range=(1, 8), keep_in=[zone]))
    here, calm = np.array([0.0, 0, 3]), chart.airspace(np.array([0.0, 0, 3]))
    chart.follow(Georeference((0, 0, 0), Frame(0.0, (0.1, 0.1, 0.1)), 1.5, 0.01), here)
    assert chart.frame == Frame()
    chart.follow(Georeference((0, 0, 0), Frame(0.0, (2.0, 0.0, 1.0)), 1.5, 0.01), here)
    airspace = chart.airspace(here)
    assert (airspace.floor, airspace.ceiling, airspace.margin) == pytest.approx((0, 7, calm.margin + 3))
    assert depths_of(airspace.fence, np.array([[-26.0, 0, 0]]))[0] == pytest.approx(1.0)
    assert chart.airspace(here, [np.array([-26.0, 0, 3])]).margin < 1.0
