"""What the odometry learns about the sensors, when it is run again on a recording's scans."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.arrays import Floats
from tailsitter.config import Config
from tailsitter.messages import ImuSample, Scan
from tailsitter.odometry import inertial
from tailsitter.odometry.calibration import Calibration
from tailsitter.odometry.mounting import Mounting
from tailsitter.odometry.odometry import Odometry
from tailsitter.tools.fit.signals import Signals
from tailsitter.tools.replay.perception import primed

_LEAST_SCANS = 10
_LEAST_FITTING_SHARE = 0.5  # of a scan's points, and of the scans


@dataclass(frozen=True)
class SensorErrors:
    """Vectors and covariances are in the IMU's frame."""

    calibration: Calibration
    turn_covariance: Floats  # of `calibration.imu_turn`
    shift_covariance: Floats  # of `calibration.lidar_shift`
    scales: Floats  # (2, 3, 3) for the accelerometer and the gyro: a reading z means z + z @ scale − bias
    biases: Floats  # (2, 3)
    hover_force_covariance: Floats  # of the error that is left in a hover's specific force

    def corrected(self, signals: Signals) -> Signals:
        """With the IMU's readings made true, in the axes that the LiDAR and the mounting give the IMU."""
        imu = signals.imu.copy()
        for readings, scale, bias in zip((imu[:, 1:4], imu[:, 4:]), self.scales, self.biases, strict=True):
            readings += readings @ scale - bias
        return replace(signals, imu=imu)


class _OpenOdometry(Odometry):
    """Tells how sure the filter is, which nothing in flight needs to know."""

    def sensor_errors(self, calibration: Calibration, hover_force: Floats) -> SensorErrors:
        state, covariance = self._state, self._covariance
        to_turn, to_force = np.zeros((2, 3, inertial.ERROR_SIZE))
        to_turn[:, inertial.D_GYRO_SCALE] = to_turn[:, inertial.D_ACCEL_SCALE] = 0.25 * np.hstack(
            [np.cross(axis, np.eye(3)).T for axis in np.eye(3)]
        )
        to_force[:, inertial.D_ACCEL_SCALE] = np.kron(hover_force, np.eye(3))
        to_force[:, inertial.D_ACCEL_BIAS] = -np.eye(3)
        return SensorErrors(
            calibration=calibration,
            turn_covariance=to_turn @ covariance @ to_turn.T,
            shift_covariance=covariance[inertial.D_LIDAR_SHIFT, inertial.D_LIDAR_SHIFT].copy(),
            scales=np.array([state[first : first + 3] for first in (inertial.ACCEL_SCALE, inertial.GYRO_SCALE)]),
            biases=state[[inertial.ACCEL_BIAS, inertial.GYRO_BIAS]],
            hover_force_covariance=to_force @ covariance @ to_force.T,
        )


def rerun_odometry(
    messages: Iterable[ImuSample | Scan], config: Config, begins_at_rest: bool, reached: Callable[[float], None]
) -> SensorErrors | None:
    """None if the scans did not hold the estimate. `reached` is told the time of each."""
    odometry = _OpenOdometry(config.odometry, Mounting.of(config), np.zeros(3), 0.0 if begins_at_rest else None)
    fits = []
    for message in messages if begins_at_rest else primed(odometry, messages):
        if isinstance(message, ImuSample):
            odometry.add_imu(message)
        elif (registered := odometry.add_scan(message)) is not None:
            health = odometry.health
            fits.append(health.last_update_time == registered.time and health.fitting_share > _LEAST_FITTING_SHARE)
            reached(registered.time)
    calibration = odometry.calibration
    if calibration is None or sum(fits) < max(_LEAST_SCANS, _LEAST_FITTING_SHARE * len(fits)):
        return None
    return odometry.sensor_errors(calibration, GRAVITY * config.imu_attitude[0])
