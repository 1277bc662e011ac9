import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tailsitter.odometry.inertial import (
    D_CLOCK_OFFSET,
    ERROR_SIZE,
    GRAVITY_VECTOR,
    POSITION,
    STATE_ROWS,
    VELOCITY,
    coast,
    correct,
)
from tailsitter.odometry.noise import ImuNoise
from tailsitter.odometry.prediction import Prediction, SteadyMotion
from tailsitter.odometry.settings import OdometrySettings

READINGS = np.column_stack([np.linspace(0, 0.1, 21), np.tile([2.0, 4.0, 9.0, 0.5, -1.0, 1.5], (21, 1))])


def moving():
    state = np.eye(STATE_ROWS, 3)
    state[VELOCITY], state[GRAVITY_VECTOR] = (12, 3, 0), (0, 0, -9.81)
    return state


def pose_error(error, readings):
    nominal, disturbed = moving(), moving()
    correct(disturbed, error)
    coast(nominal, readings)
    coast(disturbed, readings)
    turn = Rotation.from_matrix(disturbed[:3].T @ nominal[:3]).as_rotvec()
    return np.append(turn, disturbed[POSITION] - nominal[POSITION]), np.append(turn, (disturbed - nominal)[3:])


@pytest.mark.parametrize("column", range(36))
def test_an_error_is_carried_and_shows_in_the_scan_as_finite_differences_say(column):
    unit, noise = np.eye(ERROR_SIZE)[column], ImuNoise(OdometrySettings(gyro_noise=1e-5, accel_noise=1e-4))
    prediction = Prediction(moving(), np.outer(unit, unit), READINGS, SteadyMotion(), noise)
    at_end, at_middle = pose_error(1e-6 * unit, READINGS)[1] / 1e-6, pose_error(1e-6 * unit, READINGS[:11])[0] / 1e-6
    size = np.abs(at_end[:9]).max()
    assert prediction.covariance(noise)[:9, column] == pytest.approx(at_end[:9] * at_end[column], abs=0.05 * size)
    assert (prediction.observation(0.05) @ at_end)[:6] == pytest.approx(at_middle, abs=0.05 * size)


def test_a_late_scan_shows_the_motion_of_that_time():
    noise = ImuNoise(OdometrySettings())
    prediction = Prediction(moving(), np.zeros((ERROR_SIZE, ERROR_SIZE)), READINGS, SteadyMotion(), noise)
    assert prediction.observation(0.0)[:6, D_CLOCK_OFFSET] == pytest.approx([0.5, -1, 1.5, 12.1, 3.4, 0], abs=0.1)
