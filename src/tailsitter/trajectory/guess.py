"""Starting points for the optimizer along given waypoints: times that can be flown, and headings."""

import math

import numpy as np

from tailsitter.airframe.parameters import PlanningLimits
from tailsitter.arrays import Floats
from tailsitter.compiled import borrowing_kernel, kernel
from tailsitter.geometry.rotations import wrap_angle
from tailsitter.geometry.vectors import dot, norm, sub, unit, vec
from tailsitter.trajectory.problem import Guess, Problem

ACCEL_SHARE = 0.7  # the share of the acceleration limit that a guess uses
_LEAST_LEVEL_STEP = 0.3  # m that has a course
_RAMP_TIME = 0.45  # s that a smooth start or stop loses against a step in acceleration


def guess_along(problem: Problem, waypoints: Floats, known_durations: Floats, limits: PlanningLimits) -> Guess:
    """One piece in each cell. The leading pieces come from the last plan, and keep its times."""
    waypoints = np.vstack([problem.start.position, waypoints[1:]])
    velocities = problem.start.velocity, problem.goal.velocity
    accel = ACCEL_SHARE * limits.max_accel
    durations = flight_times(waypoints, *velocities, problem.max_speed, accel)
    known = len(known_durations)
    if known:
        speed = np.linalg.norm(waypoints[known] - waypoints[known - 1]) / known_durations[-1]
        durations[:known] = known_durations
        if known < len(durations):
            # A piece's mean speed is near the speed at its end only once the vehicle is under way.
            velocity = np.array([speed if speed > 0.6 * problem.max_speed else 1.2 * speed, 0.0, 0.0])
            durations[known:] = flight_times(waypoints[known:], velocity, velocities[1], problem.max_speed, accel)
    durations[known:] = np.maximum(durations, _turns(waypoints) / (ACCEL_SHARE * limits.max_rates[0]))[known:]
    if problem.cell_speeds:
        lengths = np.linalg.norm(np.diff(waypoints, axis=0), axis=1)
        durations[known:] = np.maximum(durations, lengths / problem.top_speeds)[known:]
    return Guess(waypoints, durations, np.arange(len(durations)))


@kernel
def _turns(waypoints: Floats) -> Floats:
    """The change of course in each piece, rad. Slow flight makes it about the thrust axis, however tight the bend."""
    turns, course = np.zeros(len(waypoints) - 1), math.nan
    for piece in range(len(turns)):
        x, y, _ = sub(vec(waypoints[piece + 1]), vec(waypoints[piece]))
        if math.hypot(x, y) > _LEAST_LEVEL_STEP:
            bend, course = abs(wrap_angle(math.atan2(y, x) - course)), math.atan2(y, x)
            if not math.isnan(bend):
                turns[piece - 1 : piece + 1] += 0.5 * bend
    return turns


@borrowing_kernel
def _corner_speed(waypoints: Floats, knot: int, accel: float) -> float:
    """The speed at which `accel` turns the path through its bend at `knot`."""
    before, after = (
        sub(vec(waypoints[knot]), vec(waypoints[knot - 1])),
        sub(vec(waypoints[knot + 1]), vec(waypoints[knot])),
    )
    bend = math.acos(min(max(dot(unit(before), unit(after)), -1.0), 1.0))
    return max(math.sqrt(accel * 0.5 * (norm(before) + norm(after)) / max(bend, 1e-6)), 1.0)


@kernel
def _travel_time(length: float, first: float, last: float, top: float, accel: float) -> float:
    """The time over `length` from speed `first` to `last`, speeding up in between as far as `top`."""
    peak = max(min(math.sqrt(accel * length + 0.5 * (first**2 + last**2)), top), first, last, 1e-3)
    ramps = (2.0 * peak**2 - first**2 - last**2) / (2.0 * accel)
    if ramps > length:
        return 2.0 * length / max(first + last, 1e-3)
    return (2.0 * peak - first - last) / accel + (length - ramps) / peak


@kernel
def flight_times(waypoints: Floats, start_velocity: Floats, goal_velocity: Floats, top: float, accel: float) -> Floats:
    pieces = len(waypoints) - 1
    lengths, speeds, durations = np.empty(pieces), np.empty(pieces + 1), np.empty(pieces)
    for piece in range(pieces):
        lengths[piece] = norm(sub(vec(waypoints[piece + 1]), vec(waypoints[piece])))
    speeds[0], speeds[pieces] = norm(vec(start_velocity)), norm(vec(goal_velocity))
    for knot in range(1, pieces):
        reachable = math.sqrt(speeds[knot - 1] ** 2 + 2.0 * accel * lengths[knot - 1])
        speeds[knot] = min(top, reachable, _corner_speed(waypoints, knot, accel))
    for knot in range(pieces - 1, 0, -1):
        speeds[knot] = min(speeds[knot], math.sqrt(speeds[knot + 1] ** 2 + 2.0 * accel * lengths[knot]))
    for knot in range(1, pieces):  # a fast start cannot be shed at once
        speeds[knot] = max(speeds[knot], math.sqrt(max(speeds[knot - 1] ** 2 - 2.0 * accel * lengths[knot - 1], 0.0)))
    for piece in range(pieces):
        durations[piece] = max(_travel_time(lengths[piece], speeds[piece], speeds[piece + 1], top, accel), 0.1)
    durations[0] += _RAMP_TIME * max(1.0 - speeds[0] / 2.0, 0.0)
    durations[-1] += _RAMP_TIME * max(1.0 - speeds[pieces] / 2.0, 0.0)
    return durations


@kernel
def path_headings(waypoints: Floats, start_velocity: Floats, start_heading: float, heading_is_free: bool) -> Floats:
    """The path's level direction at each waypoint, unwrapped; a steep stretch keeps the heading before it."""
    last = len(waypoints) - 1
    headings = np.empty(last + 1)
    heading = start_heading
    for knot in range(last + 1):
        along = sub(vec(waypoints[min(knot + 1, last)]), vec(waypoints[max(knot - 1, 0)]))
        if knot == 0 and norm(vec(start_velocity)) > 0.5:
            along = vec(start_velocity)
        if math.hypot(along[0], along[1]) > 0.1 * abs(along[2]) + 0.05 and (knot > 0 or heading_is_free):
            turn = math.atan2(along[1], along[0]) - heading
            heading += math.atan2(math.sin(turn), math.cos(turn))
        headings[knot] = heading
    return headings
