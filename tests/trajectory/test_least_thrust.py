import numpy as np
import pytest

from tailsitter.airframe.air import AirEstimate
from tailsitter.airframe.flatness import Motion, flat_to_flight
from tailsitter.config import load_config
from tailsitter.geometry.vectors import ZERO
from tailsitter.trajectory.constraints import least_thrust
from tailsitter.trajectory.transcription import planning_limits


def least_at(speed, side_jerk):
    airframe = load_config("arkbird")
    flight = flat_to_flight(
        airframe.planning_wing, ZERO, Motion((speed, 0.0, 0.0), ZERO, (0.0, side_jerk, 0.0), 0.0, 0.0)
    )
    return least_thrust(planning_limits(airframe, 15.0, AirEstimate()), flight)[0]


def test_the_least_thrust_rises_with_a_roll_at_speed_and_stays_below_a_hovers():
    assert least_at(14.0, 0.0) == pytest.approx(1.2, rel=0.1)
    assert np.all(np.diff([least_at(14.0, jerk) for jerk in (0.0, 5.0, 15.0)]) > 0.2)
    assert least_at(14.0, 1000.0) < 7.0
