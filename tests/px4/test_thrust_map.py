import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tailsitter.airframe.aerodynamics import aero_accel
from tailsitter.geometry.rotations import hover_attitude
from tailsitter.messages import StateEstimate
from tailsitter.px4.thrust_map import ThrustMap


def fly(airframe, seconds, thrust_accel, reading, velocity=(0, 0, 0.5), attitude=None):
    """The map after `seconds` in which the accelerometer gives `reading(time, throttle)`."""
    thrust_map, velocity = ThrustMap(airframe), np.array(velocity, float)
    attitude = hover_attitude(0.0) if attitude is None else attitude
    for time in np.arange(0, seconds, 0.01):
        estimate = StateEstimate(time, time * velocity, velocity, attitude, np.zeros(3))
        thrust_map.learn(estimate, reading(time, thrust_map.throttle(thrust_accel)))
    return thrust_map.full_thrust_accel


def test_follows_a_sagging_battery_through_vibration(airframe, rng):
    learnt = fly(airframe, 100, 9.81, lambda time, throttle: (22 - 0.03 * time) * throttle + rng.normal(0, 3))
    assert learnt == pytest.approx(19, rel=0.02)


def test_leaves_a_sudden_change_to_the_controller(airframe):
    assert 21.3 < fly(airframe, 1.4, 9.81, lambda _, throttle: 17 * throttle) < 22


def test_learns_nothing_on_the_stand(airframe):
    assert fly(airframe, 10, 8.0, lambda *_: 9.81, velocity=(0, 0, 0)) == 22


def test_learns_nothing_from_idling_on_the_ground_or_from_nan(airframe):
    assert fly(airframe, 10, 4.0, lambda *_: 9.81) == pytest.approx(22, rel=0.005)
    assert fly(airframe, 2, 9.81, lambda *_: math.nan) == 22


def test_does_not_take_the_wings_force_for_thrust(airframe):
    attitude, velocity = Rotation.from_euler("y", -20, degrees=True).as_matrix(), np.array([15.0, 0, 0])
    axial = aero_accel(airframe.wing, airframe.side_force_scale, tuple(velocity @ attitude))[0]
    assert abs(axial) > 0.1
    learnt = fly(airframe, 30, 5.0, lambda _, throttle: 22 * throttle + axial, velocity, attitude)
    assert learnt == pytest.approx(22, rel=1e-3)
