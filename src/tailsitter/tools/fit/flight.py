"""The whole fit of one recorded flight: first the hardware, then the wing on the hardware as it will be written."""

from dataclasses import dataclass

import numpy as np

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.config import Config
from tailsitter.tools.fit.blending import NewWing, shown_wing
from tailsitter.tools.fit.figures import clock_finding, lag_finding, thrust_loss_finding
from tailsitter.tools.fit.findings import Finding
from tailsitter.tools.fit.mounting import corrections, mounting_findings
from tailsitter.tools.fit.rates import RateFit, fit_rates
from tailsitter.tools.fit.recording import Recording
from tailsitter.tools.fit.regression import HARDWARE_SIZE, SHIFT, THRUST_LOSS, TURN, Fit, FitPrior, fit_samples
from tailsitter.tools.fit.samples import FlightSamples, flight_samples

# Standard deviations before the flight is seen. They are wide, so that a gross error is found whole.
_TURN_SPREAD, _SHIFT_SPREAD, _LOSS_SPREAD = 0.1, 0.1, 0.03  # rad, m, s/m
_BIAS_WANDER = 0.02  # m/s² over a flight
_GAIN_RANGE = (0.8, 1.25)


@dataclass(frozen=True)
class FlightFit:
    findings: list[Finding]
    response: RateFit
    samples: FlightSamples  # in the corrected mounting
    forces: Fit  # of these
    wing: NewWing | None  # None if the flight was too slow
    has_settled: bool

    @property
    def tells_nothing(self) -> bool:
        return self.wing is None and not any(finding.is_revealed.any() for finding in self.findings)

    def doubts(self) -> list[str]:
        """Reasons not to fly with the result."""
        doubts, gain = self.wing.doubts() if self.wing else [], self.forces.thrust_gain
        if not self.has_settled:
            doubts.append("The fit of the mounting did not settle. Measure it again, or record in calmer air.")
        if not _GAIN_RANGE[0] <= gain <= _GAIN_RANGE[1]:
            doubts.append(f"The thrust was {gain:.2f} times the command. Correct max_thrust_accel.")
        return doubts


def fit_flight(recording: Recording, config: Config) -> FlightFit:
    errors, flown, is_usable = recording.errors, recording.flown, recording.is_usable
    signals = errors.corrected(recording.signals) if errors else recording.signals
    response = fit_rates(signals, is_usable, config, flown)
    samples = flight_samples(signals, is_usable, response, config, flown)

    prior = _prior(recording, response, config)
    hardware = fit_samples(samples, config, prior)
    (turn, shift), thrust_loss = corrections(hardware), thrust_loss_finding(config, hardware)
    findings = [
        *mounting_findings(config, turn, shift, errors),
        clock_finding(config, flown.sensors.lidar_time_offset, errors),
        lag_finding(config, response),
        thrust_loss,
    ]

    # The table must suit the file that it is written beside, so what stays as it was is held there too.
    written = np.zeros(HARDWARE_SIZE)
    written[THRUST_LOSS] = 1.0 / (thrust_loss.after or np.inf)
    # A tilt that is left in the mounting leans the thrust, which is much like a bias.
    tilts = np.hypot(turn.sigma, turn.estimate - turn.applied)
    bias_covariance = prior.bias_covariance + np.diag([0.0, *(GRAVITY * tilts[[2, 1]]) ** 2])
    samples = samples.remounted(turn.applied, shift.applied)
    forces = fit_samples(samples, config, FitPrior(written, bias_covariance=bias_covariance))
    return FlightFit(findings, response, samples, forces, shown_wing(forces, config), hardware.has_converged)


def _prior(recording: Recording, response: RateFit, config: Config) -> FitPrior:
    means, spreads = np.zeros((2, HARDWARE_SIZE))
    means[TURN], spreads[TURN] = (response.roll, 0.0, 0.0), (response.roll_sigma, _TURN_SPREAD, _TURN_SPREAD)
    means[THRUST_LOSS], spreads[THRUST_LOSS] = config.inflow_loss, _LOSS_SPREAD
    spreads[SHIFT] = _SHIFT_SPREAD
    if recording.errors is None:
        return FitPrior(means, spreads)
    # In a hover, a bias and a tilt read the same. The odometry tells them apart as the aircraft turns.
    known = config.imu_attitude @ recording.errors.hover_force_covariance @ config.imu_attitude.T
    return FitPrior(means, spreads, known + _BIAS_WANDER**2 * np.eye(3))
