"""Slow moves that need no optimizer: turning on the spot, climbing, sidling, landing, and breaking those off."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.airframe.parameters import PlanningLimits
from tailsitter.arrays import Floats
from tailsitter.trajectory.requests import TOUCHDOWN_SPEED, Climb, Halt, Manoeuvre, Sidle, Turn
from tailsitter.trajectory.sampling import sample_flat
from tailsitter.trajectory.trajectory import MIN_PIECE_DURATION, FlatState, Trajectory

CLIMB_SPEED = 2.0  # m/s at most
SIDLE_SPEED, _SIDLE_ACCEL = 0.7, 0.9  # m/s, m/s²; any faster, the belly would have to face the way
SLANT_SPEED, _SHORTEST_SLANT = 0.35, 1.8  # m/s on average, of the same during a descent; s
_TURN_ACCEL, _RAMP_SHARE = 6.0, 0.6  # rad/s² at the peak; torque about the thrust axis is a tail-sitter's weakest
_HEADROOM = 0.75
_CLIMBING_SHARE, _HURRIED_SHARE = 0.4, 0.6  # of the vertical acceleration that plans may ask for
_PEAK_ACCEL = 15.0 / 8.0  # of a smooth change of speed by 1 in a time of 1
_EASING = 0.1  # s added to each change of speed
_SHORTEST_HALT = 0.6  # s
_UP, _ORIGIN = np.array([0.0, 0.0, 1.0]), FlatState.at_rest(np.zeros(3))


def flown(request: Manoeuvre, start: FlatState, limits: PlanningLimits) -> Trajectory:
    """From time 0. Only a `Halt` may start under way, or a `Climb` that `can_extend` one."""
    match request:
        case Turn():
            return turn(start, request.angle, limits)
        case Climb():
            straight = climb(start, request.height, request.creep, limits, request.creep_speed, request.is_hurried)
            return _slanted(straight, request, limits) if request.angle or any(request.offset) else straight
        case Sidle():
            return sidle(start, request.offset, limits)
        case Halt():
            return halt(start, limits)


def ways_to_fly(request: Manoeuvre, start: FlatState, limits: PlanningLimits) -> Iterator[Trajectory]:
    """The quickest first. A descent that cannot turn and move aside meanwhile does each beforehand."""
    yield flown(request, start, limits)
    if isinstance(request, Climb) and (request.angle or any(request.offset) or request.is_hurried):
        way = turn(start, request.angle, limits)
        if any(request.offset):
            way = way.then(sidle(way.end, np.array(request.offset), limits).starting_at(way.end_time))
        straight = climb(way.end, request.height, request.creep, limits, request.creep_speed)
        yield way.then(straight.starting_at(way.end_time))


def turn(start: FlatState, angle: float, limits: PlanningLimits) -> Trajectory:
    """`start` may itself be turning."""
    swing = abs(angle) + 0.5 * abs(start.heading_rate)
    duration = max(1.5 * swing / (_HEADROOM * limits.max_rates[0]), math.sqrt(6.0 * swing / _TURN_ACCEL), 0.1)
    rate = math.copysign(_HEADROOM * limits.max_rates[0], angle)
    ramp = abs(rate) / (_RAMP_SHARE * _TURN_ACCEL)
    if start.heading_rate or not ramp + _EASING < angle / rate < duration - ramp:
        return Trajectory.between(0.0, duration, start, FlatState.at_rest(start.position, start.heading + angle))
    # A long turn holds its rate.
    headings = np.array([(0.0, 0.0), (0.5 * rate * ramp, rate), (angle - 0.5 * rate * ramp, rate), (angle, 0.0)])
    headings[:, 0] += start.heading
    return Trajectory(0.0, np.array([ramp, angle / rate - ramp, ramp]), np.tile(start.derivatives, (4, 1, 1)), headings)


def can_extend(start: FlatState, height: float) -> bool:
    """Whether it is at a steady speed, straight up or down like `height`."""
    return bool(
        start.velocity[2] * height > 0.0 and np.abs([*start.velocity[:2], *start.derivatives[2:].flat]).max() < 1e-6
    )


def climb(
    start: FlatState,
    height: float,
    creep: float,
    limits: PlanningLimits,
    creep_speed: float = TOUCHDOWN_SPEED,
    is_hurried: bool = False,
) -> Trajectory:
    """Gain `height`. A descent then goes on by `creep`, at `creep_speed`."""
    accel = (_HURRIED_SHARE if is_hurried else _CLIMBING_SHARE) * _vertical_accel(limits)
    speed = min(CLIMB_SPEED, _HEADROOM * limits.max_speed)
    creep_speed = min(creep_speed, speed) if creep > 0.0 else 0.0
    stages = _stages(abs(height), speed, creep_speed, accel)
    if not start.is_still:
        speed = abs(start.velocity[2])
        slowing = _ramp_time(speed - creep_speed, accel)
        cruise = (abs(height) - 0.5 * slowing * (speed + creep_speed)) / speed
        stages = [(max(cruise, 2.0 * MIN_PIECE_DURATION), speed), (slowing, creep_speed)]
    if creep > 0.0:
        stages += [(creep / creep_speed, creep_speed), (_ramp_time(creep_speed, accel), 0.0)]
    return _along(start, _UP if height > 0.0 else -_UP, stages)


def sidle(start: FlatState, offset: Floats, limits: PlanningLimits) -> Trajectory:
    distance = float(np.linalg.norm(offset))
    speed, accel = min(SIDLE_SPEED, _HEADROOM * limits.max_speed), min(_SIDLE_ACCEL, 0.4 * min(limits.max_rates))
    return _along(start, offset / max(distance, 1e-9), _stages(distance, speed, 0.0, accel))


def halt(start: FlatState, limits: PlanningLimits) -> Trajectory:
    _, velocity, accel, jerk = start.derivatives
    coming = np.abs(velocity + 0.3 * accel)
    times = (
        _ramp_time(coming[2], _HURRIED_SHARE * _vertical_accel(limits)),
        _ramp_time(math.hypot(*coming[:2]), _SIDLE_ACCEL),
    )
    t = max(*times, _SHORTEST_HALT)
    end = start.position + t / 2.0 * velocity + t**2 / 10.0 * accel + t**3 / 120.0 * jerk
    return Trajectory.between(0.0, t, start, FlatState.at_rest(end, start.heading + t / 2.0 * start.heading_rate))


def swerved(trajectory: Trajectory, offset: Floats, duration: float) -> Trajectory:
    """`trajectory`, which starts at time 0, moved by `offset` over its first `duration`."""
    divided, knot = trajectory.divided_at(duration)
    return _sum(divided, Trajectory.between(0.0, divided.knot_times[knot], _ORIGIN, FlatState.at_rest(offset)))


def turned(trajectory: Trajectory, angle: float, limits: PlanningLimits) -> Trajectory:
    """`trajectory`, which starts at time 0 and ends in a hover, with a turn on top of it."""
    turning = turn(_ORIGIN, angle, limits)
    return _sum(_lasting(trajectory, turning.duration), turning)


def _lasting(trajectory: Trajectory, duration: float) -> Trajectory:
    """With its hover held for as long as that needs."""
    end, missing = trajectory.end, duration - trajectory.duration
    hover = Trajectory.between(trajectory.duration, missing + _EASING, end, end)
    return trajectory.then(hover) if missing > 0.0 else trajectory


def _sum(trajectory: Trajectory, other: Trajectory) -> Trajectory:
    for time in other.knot_times:
        trajectory = trajectory.divided_at(time)[0]
    knots, headings = sample_flat(other.spline, trajectory.knot_times)
    return replace(trajectory, knots=trajectory.knots + knots, headings=trajectory.headings + headings)


def _slanted(straight: Trajectory, request: Climb, limits: PlanningLimits) -> Trajectory:
    distance = math.hypot(*request.offset)
    slanting = max(distance / SLANT_SPEED, _SHORTEST_SLANT) if distance else 0.0
    turning = turn(_ORIGIN, request.angle, limits)
    duration = max(slanting, turning.duration)
    return _sum(swerved(_lasting(straight, duration), np.array(request.offset), duration), turning)


def _vertical_accel(limits: PlanningLimits) -> float:
    return min(limits.max_accel, limits.thrust_accel[1] - GRAVITY, GRAVITY - limits.thrust_accel[0])


def _ramp_time(change: float, accel: float) -> float:
    return _PEAK_ACCEL * abs(change) / accel + _EASING


def _stages(distance: float, top_speed: float, last_speed: float, accel: float) -> list[tuple[float, float]]:
    """The duration and the final speed of each stage that covers `distance` from rest, and ends at `last_speed`."""
    k = _PEAK_ACCEL / accel
    # Both ramps to and from a speed v cover k v² + _EASING v + rest.
    rest = 0.5 * (_EASING - k * last_speed) * last_speed
    reached = (math.sqrt(max(_EASING**2 + 4.0 * k * (distance - rest), 0.0)) - _EASING) / (2.0 * k)
    if reached <= last_speed:
        return [(_ramp_time(last_speed, accel), last_speed)]
    speed = min(reached, top_speed)
    cruise = (distance - k * speed**2 - _EASING * speed - rest) / speed
    cruising = [(cruise, speed)] if cruise > MIN_PIECE_DURATION else []
    return [(_ramp_time(speed, accel), speed), *cruising, (_ramp_time(speed - last_speed, accel), last_speed)]


def _along(start: FlatState, direction: Floats, stages: list[tuple[float, float]]) -> Trajectory:
    durations, speeds = np.array([(0.0, 0.0 if start.is_still else start.velocity @ direction), *stages]).T
    distances = np.cumsum(durations * 0.5 * (speeds + np.append(0.0, speeds[:-1])))
    knots, headings = np.zeros((len(speeds), 4, 3)), np.tile([start.heading, 0.0], (len(speeds), 1))
    knots[:, 0], knots[:, 1] = start.position + np.outer(distances, direction), np.outer(speeds, direction)
    headings[0, 1] = start.heading_rate
    return Trajectory(0.0, durations[1:].copy(), knots, headings)
