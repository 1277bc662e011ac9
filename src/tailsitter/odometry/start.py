"""The filter's first state. The map's frame begins at the body, with z up as well as that is known."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.arrays import Floats
from tailsitter.odometry.inertial import (
    ACCEL_BIAS,
    D_ACCEL_BIAS,
    D_GRAVITY,
    D_GYRO_BIAS,
    D_VELOCITY,
    GRAVITY_VECTOR,
    GYRO_BIAS,
    MOTION_SIZE,
    POSITION,
    STATE_ROWS,
    VELOCITY,
    correct,
)
from tailsitter.odometry.mounting import Mounting
from tailsitter.odometry.noise import ACCEL, ImuNoise
from tailsitter.odometry.output import levelling_turn

ACCEL_BIAS_SIGMA = 0.15  # m/s²
_REST_SPEED_SIGMA = 0.01  # m/s
_MAX_REST_SPEED, _STANDING_SIGMA = 0.15, 0.03  # m/s
_MAX_REST_NOISE = 0.03  # m/s²/√Hz; more shows that the motors run
_MAX_REST_RATE = 0.1  # rad/s; more than this is no bias
_MAX_REST_FORCE_ERROR = 1.0  # m/s²
_MAX_REST_CHANGE = np.repeat([0.5, 0.02], 3)  # m/s², rad/s; between the means of the readings' quarters
_NOISE_SIGMAS = 4.0  # or this many standard deviations of such a mean, if the motors shake the IMU
_UPSIDE_DOWN = 0.5  # cosine; within 60° of it, which keeps clear of a body that stands nose up
_ROLL_OVER = np.diag([1.0, -1.0, -1.0])


@dataclass(frozen=True, slots=True)
class Start:
    state: Floats
    covariance: Floats  # of the first MOTION_SIZE errors
    is_settled: bool = True  # false if a trial run from a start in motion did not bear it out


def level_state(up_in_imu: Floats, mounting: Mounting, heading: float | None) -> Floats:
    """A state at rest. The belly faces `heading`; without one, the body is turned level the shortest way.

    Near upside down, the shortest way swings round with the least change of tilt, so such a body is rolled over first.
    """
    down = -mounting.imu_attitude @ up_in_imu
    if heading is None and down[2] > _UPSIDE_DOWN * np.linalg.norm(down):
        attitude = Rotation.from_rotvec(levelling_turn(_ROLL_OVER @ down)).as_matrix() @ _ROLL_OVER
    else:
        attitude = Rotation.from_rotvec(levelling_turn(down)).as_matrix()
    if heading is not None:
        belly = -attitude[:, 2]
        attitude = Rotation.from_rotvec([0.0, 0.0, heading - math.atan2(belly[1], belly[0])]).as_matrix() @ attitude
    state = np.zeros((STATE_ROWS, 3))
    state[:3] = (attitude @ mounting.imu_attitude).T
    state[POSITION] = attitude @ mounting.imu_position
    state[GRAVITY_VECTOR, 2] = -GRAVITY
    return state


def start_at_rest(readings: Floats, noise: ImuNoise, mounting: Mounting, heading: float) -> Start | None:
    """The state at the first reading, or None if the readings are not those of a vehicle at rest."""
    # A window keeps the motors' vibration out of the means.
    mean = np.average(readings, axis=0, weights=np.hamming(len(readings)))
    force, rates = mean[1:4], mean[4:]
    excess = float(np.linalg.norm(force)) - GRAVITY
    if abs(excess) > _MAX_REST_FORCE_ERROR or np.linalg.norm(rates) > _MAX_REST_RATE:
        return None
    quarters = np.array([quarter.mean(axis=0) for quarter in np.array_split(readings, min(4, len(readings)))])
    duration, (gyro_noise, accel_noise) = readings[-1, 0] - readings[0, 0], noise.variance_rates
    by_noise = _NOISE_SIGMAS * np.sqrt(np.repeat([accel_noise, gyro_noise], 3) * len(quarters) / duration)
    if (np.ptp(quarters[:, 1:], axis=0) > np.maximum(_MAX_REST_CHANGE, by_noise)).any():
        return None
    state = level_state(force, mounting, heading)
    state[GYRO_BIAS] = rates
    state[ACCEL_BIAS] = excess * force / np.linalg.norm(force)

    # The map's frame is defined by this pose, so the pose is certain and the doubt lies in gravity:
    # at rest only R b_a − g is measured, and across gravity the two cannot be told apart.
    imu_to_map = state[:3].T
    tilt = np.zeros((MOTION_SIZE, 2))
    tilt[D_GRAVITY], tilt[D_ACCEL_BIAS] = np.eye(3, 2), imu_to_map[:2].T
    covariance = ACCEL_BIAS_SIGMA**2 * tilt @ tilt.T
    covariance[D_ACCEL_BIAS, D_ACCEL_BIAS] += np.eye(3) * accel_noise / duration
    covariance[D_GYRO_BIAS, D_GYRO_BIAS] = np.eye(3) * gyro_noise / duration
    covariance[D_VELOCITY, D_VELOCITY] = np.eye(3) * _REST_SPEED_SIGMA**2
    return Start(state, covariance)


def is_at_rest(state: Floats, noise: ImuNoise) -> bool:
    return math.hypot(*state[VELOCITY]) < _MAX_REST_SPEED and bool(noise.variance_rates[ACCEL] < _MAX_REST_NOISE**2)


def hold_at_rest(state: Floats, covariance: Floats) -> None:
    """Measure the velocity as zero, in place. Only once it is unsure, or a gentle start would be learnt as a bias."""
    of_velocity = covariance[D_VELOCITY, D_VELOCITY]
    if of_velocity.diagonal().max() > _STANDING_SIGMA**2:
        spread = of_velocity + _STANDING_SIGMA**2 * np.eye(3)
        gain = np.linalg.solve(spread, covariance[D_VELOCITY]).T
        correct(state, gain @ -state[VELOCITY])
        covariance -= gain @ spread @ gain.T
