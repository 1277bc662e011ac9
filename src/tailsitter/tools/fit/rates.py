"""How the measured body rates follow their commands: how late, and how far turned about the thrust axis.

The rate loop is taken as a delay and two poles, whose sum is the lag. Its integrators and the air's torques act
slowly and the rotors' vibration is fast, so only the band between them is compared.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.optimize import least_squares
from scipy.signal import butter, sosfiltfilt
from scipy.spatial.transform import Rotation

from tailsitter.arrays import Flags, Floats
from tailsitter.config import Config
from tailsitter.tools.fit.signals import Signals

_STEP = 0.005  # s of the even grid
_BAND = butter(2, (0.4, 6.0), "bandpass", fs=1.0 / _STEP, output="sos")  # Hz
_SMOOTH = butter(2, 10.0, fs=1.0 / _STEP, output="sos")
_SETTLING = 1.0  # s after which the loop has forgotten a command
_BLOCK = 1.0  # s, about one manoeuvre
_MEMORY = 0.1  # s; the band holds about one independent value in this time
_FIRST_NOISE, _QUIET, _STRAINED_NOISE = 0.02, 0.001, 0.3  # rad/s
_LEAST_LAG_SIGMA = 0.0015  # s; no loop has quite the model's form
_LEAST_TURN_SIGMA = math.radians(0.15)  # a gyro's cross-axis error looks the same

# The unknowns. The torque about the thrust axis is weak, so that axis has a lag of its own.
_LAG, _THRUST_AXIS_LAG, _DELAY_SHARE, _INERTIA, _TURN, _GAINS = 0, 1, 2, 3, slice(4, 7), slice(7, 10)
_USUAL = np.array([0.05, 0.05, 0.15, 0.3, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0])
_SPREADS = np.array([0.1, 0.1, 0.2, 0.2, 0.1, 0.1, 0.1, 0.2, 0.2, 0.2])
_BOUNDS = np.array([(0.002, 0.5)] * 2 + [(0.0, 0.9), (0.0, 2.0)] + [(-1.0, 1.0)] * 3 + [(0.0, 3.0)] * 3).T


@dataclass(frozen=True)
class RateFit:
    lag: float  # s from a command's stamp, about body y and z, which point the thrust
    lag_sigma: float
    roll: float  # rad about body x that take the gyro's readings into the commands' axes
    roll_sigma: float
    # On an even grid:
    time: Floats  # s from the first IMU reading
    is_used: Flags
    expected: Floats  # (n, 3) rad/s that the commands should have given; free of the gyro's noise
    commanded: Floats  # (n, 3) rad/s
    measured: Floats  # (n, 3) rad/s, without the vibration


def fit_rates(signals: Signals, is_usable: Flags, config: Config, flown: Config) -> RateFit:
    """`is_usable` tells which IMU readings were taken in free flight."""
    stamps = signals.imu[:, 0]
    time = np.arange(stamps[is_usable][0] - _SETTLING, stamps[is_usable][-1] + _SETTLING, _STEP)
    is_used = np.interp(time, stamps, is_usable, 0.0, 0.0) == 1.0
    measured = np.column_stack([np.interp(time, stamps, each) for each in config.imu_attitude @ signals.imu[:, 4:].T])
    commanded = _held(signals.commands, time)
    size = next_fast_len(len(time) + round(_SETTLING / _STEP), real=True)
    spectrum, s = rfft(commanded, size, axis=0), 2j * np.pi * rfftfreq(size, _STEP)[:, None]

    def expected(unknowns: Floats) -> Floats:
        lags = unknowns[[_THRUST_AXIS_LAG, _LAG, _LAG]]
        delay, poles = unknowns[_DELAY_SHARE] * lags * s, (1.0 - unknowns[_DELAY_SHARE]) * lags * s
        loop = unknowns[_GAINS] * np.exp(-delay) / (1.0 + poles + unknowns[_INERTIA] * poles**2)
        return np.asarray(irfft(spectrum * loop, size, axis=0)[: len(time)])

    def errors(unknowns: Floats) -> Floats:
        # Masked before the filter, which would otherwise carry a knock on the ground into the flight.
        difference = (measured - expected(unknowns) @ Rotation.from_rotvec(unknowns[_TURN]).as_matrix())[is_used]
        return np.asarray(sosfiltfilt(_BAND, difference, axis=0, padtype="even"))

    def residuals(unknowns: Floats, noise: Floats) -> Floats:
        return np.append(errors(unknowns) / noise, (unknowns - _USUAL) / _SPREADS)

    is_strained = maximum_filter1d(signals.is_strained(time, flown.max_thrust_accel), round(_MEMORY / _STEP))
    strain = _STRAINED_NOISE * is_strained[is_used, None]
    unknowns, noise = _USUAL, np.full(3, _FIRST_NOISE)
    for _ in range(2):
        scaled = np.hypot(noise, strain) * math.sqrt(_MEMORY / _STEP)
        found = least_squares(residuals, unknowns, bounds=_BOUNDS, x_scale=_SPREADS, ftol=1e-4, args=(scaled,))
        unknowns = found.x
        # Hard manoeuvres saturate the motors, and then tell less than their size suggests.
        squares = errors(unknowns) ** 2
        noise = np.sqrt(
            uniform_filter1d(squares, round(_BLOCK / _STEP), axis=0) + np.median(squares, axis=0) + _QUIET**2
        )
    sigmas = _standard_errors(found.jac, found.fun)
    return RateFit(
        lag=float(unknowns[_LAG]),
        lag_sigma=math.hypot(sigmas[_LAG], _LEAST_LAG_SIGMA),
        roll=float(unknowns[_TURN][0]),
        roll_sigma=math.hypot(sigmas[_TURN][0], _LEAST_TURN_SIGMA),
        time=time - stamps[0],
        is_used=is_used,
        expected=expected(unknowns),
        commanded=commanded,
        measured=sosfiltfilt(_SMOOTH, measured, axis=0),
    )


def _held(commands: Floats, time: Floats) -> Floats:
    """The mean rates over each step, as each command holds until the next."""
    stamps, rates = commands[:, 0], commands[:, 2:]
    turned = np.vstack([np.zeros(3), np.cumsum(np.diff(stamps)[:, None] * rates[:-1], axis=0)])
    edges = np.append(time, time[-1] + _STEP) - 0.5 * _STEP
    return np.column_stack([np.diff(np.interp(edges, stamps, each)) for each in turned.T]) / _STEP


def _standard_errors(jacobian: Floats, residuals: Floats) -> Floats:
    """The larger of what the noise suggests and of the jackknife's, which shows if a few manoeuvres disagree."""
    information, rows, count = jacobian.T @ jacobian, 3 * round(_BLOCK / _STEP), len(residuals) - len(_USUAL)
    blocks = [slice(first, min(first + rows, count)) for first in range(0, count, rows)]
    shifts = np.array(
        [np.linalg.solve(information - jacobian[k].T @ jacobian[k], jacobian[k].T @ residuals[k]) for k in blocks]
    )
    return np.asarray(np.sqrt(np.maximum(np.diag(np.linalg.inv(information)), (shifts**2).sum(axis=0))))
