"""Moves from a hover that need no optimizer: turning on the spot, climbing and landing."""

import math
from dataclasses import replace

import numpy as np

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.airframe.parameters import PlanningLimits
from tailsitter.trajectory.trajectory import FlatState, Trajectory

CLIMB_SPEED = 2.0  # m/s at most
TOUCHDOWN_SPEED = 0.4  # m/s
_TURN_ACCEL = 6.0  # rad/s²; torque about the thrust axis is a tail-sitter's weakest
_HEADROOM = 0.75
# Peak speed and acceleration of a rest-to-rest piece of unit length and duration.
_PEAK_SPEED, _PEAK_ACCEL = 35.0 / 16.0, 7.52


def turn(start: FlatState, angle: float, limits: PlanningLimits) -> Trajectory:
    """`start` may itself be turning."""
    swing = abs(angle) + 0.5 * abs(start.heading_rate)
    duration = max(1.5 * swing / (_HEADROOM * limits.max_rates[0]), math.sqrt(6.0 * swing / _TURN_ACCEL), 0.1)
    return Trajectory.between(0.0, duration, start, FlatState.at_rest(start.position, start.heading + angle))


def climb(
    start: FlatState, height: float, creep: float, limits: PlanningLimits, creep_speed: float = TOUCHDOWN_SPEED
) -> Trajectory:
    """Gain `height`, then sink by `creep` at `creep_speed`."""
    accel = 0.3 * min(limits.max_accel, limits.thrust_accel[1] - GRAVITY, GRAVITY - limits.thrust_accel[0])
    speed = min(CLIMB_SPEED, _HEADROOM * limits.max_speed)
    duration = max(_PEAK_SPEED * abs(height) / speed, math.sqrt(_PEAK_ACCEL * abs(height) / accel), 0.1)
    path = Trajectory.between(0.0, duration, start, _above(start, height, 0.0))
    if creep <= 0.0:
        return path
    ramp = 1.5 * creep_speed / accel + 0.3  # s
    drop = 0.5 * creep_speed * ramp
    for duration, depth, sink in (
        (ramp, drop, creep_speed),
        (creep / creep_speed, drop + creep, creep_speed),
        (ramp, 2.0 * drop + creep, 0.0),
    ):
        path = path.then(Trajectory.between(path.end_time, duration, path.end, _above(start, height - depth, -sink)))
    return path


def _above(start: FlatState, height: float, vertical_speed: float) -> FlatState:
    derivatives = np.zeros((4, 3))
    derivatives[0] = start.position
    derivatives[:2, 2] += height, vertical_speed
    return replace(start, derivatives=derivatives, heading_rate=0.0)
