"""An extended Kalman filter that explains the specific force:  f = g (1 − k u_x) a_T (1, t_y, t_z) + c s(u) + residual,
where u = Rᵀ(v − mean − gust) is the air velocity, and k the share of the thrust that each m/s of inflow takes.
The tilt t is the error of the IMU's mounting, which would otherwise pass for a wind in every hover.

Every state is a Gauss-Markov process about its nominal value, so what the flight does not reveal fades away.
"""

import math

from tailsitter.airframe.aerodynamics import aero_accel
from tailsitter.airframe.inflow import thrust_share
from tailsitter.arrays import Floats
from tailsitter.compiled import borrowing_kernel
from tailsitter.geometry.rotations import Axes, unrotate
from tailsitter.geometry.vectors import Vec, add, combine, sub, vec

# Where each quantity begins in the state. The scale c and the gain g are stored less one, and k less the file's.
MEAN_WIND, GUST, RESIDUAL, AERO_SCALE, THRUST_GAIN, INFLOW, THRUST_TILT, STATE_SIZE = 0, 3, 6, 9, 10, 11, 12, 14

# In still air the force has no slope by the wind, so the filter takes a secant over this much to either side.
_SECANT_WIND = 1.5  # m/s
_OUTLIER_SIGMAS = 3.0


@borrowing_kernel
def predict(state: Floats, covariance: Floats, spreads: Floats, memories: Floats, elapsed: float) -> None:
    """Let each state fade over its memory (s), towards a standard deviation of its spread."""
    for i in range(STATE_SIZE):
        kept = math.exp(-elapsed / memories[i])
        state[i] *= kept
        for j in range(STATE_SIZE):
            covariance[i, j] *= kept
            covariance[j, i] *= kept
        covariance[i, i] += spreads[i] ** 2 * (1.0 - kept * kept)


@borrowing_kernel
def _air_velocity(state: Floats, attitude: Axes, velocity: Vec) -> Vec:
    return unrotate(attitude, sub(velocity, add(vec(state[MEAN_WIND:]), vec(state[GUST:]))))


@borrowing_kernel
def _thrust_share(inflow: float, state: Floats, air: Vec) -> float:
    return thrust_share(inflow + state[INFLOW], air[0])


@borrowing_kernel
def thrust_gain(inflow: float, state: Floats, attitude: Axes, velocity: Vec) -> float:
    """Thrust delivered over thrust commanded. `inflow` is the airframe file's k, s/m."""
    return (1.0 + state[THRUST_GAIN]) * _thrust_share(inflow, state, _air_velocity(state, attitude, velocity))


@borrowing_kernel
def expected_force(
    wing: Floats, side_force_scale: float, inflow: float, state: Floats, attitude: Axes, velocity: Vec, thrust: float
) -> Vec:
    """The specific force in the body frame."""
    aero = aero_accel(wing, side_force_scale, _air_velocity(state, attitude, velocity))
    push, axis = (
        thrust_gain(inflow, state, attitude, velocity) * thrust,
        (1.0, state[THRUST_TILT], state[THRUST_TILT + 1]),
    )
    return add(combine(1.0 + state[AERO_SCALE], aero, push, axis), vec(state[RESIDUAL:]))


@borrowing_kernel
def force_jacobian(
    wing: Floats,
    side_force_scale: float,
    inflow: float,
    state: Floats,
    attitude: Axes,
    velocity: Vec,
    thrust: float,
    jacobian: Floats,
) -> None:
    """Fill `jacobian` (3, STATE_SIZE) with that of `expected_force` by the state."""
    air, static_thrust = _air_velocity(state, attitude, velocity), (1.0 + state[THRUST_GAIN]) * thrust
    share, axis = _thrust_share(inflow, state, air), (1.0, state[THRUST_TILT], state[THRUST_TILT + 1])
    aero, per_wind = aero_accel(wing, side_force_scale, air), (1.0 + state[AERO_SCALE]) / (2.0 * _SECANT_WIND)
    for j in range(3):
        world_axis = (attitude[0][j], attitude[1][j], attitude[2][j])
        more_air, less_air = combine(1.0, air, -_SECANT_WIND, world_axis), combine(1.0, air, _SECANT_WIND, world_axis)
        more, less = aero_accel(wing, side_force_scale, more_air), aero_accel(wing, side_force_scale, less_air)
        by_inflow = (_thrust_share(inflow, state, more_air) - _thrust_share(inflow, state, less_air)) / (
            2.0 * _SECANT_WIND
        )
        for i in range(3):
            by_wind = per_wind * (more[i] - less[i]) + static_thrust * by_inflow * axis[i]
            jacobian[i, MEAN_WIND + j] = jacobian[i, GUST + j] = by_wind
            jacobian[i, RESIDUAL + j] = 1.0 if i == j else 0.0
        jacobian[j, AERO_SCALE] = aero[j]
        jacobian[j, THRUST_GAIN] = thrust * share * axis[j]
        jacobian[j, INFLOW] = -static_thrust * max(air[0], 0.0) * axis[j]
        for i in range(2):
            jacobian[j, THRUST_TILT + i] = static_thrust * share if j == i + 1 else 0.0


@borrowing_kernel
def correct(
    state: Floats, covariance: Floats, jacobian: Floats, innovations: Floats, variances: Vec, work: Floats
) -> None:
    """Take in the measured less the expected force, one axis at a time. `work` is scratch, (STATE_SIZE,)."""
    for axis in range(3):
        remaining, total = innovations[axis], variances[axis]
        for i in range(STATE_SIZE):
            work[i] = 0.0
            for j in range(STATE_SIZE):
                work[i] += covariance[i, j] * jacobian[axis, j]
            total += jacobian[axis, i] * work[i]
        # A knock counts for no more than a large but plausible reading.
        total *= max(abs(remaining) / (_OUTLIER_SIGMAS * math.sqrt(total)), 1.0)
        for i in range(STATE_SIZE):
            change = work[i] * remaining / total
            state[i] += change
            for later in range(axis + 1, 3):
                innovations[later] -= jacobian[later, i] * change
            for j in range(STATE_SIZE):
                covariance[i, j] -= work[i] * work[j] / total
