"""From IMU samples to the specific force at the centre of mass."""

import math
from typing import NamedTuple

import numpy as np

from tailsitter.airframe.parameters import Airframe
from tailsitter.geometry.vectors import Vec, add, combine, cross, sub
from tailsitter.messages import ImuSample

MAX_AGE = 0.05  # s; older samples say nothing about the present force
_ABSURD = 1e8  # in any unit; finite samples may still overflow


class Reading(NamedTuple):
    """The mean over one control cycle, in the body frame."""

    time: float
    force: Vec  # m/s²
    angular_accel: Vec  # rad/s²


class Accelerometer:
    """Averages the samples of one control cycle, which also takes out much of the rotors' vibration."""

    def __init__(self, airframe: Airframe) -> None:
        self._to_body = airframe.imu_attitude.T.copy()  # for row vectors
        self._arm = tuple(airframe.imu_position.tolist())
        self._samples: list[ImuSample] = []  # the last of the cycle before, then this cycle's

    def add(self, sample: ImuSample) -> None:
        gap = sample.time - self._samples[-1].time if self._samples else math.inf
        if not abs(gap) <= MAX_AGE:
            self._samples = [sample]
        elif gap > 0.0:
            self._samples.append(sample)
            if sample.time - self._samples[0].time > MAX_AGE:
                del self._samples[0]

    def take(self, now: float) -> Reading | None:
        """From the samples since the last call, if they are recent and finite."""
        if len(self._samples) < 2:
            return None
        before, *samples = self._samples
        last, count = samples[-1], len(samples)
        self._samples = [last]
        time = sum(sample.time for sample in samples) / count
        values = np.array([before.angular_velocity, last.angular_velocity, *(s.specific_force for s in samples)])
        if abs(now - time) > MAX_AGE or not np.isfinite(values).all():
            return None
        old_rates, new_rates, *forces = map(tuple, (values @ self._to_body).tolist())
        x, y, z = (sum(axis) / count for axis in zip(*forces, strict=True))
        frequency = 1.0 / (last.time - before.time)
        rates, angular_accel = (
            combine(0.5, new_rates, 0.5, old_rates),
            combine(frequency, new_rates, -frequency, old_rates),
        )
        swing = add(cross(angular_accel, self._arm), cross(rates, cross(rates, self._arm)))
        force = sub((x, y, z), swing)
        return Reading(time, force, angular_accel) if math.hypot(*force, *angular_accel) < _ABSURD else None
