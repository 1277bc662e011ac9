"""Where the sensors sit on the vehicle."""

from dataclasses import dataclass, field

import numpy as np

from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Floats


@dataclass(frozen=True)
class Mounting:
    """Sensor poses in the body frame. By default the IMU is the body and the LiDAR coincides with it."""

    imu_attitude: Floats = field(default_factory=lambda: np.eye(3))  # IMU to body
    imu_position: Floats = field(default_factory=lambda: np.zeros(3))  # m
    lidar_attitude: Floats = field(default_factory=lambda: np.eye(3))  # LiDAR to body
    lidar_position: Floats = field(default_factory=lambda: np.zeros(3))  # m
    body_radius: float = 0.0  # m; returns this close to the body's origin are the vehicle itself
    is_one_device: bool = False  # whether the IMU is built into the LiDAR, so that their poses agree closely
    antenna_position: Floats = field(default_factory=lambda: np.zeros(3))  # m, of the GNSS receiver's

    @classmethod
    def of(cls, airframe: Airframe) -> "Mounting":
        imu, lidar = (airframe.imu_attitude, airframe.imu_position), (airframe.lidar_attitude, airframe.lidar_position)
        radius, is_one_device = airframe.collision_radius, airframe.imu.source == "lidar"
        return cls(*imu, lidar[0], np.array(lidar[1]), radius, is_one_device, np.array(airframe.gnss.position))

    @property
    def lidar_in_imu(self) -> Floats:
        """The LiDAR's x, y and z axes and its origin in the IMU's frame, as four rows."""
        return self._in_imu(self.lidar_attitude, self.lidar_position)

    @property
    def body_in_imu(self) -> Floats:
        """The body's x, y and z axes and its origin in the IMU's frame, as four rows."""
        return self._in_imu(np.eye(3), np.zeros(3))

    @property
    def antenna_in_imu(self) -> Floats:
        return self._in_imu(np.eye(3), self.antenna_position)[3]

    def _in_imu(self, attitude: Floats, position: Floats) -> Floats:
        return np.vstack([attitude.T, position - self.imu_position]) @ self.imu_attitude
