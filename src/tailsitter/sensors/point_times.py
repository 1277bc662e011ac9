"""Working out what a cloud's time field means. Its name does not say: `timestamp` is ns for Livox, s for Hesai."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailsitter.arrays import Flags, Floats
from tailsitter.sensors.findings import NANOSECONDS, DecoderFindings
from tailsitter.sensors.settings import SensorSettings

_TICKS = {"s": 1, "ns": NANOSECONDS, "ms": 1000, "us": 1_000_000}  # in a second; the common units come first
_MAX_SPAN = 2.5  # s; the slowest Livox frame takes 2 s
_MIN_SPAN = 2e-4  # s
_MAX_POINT_RATE = 2e7  # 1/s; three times the fastest sensor's
_CONVINCING_POINTS = 500
_NEAR_STAMP = 0.5  # s; how far a header's stamp may lie outside its scan
_TIE = 0.002  # s
_HOUR = 3600.0  # s; Velodyne counts from the top of the hour
_SAMPLE_SIZE = 256


class PointClock:
    """Full scans settle the unit and the origin, which then serve for the sparse scans that could not."""

    def __init__(self, settings: SensorSettings, findings: DecoderFindings) -> None:
        self._settings, self._findings = settings, findings
        self.unit: str | None = None if settings.point_time_unit == "auto" else settings.point_time_unit
        self.origin: str | None = None if settings.point_time_origin == "auto" else settings.point_time_origin

    def offsets(self, values: NDArray[Any], is_return: Flags, stamp: int, is_custom: bool) -> Floats | None:
        """Each point's time in seconds after the stamp (ns), NaN for a stray. None if the field tells no time."""
        times = _unwrapped(values)
        usable = times[is_return & np.isfinite(times)]
        if not len(usable):
            usable = times[np.isfinite(times)]
        if not len(usable):
            return None
        sample = np.sort(usable[:: len(usable) // _SAMPLE_SIZE + 1])
        low, middle, high = (float(sample[round(share * (len(sample) - 1))]) for share in (0.05, 0.5, 0.95))
        if low == high and len(usable) > 1 and usable.min() == usable.max():
            self._findings.oddities["all points have the same time, so motion during the scan is not undone"] += 1
        if is_custom:
            unit, origin = "ns", "relative"
        else:
            is_convincing = len(usable) >= _CONVINCING_POINTS and low < high
            keeps_unit = self.unit is not None and not (is_convincing and self._contradicts(self.unit, high - low))
            found = self.unit if keeps_unit else self._find_unit(high - low, middle, len(usable), stamp) or self.unit
            if found is None:
                return None
            unit = found
            origin = self._find_origin(low / _TICKS[unit], high / _TICKS[unit], stamp, values.itemsize)
            if is_convincing:
                self.unit, self.origin = unit, origin
        ticks = _TICKS[unit]
        offsets = (times - (stamp * ticks / NANOSECONDS if origin == "absolute" else 0.0)) / ticks
        if origin == "unrelated":
            offsets = (times - middle) / ticks
        self._unwrap_and_drop_strays(offsets, is_return, (high - low) / ticks)
        if origin == "unrelated":
            offsets -= np.fmin.reduce(offsets)
        return offsets

    def _contradicts(self, unit: str, span: float) -> bool:
        """Whether a unit that was found earlier, perhaps from a damaged scan, cannot be this scan's."""
        seconds = span / _TICKS[unit]
        fits = _MIN_SPAN <= seconds <= _MAX_SPAN or abs(seconds - _HOUR) < _MAX_SPAN
        return self._settings.point_time_unit == "auto" and not fits

    def _find_unit(self, span: float, middle: float, count: int, stamp: int) -> str | None:
        seconds = stamp / NANOSECONDS
        if seconds > 100 * _MAX_SPAN:  # so far from zero, only absolute times in the right unit land on the stamp
            for unit, ticks in _TICKS.items():
                if abs(middle / ticks - seconds) < _MAX_SPAN:
                    return unit
        if span == 0.0:
            return None
        if count < _CONVINCING_POINTS:
            return "s" if span <= _MAX_SPAN else "ns"
        shortest = max(_MIN_SPAN, count / _MAX_POINT_RATE)
        found = next((unit for unit, ticks in _TICKS.items() if shortest <= span / ticks <= _MAX_SPAN), None)
        if found is None:
            doubt = f"Point times span {span:.3g}, which fits no unit, so the points were taken at the header's stamp"
            self._findings.doubts["point_time_unit"] = doubt
        elif found not in ("s", "ns"):
            self._findings.doubts["point_time_unit"] = f"Point times span {span:.3g}, which was read as {found}"
        return found

    def _find_origin(self, low: float, high: float, stamp: int, value_size: int) -> str:
        """The origin that puts the stamp within the scan, or nearest to it."""
        if self._settings.point_time_origin != "auto":
            return self._settings.point_time_origin
        seconds = stamp / NANOSECONDS
        misses = {"relative": max(low, -high, 0.0), "absolute": max(low - seconds, seconds - high, 0.0)}
        margin = 0.1 * (high - low) + _TIE  # `low` and `high` leave out the outermost points
        # Just after a clock's zero both fit. Absolute times need eight bytes.
        likely = self.origin if self.origin in misses else "absolute" if value_size == 8 else "relative"
        nearest = min(misses, key=lambda origin: misses[origin] - margin * (origin == likely))
        if misses[nearest] <= _NEAR_STAMP:
            return self.origin if self.origin in misses and misses[self.origin] <= margin else nearest
        doubt = "Point times are neither near zero nor near the header's stamp, so each scan was begun at its stamp"
        self._findings.doubts["point_time_origin"] = doubt
        return "unrelated"

    def _unwrap_and_drop_strays(self, offsets: Floats, is_return: Flags, span: float) -> None:
        if span > _MAX_SPAN:
            offsets -= _HOUR * np.round(offsets / _HOUR)
        reference = offsets[is_return] if is_return.any() else offsets
        sample = np.sort(reference[:: len(reference) // _SAMPLE_SIZE + 1])  # NaN sorts last
        middle = sample[np.count_nonzero(np.isfinite(sample)) // 2]
        is_stray = ~(np.abs(offsets - middle) <= min(2.0 * span + 0.1, _MAX_SPAN))
        offsets[is_stray] = np.nan
        if (is_stray & is_return).any():
            self._findings.oddities["points with times far from the others' were dropped"] += 1


def _unwrapped(values: NDArray[Any]) -> Floats:
    """A point from just before the stamp wraps an unsigned 32-bit count of nanoseconds to about 4.29 s."""
    if values.dtype.kind == "u" and values.itemsize == 4:
        return values.astype(np.uint32).view(np.int32).astype(np.float64)
    return values.astype(np.float64)
