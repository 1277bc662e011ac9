"""Carrying the filter to a scan's end, and how its errors would show in that scan.

A scan measures the *path error*: the turn and the shift of the LiDAR at the mean time of its returns, and the rates of
both. The rates matter because a vibrating gyro errs by milliradians within one scan.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from tailsitter.arrays import Floats
from tailsitter.odometry.calibration import CLOCK_OFFSET_SIGMA
from tailsitter.odometry.inertial import (
    CLOCK,
    D_ACCEL_BIAS,
    D_ACCEL_SCALE,
    D_ATTITUDE,
    D_CLOCK_DRIFT,
    D_CLOCK_OFFSET,
    D_GRAVITY,
    D_GYRO_BIAS,
    D_GYRO_SCALE,
    D_LIDAR_SHIFT,
    D_POSITION,
    D_VELOCITY,
    ERROR_SIZE,
    KNOT_ACCELERATION,
    KNOT_RATES,
    MOTION_SIZE,
    POSITION,
    VELOCITY,
    propagate,
)
from tailsitter.odometry.noise import ACCEL, GYRO, ImuNoise, interpolation_variances

TURN, SHIFT, TURN_RATE, SHIFT_RATE = (slice(i, i + 3) for i in range(0, 12, 3))

# The map's own error is shared by all points, so no number of them fixes the path better than this.
_MAP_VARIANCE = np.repeat([2e-4, 3e-3, 4e-3, 6e-2], 3) ** 2  # rad², m², and their rates
_MAP_TILT_WALK = 1e-4  # m/s²/√s; gravity seems to wander as the map drifts
_SHORTEST_SCAN = 0.01  # s
# Readings further apart miss the motion that shows the clock offset, and what they do miss would pass for one.
SLOW_PERIOD = 0.035  # s

# The rows of a steady motion, and the least change of each that is believed.
_RATES, _FORCE, _END_RATES, _END_VELOCITY = range(4)
_LEAST_CHANGES = np.array([0.05, 0.3, 0.03, 0.05])  # rad/s, m/s², rad/s, m/s
_IDENTITY = np.eye(3)


class SteadyMotion:
    """The motion along the latest path, less those of its changes that could be noise.

    Clock and scale errors show only as the motion changes. Noise that passed for such a change would teach the filter
    that the gyro reads too much, and that it knows the clock, in every long hover.
    """

    def __init__(self) -> None:
        self._rows = np.zeros((4, 3))  # the means along the IMU's axes, and the end's along the map's
        self._slopes: Floats | None = None  # of the end's, over the path
        self.has_turned = False

    def follow(self, readings: Floats, knots: Floats, noise: ImuNoise) -> None:
        span, half, rates = readings[-1, 0] - readings[0, 0], len(knots) // 2, knots[:, KNOT_RATES]
        early, late = rates[:half].sum(axis=0) / half, rates[half:].sum(axis=0) / (len(knots) - half)
        force, end_rates = readings[:, 1:4].sum(axis=0) / len(readings), (1.5 * late - 0.5 * early) @ knots[-1, :3]
        changes = np.array([0.5 * (early + late), force, end_rates, knots[-1, VELOCITY]]) - self._rows
        gyro, accel = noise.false_motion(span).tolist()
        bands = np.maximum(_LEAST_CHANGES, (gyro, accel, 1.5 * gyro, span * accel))
        # Backlash, so that a real change is followed without steps.
        changes *= (1.0 - bands / np.maximum(np.sqrt((changes**2).sum(axis=1)), bands))[:, None]
        self._rows += changes
        self.has_turned |= bool(changes[_END_RATES].any())
        self._slopes = changes[_END_RATES:] * ((self._slopes is not None) / span)

    @property
    def rates(self) -> Floats:
        return self._rows[_RATES]

    @property
    def force(self) -> Floats:
        return self._rows[_FORCE]

    @property
    def per_second(self) -> Floats:
        """(12,) the turn and the shift that a second of lateness makes at the path's end, and their rates.

        One path's begins where the last one's ended. A step between them would seem to pin the clock down.
        """
        return np.append(self._rows[_END_RATES:], np.zeros(6) if self._slopes is None else self._slopes)


@dataclass(frozen=True, slots=True)
class Prior:
    """The covariances of the state's error x and the path error y, before the scan."""

    of_state: Floats  # (ERROR_SIZE, ERROR_SIZE)
    of_path: Floats  # (12, 12)
    between: Floats  # (ERROR_SIZE, 12)
    unexplained: Floats  # (12,) variances of what the scan shows of y besides
    observation: Floats  # (12, ERROR_SIZE) from x to y


class Prediction:
    """Moves `state` in place from the first reading to the last."""

    def __init__(
        self, state: Floats, covariance: Floats, readings: Floats, motion: SteadyMotion, noise: ImuNoise
    ) -> None:
        self.knot_times = readings[:, 0].copy()
        self.knots, of_motion = propagate(state, readings)
        self._span, self._motion = float(readings[-1, 0] - readings[0, 0]), motion
        self._gap_variances = interpolation_variances(np.diff(self.knot_times))
        self._shows_clock = noise.period < SLOW_PERIOD
        state[CLOCK, 0] += self._span * state[CLOCK, 1]
        motion.follow(readings, self.knots, noise)

        self.transition = transition = np.eye(ERROR_SIZE)
        transition[:MOTION_SIZE, :MOTION_SIZE] = of_motion
        transition[:9, D_GYRO_SCALE] = -_for_each(motion.rates, of_motion[:9, D_GYRO_BIAS])
        transition[:9, D_ACCEL_SCALE] = -_for_each(motion.force, of_motion[:9, D_ACCEL_BIAS])
        transition[D_CLOCK_OFFSET, D_CLOCK_DRIFT] = self._span
        self._carried = transition @ covariance @ transition.T

    def widen(self, covariance: Floats) -> None:
        """By errors at the path's end that the noise does not account for."""
        self._carried += covariance

    def covariance(self, noise: ImuNoise) -> Floats:
        span, covariance = self._span, self._carried.copy()
        turn, speed = (noise.variance_rates * span + self._gap_variances).tolist()
        gyro_bias, accel_bias = (noise.bias_variance_rates * span).tolist()
        grown = (turn, speed * span**2 / 3.0, speed, gyro_bias, accel_bias, _MAP_TILT_WALK**2 * span)
        covariance.flat[: (ERROR_SIZE + 1) * D_GRAVITY.stop : ERROR_SIZE + 1] += np.repeat(grown, 3)
        covariance[D_POSITION, D_VELOCITY] += 0.5 * speed * span * _IDENTITY
        covariance[D_VELOCITY, D_POSITION] += 0.5 * speed * span * _IDENTITY
        covariance[D_CLOCK_OFFSET, D_CLOCK_OFFSET] += noise.clock_variance_rate * span
        # A long wait on the ground must not let the first turn throw the offset anywhere.
        kept = min(CLOCK_OFFSET_SIGMA / math.sqrt(max(covariance[D_CLOCK_OFFSET, D_CLOCK_OFFSET], 1e-12)), 1.0)
        covariance[D_CLOCK_OFFSET] *= kept
        covariance[:, D_CLOCK_OFFSET] *= kept
        return covariance

    def velocity_uncertainty(self, noise: ImuNoise) -> float:
        """At the path's end, m/s."""
        return math.sqrt(self._carried[D_VELOCITY, D_VELOCITY].trace() + 3.0 * noise.variance_rates[ACCEL] * self._span)

    def observation(self, mean_age: float) -> Floats:
        """The path error as a function of the state's error at the path's end, `mean_age` s later."""
        imu_to_map = self.knots[len(self.knots) // 2, :3].T
        observation = np.zeros((12, ERROR_SIZE))
        observation[TURN, D_ATTITUDE] = observation[SHIFT, D_POSITION] = observation[SHIFT_RATE, D_VELOCITY] = _IDENTITY
        observation[TURN_RATE, D_GYRO_BIAS] = -imu_to_map
        observation[TURN_RATE, D_GYRO_SCALE] = _for_each(self._motion.rates, imu_to_map)
        observation[:, D_CLOCK_OFFSET] = self._motion.per_second if self._shows_clock else 0.0
        observation[:6] -= mean_age * observation[6:]
        observation[SHIFT, D_LIDAR_SHIFT] = imu_to_map
        return observation

    def pose_shown(self, path_error: Floats, age: float) -> tuple[Floats, Floats]:
        """The IMU's attitude and position `age` s before the path's end, had the path been off by `path_error`."""
        k = max(int(self.knot_times.searchsorted(self.knot_times[-1] - age)) - 1, 0)
        knot, dt, error = self.knots[k], self.knot_times[-1] - age - self.knot_times[k], path_error.reshape(2, 6)
        turn, shift = (error[0] - age * error[1]).reshape(2, 3)
        correction, since_knot = Rotation.from_rotvec([turn, dt * knot[KNOT_RATES]]).as_matrix()
        position = knot[POSITION] + dt * knot[VELOCITY] + 0.5 * dt**2 * knot[KNOT_ACCELERATION]
        return correction @ knot[:3].T @ since_knot, position + shift

    def prior(self, noise: ImuNoise, mean_age: float) -> Prior:
        """The gyro's mean noise n during the scan is part of both errors: it adds n to the turn's rate."""
        covariance, observation = self.covariance(noise), self.observation(mean_age)
        duration = min(max(2.0 * mean_age, _SHORTEST_SCAN), self._span)
        gyro_noise = noise.variance_rates[GYRO] + self._gap_variances[GYRO] / self._span
        by_noise = np.zeros((12, 3))
        by_noise[TURN], by_noise[TURN_RATE] = -0.5 * duration * _IDENTITY, _IDENTITY

        between = covariance @ observation.T
        between[D_ATTITUDE] += gyro_noise * by_noise.T
        of_path = observation @ between + by_noise @ (gyro_noise * (observation[:, D_ATTITUDE] + by_noise / duration).T)
        # A straight line through a random walk misses its mean and its slope by this much.
        wander = (
            gyro_noise * duration / 12.0,
            0.0,
            gyro_noise / (5.0 * duration),
            noise.variance_rates[ACCEL] * duration / 3.0,
        )
        return Prior(covariance, of_path, between, _MAP_VARIANCE + np.repeat(wander, 3), observation)


def anchored(prior: Prior) -> Floats:
    """The state's covariance when this scan founds the map, whose frame is then wherever the scan was put."""
    covariance = prior.of_state.copy()
    covariance[:, :6] -= prior.between[:, :6]
    covariance[:6] -= prior.between[:, :6].T
    covariance[:6, :6] += prior.of_path[:6, :6]
    return covariance


def _for_each(factors: Floats, block: Floats) -> Floats:
    """The block times each factor, side by side."""
    return (block[:, None, :] * factors[:, None]).reshape(len(block), -1)
