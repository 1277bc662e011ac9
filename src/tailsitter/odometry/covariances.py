"""How far off an estimate may be in the mission's frame, as nav_msgs/Odometry tells it.

The filter knows its errors only against the nearby map, and only up to the last scan. To them come what the IMU has
added since, and the errors of the map itself: its tilt, its heading, and its drift.
"""

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.compiled import kernel
from tailsitter.geometry.rotations import crossing
from tailsitter.geometry.vectors import cross, dot, store, vec
from tailsitter.messages import StateEstimate
from tailsitter.odometry.drift import Drift
from tailsitter.odometry.inertial import (
    D_ACCEL_BIAS,
    D_ATTITUDE,
    D_GRAVITY,
    D_GYRO_BIAS,
    D_POSITION,
    D_VELOCITY,
    GRAVITY_VECTOR,
    MOTION_SIZE,
)
from tailsitter.odometry.noise import ACCEL, GYRO, ImuNoise
from tailsitter.odometry.output import TILT_BY_GRAVITY

# No filter sees these. They are about what simulated flights show.
_FRAME_SIGMA = 0.004  # rad about each axis, by which the map is turned about the start
_DRIFT_SHARE, _LEAST_SIGMA = 0.001, 0.01  # of the distance from the start; m
_BLEND_TIME = 0.1  # s by which the output lags the filter's corrections

_IDENTITY = np.eye(3)
# The errors that are carried: the filter's first nine, then the turn of the map's frame.
_FRAME, _SIZE = slice(9, 12), 12
_POSITION, _ATTITUDE, _VELOCITY, _TURN = (each.start for each in (D_POSITION, D_ATTITUDE, D_VELOCITY, _FRAME))


class Covariances:
    """Made from the filter as it stands at `time`, and good until it moves on."""

    def __init__(
        self,
        time: float,
        state: Floats,
        covariance: Floats,
        noise: ImuNoise,
        unlevelled: Floats,
        drift: Drift,
        origin: Floats,
    ) -> None:
        """`unlevelled` is the turn that the output has yet to make to be level, rad."""
        self._time, self._origin, self._drift = time, origin, float(drift.in_map / 3.0 + _LEAST_SIGMA**2)
        of_motion = covariance[:MOTION_SIZE, :MOTION_SIZE]
        # After t seconds the errors are (E₀ + t E₁ + t² E₂) x, as in a hover.
        terms = np.zeros((3, _SIZE, MOTION_SIZE))
        terms[0, :9, :9], terms[0, _FRAME, D_GRAVITY] = np.eye(9), TILT_BY_GRAVITY
        terms[1, D_ATTITUDE, D_GYRO_BIAS] = terms[1, D_VELOCITY, D_ACCEL_BIAS] = -state[:3].T
        terms[1, D_POSITION, D_VELOCITY] = terms[1, D_VELOCITY, D_GRAVITY] = _IDENTITY
        terms[1, D_VELOCITY, D_ATTITUDE] = crossing(state[GRAVITY_VECTOR])
        terms[2, D_POSITION] = 0.5 * terms[1, D_VELOCITY]
        self._powers = powers = np.zeros((5, _SIZE, _SIZE))  # the covariance's coefficients of t⁰ … t⁴
        for i, j in np.ndindex(3, 3):
            powers[i + j] += terms[i] @ of_motion @ terms[j].T
        gyro, accel = noise.variance_rates[[GYRO, ACCEL]]
        powers[0, _FRAME, _FRAME] += _FRAME_SIGMA**2 * _IDENTITY + np.outer(unlevelled, unlevelled)
        powers[1, D_ATTITUDE, D_ATTITUDE] += gyro * _IDENTITY
        powers[1, D_VELOCITY, D_VELOCITY] += accel * _IDENTITY
        powers[3, D_POSITION, D_POSITION] += accel / 3.0 * _IDENTITY
        # The rates are single samples, with all their vibration.
        of_sample = noise.vibration[GYRO] ** 2 + (gyro / noise.period if noise.period else 0.0)
        self._of_rates = float(of_sample + of_motion[D_GYRO_BIAS, D_GYRO_BIAS].trace() / 3.0)

    def added_to(self, estimate: StateEstimate) -> StateEstimate:
        age, way = max(estimate.time - self._time, 0.0) + _BLEND_TIME, estimate.position - self._origin
        motion = estimate.position, estimate.velocity, estimate.attitude, estimate.body_rates
        shown = _shown(self._powers, self._drift, self._of_rates, age, way, estimate.velocity, estimate.attitude.copy())
        return StateEstimate(estimate.time, *motion, *shown)


@kernel
def _shown(
    powers: Floats, drift: float, of_rates: float, age: float, way: Floats, velocity: Floats, attitude: Floats
) -> tuple[Floats, Floats]:
    """Of the pose and of the twist. `way` leads from the start."""
    carried = powers[0] + age * (powers[1] + age * (powers[2] + age * (powers[3] + age * powers[4])))
    shown = np.zeros((9, _SIZE))  # position and attitude in the world, then velocity along the body's axes
    for i, axis in enumerate(((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))):
        body_axis = (attitude[0, i], attitude[1, i], attitude[2, i])
        shown[i, _POSITION + i] = shown[3 + i, _ATTITUDE + i] = shown[3 + i, _TURN + i] = 1.0
        store(shown[i, _TURN:], cross(vec(way), axis))
        store(shown[6 + i, _VELOCITY:], body_axis)
        store(shown[6 + i, _ATTITUDE:], cross(body_axis, vec(velocity)))
    whole, pose, twist = shown @ carried @ shown.T, np.zeros((6, 6)), np.zeros((6, 6))
    for i, j in np.ndindex(6, 6):
        pose[i, j] = whole[i, j]
        twist[i, j] = whole[6 + i, 6 + j] if max(i, j) < 3 else of_rates * (i == j)
    for i in range(3):
        pose[i, i] += drift + _DRIFT_SHARE**2 * dot(vec(way), vec(way))
    return pose, twist
