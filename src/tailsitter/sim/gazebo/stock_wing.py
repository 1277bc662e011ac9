"""The nearest that Harmonic's AdvancedLiftDrag system comes to the airframe's table."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.special import expit

from tailsitter.airframe.parameters import Airframe
from tailsitter.airframe.table import read_table
from tailsitter.arrays import Floats

FITTED_DEGREES = np.arange(0.0, 91.0)  # from level flight to a hover

# Constants of the system that SDF cannot change.
_STALL_SHARPNESS = 15.0  # 1/rad
_PLATE_DRAG = (0.224, 0.115)


class StockWing(NamedTuple):
    """Named as in SDF. All are free: they are a fit, and no longer the wing's geometry."""

    area: float
    AR: float
    eff: float
    CL0: float
    CLa: float
    CD0: float
    alpha_stall: float

    def force_areas(self, alpha: Floats) -> Floats:
        """Lift and drag (2, n) over the dynamic pressure, m²: a linear wing that fades into a flat plate."""
        attached = expit(_STALL_SHARPNESS * (self.alpha_stall - alpha))
        attached *= expit(_STALL_SHARPNESS * (self.alpha_stall + alpha))
        sine = np.sin(alpha)
        lift = attached * (self.CL0 + self.CLa * alpha) + (1 - attached) * 2 * sine * np.abs(sine) * np.cos(alpha)
        plate = 2 * expit(_PLATE_DRAG[0] + _PLATE_DRAG[1] * self.AR) * sine**2
        drag = attached * (self.CD0 + lift**2 / (math.pi * self.AR * self.eff)) + (1 - attached) * plate
        return np.asarray(self.area * np.array([lift, drag]))


def fit_stock_wing(airframe: Airframe) -> tuple[StockWing, float]:
    """The fit, and its largest error in either coefficient over FITTED_DEGREES."""
    table, area = read_table(airframe.aerodynamics), airframe.wing_area
    wanted = np.array([np.interp(FITTED_DEGREES, table[:, 0], column) for column in table.T[1:]])

    def errors(values: Floats) -> Floats:
        return np.ravel(StockWing(*values).force_areas(np.radians(FITTED_DEGREES)) / area - wanted)

    guess = StockWing(area, 4.0, 0.8, 0.0, 3.0, 0.05, 0.3)
    least, most = StockWing(0.2 * area, 1, 0.005, -2, 0, 0, 0.05), StockWing(5 * area, 50, 5, 2, 15, 2, 1.2)
    fit = least_squares(errors, guess, bounds=(least, most))
    return StockWing(*fit.x.tolist()), float(np.abs(fit.fun).max())
