"""PX4's own estimate as the bridge reads it, and what PX4 is told of ours."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tailsitter.messages import StateEstimate
from tailsitter.px4.estimate import Px4Estimate
from tailsitter.px4.odometry import OdometryFeed

FAR = np.array([500_000.0, 5_000_000.0, 0.0])


def circling(time):
    """At 12 m/s, in a map projection's coordinates."""
    turn = Rotation.from_rotvec([0, 0, 0.5 * time])
    position, velocity = FAR + turn.apply([24, 0, 0]) + 100, turn.apply([0, 12, 0])
    return StateEstimate(time, position, velocity, turn.as_matrix(), np.array([0, 0, 0.5]))


def test_it_is_brought_to_our_frame_and_time_and_outlasts_a_reset():
    """The feed's messages stand in for PX4's, which have the same form. They come 12 ms late."""
    feed, estimate = OdometryFeed(), Px4Estimate()
    for time in (step / 100 for step in range(1500)):
        for message in feed.messages(circling(time)):
            if time > 14.5:
                message.x, message.reset_counter = message.x + 7, 1
            estimate.receive(time + 0.012, message)
        if time < 14:
            estimate.align(circling(time))
    found, true = estimate.at(15.0), circling(15.0)
    assert found.position == pytest.approx(true.position, abs=0.03)
    assert found.velocity == pytest.approx(true.velocity, abs=0.03) and np.allclose(
        found.attitude, true.attitude, atol=0.003
    )
    assert estimate.take_sample().specific_force == pytest.approx([-6, 0, 9.81], abs=0.05)
    assert estimate.at(15.3) is None


def test_px4_is_told_an_uncertainty_that_grows():
    feed = OdometryFeed()
    (sure,) = feed.messages(circling(0.0))
    feed.position_uncertainty, feed.velocity_uncertainty = 2.0, 2.0
    (unsure,) = feed.messages(circling(0.02))
    assert unsure.pose_covariance[0] > 10 * sure.pose_covariance[0]
    assert unsure.velocity_covariance[6] > 2 * sure.velocity_covariance[6]


@pytest.mark.parametrize(("gap", "silence"), [(0.2, 0.2), (0.6, 1.3), (2.0, 2.0)])
def test_a_gap_that_would_make_px4s_height_jump_is_stretched(gap, silence):
    feed = OdometryFeed()
    feed.messages(circling(0.0))
    first = next(time for time in gap + np.arange(200) / 100 if feed.messages(circling(time)))
    assert first == pytest.approx(silence, abs=0.015)


def test_it_follows_the_aircraft_through_a_transition(rig):
    rig.cruise()
    found = rig.bridge.px4_estimate.at(rig.now)
    assert found.position == pytest.approx(rig.plant.position, abs=0.4)
    assert found.velocity == pytest.approx(rig.plant.velocity, abs=0.2)
    assert (Rotation.from_matrix(found.attitude) * Rotation.from_quat(rig.plant.quaternion).inv()).magnitude() < 0.05
