import numpy as np
import pytest

from tailsitter.control.model import ModelState
from tailsitter.control.touchdown import Touchdown

UPRIGHT = ((0.0, 0.0, 1.0), (0.0, 1.0, 0.0), (-1.0, 0.0, 0.0))
LEANING = ((0.6, 0.0, 0.8), (0.0, 1.0, 0.0), (-0.8, 0.0, 0.6))


def after(seconds, touchdown=None, thrust=2.0, force=9.8, accel=0.0, attitude=UPRIGHT, is_led_down=True, step=0.01):
    """Ever landed, within that time."""
    touchdown, has_landed = touchdown or Touchdown(), False
    for time in np.arange(0, seconds, step):
        state = ModelState((0, 0, 0), (0, 0, accel * time), attitude, thrust, (0, 0, 0))
        touchdown.update(state, step, is_led_down, force)
        has_landed |= touchdown.has_landed
    return has_landed


def test_it_has_landed_once_all_sources_have_agreed_for_a_while():
    assert not after(0.5) and after(0.7)


@pytest.mark.parametrize(
    "dissent",
    [{"thrust": 9.0}, {"force": 2.0}, {"force": None}, {"accel": -7.8}, {"attitude": LEANING}, {"is_led_down": False}],
    ids=["the motors bear it", "a frozen estimate", "no accelerometer", "a stuck accelerometer", "on the wing", "held"],
)
def test_one_source_that_disagrees_keeps_the_motors_running(dissent):
    assert not after(5, **dissent)


def test_time_in_which_nothing_was_looked_at_is_no_evidence():
    touchdown = Touchdown()
    assert not after(0.5, touchdown) and not after(0.1, touchdown, step=0.1) and not after(0.5, touchdown)


def test_without_the_accelerometer_it_idles_for_px4_to_judge():
    assert not after(1, touchdown := Touchdown(), force=None) and touchdown.is_resting


@pytest.mark.parametrize(("source", "agreeing", "dissenting"), [("thrust", 0.44, 0.46), ("force", 0.76, 0.74)])
def test_the_shares_of_the_weight_are_the_manuals(source, agreeing, dissenting):
    assert after(2, **{source: 9.81 * agreeing}) and not after(2, **{source: 9.81 * dissenting})


def test_it_idles_after_a_quarter_second_and_a_fall_undoes_that():
    after(0.235, touchdown := Touchdown())
    assert not touchdown.is_resting
    after(0.02, touchdown)
    assert touchdown.is_resting
    assert not after(0.1, touchdown, accel=-9.0) and not touchdown.is_resting
