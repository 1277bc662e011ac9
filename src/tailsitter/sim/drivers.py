"""The simulated sensors' readings as their driver's messages would deliver them."""

from collections.abc import Iterable
from types import SimpleNamespace
from typing import Any

from tailsitter.messages import ImuSample, Scan
from tailsitter.rosdata.wire.clouds import SENSOR_SETTINGS, encode_imu, encode_scan
from tailsitter.sensors.imu import ImuDecoder
from tailsitter.sensors.lidar import LidarDecoder


class Drivers:
    """The stack gets exactly what a bag can hold, so that a flight is the same recorded, unrecorded and replayed."""

    def __init__(self) -> None:
        self._imu, self._lidar = ImuDecoder(SENSOR_SETTINGS), LidarDecoder(SENSOR_SETTINGS)

    def samples(self, samples: Iterable[ImuSample]) -> list[ImuSample]:
        return [self._imu.decode(encode_imu(_message, sample)) for sample in samples]

    def scans(self, scans: Iterable[Scan]) -> list[Scan]:
        return [decoded for scan in scans if (decoded := self._lidar.decode(encode_scan(_message, scan)))]


def _message(_: str, /, **fields: Any) -> SimpleNamespace:
    return SimpleNamespace(is_bigendian=False, **fields)
