import numpy as np
import pytest
from airframe.wings import write_stalling_airframe

from tailsitter.airframe.aerodynamics import GRAVITY, NORMAL
from tailsitter.airframe.stall import find_stall
from tailsitter.config import load_config
from tailsitter.planning.pace import Pace

OUT_ACROSS_AND_BACK = np.array([[0, 0, 3], [50, 0, 3], [50, 50, 3], [0, 50, 3.0]])


def test_a_wing_that_stalls_hard_keeps_its_top_speed_through_the_air():
    pace = Pace(load_config("arkbird"))
    assert pace.in_wind([15.0] * 3, OUT_ACROSS_AND_BACK, (-4.0, 0.0, 0.0)) == pytest.approx([11, np.sqrt(209), 15])
    assert min(pace.in_wind([15.0] * 3, OUT_ACROSS_AND_BACK, (-20.0, 0.0, 0.0))) > 5.0


def test_a_stalled_cruise_is_slow_enough_to_shed_lift_without_leaving_the_stall(tmp_path):
    config = load_config(write_stalling_airframe(tmp_path, 22.0))
    speed = max(Pace(config).in_wind([15.0] * 3, OUT_ACROSS_AND_BACK, (0.0, 0.0, 0.0)))
    degrees = np.arange(find_stall(config.wing).peak_deg, 60)
    least_lift = (speed**2 * config.wing[180 + degrees, NORMAL, 3] / np.cos(np.radians(degrees))).min()
    assert speed < 15.0 and 0.8 * GRAVITY < least_lift < 0.95 * GRAVITY


def test_a_gentle_wing_keeps_it_over_the_ground(airframe):
    assert Pace(airframe).in_wind([15.0] * 3, OUT_ACROSS_AND_BACK, (-4.0, 0.0, 0.0)) == [15.0] * 3
