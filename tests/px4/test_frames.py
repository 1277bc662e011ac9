import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tailsitter.geometry.rotations import hover_attitude
from tailsitter.messages import StateEstimate
from tailsitter.px4.ages import UsualAge
from tailsitter.px4.frames import quaternion_wxyz, swap_attitude, swap_body, swap_world
from tailsitter.px4.odometry import OdometryFeed, is_usable
from tailsitter.px4.timing import Pulse


def test_a_hover_is_level_for_px4_and_cruise_is_nose_down():
    yaw_pitch_roll = Rotation.from_matrix(swap_attitude(hover_attitude(0.5))).as_euler("ZYX")
    assert yaw_pitch_roll == pytest.approx([-0.5, 0, 0])
    cruise = Rotation.from_euler("y", -15, degrees=True).as_matrix()
    assert Rotation.from_matrix(swap_attitude(cruise)).as_euler("ZYX", degrees=True) == pytest.approx([0, -75, 0])


def test_vectors_and_attitudes_convert_consistently(rng):
    for attitude in Rotation.from_quat(rng.normal(size=(50, 4))).as_matrix():
        vector = rng.normal(size=3)
        assert swap_attitude(attitude) @ swap_body(vector) == pytest.approx(swap_world(attitude @ vector))


def test_quaternions_agree_with_scipy_also_at_half_turns(rng):
    for x, y, z, w in np.vstack([rng.normal(size=(200, 4)), np.eye(4)]):
        matrix = Rotation.from_quat([x, y, z, w]).as_matrix()
        assert abs(np.dot(quaternion_wxyz(matrix), [w, x, y, z])) == pytest.approx(math.hypot(x, y, z, w))


def cruising(time, offset=0.0):
    return StateEstimate(time, np.array([15 * time, offset, 2.0]), np.array([15.0, 0, 0]), np.eye(3), np.zeros(3))


def test_only_a_jump_counts_as_a_reset_of_the_odometry():
    feed = OdometryFeed()
    estimates = [cruising(0.0), cruising(0.02), cruising(2.0), cruising(2.02, 1.0), cruising(2.04, 1.0)]
    assert [feed.messages(estimate)[0].reset_counter for estimate in estimates] == [0, 0, 0, 1, 1]


@pytest.mark.parametrize(("offset", "usable"), [(1e7, True), (math.nan, False), (-math.inf, False), (1e300, False)])
def test_an_estimate_must_be_finite(offset, usable):
    assert is_usable(cruising(0.0, offset)) == usable


def test_a_pulse_keeps_its_rate_under_jitter_and_survives_clock_jumps(rng):
    pulse = Pulse(0.02)
    assert sum(pulse.due(0.01 * i + rng.uniform(0, 0.004)) for i in range(1000)) == pytest.approx(500, abs=1)
    assert [pulse.due(time) for time in (100.0, 100.001, 5.0, 5.001, 5.02)] == [True, False, True, False, True]


def test_px4_gets_small_coordinates_however_far_the_origin_is():
    feed, start = OdometryFeed(), np.array([500_010.0, 5_400_020.0, 300.0])
    positions = (start, np.add(start, (0.0, 0.01, 0.0)))
    estimates = (StateEstimate(0.1 * i, p, np.zeros(3), np.eye(3), np.zeros(3)) for i, p in enumerate(positions))
    (first,), (second,) = map(feed.messages, estimates)
    assert np.float32(second.y) - np.float32(first.y) == pytest.approx(-0.01, abs=1e-4)


def test_a_lag_counts_once_it_is_the_median_of_21_cycles():
    age, usual = UsualAge(), []
    for seconds in [0.01] * 50 + [0.2] * 11:
        age.add(seconds)
        usual.append(age.seconds)
    assert usual[-2:] == [0.01, 0.2]
