import numpy as np
import pytest

from tailsitter.geometry.rotations import hover_attitude
from tailsitter.messages import StateEstimate
from tailsitter.supervision.inputs import Health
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
