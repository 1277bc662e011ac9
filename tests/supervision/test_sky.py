"""Telling open sky from a LiDAR that sees nothing."""

import numpy as np

from tailsitter.messages import RegisteredScan
from tailsitter.supervision.sky import Sky, solid_returns

NOTHING = np.empty((0, 3))


def at(height, x=0.0):
    return np.array([x, 0.0, height])


def level_surface(rng, height):
    return rng.uniform((-5, -5, height), (5, 5, height), (400, 3))


def test_an_empty_scan_is_open_sky_only_where_the_ground_is_out_of_range():
    sky = Sky(lowest_level=0.5, trusted_range=25.0)
    assert [sky.is_open(at(height), NOTHING, 0.0) for height in (3, 15, 25, 60)] == [False, False, True, True]
    assert not sky.is_open(at(25), NOTHING, height_error=10.0)


def test_a_roof_that_was_seen_beneath_counts_as_the_ground_until_it_is_left_behind(rng):
    sky = Sky(0.5, 25.0)
    assert not sky.is_open(at(60), level_surface(rng, 55.0), 0.0)
    assert not sky.is_open(at(60, x=10), NOTHING, 0.0)
    assert sky.is_open(at(60, x=100), NOTHING, 0.0)


def test_dust_is_not_a_surface(rng):
    dust, surface = rng.uniform(-20, 20, (200, 3)), level_surface(rng, -31.0)
    solid = solid_returns(RegisteredScan(0.0, np.vstack([dust, surface]), at(0)))
    assert 390 <= len(solid) <= 403


def test_a_wall_that_stops_answering_is_no_open_sky_unless_it_is_out_of_view(rng):
    sky, towards = Sky(0.0, 30.0), np.array([1.0, 0.0, 0.0])
    wall = rng.uniform((12, -20, 55), (12, 20, 70), (3000, 3))
    sky.is_open(at(60), wall, 0.0, towards)
    assert not sky.is_open(at(60), NOTHING, 0.0, towards)
    assert sky.is_open(at(60), NOTHING, 0.0, -towards) and sky.is_open(at(60, x=-30), NOTHING, 0.0, towards)
