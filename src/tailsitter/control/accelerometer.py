"""From IMU samples to the specific force at the centre of mass."""

import math

import numpy as np

from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Floats
from tailsitter.geometry.vectors import add, cross
from tailsitter.messages import ImuSample

MAX_AGE = 0.05  # s; older samples say nothing about the present force


class Accelerometer:
    """Averages the samples of one control cycle, which also takes out much of the rotors' vibration."""

    def __init__(self, airframe: Airframe) -> None:
        self._to_body = airframe.lidar_attitude.T.copy()  # for row vectors
        self._arm = tuple(airframe.imu_position.tolist())
        self._samples: list[ImuSample] = []  # the last of the cycle before, then this cycle's

    def add(self, sample: ImuSample) -> None:
        gap = sample.time - self._samples[-1].time if self._samples else math.inf
        if abs(gap) > MAX_AGE:
            self._samples = [sample]
        elif gap > 0.0:
            self._samples.append(sample)
            if sample.time - self._samples[0].time > MAX_AGE:
                del self._samples[0]

    def take(self) -> tuple[float, Floats] | None:
        """The mean time and body-frame force of the samples since the last call, if there are usable ones."""
        if len(self._samples) < 2:
            return None
        before, *samples = self._samples
        last, count = samples[-1], len(samples)
        self._samples = [last]
        readings = [before.angular_velocity, last.angular_velocity, *(sample.specific_force for sample in samples)]
        body = np.array(readings) @ self._to_body
        rates = tuple((0.5 * (body[0] + body[1])).tolist())
        angular_accel = tuple(((body[1] - body[0]) / (last.time - before.time)).tolist())
        swing = add(cross(angular_accel, self._arm), cross(rates, cross(rates, self._arm)))
        force = body[2:].sum(axis=0) / count - swing
        return (sum(sample.time for sample in samples) / count, force) if math.isfinite(force.sum()) else None
