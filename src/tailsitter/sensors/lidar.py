"""PointCloud2 and Livox CustomMsg to scans."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tailsitter.arrays import Flags, Floats, Ints, Tags
from tailsitter.messages import Scan
from tailsitter.sensors.findings import NANOSECONDS, DecoderFindings, MalformedError
from tailsitter.sensors.layouts import RawCloud, view_custom, view_point_cloud, view_serialized_custom
from tailsitter.sensors.point_times import PointClock
from tailsitter.sensors.settings import SensorSettings
from tailsitter.sensors.sweep import sweep_offsets

_MAX_RANGE = 1e4  # m; further is a fault of the data
_DOUBT_BITS, _OTHER_BITS = 0b111111, 0b110000  # of a MID-360's tag: two each for smear, for rain or dust, and for other
_CONVINCING_RETURNS = 200
_NEAR = 3.0  # m; closer than about half of this, an older model numbers its returns 0


class LidarDecoder:
    """One for each topic. Takes rclpy's or rosbags' message classes.

    A malformed message gives None, and `findings` counts it.
    """

    def __init__(self, settings: SensorSettings) -> None:
        self.findings = DecoderFindings()
        self._settings = settings
        self._clock = PointClock(settings, self.findings)
        self._last_stamp: int | None = None
        self._numbers_returns = False

    def decode(self, message: Any) -> Scan | None:
        """From a PointCloud2 or a CustomMsg."""
        if hasattr(message, "timebase"):
            return self._decode(lambda: view_custom(message))
        return self._decode(lambda: view_point_cloud(message, self._settings.point_time_field))

    def decode_custom(self, data: bytes | memoryview, is_ros1: bool = False) -> Scan | None:
        """From a serialized CustomMsg, as a raw subscription or a bag gives it. This spares an object per point."""
        return self._decode(lambda: view_serialized_custom(data, is_ros1))

    def _decode(self, view: Callable[[], RawCloud]) -> Scan | None:
        try:
            cloud = view()
        except MalformedError as error:
            self.findings.skip(str(error))
            return None
        self.findings.messages += 1
        if self._last_stamp is not None and cloud.stamp < self._last_stamp:
            self.findings.oddities["the stamp runs backwards"] += 1
        self._last_stamp = cloud.stamp
        with np.errstate(all="ignore"):  # any bit pattern may stand in a float
            return self._scan(cloud)

    def _scan(self, cloud: RawCloud) -> Scan:
        points = np.empty((len(cloud.points), 3))
        for column, axis in enumerate("xyz"):
            points[:, column] = cloud.points[axis]
        squared_ranges = np.einsum("ij,ij->i", points, points)
        is_return = (squared_ranges > 0.0) & (squared_ranges < _MAX_RANGE**2)
        stamp = cloud.stamp / NANOSECONDS + self._settings.lidar_time_offset
        if not len(points):
            return Scan(stamp, stamp, points, np.empty(0))
        offsets = self._offsets(cloud, points, is_return)
        # Misses have times too, and they tell how long the sensor looked.
        first, last = float(np.fmin.reduce(offsets)), float(np.fmax.reduce(offsets))
        kept = np.flatnonzero(is_return & np.isfinite(offsets))
        tags = self._tags(cloud, kept, squared_ranges)
        return Scan(stamp + first, stamp + last, points.take(kept, axis=0), offsets[kept] - first, tags)

    def _tags(self, cloud: RawCloud, kept: Ints, squared_ranges: Floats) -> Tags | None:
        if self._settings.point_tags == "none" or "tag" not in (cloud.points.dtype.names or ()):
            return None
        tags = cloud.points["tag"][kept] & _DOUBT_BITS
        # Older Livox models number their returns in bits 4 and 5. All but the nearest then have a number above zero,
        # and would seem doubted. One scan shows the model for good, since the next may have only near returns.
        is_older, is_numbered = self._numbers_returns, (tags & _OTHER_BITS) != 0
        if not is_older and is_numbered.any():
            far = is_numbered[squared_ranges[kept] > _NEAR**2]
            is_older = any(2 * np.count_nonzero(each) > len(each) for each in (far, is_numbered))
            self._numbers_returns = len(far) >= _CONVINCING_RETURNS and bool(far.mean() > 0.9)
        return tags & (_DOUBT_BITS - _OTHER_BITS) if is_older else tags

    def _offsets(self, cloud: RawCloud, points: Floats, is_return: Flags) -> Floats:
        """Seconds after the stamp, with NaN for a point to drop. At least one is finite."""
        name, clock, findings = cloud.time_field, self._clock, self.findings
        findings.lacks_point_times = False
        if name is None or self._settings.point_time_field == "none":
            if (sweep := self._settings.sweep) is not None:
                findings.layout, offsets = "point times from the azimuths", np.zeros(len(points))
                offsets[is_return] = sweep_offsets(points[is_return], sweep)
                return offsets
            findings.layout, findings.lacks_point_times = "no point times", True
            if self._settings.point_time_field == "auto":
                doubt = "The clouds have no known time field, so each is taken as one instant, as simulators make them"
                findings.doubts["point_time_field"] = doubt
            return np.zeros(len(is_return))
        found = clock.offsets(cloud.points[name], is_return, cloud.stamp, cloud.is_custom)
        if cloud.is_custom:
            findings.layout = "Livox CustomMsg"
        else:
            meaning = f", {clock.origin}, in {clock.unit}" if clock.unit and clock.origin else ""
            findings.layout = f"point times in `{name}` ({cloud.points.dtype[name].name}){meaning}"
        return found if found is not None and np.isfinite(found).any() else np.zeros(len(is_return))
