"""What a bag by kitti2bag leaves unsaid.

KITTI's raw sweeps turn clockwise from the rear and keep the motion's skew, although their points are stored ring by
ring, anticlockwise from the front. The INS's readings are along level axes, although their frame is the IMU's own.
"""

import numpy as np

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.sensors.imu import tilt_of
from tailsitter.sensors.settings import Sweep
from tailsitter.tools.replay.sources import Sensors

_LIDAR_TOPIC, _IMU_TOPIC = "/kitti/velo/pointcloud", "/kitti/oxts/imu"
_SAMPLES, _MIN_STRAIGHT = 300, 10
_MAX_STRAIGHT_RATE = 0.005  # rad/s; a bend pushes sideways too
GYRO_LAG = 0.055  # s by which the INS's rates follow its own attitude, measured over drive 0009. Its stamps are right.


def kitti_sweep(sensors: Sensors, period: float) -> Sweep | None:
    """None for another LiDAR."""
    return Sweep(direction="clockwise", start_deg=180.0, period=period) if sensors.lidar.topic == _LIDAR_TOPIC else None


def has_level_readings(sensors: Sensors) -> bool:
    """Other converters use the same topic for the IMU's own axes, and then gravity shows sideways as the car leans."""
    if sensors.imu.topic != _IMU_TOPIC:
        return False
    tilted = [(m, tilt) for m in sensors.first_messages(sensors.imu, _SAMPLES) if (tilt := tilt_of(m)) is not None]
    straight = [
        (message.linear_acceleration.y, GRAVITY * tilt[2, 1])
        for message, tilt in tilted
        if abs(message.angular_velocity.z) < _MAX_STRAIGHT_RATE
    ]
    if len(straight) < _MIN_STRAIGHT:
        return bool(tilted)
    leftward, by_leaning = np.array(straight).T
    return not np.median(np.abs(leftward - by_leaning)) < 0.5 * np.median(np.abs(leftward))
