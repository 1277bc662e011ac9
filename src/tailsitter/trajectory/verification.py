"""Dense verification: the check that every trajectory passes before anything flies it."""

import math

import numpy as np

from tailsitter.airframe.flatness import FlightCondition, flat_to_flight
from tailsitter.arrays import Floats
from tailsitter.compiled import kernel
from tailsitter.geometry.rotations import between
from tailsitter.geometry.vectors import combine, norm
from tailsitter.trajectory.constraints import LIMIT_COUNT, LIMIT_NAMES, THRUST, face_excess, limit_values
from tailsitter.trajectory.grace import grace_left
from tailsitter.trajectory.program import Course, Spline, limits_at, motion_at, spline_monomials, time_at

CHECK_PERIOD = 0.005  # s
TOLERANCE = 1e-3  # of each limit; metres for the corridor
CORRIDOR, CONTINUITY = LIMIT_COUNT, LIMIT_COUNT + 1
CHECK_NAMES = (*LIMIT_NAMES, "corridor", "attitude continuity")
_CHECKS = len(CHECK_NAMES)
_MAX_RATE_MISMATCH = 0.05  # rad/s
_MAX_PEAKS = 256


@kernel
def _jump(before: FlightCondition, after: FlightCondition, period: float) -> float:
    """Positive if the attitude moved between two samples in a way that their rates do not explain."""
    x, y, z = between(before.attitude, after.attitude)
    if x[0] + y[1] + z[2] < 2.0:  # over 60°, where the sine below no longer measures the turn
        return 1.0
    turn = (y[2] - z[1], z[0] - x[2], x[1] - y[0])
    mismatch = norm(combine(0.5 / period, turn, -0.5, combine(1.0, before.body_rates, 1.0, after.body_rates)))
    return min(mismatch - _MAX_RATE_MISMATCH, 1.0)


@kernel
def find_violations(course: Course, spline: Spline) -> Floats:
    """The peak of every stretch that fails a check, as rows of (piece, fraction, check, excess)."""
    wing, wind, limits, faces, face_spans, top_speeds, grace = course
    coefficients = spline_monomials(spline)
    peaks, count = np.empty((_MAX_PEAKS, 4)), 0
    values, open_peak = np.empty(_CHECKS), np.empty(_CHECKS, np.int64)
    for piece in range(len(spline.durations)):
        duration = spline.durations[piece]
        steps = max(math.ceil(duration / CHECK_PERIOD), 8)
        before = flat_to_flight(wing, wind, motion_at(coefficients, spline.headings, piece, duration, 0.0)[1])
        for step in range(steps + 1):
            position, motion = motion_at(coefficients, spline.headings, piece, duration, step / steps)
            flight = flat_to_flight(wing, wind, motion)
            limit_values(limits_at(limits, top_speeds, piece, step / steps), motion, flight, values)
            values[THRUST] -= grace_left(grace, time_at(spline.durations, piece, step / steps), limits, flight)
            values[CORRIDOR] = -math.inf
            for face in range(face_spans[piece, 0], face_spans[piece, 1]):
                values[CORRIDOR] = max(values[CORRIDOR], face_excess(faces, face, position))
            values[CONTINUITY] = _jump(before, flight, duration / steps) if step else -1.0
            before = flight
            for check in range(_CHECKS):
                value = math.inf if math.isnan(values[check]) else values[check]
                if step == 0 or value <= TOLERANCE:
                    open_peak[check] = -1
                if value <= TOLERANCE:
                    continue
                if open_peak[check] < 0 and count < _MAX_PEAKS:
                    open_peak[check], peaks[count, 3] = count, 0.0
                    count += 1
                peak = open_peak[check]
                if peak >= 0 and value > peaks[peak, 3]:
                    peaks[peak, 0], peaks[peak, 1], peaks[peak, 2], peaks[peak, 3] = piece, step / steps, check, value
    return peaks[:count]
