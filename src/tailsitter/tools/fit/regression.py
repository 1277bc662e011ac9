"""The wing that best explains the accelerometer:  f = g(t) a_T e_x + b + s(Rᵀ(v − w)).

The unknowns are smooth corrections to C_N and C_X, the side force, a steady level wind w, a slowly changing thrust
gain g and the accelerometer's bias b. Each is scaled to a prior of unit variance, so that what the flight does not
reveal stays as it was. Gauss-Newton finds the most probable values, with gusts as correlated noise and
Cauchy weights against what they leave unexplained.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import maximum_filter1d, median_filter

from tailsitter.airframe.aerodynamics import AXIAL, NORMAL
from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Floats
from tailsitter.tools.fit.gusts import GustNoise
from tailsitter.tools.fit.samples import SAMPLE_PERIOD, Samples

DEGREES = np.arange(-180.0, 181.0)

# Standard deviations before the flight is seen.
_SCALE_SPREAD = 0.4  # of the whole table
_SHAPE_SPREADS = ((0.2, 30.0), (0.05, 8.0))  # of a coefficient, and the degrees over which it changes by that
_SIDE_FORCE_SPREAD = 0.3
_WIND_SPREAD = 4.0  # m/s
_GAIN_SPREAD, _GAIN_DRIFT = 0.2, 0.02
_BIAS_SPREAD = 0.1  # m/s²

_HARMONICS = 20
_GAIN_PERIOD = 10.0  # s of flight between the gain's knots; a battery sags, and the bridge's thrust map adapts
_QUIET_NOISE = 0.02  # m/s²
_NOISE_MEMORY = 0.2  # s; errors of the motors and the odometry outlast a sample
_OUTLIER_SIGMAS = 2.5
_KNOCK, _KNOCK_WINDOW = 1.5, 11  # m/s² off the median of this many samples
_DAMPING = 0.7  # the weights change with each step, and full steps would swing
_MAX_ITERATIONS, _TOLERANCE = 60, 0.05  # standard errors


@dataclass(frozen=True)
class Fit:
    """Tables have a row for each of DEGREES, and the columns NORMAL and AXIAL."""

    prior: Floats
    coefficients: Floats
    deviations: Floats  # their standard errors
    wind: Floats  # (2,) m/s, world
    thrust_gain: float  # mean thrust over commanded thrust
    has_converged: bool
    # For each sample:
    alpha_deg: Floats
    airspeed: Floats  # m/s across the span
    measured: Floats  # (n, 2) the coefficients that would explain it exactly


def fit_samples(samples: Samples, airframe: Airframe) -> Fit:
    model = _Model(samples, airframe)
    unknowns, outliers = np.zeros(model.size), np.zeros_like(samples.force)
    for _ in range(_MAX_ITERATIONS):
        residuals, slopes, by_gust = model.linearise(unknowns)
        noise = GustNoise.likeliest(samples.time, by_gust, _weights(residuals, outliers), residuals)
        weighted = noise.weigh(slopes).reshape(-1, model.size).T
        information = np.eye(model.size) + weighted @ slopes.reshape(-1, model.size)
        step = np.linalg.solve(information, weighted @ residuals.ravel() - unknowns)
        outliers = noise.without_gusts((residuals - slopes @ step)[..., None])[..., 0]
        unknowns += _DAMPING * step / max(np.abs(step).max(), 1.0)
        if has_converged := bool(step @ information @ step < _TOLERANCE**2):
            break
    covariance: Floats = np.linalg.inv(information).astype(np.float64)
    return model.result(unknowns, covariance, has_converged)


def _weights(residuals: Floats, outliers: Floats) -> Floats:
    """Inverse variances. The noise is judged by how residuals jump, which neither gusts nor a wrong table make them."""
    noise = np.maximum(np.median(np.abs(np.diff(residuals, axis=0)), axis=0), _QUIET_NOISE)
    # A knock would otherwise pass for a violent gust.
    jumps = np.abs(residuals - median_filter(residuals, (_KNOCK_WINDOW, 1))).max(axis=1, keepdims=True)
    is_calm = maximum_filter1d(jumps, 3, axis=0) < max(_KNOCK, 6.0 * np.median(jumps))
    return np.asarray(is_calm * SAMPLE_PERIOD / _NOISE_MEMORY / (noise**2 + (outliers / _OUTLIER_SIGMAS) ** 2))


def _shapes(prior: Floats) -> Floats:
    """Columns whose sum, with weights of unit variance, is a plausible error of this coefficient."""
    orders = np.arange(_HARMONICS + 1)
    variances = np.zeros(len(orders))
    for spread, width in _SHAPE_SPREADS:
        spectrum = np.exp(-0.5 * (orders * np.radians(width)) ** 2)
        variances += spread**2 * spectrum / spectrum.sum()
    phases, sizes = np.outer(np.radians(DEGREES), orders), np.sqrt(variances)
    shapes = np.column_stack([_SCALE_SPREAD * prior, sizes * np.cos(phases), (sizes * np.sin(phases))[:, 1:]])
    shapes[-1] = shapes[0]
    return shapes


def _gain_shapes(count: int) -> Floats:
    elapsed = np.arange(count) * SAMPLE_PERIOD / _GAIN_PERIOD
    hats = np.maximum(1.0 - np.abs(elapsed[:, None] - np.arange(np.ceil(elapsed[-1]) + 1)), 0.0)
    return np.column_stack([np.full(count, _GAIN_SPREAD), _GAIN_DRIFT * hats])


def _periodic(values: Floats) -> CubicSpline:
    return CubicSpline(DEGREES, values, bc_type="periodic")


class _Model:
    def __init__(self, samples: Samples, airframe: Airframe) -> None:
        self._samples, self._airframe = samples, airframe
        self._prior = airframe.wing[np.arange(len(DEGREES)) % 360, :, 3] / airframe.force_scale
        self._shapes = {direction: _shapes(self._prior[:, direction]) for direction in (NORMAL, AXIAL)}
        self._gain_shapes = _gain_shapes(len(samples.time))
        sizes = [self._shapes[NORMAL].shape[1]] * 2 + [1, 2, 3, self._gain_shapes.shape[1]]
        self.size = sum(sizes)
        normal, axial, self._side, self._wind, self._bias, self._gain = np.split(
            np.arange(self.size), np.cumsum(sizes)[:-1]
        )
        self._wing = {NORMAL: normal, AXIAL: axial}

    def linearise(self, unknowns: Floats) -> tuple[Floats, Floats, Floats]:
        """The residuals (n, 3), and the model's slopes by each unknown (n, 3, size) and by a gust (n, 3, 3)."""
        air = self._air(unknowns)
        alpha_deg, airspeed = _flow(air)
        pressure = self._airframe.force_scale * airspeed**2
        slopes = np.zeros((len(air), 3, self.size))
        for direction, axis in ((NORMAL, 2), (AXIAL, 0)):
            slopes[:, axis, self._wing[direction]] = pressure[:, None] * _periodic(self._shapes[direction])(alpha_deg)
        slopes[:, 1, self._side] = _SIDE_FORCE_SPREAD * self._slip(air)[:, None]
        slopes[:, :, self._bias] = _BIAS_SPREAD * np.eye(3)
        slopes[:, 0, self._gain] = self._samples.thrust[:, None] * self._gain_shapes
        aero, nudge, attitude = self._aero(unknowns, air), 1e-4, self._samples.attitude
        nudged = [self._aero(unknowns, air - nudge * attitude[:, axis]) - aero for axis in range(3)]
        by_wind = np.stack(nudged, axis=2) / nudge
        slopes[:, :, self._wind] = _WIND_SPREAD * by_wind[:, :, :2]
        return self._measured_aero(unknowns) - aero, slopes, by_wind

    def result(self, unknowns: Floats, covariance: Floats, has_converged: bool) -> Fit:
        alpha_deg, airspeed = _flow(self._air(unknowns))
        variances = [
            ((shapes @ covariance[np.ix_(self._wing[direction], self._wing[direction])]) * shapes).sum(axis=1)
            for direction, shapes in self._shapes.items()
        ]
        pressure = self._airframe.force_scale * np.maximum(airspeed, 1e-3) ** 2
        return Fit(
            prior=self._prior,
            coefficients=self._coefficients(unknowns),
            deviations=np.sqrt(np.column_stack(variances)),
            wind=_WIND_SPREAD * unknowns[self._wind],
            thrust_gain=float(self._gains(unknowns).mean()),
            has_converged=has_converged,
            alpha_deg=alpha_deg,
            airspeed=airspeed,
            measured=self._measured_aero(unknowns)[:, [2, 0]] / pressure[:, None],
        )

    def _coefficients(self, unknowns: Floats) -> Floats:
        table = self._prior + np.column_stack([self._shapes[each] @ unknowns[self._wing[each]] for each in self._wing])
        table[-1] = table[0]
        return table

    def _gains(self, unknowns: Floats) -> Floats:
        return 1.0 + self._gain_shapes @ unknowns[self._gain]

    def _air(self, unknowns: Floats) -> Floats:
        return self._samples.velocity - _WIND_SPREAD * unknowns[self._wind] @ self._samples.attitude[:, :2]

    def _slip(self, air: Floats) -> Floats:
        """The side force of a coefficient of one."""
        return -self._airframe.force_scale * np.linalg.norm(air, axis=1) * air[:, 1]

    def _aero(self, unknowns: Floats, air: Floats) -> Floats:
        alpha_deg, airspeed = _flow(air)
        wing = self._airframe.force_scale * airspeed[:, None] ** 2 * _periodic(self._coefficients(unknowns))(alpha_deg)
        side = self._airframe.side_force_coefficient + _SIDE_FORCE_SPREAD * unknowns[self._side]
        return np.column_stack([wing[:, AXIAL], side * self._slip(air), wing[:, NORMAL]])

    def _measured_aero(self, unknowns: Floats) -> Floats:
        thrust = np.outer(self._gains(unknowns) * self._samples.thrust, (1.0, 0.0, 0.0))
        return self._samples.force - thrust - _BIAS_SPREAD * unknowns[self._bias]


def _flow(air: Floats) -> tuple[Floats, Floats]:
    """The angle of attack in degrees, and the speed across the span."""
    return np.degrees(np.arctan2(-air[:, 2], air[:, 0])), np.hypot(air[:, 0], air[:, 2])
