import numpy as np
import pytest
from airframe.wings import write_stalling_airframe

from tailsitter.airframe.aerodynamics import AXIAL, GRAVITY, NORMAL, coefficient
from tailsitter.airframe.flatness import Motion, flat_to_flight
from tailsitter.airframe.stall import attached_trim, expected_wing, find_stall, must_cruise_stalled, smoothed_wing
from tailsitter.config import load_config
from tailsitter.geometry.vectors import ZERO
from tailsitter.tools.bench.random_corridors import random_corridor
from tailsitter.trajectory.optimizer import Optimizer


@pytest.fixture(scope="module", params=[11.0, 22.0])
def stall_deg(request):
    return request.param


@pytest.fixture(scope="module")
def stalling(tmp_path_factory, stall_deg):
    return load_config(write_stalling_airframe(tmp_path_factory.mktemp("wing"), stall_deg))


def normal_force(wing, degrees):
    return np.array([coefficient(wing, NORMAL, alpha)[0] for alpha in np.radians(degrees)])


def level_alpha_deg(wing, speed):
    return np.degrees(flat_to_flight(wing, ZERO, Motion((speed, 0.0, 0.0), ZERO, ZERO, 0.0, 0.0)).alpha)


def test_a_gentle_wing_is_planned_on_as_it_is(airframe):
    assert find_stall(airframe.wing) is None
    assert np.array_equal(airframe.planning_wing, airframe.wing)


@pytest.mark.parametrize("side", [1, -1])
def test_the_stall_is_found_where_the_lift_falls(stalling, stall_deg, side):
    stall = find_stall(stalling.wing, side)
    assert stall.first_deg < stall.peak_deg < stall.last_deg
    assert stall.peak_deg == pytest.approx(stall_deg, abs=2)


def test_attached_flow_and_the_hover_keep_the_tables_forces(stalling):
    degrees = np.r_[1 : find_stall(stalling.wing).first_deg - 2, 80:100]
    assert normal_force(smoothed_wing(stalling.wing), degrees) == pytest.approx(
        normal_force(stalling.wing, degrees), 0.05
    )


def test_each_level_speed_has_one_angle_on_the_smoothed_wing_but_not_on_the_true_one(stalling):
    degrees = np.arange(0.5, 89.0, 0.1)
    smoothed, true = (
        np.diff(normal_force(wing, degrees) / np.cos(np.radians(degrees))).min()
        for wing in (stalling.planning_wing, stalling.wing)
    )
    assert true < 0.0 < smoothed


def test_the_angle_of_attack_comes_down_through_the_stall_without_a_jump(stalling):
    angles = np.array([level_alpha_deg(stalling.planning_wing, speed) for speed in np.arange(3.0, 22.0, 0.02)])
    assert -1.0 < np.diff(angles).min() <= np.diff(angles).max() < 0.0
    assert angles[-1] < find_stall(stalling.wing).first_deg


def test_a_wing_that_can_carry_the_weight_cruises_in_attached_flow(stalling):
    stall = find_stall(stalling.wing)
    (carried,) = normal_force(stalling.wing, [stall.first_deg - 2])
    speed = np.sqrt(GRAVITY * np.cos(np.radians(stall.first_deg - 2)) / carried)
    assert level_alpha_deg(smoothed_wing(stalling.wing), speed) == pytest.approx(stall.first_deg - 2, abs=1)


def test_corridors_are_solved_at_speed(stalling, rng):
    optimizer, fastest = Optimizer(stalling, stalling.optimizer), 0.0
    for index in range(8):
        solution = optimizer.solve(random_corridor(stalling, 8, index % 2 == 1, rng))
        assert solution.trajectory, solution.violation
        times = np.linspace(0, solution.trajectory.duration, 500)
        reference = solution.trajectory.reference_at(times, stalling.planning_wing)
        fastest = max(fastest, np.linalg.norm(reference.derivatives[:, 1], axis=1).max())
    assert fastest > 14.0


def test_the_attached_trim_balances_the_weight(stalling):
    stall = find_stall(stalling.wing)
    trim = attached_trim(stalling.wing, stall, 25.0)
    alpha = np.radians(trim.alpha_deg)
    normal, axial = (25.0**2 * coefficient(stalling.wing, direction, alpha)[0] for direction in (NORMAL, AXIAL))
    assert [normal, axial + trim.thrust_accel] == pytest.approx(
        GRAVITY * np.array([np.cos(alpha), np.sin(alpha)]), abs=0.1
    )
    assert attached_trim(stalling.wing, stall, 5.0) is None


def test_a_wing_cruises_stalled_if_it_lacks_lift_or_needs_too_little_thrust(stalling, airframe):
    assert not must_cruise_stalled(stalling.wing, 25.0, 0.0)
    assert must_cruise_stalled(stalling.wing, 5.0, 0.0) and must_cruise_stalled(stalling.wing, 15.0, 9.0)
    assert not must_cruise_stalled(stalling.wing, 25.0, 9.0)  # even stalled, it would lift too much
    assert not must_cruise_stalled(airframe.wing, 5.0, 9.0)


def test_plans_that_cruise_stalled_count_on_less_of_the_lift_that_the_stall_takes(stalling):
    stall = find_stall(stalling.wing)
    degrees = np.arange(stall.peak_deg, stall.last_deg)
    usual, stalled = (
        (normal_force(smoothed_wing(stalling.wing, flag), degrees) / normal_force(stalling.wing, degrees)).max()
        for flag in (False, True)
    )
    assert stalled < usual


def test_the_expected_wing_softens_only_a_hard_stall(stalling, airframe):
    degrees = np.arange(1.0, 45.0, 0.1)
    true, expected = (normal_force(wing, degrees) for wing in (stalling.wing, expected_wing(stalling.wing)))
    assert np.diff(true).min() < np.diff(expected).min() < 0.0
    assert expected[:30] == pytest.approx(true[:30], rel=0.02)
    assert expected_wing(airframe.wing) is airframe.wing
