"""sensor_msgs/Imu to samples in SI units."""

import math
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.arrays import Floats
from tailsitter.messages import ImuSample
from tailsitter.sensors.findings import NANOSECONDS, DecoderFindings, stamp_of
from tailsitter.sensors.settings import SensorSettings

STANDARD_GRAVITY = 9.80665  # m/s²; the unit g

_SAMPLES_TO_DECIDE = 200
_SILENT = 0.05  # a reading this small, in either unit, says nothing of the unit
_CLEARLY_G, _CLEARLY_SI = (0.5, 2.2), (5.0, 25.0)  # mean size of the acceleration
_DIVIDE = math.sqrt(GRAVITY)


class ImuDecoder:
    """One for each topic. Takes rclpy's or rosbags' message classes."""

    def __init__(self, settings: SensorSettings, one_g: float = GRAVITY) -> None:
        self.findings, self._one_g = DecoderFindings(), one_g
        self._is_deciding = settings.accel_unit == "auto"
        self._is_level = settings.imu_axes == "level"
        self._log_sizes: list[float] = []
        self._last_stamp: int | None = None
        self._read_as(settings.accel_unit == "g")

    def decode(self, message: Any) -> ImuSample:
        """A reading that is not finite is counted and passed on: the supervisor must see it, and odometry skips it."""
        a, w, stamp = message.linear_acceleration, message.angular_velocity, stamp_of(message)
        size = math.hypot(a.x, a.y, a.z)
        if math.isfinite(GRAVITY * size + math.hypot(w.x, w.y, w.z)):
            self.findings.messages += 1
        else:
            self.findings.skip("a reading is not finite")
        if self._last_stamp is not None and stamp <= self._last_stamp:
            self.findings.oddities["the stamp runs backwards" if stamp < self._last_stamp else "the stamp repeats"] += 1
        self._last_stamp = stamp
        if self._is_deciding and _SILENT < size < math.inf:
            self._weigh(size)
        scale = self.accel_scale
        force, rates = np.array([scale * a.x, scale * a.y, scale * a.z]), np.array([w.x, w.y, w.z], float)
        if self._is_level and (tilt := tilt_of(message)) is not None:
            force, rates = force @ tilt, rates @ tilt
        elif self._is_level:
            self.findings.oddities["the orientation is missing, which sensors.imu_axes=level needs"] += 1
        return ImuSample(stamp / NANOSECONDS, force, rates)

    def _weigh(self, size: float) -> None:
        """Whatever carries the sensor feels about 1 g. The mean is geometric, so that one jolt counts for little."""
        self._log_sizes.append(math.log(size))
        typical = math.exp(sum(self._log_sizes) / len(self._log_sizes))
        self._read_as(typical < _DIVIDE)
        self._is_deciding = len(self._log_sizes) < _SAMPLES_TO_DECIDE
        if not self._is_deciding and not any(low <= typical <= high for low, high in (_CLEARLY_G, _CLEARLY_SI)):
            doubt = f"The acceleration is about {typical:.3g}, near neither 1 g nor 9.8 m/s²"
            self.findings.doubts["accel_unit"] = f"{doubt}; it is read as {self.findings.layout}"

    def _read_as(self, is_in_g: bool) -> None:
        self.accel_scale = self._one_g if is_in_g else 1.0
        self.findings.layout = "acceleration in g" if is_in_g else "acceleration in m/s²"


def tilt_of(message: Any) -> Floats | None:
    """From the IMU's axes to forward, left and up, by the message's orientation. None if it has none."""
    q = message.orientation
    if not abs(math.hypot(q.x, q.y, q.z, q.w) - 1.0) < 0.01:
        return None
    up = Rotation.from_quat([q.x, q.y, q.z, q.w]).as_matrix()[2]
    roll, pitch = math.atan2(up[1], up[2]), math.atan2(-up[0], math.hypot(up[1], up[2]))
    return np.asarray(Rotation.from_euler("xy", [roll, pitch]).as_matrix())
