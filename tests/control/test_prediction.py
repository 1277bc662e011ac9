import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from tailsitter.airframe.aerodynamics import GRAVITY, aero_accel
from tailsitter.control import force_filter
from tailsitter.control.accelerometer import Accelerometer
from tailsitter.control.condensing import (
    CHANGE_SIZE,
    ERRORS,
    INPUTS,
    condense,
    correction_bounds,
    feed_forward,
    gains_along,
)
from tailsitter.control.force_filter import STATE_SIZE
from tailsitter.control.model import Model, ModelState, advance
from tailsitter.messages import ImuSample

LIMITS = np.array([[1.0, -3.0, -3.0, -3.0], [20.0, 3.0, 3.0, 3.0]])


def vec(values):
    return tuple(values.tolist())


def axes(matrix):
    return tuple(map(vec, matrix.T))


@pytest.fixture
def model(airframe):
    wings = airframe.wing, airframe.planning_wing
    return Model(*wings, airframe.side_force_scale, (2.0, -3.0, 0.5), (0.2, -0.1, 0.3), 0.9, 0.035, 0.05, 0.03)


def random_state(rng):
    attitude = Rotation.from_rotvec(rng.normal(size=3)).as_matrix()
    return ModelState((0.0, 0.0, 0.0), vec(rng.uniform(-9, 9, 3)), axes(attitude), 9.0, vec(rng.uniform(-2, 2, 3)))


@pytest.mark.parametrize("seed", range(5))
def test_steps_agree_with_the_equations_of_motion(model, seed):
    state, thrust, rates = random_state(np.random.default_rng(seed)), 14.0, (1.0, -2.0, 0.5)

    def slope(_, x):
        attitude = x[6:15].reshape(3, 3)
        air = vec((x[3:6] - model.wind) @ attitude)
        aero = aero_accel(model.wing, model.side_force_scale, air)
        push = model.thrust_gain * (1 - model.inflow_loss * max(air[0], 0)) * x[15]
        accel = attitude @ np.sum([aero, model.residual, (push, 0, 0)], axis=0) - (0, 0, GRAVITY)
        lags = [(thrust - x[15]) / model.thrust_lag, *(rates - x[16:]) / model.rate_lag]
        return np.concatenate([x[3:6], accel, np.cross(attitude, x[16:]).ravel(), lags])

    def flat(s):
        return np.concatenate([s.position, s.velocity, np.transpose(s.attitude).ravel(), [s.thrust], s.rates])

    exact = solve_ivp(slope, (0, 0.2), flat(state), rtol=1e-9, atol=1e-9).y[:, -1]
    for _ in range(10):
        state, _ = advance(model, state, thrust, rates, 0.02)
    assert flat(state) == pytest.approx(exact, abs=5e-3)


@pytest.mark.parametrize("seed", range(5))
def test_condensed_rows_are_the_derivatives_of_the_errors(model, seed):
    rng = np.random.default_rng(seed)
    state, blocks, durations = random_state(rng), np.array([0, 1, 1, 2, 2, 2], np.int64), np.full(6, 0.03)
    commands = rng.uniform(*LIMITS, (6, INPUTS))
    attitudes, flown = [np.transpose(state.attitude)], state
    for command in commands:
        flown, _ = advance(model, flown, command[0], vec(command[1:]), 0.03)
        attitudes.append(np.transpose(flown.attitude))

    def rows_for(corrections):
        rows, changes = np.zeros((13, ERRORS * 6)), np.zeros((12, CHANGE_SIZE))
        moved = commands + corrections.reshape(3, INPUTS)[blocks]
        condense(
            model, state, moved, durations, blocks, np.zeros((7, 4, 3)), np.ascontiguousarray(attitudes), changes, rows
        )
        return rows

    numeric = np.array([(rows_for(step)[-1] - rows_for(-step)[-1]) / 2e-6 for step in 1e-6 * np.eye(12)])
    # The Jacobians are frozen over a step, which costs a few per cent.
    assert np.all(
        np.linalg.norm(rows_for(np.zeros(12))[:-1] - numeric, axis=1) < 0.05 * np.linalg.norm(numeric, axis=1)
    )


def test_feed_forward_leads_a_ramp_by_the_lag(model):
    times, commands = np.linspace(0, 0.1, 6), np.empty((5, INPUTS))
    inputs = np.array([9.0, 0, 0, 0]) + 4.0 * times[:, None]
    feed_forward(model, inputs, np.full(6, model.thrust_gain), np.diff(times), LIMITS, commands)
    middles = times[1:] - 0.01
    assert commands[:, 2] == pytest.approx(4.0 * (middles + model.rate_lag))
    delivered = model.thrust_gain * commands[:, 0] + model.residual[0]
    assert delivered == pytest.approx(9.0 + 4.0 * (middles + model.thrust_lag))


def test_only_air_that_comes_from_ahead_takes_thrust(model):
    derivatives, gains = np.zeros((3, 4, 3)), np.empty(3)
    derivatives[:, 1] = np.add(model.wind, [(10, 0, 0), (0, 0, 10), (-10, 0, 0)])
    gains_along(model, derivatives, np.tile(np.eye(3), (3, 1, 1)), gains)
    assert gains == pytest.approx([0.9 * 0.7, 0.9, 0.9])


def test_correction_bounds_take_a_block_just_to_its_limits(rng):
    commands, bounds = rng.uniform(*LIMITS, (4, INPUTS)), np.empty((2, 2, INPUTS))
    correction_bounds(commands, np.array([0, 1, 1, 1], np.int64), LIMITS, bounds)
    assert commands[0] + bounds[:, 0] == pytest.approx(LIMITS)
    assert np.array([commands[1:].min(0), commands[1:].max(0)]) + bounds[:, 1] == pytest.approx(LIMITS)


def test_filter_steps_equal_the_matrix_kalman_filter(rng):
    root, jacobian = rng.normal(size=(STATE_SIZE, STATE_SIZE)), rng.normal(size=(3, STATE_SIZE))
    state, covariance, innovation = rng.normal(size=STATE_SIZE), root @ root.T, rng.normal(size=3)
    spreads, memories = rng.uniform(0.5, 2, (2, STATE_SIZE))
    kept, variances = np.exp(-0.1 / memories), (0.1, 0.2, 0.3)
    prior = np.outer(kept, kept) * covariance + np.diag(spreads**2 * (1 - kept**2))
    gain = prior @ jacobian.T @ np.linalg.inv(jacobian @ prior @ jacobian.T + np.diag(variances))
    expected = kept * state + gain @ innovation

    force_filter.predict(state, covariance, spreads, memories, 0.1)
    force_filter.correct(state, covariance, jacobian, innovation, variances, np.empty(STATE_SIZE))
    assert state == pytest.approx(expected)
    assert covariance == pytest.approx(prior - gain @ jacobian @ prior)


def test_force_jacobian_follows_the_expected_force(airframe, rng):
    state, jacobian = rng.uniform(-0.2, 0.2, STATE_SIZE), np.empty((3, STATE_SIZE))
    state[force_filter.INFLOW] = -0.005
    wing, flight = (airframe.wing, airframe.side_force_scale, 0.03), (axes(np.eye(3)), (12.0, 4.0, -7.0), 6.0)
    force_filter.force_jacobian(*wing, state, *flight, jacobian)
    more, less = (
        np.array([force_filter.expected_force(*wing, state + step, *flight) for step in size * np.eye(STATE_SIZE)])
        for size in (1e-5, -1e-5)
    )
    assert jacobian == pytest.approx((more - less).T / 2e-5, abs=0.02)


def test_accelerometer_removes_the_lever_arm_and_drops_stale_samples(airframe):
    accelerometer, force, angular_accel = Accelerometer(airframe), np.array([9.0, 0.5, -2.0]), np.array([5.0, 30, -20])
    arm, to_imu = airframe.imu_position, airframe.lidar_attitude

    def add(time):
        rates = (1.0, -2.0, 2.0) + time * angular_accel
        felt = force + np.cross(angular_accel, arm) + np.cross(rates, np.cross(rates, arm))
        accelerometer.add(ImuSample(time, felt @ to_imu, rates @ to_imu))

    for time in (0.0, 0.005, 0.005, 0.01, 0.002):
        add(time)
    reading = accelerometer.take(0.01)
    assert reading.time == pytest.approx(0.0075)
    assert reading.force == pytest.approx(force, abs=0.03)
    assert accelerometer.take(0.01) is None
    add(0.015)
    assert accelerometer.take(0.5) is None
