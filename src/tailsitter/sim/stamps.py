"""The stamps that a driver gives: it stamps on arrival, and the LiDAR may have a clock of its own."""

import math
from dataclasses import replace

import numpy as np

from tailsitter.messages import ImuSample, Scan
from tailsitter.sim.hardware import Flaws
from tailsitter.sim.lidar import RAY_RATE

_PACKET_PERIOD = 96 / RAY_RATE  # s
_LEAST_STEP = 2e-5  # s between two samples that arrive in a bunch


class Stamps:
    def __init__(self, flaws: Flaws, rng: np.random.Generator) -> None:
        self._flaws, self._rng, self._last_sample = flaws, rng, -math.inf

    def sample(self, sample: ImuSample) -> ImuSample:
        if not self._flaws.stamp_jitter:
            return sample
        arrival = sample.time + self._rng.exponential(self._flaws.stamp_jitter)
        self._last_sample = max(arrival, self._last_sample + _LEAST_STEP)
        return ImuSample(self._last_sample, sample.specific_force, sample.angular_velocity)

    def scan(self, scan: Scan) -> Scan:
        flaws, duration = self._flaws, scan.end_time - scan.start_time
        lateness = flaws.clock_offset + flaws.clock_drift * scan.end_time
        delays = self._rng.exponential(flaws.stamp_jitter, int(duration / _PACKET_PERIOD) + 2)
        offsets = scan.offsets + delays[(scan.offsets / _PACKET_PERIOD).astype(np.int64)]
        end_time = max(scan.end_time, scan.start_time + offsets.max(initial=0.0))
        return replace(scan, start_time=scan.start_time + lateness, end_time=end_time + lateness, offsets=offsets)
