"""Keeping the sensors' stamps on the computer's clock when theirs is stepped."""

import math
from dataclasses import replace

from tailsitter.messages import ImuSample, Scan

_CONFIRMATIONS = 4  # samples in a row on another clock; fewer are late ones, or have a bad stamp
_MAX_PERIOD = 0.05  # s
_MAX_LEAD = 0.008  # s by which a sample may seem to arrive sooner than is possible
_MAX_JITTER = 0.03  # s of arrival times
_MAX_USUAL_DELAY = 0.05  # s
_SCAN_PERIOD = 0.1  # s
_SMOOTHING = 0.02  # per sample


class SensorClock:
    """The LiDAR and its IMU share one clock, which begins as the computer's.

    Stamps alone cannot tell a step forward from lost samples. Arrival times can: no sample comes from the future.
    """

    def __init__(self) -> None:
        self.jumped_at = self.disordered_at = -math.inf  # s, when each was last noticed
        self._offset = 0.0  # s, added to every stamp
        self._newest = self._seam = -math.inf  # s: the newest sample, and the first one after the last step
        self._period, self._delay = 0.005, 0.0  # s, as is usual
        self._strays: list[tuple[float, ImuSample]] = []  # with their arrival times

    def samples(self, now: float, sample: ImuSample) -> list[ImuSample]:
        """What to pass on, in order: this sample, none, or all those that were kept back to confirm a step."""
        time = sample.time + self._offset
        step, delay = time - self._newest, now - time
        is_regular = 0.0 < step < 1.5 * self._period
        if is_regular or (step > 0.0 and delay > min(self._delay, 0.0) - _MAX_LEAD) or step == math.inf:
            if self._strays:
                self._strays, self.disordered_at = [], now
            if step < _MAX_PERIOD:
                self._period += _SMOOTHING * (step - self._period)
            self._delay += _SMOOTHING * (min(max(delay, -_MAX_USUAL_DELAY), _MAX_USUAL_DELAY) - self._delay)
            self._newest = time
            return [replace(sample, time=time) if self._offset else sample]
        if self._strays and not 0.0 < sample.time - self._strays[-1][1].time < _MAX_PERIOD:
            self._strays, self.disordered_at = [], now
        self._strays.append((now, sample))
        # Old samples that come in one burst have been in a queue. A clock that was set back delivers them at its pace.
        first_arrival, first = self._strays[0]
        if len(self._strays) < _CONFIRMATIONS or now - first_arrival < 0.5 * (sample.time - first.time):
            del self._strays[: -2 * _CONFIRMATIONS]
            return []
        return self._rebase(now)

    def scan(self, scan: Scan) -> Scan | None:
        """The scan on the computer's clock. None if a step may lie within it."""
        start, end = scan.start_time + self._offset, scan.end_time + self._offset
        if min(start, end - _SCAN_PERIOD) < self._seam or end < start or len(self._strays) > 1:
            return None
        return replace(scan, start_time=start, end_time=end)

    def _rebase(self, now: float) -> list[ImuSample]:
        strays, self._strays = self._strays, []
        arrival, first = strays[0]
        unbroken, by_arrival = self._newest + self._period, arrival - self._delay
        self._seam = unbroken if abs(by_arrival - unbroken) < _MAX_JITTER else by_arrival
        self._offset, self.jumped_at = self._seam - first.time, now
        samples = [replace(sample, time=sample.time + self._offset) for _, sample in strays]
        self._newest = samples[-1].time
        return samples
