"""The wing that best explains the accelerometer:  f = g(t) (1 − k u_x) a_T e_x + b + s(u),  u = Rᵀ(v − w).

The unknowns are smooth corrections to C_N and C_X, the side force, a steady level wind w, a slowly changing thrust
gain g, the thrust's loss k with airspeed, the accelerometer's bias b, and the turn and shift of the sensors that
measured f, R and v. Each is scaled to a prior of unit variance, so that what the flight does not reveal stays as it
was. Gauss-Newton finds the most probable values, with gusts as correlated noise and Cauchy weights against what they
leave unexplained.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import maximum_filter1d, median_filter

from tailsitter.airframe.aerodynamics import AXIAL, NORMAL
from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Flags, Floats
from tailsitter.tools.fit.gusts import GustNoise
from tailsitter.tools.fit.samples import SAMPLE_PERIOD, FlightSamples

DEGREES = np.arange(-180.0, 181.0)

# Standard deviations before the flight is seen.
_SCALE_SPREAD = 0.4  # of the whole table
_SHAPE_SPREADS = ((0.2, 30.0), (0.05, 8.0))  # of a coefficient, and the degrees over which it changes by that
_SIDE_FORCE_SPREAD = 0.3
_WIND_SPREAD = 4.0  # m/s
_GAIN_SPREAD, _GAIN_SAG, _GAIN_DRIFT = 0.2, 0.1, 0.01  # throughout, from the start to the end, and at each knot
BIAS_SPREAD = 0.12  # m/s², with the cross-axis error at 1 g

_HARMONICS = 20
_GAIN_PERIOD = 10.0  # s of flight between the gain's knots; a battery does not sag evenly
_QUIET_NOISE = 0.02  # m/s²
_NOISE_MEMORY = 0.2  # s; errors of the motors and the odometry outlast a sample
_MOST_LASTING_NOISE, _VIBRATION_MEMORY = 0.1, 0.1  # m/s² beyond which noise is vibration, and the s that this lasts
_STRAINED_NOISE = 5.0  # m/s² of thrust; large, since motors at a limit err the same way for seconds
_OUTLIER_SIGMAS = 2.5
_KNOCK, _KNOCK_WINDOW = 1.5, 11  # m/s² off the median of this many samples
_NUDGE = 1e-4  # for Jacobians by differences
_DAMPING = 0.7  # the weights change with each step, and full steps would swing
_ROUGH_ITERATIONS, _MAX_ITERATIONS = 10, 60
_TOLERANCE = 0.05  # standard errors


# The figures of the hardware: the sensors' turn (rad) and shift (m) along the body's axes, and k (s/m).
TURN, SHIFT, THRUST_LOSS, HARDWARE_SIZE = slice(0, 3), slice(3, 6), 6, 7


@dataclass(frozen=True)
class FitPrior:
    """What is known before the forces are seen. A figure of the hardware that has no spread is held."""

    hardware: Floats = field(default_factory=lambda: np.zeros(HARDWARE_SIZE))
    hardware_spreads: Floats = field(default_factory=lambda: np.zeros(HARDWARE_SIZE))
    bias_covariance: Floats = field(default_factory=lambda: BIAS_SPREAD**2 * np.eye(3))  # (m/s²)², body


@dataclass(frozen=True)
class Fit:
    """Tables have a row for each of DEGREES, and the columns NORMAL and AXIAL."""

    prior: Floats
    coefficients: Floats
    deviations: Floats  # their standard errors
    wind: Floats  # (2,) m/s, world
    gust_force: float  # m/s² that a usual gust gives in a hover, side-on
    thrust_gain: float  # mean thrust over commanded thrust, without the loss to airspeed
    hardware: Floats
    hardware_sigmas: Floats
    has_converged: bool
    # For each sample:
    alpha_deg: Floats
    airspeed: Floats  # m/s across the span
    measured: Floats  # (n, 2) the coefficients that would explain it exactly
    axial_airspeed: Floats  # m/s along the nose
    thrust_share: Floats  # of command times gain: the thrust that would explain it exactly


def fit_samples(samples: FlightSamples, airframe: Airframe, prior: FitPrior) -> Fit:
    model = _Model(samples, airframe, prior)
    unknowns, outliers = np.zeros(model.size), np.zeros_like(samples.force)
    is_calm = np.ones(len(samples.time), bool)
    for iteration in range(_MAX_ITERATIONS):
        residuals, jacobian, by_gust = model.linearise(unknowns)
        # Later on a knock stays one, or a sample on the threshold would go in and out for ever.
        is_calm = _is_calm(residuals) & (is_calm | (iteration < _ROUGH_ITERATIONS))
        weights = is_calm[:, None] * _weights(samples, residuals, outliers)
        noise = GustNoise.likeliest(samples.time, by_gust, weights, residuals)
        weighted = noise.weigh(jacobian).reshape(-1, model.size).T
        information = np.eye(model.size) + weighted @ jacobian.reshape(-1, model.size)
        step = np.linalg.solve(information, weighted @ residuals.ravel() - unknowns)
        outliers = noise.without_gusts((residuals - jacobian @ step)[..., None])[..., 0]
        unknowns += _DAMPING * step / max(np.abs(step).max(), 1.0)
        if has_converged := bool(step @ information @ step < _TOLERANCE**2):
            break
    covariance: Floats = np.linalg.inv(information).astype(np.float64)
    return model.result(unknowns, covariance, noise.spread, has_converged)


def _weights(samples: FlightSamples, residuals: Floats, outliers: Floats) -> Floats:
    """Inverse variances. The noise is judged by how residuals jump, which neither gusts nor a wrong table make them."""
    shaking = np.maximum(samples.thrust / max(float(np.median(samples.thrust)), 1.0), 1.0)[:, None]  # grows with thrust
    noise = shaking * np.maximum(np.median(np.abs(np.diff(residuals / shaking, axis=0)), axis=0), _QUIET_NOISE)
    lasting = np.minimum(noise, _MOST_LASTING_NOISE) ** 2 + (outliers / _OUTLIER_SIGMAS) ** 2
    lasting[samples.is_strained, 0] += _STRAINED_NOISE**2
    variances = _VIBRATION_MEMORY * noise**2 + (_NOISE_MEMORY - _VIBRATION_MEMORY) * lasting
    return np.asarray(SAMPLE_PERIOD / variances)


def _is_calm(residuals: Floats) -> Flags:
    """A knock would otherwise pass for a violent gust."""
    jumps = np.abs(residuals - median_filter(residuals, (_KNOCK_WINDOW, 1))).max(axis=1)
    return np.asarray(maximum_filter1d(jumps, 3) < max(_KNOCK, 6.0 * np.median(jumps)))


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
    return np.column_stack(
        [np.full(count, _GAIN_SPREAD), _GAIN_SAG * np.linspace(-0.5, 0.5, count), _GAIN_DRIFT * hats]
    )


def _periodic(values: Floats) -> CubicSpline:
    return CubicSpline(DEGREES, values, bc_type="periodic")


class _Model:
    def __init__(self, samples: FlightSamples, airframe: Airframe, prior: FitPrior) -> None:
        self._samples, self._airframe, self._prior = samples, airframe, prior
        self._table = airframe.wing[np.arange(len(DEGREES)) % 360, :, 3] / airframe.force_scale
        self._shapes = {direction: _shapes(self._table[:, direction]) for direction in (NORMAL, AXIAL)}
        self._shape_splines = {direction: _periodic(shapes) for direction, shapes in self._shapes.items()}
        self._gain_shapes = _gain_shapes(len(samples.time))
        self._bias_shapes = np.linalg.cholesky(prior.bias_covariance)
        sizes = [self._shapes[NORMAL].shape[1]] * 2 + [1, 2, 3, self._gain_shapes.shape[1], HARDWARE_SIZE]
        self.size = sum(sizes)
        normal, axial, self._side, self._wind, self._bias, self._gain, self._hardware = np.split(
            np.arange(self.size), np.cumsum(sizes)[:-1]
        )
        self._wing = {NORMAL: normal, AXIAL: axial}

    def linearise(self, unknowns: Floats) -> tuple[Floats, Floats, Floats]:
        """The residuals (n, 3), and the model's Jacobians by each unknown (n, 3, size) and by a gust (n, 3, 3)."""
        hardware, wind, wing = self._figures(unknowns), self._wind_of(unknowns), _periodic(self._coefficients(unknowns))

        def residuals_with(hardware: Floats, wind: Floats) -> Floats:
            air, measured = self._measured_aero(unknowns, hardware, wind)
            return measured - self._aero(unknowns, wing, air)

        air, residuals = self._measured_aero(unknowns, hardware, wind)[0], residuals_with(hardware, wind)
        alpha_deg, airspeed = _flow(air)
        pressure = self._airframe.force_scale * airspeed**2
        jacobian = np.zeros((len(air), 3, self.size))
        for direction, axis in ((NORMAL, 2), (AXIAL, 0)):
            jacobian[:, axis, self._wing[direction]] = pressure[:, None] * self._shape_splines[direction](alpha_deg)
        jacobian[:, 1, self._side] = _SIDE_FORCE_SPREAD * self._slip(air)[:, None]
        jacobian[:, :, self._bias] = self._bias_shapes
        jacobian[:, 0, self._gain] = self._thrust(hardware, air)[:, None] * self._gain_shapes
        nudged = [residuals - residuals_with(hardware, wind + nudge) for nudge in _NUDGE * np.eye(3)]
        by_wind = np.stack(nudged, axis=2) / _NUDGE
        jacobian[:, :, self._wind] = _WIND_SPREAD * by_wind[:, :, :2]
        for column, nudge in zip(self._hardware, _NUDGE * np.diag(self._prior.hardware_spreads), strict=True):
            if nudge.any():
                jacobian[:, :, column] = (residuals - residuals_with(hardware + nudge, wind)) / _NUDGE
        return residuals, jacobian, by_wind

    def result(self, unknowns: Floats, covariance: Floats, gust: float, has_converged: bool) -> Fit:
        hardware, coefficients, gains = self._figures(unknowns), self._coefficients(unknowns), self._gains(unknowns)
        air, measured = self._measured_aero(unknowns, hardware, self._wind_of(unknowns))
        unexplained = measured - self._aero(unknowns, _periodic(coefficients), air)
        thrust = self._thrust(hardware, air) + unexplained[:, 0] / gains
        alpha_deg, airspeed = _flow(air)
        variances = [
            ((shapes @ covariance[np.ix_(self._wing[direction], self._wing[direction])]) * shapes).sum(axis=1)
            for direction, shapes in self._shapes.items()
        ]
        pressure = self._airframe.force_scale * np.maximum(airspeed, 1e-3) ** 2
        return Fit(
            prior=self._table,
            coefficients=coefficients,
            deviations=np.sqrt(np.column_stack(variances)),
            wind=self._wind_of(unknowns)[:2],
            gust_force=self._airframe.force_scale * float(coefficients[:, NORMAL].max()) * gust**2,
            thrust_gain=float(gains.mean()),
            hardware=hardware,
            hardware_sigmas=self._prior.hardware_spreads * np.sqrt(np.diag(covariance)[self._hardware]),
            has_converged=has_converged,
            alpha_deg=alpha_deg,
            airspeed=airspeed,
            measured=measured[:, [2, 0]] / pressure[:, None],
            axial_airspeed=air[:, 0],
            thrust_share=thrust / np.maximum(self._samples.thrust, 1e-3),
        )

    def _coefficients(self, unknowns: Floats) -> Floats:
        table = self._table + np.column_stack([self._shapes[each] @ unknowns[self._wing[each]] for each in self._wing])
        table[-1] = table[0]
        return table

    def _figures(self, unknowns: Floats) -> Floats:
        return self._prior.hardware + self._prior.hardware_spreads * unknowns[self._hardware]

    def _gains(self, unknowns: Floats) -> Floats:
        return 1.0 + self._gain_shapes @ unknowns[self._gain]

    def _wind_of(self, unknowns: Floats) -> Floats:
        return np.append(_WIND_SPREAD * unknowns[self._wind], 0.0)

    def _thrust(self, hardware: Floats, air: Floats) -> Floats:
        """For a gain of one. Air from behind adds none."""
        return self._samples.thrust * (1.0 - hardware[THRUST_LOSS] * np.maximum(air[:, 0], 0.0))

    def _slip(self, air: Floats) -> Floats:
        """The side force of a coefficient of one."""
        return -self._airframe.force_scale * np.linalg.norm(air, axis=1) * air[:, 1]

    def _aero(self, unknowns: Floats, wing: CubicSpline, air: Floats) -> Floats:
        alpha_deg, airspeed = _flow(air)
        force = self._airframe.force_scale * airspeed[:, None] ** 2 * wing(alpha_deg)
        side = self._airframe.side_force_coefficient + _SIDE_FORCE_SPREAD * unknowns[self._side]
        return np.column_stack([force[:, AXIAL], side * self._slip(air), force[:, NORMAL]])

    def _measured_aero(self, unknowns: Floats, hardware: Floats, wind: Floats) -> tuple[Floats, Floats]:
        """The velocity through the air, and the force that the thrust and the bias leave for it to explain."""
        samples = self._samples.remounted(hardware[TURN], hardware[SHIFT])
        air = samples.velocity - wind @ samples.attitude
        thrust = np.outer(self._gains(unknowns) * self._thrust(hardware, air), (1.0, 0.0, 0.0))
        return air, samples.force - thrust - self._bias_shapes @ unknowns[self._bias]


def _flow(air: Floats) -> tuple[Floats, Floats]:
    """The angle of attack in degrees, and the speed across the span."""
    return np.degrees(np.arctan2(-air[:, 2], air[:, 0])), np.hypot(air[:, 0], air[:, 2])
