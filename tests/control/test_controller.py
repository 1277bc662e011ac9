import math

import daqp
import numpy as np
import pytest
from control.closed_loop import fly, hover
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.control.controller import Controller
from tailsitter.control.settings import MpcSettings
from tailsitter.geometry.rotations import hover_attitude
from tailsitter.messages import ImuSample, StateEstimate

numbers = st.one_of(st.floats(-20, 20), st.floats(-20, 20), st.floats(-1e7, 1e7), st.floats())
vectors = st.one_of(*(st.tuples(each, each, each) for each in (st.floats(-20, 20), numbers))).map(np.array)
STILL = np.zeros(3)
turns = st.tuples(*[st.floats(-3.2, 3.2)] * 3)


def at_rest(time, position=(0.0, 0.0, 0.0), heading=0.0):
    return StateEstimate(time, np.array(position), np.zeros(3), hover_attitude(heading), np.zeros(3))


def inputs_of(command):
    return np.array([command.thrust_accel, *command.body_rates])


@given(st.lists(st.tuples(st.one_of(st.just(0.0), numbers), vectors, vectors, turns, vectors, vectors), max_size=6))
@example(cycles=[(0.0, STILL, STILL, STILL, rates, STILL) for rates in (np.array([0.0, 0.0, 1e156]), STILL)])
def test_commands_stay_within_limits_whatever_comes_in(airframe, cycles):
    controller = Controller(airframe, MpcSettings())
    controller.follow(hover())
    least, most = controller.limits
    for i, (clock_error, position, velocity, turn, rates, force) in enumerate(cycles):
        time = 0.01 * i + clock_error
        controller.add_imu(ImuSample(time, force, rates))
        command = controller.step(
            StateEstimate(time, position, velocity, Rotation.from_rotvec(turn).as_matrix(), rates)
        )
        assert math.isfinite(command.time)
        assert np.all((least <= inputs_of(command)) & (inputs_of(command) <= most))
    assert math.isfinite(sum(controller.air.wind) + controller.air.aero_scale)
    failures = controller.solver_failures
    controller.step(at_rest(1.0))
    assert controller.solver_failures == failures


def test_keeps_flying_when_the_qp_solver_fails(airframe, monkeypatch):
    monkeypatch.setattr(daqp, "solve", lambda _, gradient, *args, **kwargs: (gradient * np.nan, 0.0, -4, {}))
    flown = fly(airframe, hover(), 3, wind=(4, 0, 0))
    assert flown.controller.solver_failures == 300
    assert flown.errors.max() < 0.12


def test_a_broken_trajectory_gives_a_hover_command(airframe):
    controller = Controller(airframe, MpcSettings())
    controller.follow(hover((math.nan, 0.0, 0.0)))
    assert inputs_of(controller.step(at_rest(0.0))) == pytest.approx([GRAVITY, 0, 0, 0], abs=0.1)
    assert controller.solver_failures == 1


def test_holds_its_place_until_it_is_given_a_trajectory(airframe):
    controller, estimate = Controller(airframe, MpcSettings()), at_rest(5.0, (1.0, 2.0, 3.0), heading=2.0)
    assert controller.step(estimate).body_rates == pytest.approx(np.zeros(3), abs=1e-6)
    assert controller.reference.attitude == pytest.approx(estimate.attitude)
    controller.follow(hover((1.0, 2.0, 3.5), heading=2.0))
    assert controller.step(at_rest(5.01, (1.0, 2.0, 3.0), heading=2.0)).thrust_accel > GRAVITY + 1
    assert controller.tracking_error == pytest.approx(0.5)


def test_inflow_keeps_the_commands_to_what_the_torques_allow(airframe):
    def step(airframe):
        controller, gliding = Controller(airframe, MpcSettings()), np.array([20.0, 0.0, 0.0])
        controller.follow(hover((-5.0, 3.0, 2.0)))
        states = (StateEstimate(time, STILL, gliding, np.eye(3), STILL) for time in np.arange(0.0, 0.1, 0.01))
        return np.array([inputs_of(controller.step(state)) for state in states])

    strong, weak = (step(airframe.model_copy(update={"zero_thrust_airspeed": speed})) for speed in (1000.0, 30.0))
    assert strong[:, 0].min() < 2
    assert weak[:, 0].min() > 7
    assert np.abs(strong[:, 2]).max() > 4
    assert np.all(np.abs(weak[:, 1:]) < [1.26, 2.51, 1.51])


def test_limits_lie_between_the_planner_s_and_the_motors(airframe):
    least, most = Controller(airframe, MpcSettings()).limits
    planning = airframe.planning_limits
    assert 0 < least[0] < planning.thrust_accel[0] < planning.thrust_accel[1] < most[0] < airframe.max_thrust_accel
    assert np.all(most[1:] > planning.max_rates)
