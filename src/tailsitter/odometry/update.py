"""The iterated Kalman update of the state with one scan."""

from dataclasses import dataclass

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.odometry.deskew import Sweep
from tailsitter.odometry.inertial import D_ATTITUDE, D_GYRO_BIAS, D_POSITION, D_VELOCITY, ERROR_SIZE, POSITION
from tailsitter.odometry.matching import Match, match
from tailsitter.odometry.plane_map import PlaneMap

MIN_MATCHES = 30
NO_TURN = np.zeros(3)
CONVERGED = np.array([3e-4] * 3 + [4e-3] * 3)  # rad, m; a step this small ends the iteration

# A filter that is sure of an IMU gone wrong follows it, and drags the map along. After a surprise this is added to the
# covariance, so that the next scans can put the motion and the biases right.
MAX_SURPRISE = 3.0
DOUBT = np.diag(np.repeat([0.01, 0.05, 0.5, 0.03, 1.0, 0.0], 3) ** 2)  # rad, m, m/s, rad/s, m/s², m/s²

_MAX_ITERATIONS = 8
# The map's own error is shared by all points, so no number of them fixes the pose better than this.
_MAP_VARIANCE = np.array([2e-4] * 3 + [3e-3] * 3) ** 2  # rad², m²
_GATE_SHRINK = 0.25  # of the pose's variance, from one iteration to the next


@dataclass(frozen=True, slots=True)
class Update:
    error: Floats  # to be added to the predicted state
    covariance: Floats
    match: Match


def iterated_update(
    state: Floats, covariance: Floats, sweep: Sweep, planes: PlaneMap, tolerance: Floats = CONVERGED
) -> Update:
    """Gauss-Newton on the prior and the scan together, finding each point's plane anew in every iteration."""
    observation = _mid_scan_observation(state, float(sweep.ages.mean()) if len(sweep.ages) else 0.0)
    cross_covariance = covariance @ observation.T
    pose_covariance = observation @ cross_covariance
    spread = pose_covariance + np.diag(_MAP_VARIANCE)
    turn_variance, position_variance = pose_covariance.diagonal().reshape(2, 3).max(axis=1)
    error, pose_error = np.zeros(ERROR_SIZE), np.zeros(6)
    for _ in range(_MAX_ITERATIONS):
        points = sweep.moved(state[POSITION], error, NO_TURN)
        found = match(planes, points, state[POSITION] + error[D_POSITION], position_variance, turn_variance)
        if found.points < MIN_MATCHES:
            return Update(np.zeros(ERROR_SIZE), covariance, found)
        # The gain in information form, which needs no inverse of a singular information matrix.
        gain = cross_covariance @ np.linalg.inv(np.eye(6) + found.information @ spread)
        error = gain @ (found.pull + found.information @ pose_error)
        previous, pose_error = pose_error, observation @ error
        if (np.abs(pose_error - previous) < tolerance).all():
            break
        turn_variance, position_variance = turn_variance * _GATE_SHRINK, position_variance * _GATE_SHRINK
    posterior = covariance - gain @ found.information @ cross_covariance.T
    return Update(error, 0.5 * (posterior + posterior.T), found)


def surprise_of(error: Floats, covariance: Floats) -> float:
    """The turn or the shift of a correction, whichever is more, in standard deviations of the prediction and map."""
    variances = (covariance.diagonal()[:6] + _MAP_VARIANCE / 3).reshape(2, 3).sum(axis=1)
    return float(np.sqrt((error[:6] ** 2).reshape(2, 3).sum(axis=1) / variances).max())


def _mid_scan_observation(state: Floats, mean_age: float) -> Floats:
    """The pose error at the mean time of the points, which is what they measure, from the error at the scan's end."""
    observation = np.zeros((6, ERROR_SIZE))
    observation[:3, D_ATTITUDE] = observation[3:, D_POSITION] = np.eye(3)
    observation[:3, D_GYRO_BIAS] = mean_age * state[:3].T
    observation[3:, D_VELOCITY] = -mean_age * np.eye(3)
    return observation
