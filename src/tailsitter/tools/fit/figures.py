"""The keys that are one number each: the clock offset, the rate lag, and the thrust's loss with airspeed."""

import math

import numpy as np

from tailsitter.config import Config
from tailsitter.tools.fit.findings import Finding, revealed
from tailsitter.tools.fit.rates import RateFit
from tailsitter.tools.fit.regression import THRUST_LOSS, Fit
from tailsitter.tools.fit.rerun import SensorErrors

_CLOCK_TOLERANCE, _LAG_TOLERANCE = 0.003, 0.01  # s
_LEAST_CLOCK_SIGMA = 3e-4  # s; the two sensors' stamps jitter differently
_LOSS_TOLERANCE = 0.008  # s/m; 8 % of the thrust at 10 m/s
_LEAST_THRUST_SIGMA = 0.03  # of the thrust at the top speed; vibration is in the velocity as well as the force
# What the airframe file accepts.
_RATE_LAGS, _ZERO_THRUST_AIRSPEEDS = (0.01, 0.2), (10.0, 1000.0)


def clock_finding(config: Config, offset_as_read: float, errors: SensorErrors | None) -> Finding:
    """The whole offset. `offset_as_read` was in the scans' times already when the odometry saw them."""
    key, before = "sensors.lidar_time_offset", config.sensors.lidar_time_offset
    if errors is None:
        return _kept(key, "s", before, math.inf, "It needs the scans")
    offset = offset_as_read + errors.calibration.clock_offset
    sigma = math.hypot(errors.calibration.clock_offset_sigma, _LEAST_CLOCK_SIGMA)
    if not revealed(offset - before, sigma, _CLOCK_TOLERANCE).all():
        return _kept(key, "s", before, 2.0 * sigma, "Fly with more turns, near walls or trees")
    return _found(key, "s", before, round(offset, 5) + 0.0, 2.0 * sigma)


def lag_finding(config: Config, response: RateFit) -> Finding:
    key, before, lag = "mpc.rate_lag", config.mpc.rate_lag, response.lag - config.mpc.command_delay
    if not revealed(lag - before, response.lag_sigma, _LAG_TOLERANCE).all():
        return _kept(key, "s", before, 2.0 * response.lag_sigma, "Fly with more turns")
    allowed = float(np.clip(lag, *_RATE_LAGS))
    note = f"With mpc.command_delay, the lag is {1e3 * response.lag:.0f} ms"
    note += "" if allowed == lag else ", which is beyond the key's range"
    return _found(key, "s", before, round(allowed, 4), 2.0 * response.lag_sigma, note)


def thrust_loss_finding(config: Config, fit: Fit) -> Finding:
    key, before = "zero_thrust_airspeed", config.zero_thrust_airspeed
    loss, top_speed = float(fit.hardware[THRUST_LOSS]), max(float(fit.axial_airspeed.max()), 0.1)
    sigma = math.hypot(fit.hardware_sigmas[THRUST_LOSS], _LEAST_THRUST_SIGMA / top_speed)
    # The errors are even in the loss, so the airspeed is less sure upwards. That side is given.
    least, (slowest, fastest) = loss - 2.0 * sigma, _ZERO_THRUST_AIRSPEEDS
    uncertainty = 1.0 / least - 1.0 / loss if least > 1.0 / fastest else math.inf
    is_small = uncertainty == math.inf
    if 2.0 * sigma > _LOSS_TOLERANCE and (is_small or not revealed(loss - config.inflow_loss, sigma, 0.0).all()):
        return _kept(key, "m/s", before, uncertainty, "Fly faster, speeding up and braking")
    if is_small:
        return _found(key, "m/s", before, None, uncertainty, "The flight shows no loss")
    note = f"It is between {1.0 / (loss + 2.0 * sigma):.0f} and {1.0 / least:.0f} m/s"
    return _found(key, "m/s", before, round(max(1.0 / loss, slowest), 1), uncertainty, note)


def _kept(key: str, unit: str, value: float | None, uncertainty: float, remedy: str) -> Finding:
    return Finding(key, unit, value, value, np.zeros(1), np.array([uncertainty]), np.array([False]), remedy)


def _found(
    key: str, unit: str, before: float | None, after: float | None, uncertainty: float, note: str = ""
) -> Finding:
    change = math.nan if before is None or after is None else after - before
    return Finding(key, unit, before, after, np.array([change]), np.array([uncertainty]), np.array([True]), note)
