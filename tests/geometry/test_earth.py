"""Places on Earth, and level frames."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tailsitter.geometry.earth import distance_between, to_local, to_places
from tailsitter.geometry.frames import Frame

origins = st.tuples(st.floats(-85, 85), st.floats(-180, 180), st.floats(-400, 5000))
points = st.tuples(st.floats(-1e4, 1e4), st.floats(-1e4, 1e4), st.floats(-500, 500)).map(np.array)
turns = st.floats(-7, 7)


@given(origins, points)
def test_a_point_comes_back_from_its_place(origin, point):
    (place,) = to_places(origin, point[None])
    assert to_local(origin, tuple(place)) == pytest.approx(point, abs=1e-3)
    assert place[2] == pytest.approx(origin[2] + point[2])  # level, however the Earth falls away


@given(origins, points)
def test_level_distances_are_true(origin, point):
    (place,) = to_places(origin, (point * (1, 1, 0))[None])
    assert distance_between(origin, tuple(place)) == pytest.approx(math.hypot(*point[:2]), abs=0.02)


def test_x_is_east_and_y_north_by_the_known_lengths_of_a_degree():
    assert to_local((45, 7, 0), (45, 7.001, 0)) == pytest.approx((78.847, 0, 0), abs=0.002)
    assert to_local((45, 7, 0), (45.001, 7, 3)) == pytest.approx((0, 111.132, 3), abs=0.002)
    assert to_local((0, 179.9995, 0), (0, -179.9995, 0))[0] == pytest.approx(111.319, abs=0.002)
    assert distance_between((0, 0, 0), (0, 180, 0)) == pytest.approx(2 * 6_378_137)


@given(points, points, points, turns)
def test_a_frame_takes_its_point_keeps_distances_and_is_undone_by_its_inverse(point, image, other, turn):
    frame = Frame.taking(point, image, turn)
    both = frame.apply(np.array([point, other]))
    assert both[0] == pytest.approx(image, abs=1e-6)
    assert math.dist(*both) == pytest.approx(math.dist(point, other), abs=1e-6)
    assert frame.inverse.apply(both[1]) == pytest.approx(other, abs=1e-6)


def test_frames_turn_anticlockwise_and_differ_by_the_short_way_round():
    east = np.array([1.0, 0.0, 0.0])
    assert Frame(math.pi / 2).apply(east) == pytest.approx((0, 1, 0))
    assert Frame(3.1).differences(Frame(-3.1), 10 * east) == pytest.approx((0.832, 0.083), abs=1e-3)
