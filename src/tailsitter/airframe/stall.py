"""Wings that stall hard: where the angle of attack would jump, and the constraint that keeps plans away from there.

Hover is beyond the stall, so plans stay beyond it. They cross it only so slowly that the wing cannot matter.
"""

import math
from typing import NamedTuple

import numpy as np

from tailsitter.airframe.aerodynamics import GRAVITY, NORMAL
from tailsitter.airframe.flatness import MAX_STALL_DEG
from tailsitter.arrays import Floats
from tailsitter.compiled import kernel
from tailsitter.geometry.vectors import ZERO, Vec, combine, dot, norm, scale, unit

MARGIN_DEG = 3.0  # between the stall and the plans, for the controller's corrections
_LEAST_STIFFNESS = 0.2  # D/F in level flight, below which the angle of attack is as good as jumping
_SLOW_SHARE = 0.5  # of the specific force that the falling lift may cancel while a plan crosses the stall


class Stall(NamedTuple):
    """All zero for a wing that stalls gently."""

    first_angle: float  # rad; from here to `last_angle`, level flight has no steady angle of attack
    last_angle: float
    least_angle: float  # that a plan may have at speed
    normal: float  # k·C_N at `least_angle`, 1/m
    steepest: float  # the fastest fall of k·C_N, 1/(m·rad)

    @property
    def top_speed(self) -> float:
        """Of level flight beyond the stall, m/s."""
        return math.sqrt(GRAVITY * math.cos(self.least_angle) / self.normal) if self.normal > 0.0 else math.inf

    def scaled(self, wing_scale: float) -> "Stall":
        return self._replace(normal=wing_scale * self.normal, steepest=wing_scale * self.steepest)


def find_stall(wing: Floats) -> Stall:
    degrees = np.arange(0.0, MAX_STALL_DEG + MARGIN_DEG, 0.25)
    alpha, s = np.radians(degrees), np.radians(degrees % 1.0)
    c3, c2, c1, c0 = wing[180 + degrees.astype(int), NORMAL].T
    normal, slope = ((c3 * s + c2) * s + c1) * s + c0, (3.0 * c3 * s + 2.0 * c2) * s + c1
    is_soft = (slope < 0.0) & (normal * (np.sin(alpha) - _LEAST_STIFFNESS) + slope * np.cos(alpha) < 0.0)
    folds = np.flatnonzero(is_soft & (degrees < MAX_STALL_DEG))
    if not len(folds):
        return Stall(0.0, 0.0, 0.0, 0.0, 0.0)
    least = np.searchsorted(degrees, degrees[folds[-1]] + MARGIN_DEG)
    return Stall(*map(float, (alpha[folds[0]], alpha[folds[-1]], alpha[least], normal[least], -slope.min())))


@kernel
def stall_excess(stall: Stall, air: Vec, force: Vec) -> tuple[float, Vec, Vec]:
    """Positive where a plan may not be, in g, with the gradients by air velocity and by specific force."""
    if stall.steepest == 0.0:
        return -1.0, ZERO, ZERO
    speed, ahead = norm(air), unit(air)
    along = dot(force, ahead)
    sideways = combine(1.0, force, -along, ahead)
    across, upward = norm(sideways), unit(sideways)
    s, c = math.sin(stall.least_angle), math.cos(stall.least_angle)

    # At the least angle the wing must give less normal force than is needed, so that the true angle is larger.
    too_shallow = speed * speed * stall.normal + along * s - across * c
    too_fast = speed * speed * stall.steepest / _SLOW_SHARE - norm(force)
    if too_fast < too_shallow:
        by_air = scale(2.0 * stall.steepest / _SLOW_SHARE / GRAVITY, air)
        return too_fast / GRAVITY, by_air, scale(-1.0 / GRAVITY, unit(force))
    by_turn = (across * s + along * c) / max(speed, 1e-9)
    by_air = combine(2.0 * stall.normal / GRAVITY, air, by_turn / GRAVITY, upward)
    return too_shallow / GRAVITY, by_air, combine(s / GRAVITY, ahead, -c / GRAVITY, upward)
