import math

import numpy as np
import pytest

from tailsitter.supervision.battery import LAST_CHARGE, BatteryWatch, Need


def fly_out(length, endurance, charge=1.0, reserve=0.15, sag=0.0):
    """At 10 m/s until the battery needs something: that, the distance flown and the charge."""
    watch = BatteryWatch(reserve, 10.0)
    for time in np.arange(0.0, length / 10.0, 0.1):
        left = charge - time / endurance - sag * min(time / 2.0, 1.0)
        watch.hear(time, math.ceil(100 * left) / 100, 10.0)
        if need := watch.need((np.array([length - 10.0 * time]), np.array([math.inf])), 10.0 * time, 10.0):
            break
    return need, 10.0 * time, left


def test_a_route_that_the_battery_covers_is_flown_to_its_end_even_if_the_voltage_sags():
    assert fly_out(3000, 400)[0] == fly_out(3000, 500, sag=0.1)[0] == Need.NOTHING


@pytest.mark.parametrize("seed", range(20))
def test_one_that_it_does_not_cover_is_given_up_with_enough_left_to_get_home(seed):
    rng = np.random.default_rng(seed)
    endurance, charge = rng.uniform(150, 1500), rng.uniform(0.5, 1.0)
    need, distance, left = fly_out(10.0 * endurance * charge * rng.uniform(1.0, 3.0), endurance, charge)
    assert need == Need.RETURN and left - (distance / 10.0 + 10.0) / endurance > 0.15


def test_a_hover_out_of_reach_of_home_lands_before_the_battery_is_empty():
    watch, needs = BatteryWatch(0.15, 10.0), {}
    for time in np.arange(0.0, 150.0, 0.5):
        watch.hear(time, round(0.5 - time / 300, 2), None)
        needs.setdefault(watch.need(None, 5000.0, 30.0) if time > 15 else Need.NOTHING, watch.charge)
    assert Need.RETURN not in needs and LAST_CHARGE + 30 / 300 < needs[Need.COME_DOWN] < needs[Need.LAND] < 0.35


def test_one_wrong_report_is_ignored():
    watch = BatteryWatch(0.15, 10.0)
    for step in range(100):
        watch.hear(0.1 * step, 0.0 if 50 <= step < 60 else 0.9, 10.0)
        assert watch.need(None, 100.0, 10.0) == Need.NOTHING


def test_without_a_reserve_the_battery_is_ignored():
    assert fly_out(3000, 100, reserve=0.0)[0] == Need.NOTHING
