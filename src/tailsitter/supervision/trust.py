"""Whether the odometry is fit to fly on, and to feed PX4 with. The bridge judges this itself, whoever flies."""

import math

import numpy as np

from tailsitter.messages import StateEstimate
from tailsitter.planning.adrift import drift_after
from tailsitter.px4.odometry import is_usable
from tailsitter.supervision.inputs import Health
from tailsitter.supervision.supervisor import MAX_SCAN_AGE

_PROBATION = 0.25  # s for which scans must have held it again
_MAX_DISTANCE, _MAX_SPEED_DIFFERENCE, _MIN_COSINE = 0.5, 1.5, math.cos(math.radians(15))  # m, m/s; from PX4's


class OdometryTrust:
    """An estimate that has run on the IMU alone may have found the wrong place, so it must agree with PX4's."""

    def __init__(self, timeout: float) -> None:
        self.doubt = ""  # empty while it is trusted
        self._timeout = timeout
        self._lost_at = self._unsound_at = -math.inf

    def forgive(self) -> None:
        self.doubt = ""

    def judge(self, now: float, ours: StateEstimate | None, health: Health, px4s: StateEstimate | None) -> None:
        """`px4s` is PX4's estimate for the time of `ours`, and is needed only while there is a doubt."""
        if ours is None or not abs(now - ours.time) <= self._timeout or not is_usable(ours):
            doubt = "odometry stopped"
        elif now - health.fixed_at > MAX_SCAN_AGE:
            doubt = "no scan holds the odometry"
        else:
            is_proven = health.fixed_at - self._unsound_at >= _PROBATION
            if self.doubt and is_proven and (px4s is None or _agree(ours, px4s, drift_after(now - self._lost_at))):
                self.doubt = ""
            return
        self._lost_at, self._unsound_at = self._lost_at if self.doubt else now, now
        self.doubt = self.doubt or doubt


def _agree(ours: StateEstimate, px4s: StateEstimate, drift: float) -> bool:
    cosine = 0.5 * (float(np.vdot(ours.attitude, px4s.attitude)) - 1.0)
    is_near = math.dist(ours.position, px4s.position) < _MAX_DISTANCE + drift
    return is_near and math.dist(ours.velocity, px4s.velocity) < _MAX_SPEED_DIFFERENCE and cosine > _MIN_COSINE
