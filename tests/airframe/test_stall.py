import re

import numpy as np
import pytest
from airframe.wings import write_stalling_airframe

from tailsitter.airframe.aerodynamics import GRAVITY, NORMAL, coefficient
from tailsitter.airframe.flatness import Motion, flat_to_flight
from tailsitter.airframe.stall import stall_excess
from tailsitter.config import load_config
from tailsitter.errors import InputError
from tailsitter.geometry.vectors import ZERO
from tailsitter.tools.bench.random_corridors import random_corridor
from tailsitter.trajectory.optimizer import Optimizer


@pytest.fixture(scope="module")
def stalling(tmp_path_factory):
    return load_config(write_stalling_airframe(tmp_path_factory.mktemp("wing")))


def test_the_reference_wing_stalls_gently(airframe):
    assert airframe.stall.top_speed == np.inf
    assert stall_excess(airframe.stall, (15.0, 0.0, 0.0), (0.0, 0.0, 1.0))[0] < 0.0


def test_the_stall_is_found_where_the_lift_falls(stalling):
    stall = stalling.stall
    assert 10.0 < np.degrees(stall.first_angle) < np.degrees(stall.last_angle) < 18.0
    level = flat_to_flight(stalling.wing, ZERO, Motion((stall.top_speed, 0.0, 0.0), ZERO, ZERO, 0.0, 0.0))
    assert level.alpha == pytest.approx(stall.least_angle)


def test_where_plans_may_be_the_map_takes_the_largest_angle_of_attack(stalling, rng):
    angles = np.radians(np.arange(-10.0, 175.0, 0.05))
    normal = np.array([coefficient(stalling.wing, NORMAL, alpha)[0] for alpha in angles])
    ambiguous = 0
    for speed, accel in zip(rng.uniform(3, 17, 400), rng.normal(0, 3, (400, 3)), strict=True):
        flight = flat_to_flight(stalling.wing, ZERO, Motion((speed, 0.0, 0.0), tuple(accel), ZERO, 0.0, 0.0))
        if stall_excess(stalling.stall, flight.air, flight.force)[0] <= 0.0:
            needed = np.hypot(accel[1], accel[2] + GRAVITY) * np.cos(angles) - accel[0] * np.sin(angles)
            roots = angles[np.flatnonzero(np.diff(np.sign(needed - speed**2 * normal)))]
            assert flight.alpha == pytest.approx(roots[-1], abs=1e-3)
            ambiguous += len(roots) > 1
    assert ambiguous > 20


def test_plans_stay_beyond_the_stall_at_speed(stalling, rng):
    optimizer, fastest = Optimizer(stalling, stalling.optimizer), 0.0
    for index in range(8):
        solution = optimizer.solve(random_corridor(stalling, 8, index % 2 == 1, rng))
        assert solution.trajectory, solution.violation
        reference = solution.trajectory.reference_at(np.linspace(0, solution.trajectory.duration, 500), stalling.wing)
        air = np.einsum("nij,ni->nj", reference.attitudes, reference.derivatives[:, 1])
        speeds = np.linalg.norm(air, axis=1)
        assert np.arctan2(-air[:, 2], air[:, 0])[speeds > 6.0].min() > stalling.stall.last_angle + np.radians(2.0)
        fastest = max(fastest, speeds.max())
    assert fastest > 14.0


def test_a_top_speed_that_needs_attached_flow_is_refused_with_one_that_works(tmp_path):
    with pytest.raises(InputError, match=r"planning_limits.max_speed: .*stalls hard between 2\d and 2\d") as refusal:
        load_config(write_stalling_airframe(tmp_path, stall_deg=22.0))
    advised = float(re.search(r"[\d.]+", refusal.value.remedy)[0])
    assert load_config(write_stalling_airframe(tmp_path, 22.0, advised)).planning_limits.max_speed == advised
