"""The new table: the fit at the angles flown, the prior elsewhere, and how far to trust it."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from tailsitter.airframe.aerodynamics import NORMAL
from tailsitter.airframe.parameters import Airframe
from tailsitter.airframe.table import COLUMNS
from tailsitter.arrays import Flags, Floats
from tailsitter.tools.fit.regression import DEGREES, Fit
from tailsitter.tools.fit.samples import SAMPLE_PERIOD

LEAST_PRESSURE = 0.5  # m/s² of force for a coefficient of one; slower flight says little about the wing
BLEND_DEG = 20.0
_NEAR_DEG, _LEAST_TIME = 2.0, 0.14  # an angle was flown if this many seconds were spent this close to it
_BRIDGED_GAP_DEG = 10.0
_MAX_UNCERTAINTY = 0.1  # two standard errors, over the normal force
_MAX_MISFIT = 0.2
_MISFIT_SAMPLES = 7  # averaged, so that vibration does not count as misfit
_FAST_PRESSURE = 2.0  # m/s², as LEAST_PRESSURE; a flight below it was not meant to show the wing
_MAX_WORSENING = 1.1


@dataclass(frozen=True)
class NewWing:
    """Arrays have a row for each of DEGREES."""

    fit: Fit
    is_telling: Flags  # for each sample: whether it was fast enough
    seconds: Floats  # of such samples in each degree
    is_flown: Flags
    coefficients: Floats  # NORMAL and AXIAL

    @property
    def flown_ranges(self) -> list[tuple[int, int]]:
        edges = np.flatnonzero(np.diff(self.is_flown, prepend=False, append=False)).reshape(-1, 2)
        return [(int(DEGREES[first]), int(DEGREES[after - 1])) for first, after in edges]

    @property
    def uncertainty(self) -> float:
        """Two standard errors of the normal force as a share of it, over the angles flown."""
        return _ratio(2.0 * self.fit.deviations[self.is_flown, NORMAL], self.coefficients[self.is_flown, NORMAL])

    def misfit(self, table: Floats) -> float:
        """The normal force that `table` leaves unexplained, as a share of what was measured."""
        fit, kept = self.fit, self.is_telling
        measured, speed_squared = fit.measured[kept, NORMAL], fit.airspeed[kept] ** 2
        expected = np.interp(fit.alpha_deg[kept], DEGREES, table[:, NORMAL])
        return _ratio(*uniform_filter1d(speed_squared * np.array([measured - expected, measured]), _MISFIT_SAMPLES))

    def doubts(self) -> list[str]:
        """Reasons not to fly with this table."""
        fit, misfit, doubts = self.fit, self.misfit(self.coefficients), []
        if not fit.has_converged:
            doubts.append("The fit did not settle. Start from a closer table, or record in calmer air.")
        if self.uncertainty > _MAX_UNCERTAINTY:
            doubts.append(f"The normal force is uncertain by {self.uncertainty:.0%}. Fly longer, or in calmer air.")
        if misfit > _MAX_MISFIT:
            doubts.append(f"The new table leaves {misfit:.0%} of the normal force unexplained. Record in calmer air.")
        if misfit > _MAX_WORSENING * self.misfit(fit.prior):
            doubts.append("The new table explains the flight worse than the prior one. Record in calmer air.")
        return doubts

    def table_text(self) -> str:
        rows = np.column_stack([DEGREES, lift_and_drag(self.coefficients)]).round(6) + 0.0
        return "\n".join([",".join(COLUMNS), *(f"{angle:g},{lift:.6f},{drag:.6f}" for angle, lift, drag in rows), ""])


def blend(fit: Fit, airframe: Airframe) -> NewWing:
    is_telling = airframe.force_scale * fit.airspeed**2 >= LEAST_PRESSURE
    degree = np.rint(fit.alpha_deg[is_telling]).astype(int) + 180
    seconds = np.bincount(degree, np.full(len(degree), SAMPLE_PERIOD), len(DEGREES)).astype(np.float64)
    apart = np.abs((DEGREES[:, None] - DEGREES + 180.0) % 360.0 - 180.0)
    is_flown = (seconds > 0.0) & ((apart <= _NEAR_DEG) @ seconds >= _LEAST_TIME)
    is_flown = _bridged(is_flown, apart, _BRIDGED_GAP_DEG)
    is_fitted = _bridged(is_flown, apart, 2.0 * BLEND_DEG)  # two fades that met would leave a kink
    nearness = 1.0 - np.min(apart, axis=1, where=is_fitted, initial=BLEND_DEG) / BLEND_DEG
    weight = nearness**2 * (3.0 - 2.0 * nearness)
    coefficients = fit.prior + weight[:, None] * (fit.coefficients - fit.prior)
    return NewWing(fit, is_telling, seconds, is_flown, coefficients)


def shown_wing(fit: Fit, airframe: Airframe) -> NewWing | None:
    """None if the flight was too slow to give a table that can be trusted."""
    wing = blend(fit, airframe)
    is_fast = SAMPLE_PERIOD * np.sum(airframe.force_scale * fit.airspeed**2 >= _FAST_PRESSURE) >= _LEAST_TIME
    return wing if wing.is_flown.any() and (is_fast or not wing.doubts()) else None


def _bridged(flags: Flags, apart: Floats, gap_deg: float) -> Flags:
    is_close = apart <= gap_deg / 2.0
    return np.asarray(~(is_close @ ~(is_close @ flags)))  # widened, then narrowed again


def lift_and_drag(coefficients: Floats) -> Floats:
    """From C_N and C_X at DEGREES. No wing has negative drag, whatever a fit says."""
    (normal, axial), sin, cos = coefficients.T, np.sin(np.radians(DEGREES)), np.cos(np.radians(DEGREES))
    return np.column_stack([normal * cos + axial * sin, np.maximum(normal * sin - axial * cos, 0.0)])


def _ratio(part: Floats, whole: Floats) -> float:
    return float(np.linalg.norm(part) / max(float(np.linalg.norm(whole)), 1e-9))
