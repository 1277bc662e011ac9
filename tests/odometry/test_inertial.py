import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tailsitter.odometry.deskew import DeskewedScan, deskew
from tailsitter.odometry.inertial import (
    ERROR_SIZE,
    GRAVITY_VECTOR,
    MOTION_SIZE,
    POSITION,
    STATE_ROWS,
    VELOCITY,
    coast,
    correct,
    propagate,
)
from tailsitter.odometry.mounting import Mounting

RADIUS, TURN_RATE = 5.0, 3.0


def circling(step):
    """A level circle at 15 m/s with x along the path: the first state, and readings for 0.1 s."""
    state = np.eye(STATE_ROWS, 3)
    state[VELOCITY, 0], state[GRAVITY_VECTOR, 2] = RADIUS * TURN_RATE, -9.81
    times = np.arange(0.0, 0.1 + 1e-9, step)
    reading = [0.0, RADIUS * TURN_RATE**2, 9.81, 0.0, 0.0, TURN_RATE]
    return state, np.column_stack([times, np.tile(reading, (len(times), 1))])


def on_circle(times):
    angles = TURN_RATE * times
    positions = RADIUS * np.column_stack([np.sin(angles), 1.0 - np.cos(angles), 0.0 * angles])
    return positions, Rotation.from_rotvec(np.outer(angles, [0.0, 0.0, 1.0]))


def test_integration_follows_a_circle():
    state, readings = circling(0.005)
    coast(state, readings)
    positions, attitudes = on_circle(readings[:, 0])
    assert state[POSITION] == pytest.approx(positions[-1], abs=5e-5)
    assert state[:3] == pytest.approx(attitudes[-1].as_matrix().T, abs=1e-12)


def test_errors_grow_as_finite_differences_say(rng):
    state, readings = circling(0.005)
    correct(state, 0.3 * rng.normal(size=ERROR_SIZE) * (np.arange(ERROR_SIZE) < MOTION_SIZE))

    def end_error(error):
        nominal, disturbed = state.copy(), state.copy()
        correct(disturbed, error)
        coast(nominal, readings)
        coast(disturbed, readings)
        turn = Rotation.from_matrix(disturbed[:3].T @ nominal[:3]).as_rotvec()
        return np.concatenate([turn, (disturbed - nominal)[3:].ravel()])

    transition = np.column_stack([end_error(1e-6 * unit) / 1e-6 for unit in np.eye(ERROR_SIZE)])
    _, propagated = propagate(state.copy(), readings)
    expected = transition[:MOTION_SIZE, :MOTION_SIZE]
    assert propagated == pytest.approx(expected, rel=1e-3, abs=3e-3)  # F is first order in the 15 mrad of a step


@pytest.mark.parametrize("step", [0.005, 0.02])
def test_deskewing_returns_points_to_where_they_are(rng, step):
    state, readings = circling(step)
    mounting = Mounting(
        lidar_attitude=Rotation.from_rotvec([1, 2, 0]).as_matrix(), lidar_position=np.array([0.1, 0, 1])
    )
    world, times = rng.uniform(-30, 30, (500, 3)), rng.uniform(0.0, 0.104, 500)
    positions, attitudes = on_circle(times)
    seen = (attitudes.apply(world - positions, inverse=True) - mounting.lidar_position) @ mounting.lidar_attitude

    knots = propagate(state, readings)[0]
    sweep = deskew(seen, times, knots, readings[:, 0].copy(), mounting.lidar_in_imu, mounting.body_in_imu, 0.0)
    assert sweep.arms + state[POSITION] == pytest.approx(world, abs=1e-3)
    assert sweep.ages == pytest.approx(0.1 - times)


def test_thinning_meets_its_budget_and_keeps_the_far_points(rng):
    arms = np.vstack([rng.normal(size=(19_500, 3)) + np.array([3, 0, 0]), rng.normal(size=(500, 3)) + 20])
    thinned = DeskewedScan(rng.permutation(arms), np.zeros(len(arms)), np.arange(len(arms))).thinned(5000)
    assert len(thinned.ages) == pytest.approx(5000, rel=0.1)
    assert (thinned.arms[:, 2] > 10).sum() == 500


def test_a_few_poles_are_not_drowned_out_by_the_ground(rng):
    arms = np.column_stack([rng.uniform(-30, 30, (12_000, 2)), rng.normal(-3, 0.02, 12_000)])
    arms[::30] = np.column_stack([np.full((400, 2), 4.0), rng.uniform(-2, 6, 400)])
    arms[:, 2] += 0.03 * arms[:, 0]
    balanced = DeskewedScan(arms, np.zeros(len(arms)), np.arange(len(arms))).balanced(3000)
    assert (balanced.returns % 30 == 0).sum() == 400
    assert len(set(balanced.returns)) == pytest.approx(3000, rel=0.05)
    assert np.array_equal(arms[balanced.returns], balanced.arms)


def test_dust_is_not_sought_out_as_poles_are(rng):
    ground = np.column_stack([rng.uniform(-30, 30, (15_000, 2)), rng.normal(-3, 0.02, 15_000)])
    arms = rng.permutation(np.vstack([ground, rng.uniform(-2, 2, (3000, 3))]))
    balanced = DeskewedScan(arms, np.zeros(len(arms)), np.arange(len(arms))).balanced(3000)
    assert np.mean(balanced.arms[:, 2] > -2.5) < 0.01
