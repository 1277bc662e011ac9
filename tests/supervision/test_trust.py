from dataclasses import replace

import numpy as np
import pytest

from tailsitter.geometry.rotations import hover_attitude
from tailsitter.messages import StateEstimate
from tailsitter.supervision.inputs import Health
from tailsitter.supervision.table import Hazard
from tailsitter.supervision.trust import OdometryTrust


def state(time, x=0.0, speed=0.0, heading=0.0):
    return StateEstimate(time, np.array([x, 0, 0]), np.array([speed, 0, 0]), hover_attitude(heading), np.zeros(3))


def doubts(trust, since, until, fixed_at=None, **error):
    for now in np.arange(since, until, 0.01):
        trust.judge(now, state(now, **error), Health(fixed_at=now if fixed_at is None else fixed_at), state(now))
    return trust.doubt


def test_an_estimate_that_no_scan_holds_is_doubted_until_several_have_again():
    trust = OdometryTrust(0.1)
    assert not doubts(trust, 0, 1) and not doubts(trust, 1, 1.3, fixed_at=1)
    assert doubts(trust, 1.3, 2, fixed_at=1) == "no scan holds the odometry"
    assert doubts(trust, 2, 2.2) and not doubts(trust, 2.2, 2.3)


@pytest.mark.parametrize("error", [{"x": 1.5}, {"speed": 2.0}, {"heading": 0.4}])
def test_one_that_comes_back_elsewhere_than_px4s_is_not_flown_on(error):
    trust = OdometryTrust(0.1)
    trust.judge(1.0, state(0.8), Health(fixed_at=1.0), None)
    assert doubts(trust, 1.0, 2.5, **error) == "odometry stopped"
    assert not doubts(trust, 2.5, 2.6)


def test_one_that_comes_back_elsewhere_during_a_rescue_makes_nothing_jump():
    trust = OdometryTrust(0.1)
    trust.judge(1.0, None, Health(), None)
    assert doubts(trust, 20, 21, x=2.5)
    trust.is_awaited = False
    assert not doubts(trust, 21, 21.1, x=9.0)
    assert trust.to_feed(state(21.1, x=9.2), Health(), None).position[0] == pytest.approx(0.2) and not trust.shift.any()


def test_one_that_the_supervisor_has_condemned_is_lost_however_fresh():
    trust = OdometryTrust(0.1)
    trust.judge(1.0, state(1.0), Health(fixed_at=1.0), None, is_condemned=True)
    assert trust.is_lost


def test_a_drift_is_forgiven_once_the_standby_no_longer_lands():
    trust = OdometryTrust(0.1)
    trust.judge(1.0, state(1.0), Health(1.0, {Hazard.DRIFTING: 1.0}, 1.0), None)
    trust.is_landing = True
    assert doubts(trust, 1, 5) == "the odometry drifts"
    trust.is_landing = False
    assert not doubts(trust, 5, 5.1)


def test_px4_is_fed_only_what_the_scene_holds():
    """Along x our estimate runs away, and jumps. Along y, PX4's has something to learn."""
    trust, doubted_at = OdometryTrust(0.1), None
    for now in np.arange(0, 4, 0.01):
        health = Health(fixed_at=now, loose_directions=((1.0, 0.0, 0.0),))
        position, velocity = np.array([0.25 * now**2 + 3 * (now > 1), 0.2 * now, 0]), np.array([0.5 * now, 0.2, 0])
        ours = replace(state(now), position=position, velocity=velocity)
        trust.judge(now, ours, health, state(now))
        fed = trust.to_feed(ours, health, state(now))
        doubted_at = doubted_at or (trust.doubt and now)
    assert fed.position == pytest.approx([0, 0.8, 0], abs=0.01) and fed.velocity == pytest.approx([0, 0.2, 0])
    assert trust.doubt == "the odometry drifts" and not trust.is_lost and doubted_at == pytest.approx(3, abs=0.03)


def test_one_that_has_run_off_along_a_loose_direction_is_not_flown_on_again():
    trust = OdometryTrust(0.1)
    for now in np.arange(0, 4, 0.01):
        ours, health = state(now, 2 * min(now, 1.5), 2.0 * (now < 1.5)), Health(now, {}, now, 0, 0, 0, ((1, 0, 0),))
        trust.judge(now, ours, health, state(now))
        trust.to_feed(ours, health, state(now))
    assert trust.doubt == "the odometry drifts" and trust.shift[0] < 0.1
