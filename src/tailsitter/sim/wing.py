"""The true wing, which stalls at another angle than its table says, and may recover later than it stalls."""

import math

import numpy as np
from scipy.interpolate import CubicSpline

from tailsitter.airframe.aerodynamics import fit_wing
from tailsitter.arrays import Floats
from tailsitter.sim.dynamics import PHYSICS_PERIOD
from tailsitter.sim.hardware import Flaws

_DEGREES = np.arange(-180.0, 181.0)
_STALL_SEARCH_DEG = (5.0, 45.0)
_STALL_REACH_DEG = 30.0  # beyond the stall, the table holds again
_MAX_SHIFT = 0.4  # of the stall angle
_SEPARATION_TIME = 0.05  # s


class TrueWing:
    """`coefficients` is what the kernels of `aerodynamics` take. It changes in place."""

    def __init__(self, table: Floats, force_scale: float, flaws: Flaws) -> None:
        self.has_hysteresis = flaws.stall_hysteresis_deg > 0.0
        self._stall_deg = stall_angle_deg(table) + flaws.stall_shift_deg
        self._recovery_deg = self._stall_deg - flaws.stall_hysteresis_deg
        self._attached, self._separated = (
            fit_wing(with_stall_shifted(table, shift), force_scale)
            for shift in (flaws.stall_shift_deg, flaws.stall_shift_deg - flaws.stall_hysteresis_deg)
        )
        self.coefficients = self._separated.copy()
        self._is_stalled, self._separation = True, 1.0  # as in a hover

    def follow(self, alpha: float) -> None:
        """Call it every PHYSICS_PERIOD with the angle of attack."""
        self._is_stalled = math.degrees(abs(alpha)) > (self._recovery_deg if self._is_stalled else self._stall_deg)
        if abs(change := self._is_stalled - self._separation) > 1e-3:
            self._separation += change * PHYSICS_PERIOD / _SEPARATION_TIME
            self.coefficients[:] = self._attached + self._separation * (self._separated - self._attached)


def stall_angle_deg(table: Floats) -> float:
    """Where the lift is greatest."""
    angles = np.arange(*_STALL_SEARCH_DEG)
    return float(angles[np.interp(angles, table[:, 0], table[:, 1]).argmax()])


def with_stall_shifted(table: Floats, shift_deg: float) -> Floats:
    """The table of (angle in degrees, C_L, C_D), stretched around the stall."""
    if not shift_deg:
        return table
    stall = stall_angle_deg(table)
    told = np.array([0.0, 0.5 * stall, stall, stall + _STALL_REACH_DEG, 180.0])
    true = told + np.array([0, 0, 1, 0, 0]) * np.clip(shift_deg, -_MAX_SHIFT * stall, _MAX_SHIFT * stall)
    angles = np.sign(_DEGREES) * np.interp(np.abs(_DEGREES), true, told)
    return np.column_stack([_DEGREES, CubicSpline(table[:, 0], table[:, 1:])(angles)])
