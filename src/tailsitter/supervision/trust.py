"""Whether the odometry is fit to fly on, and what of it PX4 is fed. The bridge judges this itself, whoever flies."""

import math
from dataclasses import replace

import numpy as np

from tailsitter.messages import StateEstimate
from tailsitter.planning.adrift import drift_after
from tailsitter.px4.odometry import is_usable
from tailsitter.supervision.inputs import MAX_SCAN_AGE, Health
from tailsitter.supervision.table import CLEARING_TIME, Hazard

_PROBATION = 0.25  # s for which scans must have held it again
_NEAR, _FAR = 0.5, 2.0  # m from PX4's estimate: after no time, and at most
_MAX_SPEED_DIFFERENCE, _MIN_COSINE = 1.5, math.cos(math.radians(15))  # m/s
_MAX_STEP = 0.1  # s


class OdometryTrust:
    """PX4's estimate is a second opinion only as long as it is not taught our dead reckoning."""

    def __init__(self, timeout: float) -> None:
        self.slip = np.zeros(3)  # m that our estimate has gained on PX4's, in directions that no scan held
        self.shift = self.slip  # m, as much of that as the trajectory being flown allows for
        self.is_awaited = True  # whether the stack may fly on it again
        self.is_landing = False  # whether the standby lands
        self._timeout, self._loss = timeout, ""
        self._lost_at = self._unsound_at = self._drifted_at = -math.inf
        self._is_drifting, self._loose = False, np.empty((0, 3))
        self._last: StateEstimate | None = None

    @property
    def doubt(self) -> str:
        """Why not to fly on it; empty while it is trusted."""
        return self._loss or ("the odometry drifts" if self._is_drifting else "")

    @property
    def is_lost(self) -> bool:
        """In every direction, so that PX4 gets none of it."""
        return bool(self._loss)

    def forgive(self) -> None:
        self._loss, self._is_drifting, self._drifted_at = "", False, -math.inf

    def judge(
        self,
        now: float,
        ours: StateEstimate | None,
        health: Health,
        px4s: StateEstimate | None,
        is_condemned: bool = False,
    ) -> None:
        """`px4s` is PX4's estimate for the time of `ours`, and is needed during a doubt.

        The supervisor has `is_condemned` one that fits often enough to pass here, but has diverged for long.
        """
        self._drifted_at = max(self._drifted_at, health.seen_at.get(Hazard.DRIFTING, -math.inf))
        stays_out = self.is_landing or (self.is_awaited and math.dist(self.slip, self.shift) > _NEAR)
        self._is_drifting = now - self._drifted_at < CLEARING_TIME or (self._is_drifting and stays_out)
        if ours is None or not abs(now - ours.time) <= self._timeout or not is_usable(ours):
            loss = "odometry stopped"
        elif now - health.fixed_at > MAX_SCAN_AGE or is_condemned:
            loss = "no scan holds the odometry"
        else:
            if self._loss and health.fixed_at - self._unsound_at >= _PROBATION:
                self._take_back(ours, px4s, now - self._lost_at)
            return
        self._lost_at, self._unsound_at = self._lost_at if self._loss else now, now
        self._loss = self._loss or loss

    def to_feed(self, ours: StateEstimate, health: Health, px4s: StateEstimate | None) -> StateEstimate:
        """`ours`, but moving as PX4's own estimate does in each direction that the scene leaves to the IMU."""
        last, self._last, velocity = self._last, ours, ours.velocity
        if health.loose_directions or not self._is_drifting:  # what seems to hold a drifting estimate may be false
            self._loose = np.array(health.loose_directions).reshape(-1, 3)
        if len(self._loose) and px4s is not None and last is not None and 0.0 < ours.time - last.time < _MAX_STEP:
            along = self._loose.T @ self._loose
            is_held_again = not health.loose_directions and ours.time - self._drifted_at > CLEARING_TIME
            true = velocity if is_held_again else px4s.velocity  # even then, its jumps must not move a landing
            self.slip = self.slip + along @ (ours.position - last.position - (ours.time - last.time) * true)
            velocity = velocity - along @ (velocity - true)
            if math.dist(velocity, ours.velocity) > _MAX_SPEED_DIFFERENCE:
                self._drifted_at = ours.time
        if self.is_awaited and not self.doubt:
            self.shift = self.slip
        return replace(ours, position=ours.position - self.slip, velocity=velocity) if self.slip.any() else ours

    def _take_back(self, ours: StateEstimate, px4s: StateEstimate | None, absence: float) -> None:
        """After running on the IMU alone, it may have found the wrong place.

        The stack must not fly on that. Whoever else flies needs only its motion, and must not be made to jump.
        """
        if px4s is not None:
            is_near = math.dist(ours.position, px4s.position) < min(_NEAR + drift_after(absence), _FAR)
            if not _move_alike(ours, px4s) or (self.is_awaited and not is_near):
                return
            if not self.is_awaited:
                self.slip = ours.position - (px4s.position - self.shift)
        self._loss = ""


def _move_alike(ours: StateEstimate, px4s: StateEstimate) -> bool:
    cosine = 0.5 * (float(np.vdot(ours.attitude, px4s.attitude)) - 1.0)
    return math.dist(ours.velocity, px4s.velocity) < _MAX_SPEED_DIFFERENCE and cosine > _MIN_COSINE
