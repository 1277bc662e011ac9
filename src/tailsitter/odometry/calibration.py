"""What the filter learns about its sensors: how unsure it begins, and what it tells of them."""

import math
from dataclasses import dataclass

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.odometry.inertial import (
    ACCEL_SCALE,
    CLOCK,
    D_ACCEL_BIAS,
    D_ACCEL_SCALE,
    D_CLOCK_DRIFT,
    D_CLOCK_OFFSET,
    D_GYRO_SCALE,
    D_LIDAR_SHIFT,
    ERROR_SIZE,
    GYRO_SCALE,
    LIDAR_SHIFT,
    MOTION_SIZE,
)
from tailsitter.odometry.mounting import Mounting
from tailsitter.odometry.noise import ACCEL, GYRO, ImuNoise

# Standard deviations before any motion.
CLOCK_OFFSET_SIGMA, _CLOCK_DRIFT_SIGMA = 0.03, 6e-5  # s, s/s
_SCALE_SIGMA = 0.004
_ONE_DEVICE_SIGMAS, _TWO_DEVICES_SIGMAS = (0.0, 0.002), (0.025, 0.03)  # rad and m of the LiDAR against the IMU

# A small turn r as a matrix K = [r]×, column after column.
_TURN_AS_SCALE = -np.vstack([np.cross(axis, np.eye(3)).T for axis in np.eye(3)])


@dataclass(frozen=True, slots=True)
class Calibration:
    """What the odometry has learnt so far."""

    clock_offset: float  # s that it adds to the LiDAR's stamps, on top of sensors.lidar_time_offset
    clock_offset_sigma: float  # s
    gyro_vibration: float  # rad/s, RMS on one axis above about 15 Hz
    accel_vibration: float  # m/s²
    imu_turn: Floats  # rad; this rotation vector takes the IMU's readings into the axes that the mounting gives it
    lidar_shift: Floats  # m in the IMU's frame, from where the mounting puts the LiDAR


def calibration_of(state: Floats, covariance: Floats, noise: ImuNoise) -> Calibration:
    vibration = noise.vibration.tolist()
    shared_scale = 0.5 * (state[GYRO_SCALE:ACCEL_SCALE] + state[ACCEL_SCALE:LIDAR_SHIFT])
    return Calibration(
        clock_offset=float(state[CLOCK, 0]),
        clock_offset_sigma=math.sqrt(max(covariance[D_CLOCK_OFFSET, D_CLOCK_OFFSET], 0.0)),
        gyro_vibration=vibration[GYRO],
        accel_vibration=vibration[ACCEL],
        imu_turn=0.5 * shared_scale.ravel() @ _TURN_AS_SCALE,
        lidar_shift=state[LIDAR_SHIFT].copy(),
    )


def forget_clock(state: Floats, covariance: Floats) -> None:
    """Until the first turn, a step of the accelerometer's bias passes for a start that the LiDAR has yet to show."""
    state[CLOCK] = 0.0
    for index, sigma in ((D_CLOCK_OFFSET, CLOCK_OFFSET_SIGMA), (D_CLOCK_DRIFT, _CLOCK_DRIFT_SIGMA)):
        covariance[index] = covariance[:, index] = 0.0
        covariance[index, index] = sigma**2


def first_covariance(of_motion: Floats, force: Floats, mounting: Mounting) -> Floats:
    """`of_motion` knows the accelerometer's whole error at the specific force `force` as its bias."""
    turn_sigma, shift_sigma = _ONE_DEVICE_SIGMAS if mounting.is_one_device else _TWO_DEVICES_SIGMAS
    scales, both_turned = slice(D_GYRO_SCALE.start, D_ACCEL_SCALE.stop), np.vstack([_TURN_AS_SCALE] * 2)
    covariance = np.zeros((ERROR_SIZE, ERROR_SIZE))
    covariance[:MOTION_SIZE, :MOTION_SIZE] = of_motion
    covariance[scales, scales] = _SCALE_SIGMA**2 * np.eye(18) + turn_sigma**2 * both_turned @ both_turned.T
    covariance[D_LIDAR_SHIFT, D_LIDAR_SHIFT] = shift_sigma**2 * np.eye(3)
    covariance[D_CLOCK_OFFSET, D_CLOCK_OFFSET] = CLOCK_OFFSET_SIGMA**2
    covariance[D_CLOCK_DRIFT, D_CLOCK_DRIFT] = _CLOCK_DRIFT_SIGMA**2
    tied = np.eye(ERROR_SIZE)
    tied[D_ACCEL_BIAS, D_ACCEL_SCALE] = np.kron(force, np.eye(3))
    return tied @ covariance @ tied.T
