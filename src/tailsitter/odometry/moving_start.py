"""A first state for a vehicle that may already be moving.

Integrating the IMU from rest and without gravity puts a return of time t at q. It truly lies at q + v t + ½ g t²,
so the first velocity v and gravity g are those that make the first scans agree with each other.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.arrays import Floats
from tailsitter.messages import Scan
from tailsitter.odometry.deskew import deskew
from tailsitter.odometry.inertial import (
    GRAVITY_VECTOR,
    GYRO_BIAS,
    MOTION_SIZE,
    POSITION,
    STATE_ROWS,
    VELOCITY,
    coast,
    propagate,
)
from tailsitter.odometry.mounting import Mounting
from tailsitter.odometry.start import ACCEL_BIAS_SIGMA, Start, level_state
from tailsitter.odometry.subsampling import subsample

_MIN_POINTS = 300
_MAX_SCANS = 8
_TARGET_POINTS, _SOURCE_POINTS, _NEIGHBOURS = 8000, 1500, 10
# Residual scales, m. The first two scans are sampled together from afar; each later scan then only refines.
_FIRST_SCALES = (2.0, 2.0, 2.0, 1.0, 1.0, 1.0, 0.5, 0.5, 0.3, 0.2, 0.1, 0.1)
_LATER_SCALES = (0.2, 0.1, 0.05)
_SPEED_SIGMA, _ACCELERATION_SIGMA = 15.0, 5.0  # m/s, m/s²; before any scan is seen
_SHARED_ERROR = 2.0  # the residuals are far from independent, so their standard deviation counts this many times
_GRAVITY_SIGMA = 0.3  # m/s²; what the accelerometer's and the gyro's errors leave of gravity
_REUSE_INFLATION = 4.0
_GYRO_BIAS_SIGMA = 0.02  # rad/s
_REHEARSALS = 2  # at most
_SETTLED_CHANGE, _SETTLED_SHARE = 0.5, 0.2  # m/s of velocity; of the last scan's points that match

Cloud = tuple[Floats, Floats]
"""Points q, and for each (t, t²/2)."""


class Rehearsal(NamedTuple):
    """Where a trial run of the filter got to."""

    state: Floats
    covariance: Floats
    reading: Floats  # at which they hold
    matched_share: float  # of its last scan


def rehearsed_start(
    readings: Floats,
    scans: Iterable[Scan],
    mounting: Mounting,
    heading: float | None,
    rehearse: Callable[[Start, Floats, Sequence[Scan]], Rehearsal],
) -> Start | None:
    """A trial run of the filter finds gravity and the biases, which leaves the real run little to level.

    It also checks the start: a right one needs no great change of velocity, and leaves a map that scans fit.
    """
    by_end = {scan.end_time: scan for scan in scans if math.isfinite(scan.end_time)}
    ordered = [by_end[end] for end in sorted(by_end)]
    if (start := start_in_motion(readings, ordered, mounting, heading)) is None:
        return None
    for _ in range(_REHEARSALS):
        state, covariance, last, matched_share = rehearse(start, readings, ordered)
        if last[0] == readings[0, 0]:
            break
        used = np.vstack([readings[readings[:, 0] < last[0]], last])
        before, start = start, with_hindsight(start, state, covariance, used, mounting, heading)
        change = math.dist(*(each.state[:3] @ each.state[VELOCITY] for each in (before, start)))
        if change < _SETTLED_CHANGE and matched_share > _SETTLED_SHARE:
            return start
    return replace(start, is_settled=False)


def start_in_motion(readings: Floats, scans: Sequence[Scan], mounting: Mounting, heading: float | None) -> Start | None:
    """The state at the first reading, or None without two usable scans within the readings. Scans are in order."""
    state = np.eye(STATE_ROWS, 3)
    knots, _ = propagate(state, readings)
    every_cloud = (_cloud(scan, knots, readings, mounting) for scan in scans)
    clouds = list(islice((cloud for cloud in every_cloud if len(cloud[0]) >= _MIN_POINTS), _MAX_SCANS))
    speed_gained = float(np.linalg.norm(state[VELOCITY]))
    if len(clouds) < 2 or speed_gained == 0.0:
        return None

    prior = np.concatenate([np.zeros(3), -GRAVITY * state[VELOCITY] / speed_gained])
    prior_information = np.diag(np.repeat([_SPEED_SIGMA, _ACCELERATION_SIGMA], 3) ** -2.0)
    prior_equations = np.column_stack([prior_information, prior_information @ prior])
    motion = prior
    for last in range(1, len(clouds)):
        # Three scans spread over the time so far tell velocity from gravity.
        pairs = [(0, 1)] if last == 1 else [(0, last // 2), (last // 2, last)]
        for scale in _FIRST_SCALES if last == 1 else _LATER_SCALES:
            terms = (_normal_equations(clouds[i], clouds[j], motion.reshape(2, 3), scale) for i, j in pairs)
            equations = sum(terms, prior_equations + _gravity_strength_equations(motion[3:]))
            motion = np.linalg.solve(equations[:, :6], equations[:, 6])

    state = level_state(-motion[3:], mounting, heading)
    state[VELOCITY] = motion[:3] @ state[:3]
    speed_variance, gravity_variance = np.linalg.inv(equations[:, :6]).diagonal().reshape(2, 3).max(axis=1)
    gravity_variance += _GRAVITY_SIGMA**2
    variances = [0.0, 0.0, speed_variance, _GYRO_BIAS_SIGMA**2, ACCEL_BIAS_SIGMA**2, gravity_variance]
    return Start(state, np.diag(np.repeat(variances, 3)))


def with_hindsight(
    start: Start, state: Floats, covariance: Floats, readings: Floats, mounting: Mounting, heading: float | None
) -> Start:
    """A better start, from the `state` and `covariance` that the filter reached from it at the last of `readings`."""
    coasted = start.state.copy()
    coasted[GYRO_BIAS:] = state[GYRO_BIAS:]
    coast(coasted, readings)
    duration = readings[-1, 0] - readings[0, 0]
    velocity = start.state[VELOCITY] + (state[POSITION] - coasted[POSITION]) / duration

    imu_axes = start.state[:3]
    better = level_state(-imu_axes @ state[GRAVITY_VECTOR], mounting, heading)
    better[VELOCITY] = imu_axes @ velocity @ better[:3]
    better[GYRO_BIAS:] = state[GYRO_BIAS:]
    better[GRAVITY_VECTOR] = imu_axes @ state[GRAVITY_VECTOR] @ better[:3]
    # The same data is about to be used again, so the doubt is widened.
    variances = _REUSE_INFLATION * covariance.diagonal()[:MOTION_SIZE].reshape(-1, 3).max(axis=1).repeat(3)
    return Start(better, np.diag(np.minimum(variances, start.covariance.diagonal())))


def _cloud(scan: Scan, knots: Floats, readings: Floats, mounting: Mounting) -> Cloud:
    scan, knot_times = subsample(scan, _TARGET_POINTS), readings[:, 0].copy()
    times = scan.start_time + scan.offsets
    lidar, body = mounting.lidar_in_imu, mounting.body_in_imu
    sweep = deskew(scan.points, times, knots, knot_times, lidar, body, mounting.body_radius)
    elapsed = knot_times[-1] - knot_times[0] - sweep.ages
    return sweep.arms + knots[-1, POSITION], np.column_stack([elapsed, 0.5 * elapsed**2])


def _gravity_strength_equations(gravity: Floats) -> Floats:
    """(A | b) for |g| = GRAVITY, linearised at `gravity`."""
    row = np.concatenate([np.zeros(3), gravity / np.linalg.norm(gravity)])
    return np.outer(row, np.append(row, GRAVITY)) / _GRAVITY_SIGMA**2


def _normal_equations(target: Cloud, source: Cloud, motion: Floats, scale: float) -> Floats:
    """(A | b) of A (v, g) = b, from the distances of the source's points to planes through the target's."""
    timing = source[1][:_SOURCE_POINTS]
    points, target_points = source[0][:_SOURCE_POINTS] + timing @ motion, target[0] + target[1] @ motion
    nearest = KDTree(target_points, balanced_tree=False).query(points, _NEIGHBOURS)[1]
    centres = target_points[nearest].mean(axis=1)
    patches = target_points[nearest] - centres[:, None]
    variances, axes = np.linalg.eigh(patches.transpose(0, 2, 1) @ patches / _NEIGHBOURS)
    normals = axes[:, :, 0]
    distances = np.sum(normals * (points - centres), axis=1)
    lag = timing - target[1][nearest].mean(axis=1)
    jacobian = (lag[:, :, None] * normals[:, None, :]).reshape(-1, 6)
    overlaps = np.sum((points - centres) ** 2, axis=1) < 4.0 * (scale**2 + variances[:, 2])
    weights = overlaps / (_SHARED_ERROR**2 * (scale**2 + 10.0 * variances[:, 0]) * (1.0 + (distances / scale) ** 2))
    return (jacobian.T * weights) @ np.column_stack([jacobian, jacobian @ motion.ravel() - distances])
