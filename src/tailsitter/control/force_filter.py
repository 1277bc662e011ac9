"""An extended Kalman filter that explains the specific force:  f = g a_T e_x + c s(Rᵀ(v − mean − gust)) + residual.

Every state is a Gauss-Markov process about its nominal value, so what the flight does not reveal fades away.
"""

import math

from tailsitter.airframe.aerodynamics import aero_accel
from tailsitter.arrays import Floats
from tailsitter.compiled import kernel
from tailsitter.geometry.rotations import Axes, unrotate
from tailsitter.geometry.vectors import Vec, add, combine, sub, vec

# Where each quantity begins in the state. The scale c and the gain g are stored less one.
MEAN_WIND, GUST, RESIDUAL, AERO_SCALE, THRUST_GAIN, STATE_SIZE = 0, 3, 6, 9, 10, 11

# In still air the force has no slope by the wind, so the filter takes a secant over this much to either side.
_SECANT_WIND = 1.5  # m/s
_OUTLIER_SIGMAS = 3.0


@kernel
def predict(state: Floats, covariance: Floats, spreads: Floats, memories: Floats, elapsed: float) -> None:
    """Let each state fade over its memory (s), towards a standard deviation of its spread."""
    for i in range(STATE_SIZE):
        kept = math.exp(-elapsed / memories[i])
        state[i] *= kept
        for j in range(STATE_SIZE):
            covariance[i, j] *= kept
            covariance[j, i] *= kept
        covariance[i, i] += spreads[i] ** 2 * (1.0 - kept * kept)


@kernel
def _air_velocity(state: Floats, attitude: Axes, velocity: Vec) -> Vec:
    return unrotate(attitude, sub(velocity, add(vec(state[MEAN_WIND:]), vec(state[GUST:]))))


@kernel
def expected_force(
    wing: Floats, side_force_scale: float, state: Floats, attitude: Axes, velocity: Vec, thrust: float
) -> Vec:
    """The specific force in the body frame."""
    aero = aero_accel(wing, side_force_scale, _air_velocity(state, attitude, velocity))
    push = ((1.0 + state[THRUST_GAIN]) * thrust, 0.0, 0.0)
    return add(combine(1.0 + state[AERO_SCALE], aero, 1.0, push), vec(state[RESIDUAL:]))


@kernel
def force_slopes(
    wing: Floats, side_force_scale: float, state: Floats, attitude: Axes, velocity: Vec, thrust: float, slopes: Floats
) -> None:
    """Fill `slopes` (3, STATE_SIZE) with those of `expected_force` by the state."""
    air = _air_velocity(state, attitude, velocity)
    aero, per_wind = aero_accel(wing, side_force_scale, air), (1.0 + state[AERO_SCALE]) / (2.0 * _SECANT_WIND)
    for j in range(3):
        world_axis = (attitude[0][j], attitude[1][j], attitude[2][j])
        more = aero_accel(wing, side_force_scale, combine(1.0, air, -_SECANT_WIND, world_axis))
        less = aero_accel(wing, side_force_scale, combine(1.0, air, _SECANT_WIND, world_axis))
        for i in range(3):
            slopes[i, MEAN_WIND + j] = slopes[i, GUST + j] = per_wind * (more[i] - less[i])
            slopes[i, RESIDUAL + j] = 1.0 if i == j else 0.0
        slopes[j, AERO_SCALE] = aero[j]
        slopes[j, THRUST_GAIN] = thrust if j == 0 else 0.0


@kernel
def correct(state: Floats, covariance: Floats, slopes: Floats, surprise: Floats, variances: Vec, work: Floats) -> None:
    """Take in the measured less the expected force, one axis at a time. `work` is scratch, (STATE_SIZE,)."""
    for axis in range(3):
        innovation, total = surprise[axis], variances[axis]
        for i in range(STATE_SIZE):
            work[i] = 0.0
            for j in range(STATE_SIZE):
                work[i] += covariance[i, j] * slopes[axis, j]
            total += slopes[axis, i] * work[i]
        # A knock counts for no more than a large but plausible reading.
        total *= max(abs(innovation) / (_OUTLIER_SIGMAS * math.sqrt(total)), 1.0)
        for i in range(STATE_SIZE):
            change = work[i] * innovation / total
            state[i] += change
            for later in range(axis + 1, 3):
                surprise[later] -= slopes[later, i] * change
            for j in range(STATE_SIZE):
                covariance[i, j] -= work[i] * work[j] / total
