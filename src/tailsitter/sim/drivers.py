"""The simulated sensors' readings as their driver's messages would deliver them."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from tailsitter.rosdata.wire import topics as wire
from tailsitter.rosdata.wire.clouds import SENSOR_SETTINGS
from tailsitter.rosdata.wire.fixes import decode_fix
from tailsitter.sensors.imu import ImuDecoder
from tailsitter.sensors.lidar import LidarDecoder
from tailsitter.stack.topics import Topic


def conversions() -> dict[Topic[Any], Callable[[Any], Any]]:
    """The stack gets exactly what a bag can hold, so that a flight is the same recorded, unrecorded and replayed."""

    def through(topic: wire.RosTopic[Any], decode: Callable[[Any], Any]) -> Callable[[Any], Any]:
        return lambda value: decode(topic.encode(_message, value, 0.0))

    found = {wire.LIDAR.topic: through(wire.LIDAR, LidarDecoder(SENSOR_SETTINGS).decode)}
    imus = {
        imu.topic: through(imu, ImuDecoder(wire.imu_settings(imu.name, SENSOR_SETTINGS)).decode)
        for imu in (wire.IMU, wire.PX4_IMU)
    }
    return {**found, **imus, wire.GNSS.topic: through(wire.GNSS, decode_fix)}


def _message(_: str, /, **fields: Any) -> SimpleNamespace:
    return SimpleNamespace(is_bigendian=False, **fields)
