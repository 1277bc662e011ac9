"""Turning a corridor problem into the nonlinear program, and the program's variables back into a trajectory."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.airframe.air import AirEstimate
from tailsitter.airframe.flatness import Motion
from tailsitter.airframe.parameters import Airframe
from tailsitter.airframe.performance import torque_costs
from tailsitter.arrays import Floats, Ints
from tailsitter.efopt.model import Domain
from tailsitter.geometry.voxels import as_vec
from tailsitter.trajectory.constraints import Limits
from tailsitter.trajectory.grace import grace_for
from tailsitter.trajectory.guess import path_headings
from tailsitter.trajectory.hermite import basis_at, snap_energy
from tailsitter.trajectory.problem import GATE_HALF_WIDTH, Guess, Problem, Violation
from tailsitter.trajectory.program import FIRST_FACE, Course, Program, Samples, Spline, unpack
from tailsitter.trajectory.trajectory import Trajectory
from tailsitter.trajectory.verification import CHECK_NAMES, find_violations

MARGIN = 0.004  # kept from every limit at the samples, for what happens between them
_MARGIN_RAMP = 0.3  # s; near the fixed ends there is no freedom to gain a margin
_SAMPLE_PERIOD = 0.09  # s
_WINDY_THRUST, _FULL_WIND = 4.0, 4.0  # m/s², m/s
_RESERVE_LENT = 0.3  # of the thrust beyond the planning limit, to make up for a weak battery or for inflow
_HOVER_THRUST = 1.2 * GRAVITY
_DURATION_RANGE = (0.03, 600.0)  # s
_POSITION_SCALE, _DURATION_SCALE, _HEADING_SCALE = 2.0, 0.4, 1.0  # m, share of the guess, rad


def planning_limits(airframe: Airframe, max_speed: float, air: AirEstimate) -> Limits:
    limits = airframe.planning_limits
    least, most = limits.thrust_accel
    # Near idle the motors have no torque to spare for gusts, so a wind raises the least thrust.
    least += max(_WINDY_THRUST - least, 0.0) * min(math.hypot(*air.wind) / _FULL_WIND, 1.0)
    # However weak the motors have become, a plan must be able to end in a hover.
    static = max(air.thrust_gain * (most + _RESERVE_LENT * (airframe.max_thrust_accel - most)), _HOVER_THRUST)
    inflow_loss = max(airframe.inflow_loss + air.extra_inflow_loss, 0.0)
    kinematic = float(max_speed), limits.max_accel, limits.min_specific_force
    return Limits(*kinematic, least, most, limits.max_rates, static, inflow_loss, torque_costs(airframe))


@dataclass(frozen=True)
class Transcription:
    """The program works in a frame whose origin is the start, so that large coordinates cost no precision."""

    program: Program
    domain: Domain
    guess: Floats
    origin: Floats
    piece_cells: Ints

    @classmethod
    def of(cls, airframe: Airframe, time_weight: float, problem: Problem, guess: Guess) -> "Transcription":
        start, pieces = problem.start, len(guess.durations)
        faces = np.concatenate(problem.cells)
        faces[:, 3] -= faces[:, :3] @ start.position
        bounds = np.cumsum([0, *map(len, problem.cells)])
        spans = np.column_stack([bounds[guess.cells], bounds[guess.cells + 1]])
        limits = planning_limits(airframe, problem.max_speed, problem.air)
        wing, (_, velocity, accel, jerk) = problem.wing_scale * airframe.planning_wing, map(as_vec, start.derivatives)
        motion = Motion(velocity, accel, jerk, float(start.heading), float(start.heading_rate))
        grace = grace_for(wing, problem.wind, limits, motion)  # always, so that any warm-up compiles it
        speeds = problem.top_speeds[guess.cells]
        course = Course(wing, problem.wind, limits, faces, spans, speeds, grace if problem.forgives_start else 0.0)
        end_states = np.concatenate([start.derivatives, problem.goal.derivatives])
        end_states[::4] -= start.position
        headings = path_headings(guess.waypoints, start.velocity, float(start.heading), problem.heading_is_free)
        samples = _samples(course, guess.durations, *_even_samples(guess.durations))
        program = Program(course, samples, end_states, float(start.heading_rate), headings, time_weight)

        x = np.concatenate([(guess.waypoints[1:-1] - start.position).ravel(), guess.durations, headings])
        lower, upper, scale = np.full(len(x), -np.inf), np.full(len(x), np.inf), np.full(len(x), _POSITION_SCALE)
        times = slice(3 * (pieces - 1), 4 * pieces - 3)
        lower[times], upper[times] = _DURATION_RANGE
        scale[times], scale[times.stop :] = _DURATION_SCALE * guess.durations, _HEADING_SCALE
        for knot, point in problem.gates.items():
            lower[3 * knot - 3 : 3 * knot] = point - start.position - GATE_HALF_WIDTH
            upper[3 * knot - 3 : 3 * knot] = point - start.position + GATE_HALF_WIDTH
        if not problem.heading_is_free:
            lower[times.stop] = upper[times.stop] = start.heading
        return cls(program, Domain(lower, upper, scale, 0), np.clip(x, lower, upper), start.position, guess.cells)

    def spline(self, x: Floats) -> Spline:
        return unpack(x, self.program)[0]

    def violations(self, spline: Spline) -> Floats:
        """What dense verification finds; see `find_violations`."""
        return find_violations(self.program.course, spline)

    def refined(self, spline: Spline, violations: Floats) -> "Transcription":
        """With a sample added at each violation."""
        samples = self.program.samples
        pieces = np.concatenate([samples.piece, violations[:, 0].astype(np.int64)])
        fractions = np.concatenate([samples.fraction, violations[:, 1]])
        _, order = np.unique(2.0 * pieces + fractions, return_index=True)
        samples = _samples(self.program.course, spline.durations, pieces[order], fractions[order])
        return replace(self, program=self.program._replace(samples=samples))

    def trajectory(self, spline: Spline) -> Trajectory:
        knots = spline.knots.reshape(-1, 4, 3).copy()
        knots[:, 0] += self.origin
        return Trajectory(0.0, spline.durations, knots, spline.headings)

    def objective(self, spline: Spline) -> float:
        """The paper's: snap energy + ρ·duration."""
        return snap_energy(spline.knots, spline.durations) + self.program.time_weight * float(spline.durations.sum())


def worst_of(violations: Floats, trajectory: Trajectory, piece_cells: Ints) -> Violation:
    piece, fraction, check, excess = violations[violations[:, 3].argmax()]
    time = trajectory.knot_times[int(piece)] + fraction * trajectory.durations[int(piece)]
    cell = int(piece_cells[int(piece)])
    return Violation(CHECK_NAMES[int(check)], excess, time, cell, trajectory.state_at(time).position)


def _even_samples(durations: Floats) -> tuple[Ints, Floats]:
    """Both ends of every piece and even steps between, without the trajectory's own fixed ends."""
    steps = np.clip(np.ceil(durations / _SAMPLE_PERIOD), 4, 24).astype(np.int64)
    pieces = np.repeat(np.arange(len(steps)), steps + 1)
    firsts = np.cumsum(steps + 1) - (steps + 1)
    return pieces[1:-1], ((np.arange(len(pieces)) - firsts[pieces]) / steps[pieces])[1:-1]


def _samples(course: Course, durations: Floats, pieces: Ints, fractions: Floats) -> Samples:
    ends = np.cumsum(durations)
    times = ends[pieces] - (1.0 - fractions) * durations[pieces]
    margins = MARGIN * np.minimum(np.minimum(times, ends[-1] - times) / _MARGIN_RAMP, 1.0) ** 3
    first_row = np.zeros(len(pieces) + 1, np.int64)
    np.cumsum(FIRST_FACE + course.face_spans[pieces, 1] - course.face_spans[pieces, 0], out=first_row[1:])
    return Samples(pieces, fractions, margins, basis_at(fractions), first_row)
