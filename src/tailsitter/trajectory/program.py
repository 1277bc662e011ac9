"""The trajectory problem as a nonlinear program, with analytic derivatives.

Variables: the M − 1 inner positions, the M durations, and the M + 1 headings.
Objective: duration + snap energy / ρ, in seconds, with a slight pull of the headings towards their guess.
Constraints: at each sample, the limits, the guard against backing up, and then the faces of its piece's cell.
"""

import math
from typing import NamedTuple

import numpy as np

from tailsitter.airframe.flatness import Motion, flat_to_flight
from tailsitter.arrays import Floats, Ints
from tailsitter.compiled import borrowing_kernel, kernel
from tailsitter.geometry.vectors import ZERO, Vec, vec
from tailsitter.trajectory.constraints import (
    LIMIT_COUNT,
    THRUST,
    Limits,
    backing_excess,
    backing_gradient,
    dynamic_limit_gradient,
    face_excess,
    kinematic_limit_gradient,
    limit_values,
)
from tailsitter.trajectory.grace import GRACE_TIME, grace_left
from tailsitter.trajectory.hermite import (
    SNAP_FACTOR,
    heading_state,
    monomials,
    piece_state,
    snap_energy,
    snap_residuals,
    time_powers,
)
from tailsitter.trajectory.minco import complete_knots, factor_system, knot_sensitivities

HEADING_PULL = 0.01  # s/rad²
BACKING, FIRST_FACE = LIMIT_COUNT, LIMIT_COUNT + 1  # places among a sample's rows


class Course(NamedTuple):
    """What must be flown, and by what."""

    wing: Floats
    wind: Vec
    limits: Limits
    faces: Floats  # (n, 4) unit normal and offset
    face_spans: Ints  # (M, 2) each piece's range of faces
    top_speeds: Floats  # (M,) m/s of each piece, in place of the limits' own
    thrust_grace: float = 0.0  # at the start


class Samples(NamedTuple):
    """Where the constraints are imposed, in time order."""

    piece: Ints
    fraction: Floats
    margin: Floats  # added to every constraint there
    basis: Floats
    first_row: Ints  # with the total at the end


class Program(NamedTuple):
    course: Course
    samples: Samples
    end_states: Floats  # (8, 3)
    start_heading_rate: float
    heading_guess: Floats
    time_weight: float  # ρ


class Spline(NamedTuple):
    knots: Floats  # (4(M+1), 3)
    durations: Floats
    headings: Floats  # (M+1, 2) value and rate


@kernel
def unpack(x: Floats, program: Program) -> tuple[Spline, Floats]:
    """The spline of `x`, and its factored MINCO system."""
    pieces = len(program.heading_guess) - 1
    durations = x[3 * (pieces - 1) : 4 * pieces - 3].copy()
    knots, headings = np.zeros((4 * pieces + 4, 3)), np.zeros((pieces + 1, 2))
    for axis in range(3):
        for order in range(4):
            knots[order, axis] = program.end_states[order, axis]
            knots[4 * pieces + order, axis] = program.end_states[4 + order, axis]
        for knot in range(1, pieces):
            knots[4 * knot, axis] = x[3 * (knot - 1) + axis]
    for knot in range(pieces + 1):
        headings[knot, 0] = x[4 * pieces - 3 + knot]
    headings[0, 1] = program.start_heading_rate
    band = factor_system(durations)
    complete_knots(knots, durations, band)
    return Spline(knots, durations, headings), band


@kernel
def spline_monomials(spline: Spline) -> Floats:
    coefficients = np.empty((len(spline.durations), 8, 3))
    for piece in range(len(spline.durations)):
        monomials(spline.knots[4 * piece : 4 * piece + 8], spline.durations[piece], coefficients[piece])
    return coefficients


@borrowing_kernel
def motion_at(coefficients: Floats, headings: Floats, piece: int, duration: float, s: float) -> tuple[Vec, Motion]:
    position, velocity, accel, jerk = piece_state(coefficients[piece], duration, s)
    heading, heading_rate = heading_state(headings, piece, duration, s)
    return position, Motion(velocity, accel, jerk, heading, heading_rate)


@borrowing_kernel
def time_at(durations: Floats, piece: int, s: float) -> float:
    time = s * durations[piece]
    for earlier in range(piece):
        time += durations[earlier]
    return time


@borrowing_kernel
def limits_at(limits: Limits, top_speeds: Floats, piece: int, s: float) -> Limits:
    """A piece ends within the next one's top speed."""
    speed = min(top_speeds[piece], top_speeds[min(piece + int(s), len(top_speeds) - 1)])
    _, accel, force, least, most, rates, static, inflow_loss, torque_costs = limits
    return Limits(speed, accel, force, least, most, rates, static, inflow_loss, torque_costs)


@kernel
def evaluate(x: Floats, program: Program) -> tuple[float, Floats]:
    (wing, wind, limits, faces, face_spans, top_speeds, grace), samples = program.course, program.samples
    spline, _ = unpack(x, program)
    knots, durations, headings = spline
    coefficients = spline_monomials(spline)
    g = np.empty(samples.first_row[-1])
    for sample in range(len(samples.piece)):
        piece, s = samples.piece[sample], samples.fraction[sample]
        position, motion = motion_at(coefficients, headings, piece, durations[piece], s)
        values = g[samples.first_row[sample] : samples.first_row[sample + 1]]
        if s > 0.0:
            flight = flat_to_flight(wing, wind, motion)
            limit_values(limits_at(limits, top_speeds, piece, s), motion, flight, values)
            values[THRUST] -= grace_left(grace, time_at(durations, piece, s), limits, flight)
            values[BACKING] = backing_excess(motion)
        else:  # the piece before has this instant's limits
            for limit in range(FIRST_FACE):
                values[limit] = -1.0
        for k in range(len(values) - FIRST_FACE):
            values[FIRST_FACE + k] = face_excess(faces, face_spans[piece, 0] + k, position)
        for k in range(len(values)):
            values[k] += samples.margin[sample]

    objective = snap_energy(knots, durations) / program.time_weight
    for piece in range(len(durations)):
        objective += durations[piece]
    for knot in range(len(headings)):
        objective += HEADING_PULL * (headings[knot, 0] - program.heading_guess[knot]) ** 2
    return objective, g


@borrowing_kernel
def _through_basis(
    by_state: tuple[Vec, Vec, Vec, Vec], basis: Floats, ends: Floats, duration: float, by_ends: Floats
) -> float:
    """Back-propagate a gradient by a sample's state to the piece's ends. Returns the part that goes to the duration."""
    powers, inverse_powers = time_powers(duration), time_powers(1.0 / duration)
    by_duration = 0.0
    for order in range(4):
        by = by_state[order]
        if by[0] == 0.0 and by[1] == 0.0 and by[2] == 0.0:
            continue
        for k in range(8):
            weight = basis[order, k] * powers[k & 3] * inverse_powers[order]
            for axis in range(3):
                by_ends[3 * k + axis] += weight * by[axis]
                by_duration += ((k & 3) - order) * weight * by[axis] * ends[k, axis]
    return by_duration / duration


@borrowing_kernel
def _through_heading(by: Motion, headings: Floats, piece: int, duration: float, s: float) -> Vec:
    """Back-propagate a gradient by a sample's heading to the piece's duration and to the headings at its ends."""
    turn, r = headings[piece + 1, 0] - headings[piece, 0], 1.0 - s
    by_turn = by.heading * s * s * (3.0 - 2.0 * s) + by.heading_rate * 6.0 * s * r / duration
    by_duration = by.heading * s * r * r * headings[piece, 1] - by.heading_rate * 6.0 * turn * s * r / duration**2
    return by_duration, by.heading - by_turn, by_turn


@kernel
def _constraint_jacobian(program: Program, spline: Spline, sensitivities: Floats, rows: Ints) -> Floats:
    (wing, wind, limits, faces, face_spans, top_speeds, grace), samples = program.course, program.samples
    knots, durations, headings = spline
    coefficients = spline_monomials(spline)
    pieces = len(durations)
    jacobian = np.empty((len(rows), sensitivities.shape[1]))
    by_ends, direct, by_time = np.zeros((len(rows), 24)), np.empty((len(rows), 3)), np.zeros(len(rows))
    k = sample = 0
    for piece in range(pieces):
        first, ends, duration = k, knots[4 * piece : 4 * piece + 8], durations[piece]
        while k < len(rows):
            while samples.first_row[sample + 1] <= rows[k]:
                sample += 1
            if samples.piece[sample] != piece:
                break
            limit, s = rows[k] - samples.first_row[sample], samples.fraction[sample]
            by_position, by = ZERO, Motion(ZERO, ZERO, ZERO, 0.0, 0.0)
            if limit >= FIRST_FACE:
                by_position = vec(faces[face_spans[piece, 0] + limit - FIRST_FACE])
            elif s > 0.0:
                _, motion = motion_at(coefficients, headings, piece, duration, s)
                if limit < THRUST:
                    by = kinematic_limit_gradient(limits_at(limits, top_speeds, piece, s), limit, motion)
                elif limit == BACKING:
                    by = backing_gradient(motion)
                else:
                    flight = flat_to_flight(wing, wind, motion)
                    by = dynamic_limit_gradient(wing, limits, limit, motion, flight)
                    if limit == THRUST:
                        by_time[k] = grace_left(grace, time_at(durations, piece, s), limits, flight) / GRACE_TIME
            direct[k, 0], direct[k, 1], direct[k, 2] = _through_heading(by, headings, piece, duration, s)
            by_state = (by_position, by.velocity, by.accel, by.jerk)
            direct[k, 0] += _through_basis(by_state, samples.basis[sample], ends, duration, by_ends[k]) + s * by_time[k]
            k += 1
        if k > first:
            np.dot(by_ends[first:k], sensitivities[12 * piece : 12 * piece + 24], jacobian[first:k])
        for row in range(first, k):
            for earlier in range(piece):
                jacobian[row, 3 * (pieces - 1) + earlier] += by_time[row]
            jacobian[row, 3 * (pieces - 1) + piece] += direct[row, 0]
            jacobian[row, 4 * pieces - 3 + piece] += direct[row, 1]
            jacobian[row, 4 * pieces - 2 + piece] += direct[row, 2]
    return jacobian


@kernel
def _objective_gradient(program: Program, spline: Spline) -> Floats:
    """MINCO's inner derivatives make the snap energy stationary, so their changes drop out."""
    knots, durations, headings = spline
    pieces = len(durations)
    gradient = np.zeros(5 * pieces - 2)
    for piece in range(pieces):
        ends, duration = knots[4 * piece : 4 * piece + 8], durations[piece]
        gradient[3 * (pieces - 1) + piece] = 1.0
        for i in range(12):
            axis, mode = i % 3, i // 3
            residual, by_duration = snap_residuals(ends, duration, axis, mode)
            weight = 2.0 * residual / program.time_weight
            gradient[3 * (pieces - 1) + piece] += weight * by_duration
            by_end = weight * SNAP_FACTOR[4, mode] / (duration**3 * math.sqrt(duration))
            if piece > 0:
                gradient[3 * (piece - 1) + axis] -= by_end
            if piece + 1 < pieces:
                gradient[3 * piece + axis] += by_end
    for knot in range(pieces + 1):
        gradient[4 * pieces - 3 + knot] = 2.0 * HEADING_PULL * (headings[knot, 0] - program.heading_guess[knot])
    return gradient


@kernel
def differentiate(x: Floats, program: Program, rows: Ints) -> tuple[Floats, Floats]:
    spline, band = unpack(x, program)
    gradient = _objective_gradient(program, spline)
    if len(rows) == 0:
        return gradient, np.empty((0, len(x)))
    sensitivities = knot_sensitivities(spline.knots, spline.durations, band, len(x))
    return gradient, _constraint_jacobian(program, spline, sensitivities, rows)
