"""The true aircraft's equations of motion and their integration."""

import math
from typing import Any

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.arrays import Floats
from tailsitter.compiled import kernel
from tailsitter.geometry.rotations import rotate, unrotate
from tailsitter.geometry.vectors import ZERO, Vec, add, combine, cross, scale, sub
from tailsitter.sim.forces import (
    GROUND_FRICTION,
    air_loads,
    gear_accel,
    gear_angular_accel,
    gear_stiffness,
    motor_loads,
)
from tailsitter.sim.quaternions import quaternion_axes, quaternion_rate

PHYSICS_PERIOD = 1 / 400  # s
GUST_TIME = 3.0  # s over which gusts stay correlated

# Where each quantity begins in the state. The rigid body comes first: it is what the integrator advances.
POSITION, VELOCITY, QUATERNION, RATES, THRUST_ACCEL = 0, 3, 6, 10, 13
MOTORS, WIND, FOOTHOLD, RELEASED, STATE_SIZE = 14, 18, 21, 24, 25
RIGID_SIZE = THRUST_ACCEL
# Where each quantity begins in a motion, all in the body frame.
SPECIFIC_FORCE, ANGULAR_VELOCITY, ANGULAR_ACCEL, MOTION_SIZE = 0, 3, 6, 9

_UP = (0.0, 0.0, 1.0)


@kernel
def _get(values: Floats, first: int) -> Vec:
    return values[first], values[first + 1], values[first + 2]


@kernel
def _put(values: Floats, first: int, v: Vec) -> None:
    values[first], values[first + 1], values[first + 2] = v


@kernel
def evaluate(body: Any, wing: Floats, state: Floats, contact_z: float, slope: Floats, motion: Floats) -> None:
    """The rigid body's rate of change and its motion. The gear bears on the ground while z is below `contact_z`."""
    q = state[QUATERNION], state[QUATERNION + 1], state[QUATERNION + 2], state[QUATERNION + 3]
    axes, velocity, rates = quaternion_axes(q), _get(state, VELOCITY), _get(state, RATES)
    up = unrotate(axes, _UP)
    force, accel, turning = scale(GRAVITY, up), ZERO, ZERO
    if state[RELEASED]:
        thrust, torque = motor_loads(body, state[MOTORS : MOTORS + 4])
        force, air_torque = air_loads(body, wing, unrotate(axes, sub(velocity, _get(state, WIND))), rates)
        force, inertia = add(force, (thrust, 0.0, 0.0)), body.inertia
        momentum = (inertia[0] * rates[0], inertia[1] * rates[1], inertia[2] * rates[2])
        net = sub(add(torque, air_torque), cross(rates, momentum))
        turning = (net[0] / inertia[0], net[1] / inertia[1], net[2] / inertia[2])
        compression = contact_z - state[POSITION + 2]
        if compression > 0.0:
            slip = sub(_get(state, POSITION), _get(state, FOOTHOLD))
            ground = gear_accel(body.gear_stroke, compression, slip, velocity)
            force, turning = add(force, unrotate(axes, ground)), add(turning, gear_angular_accel(ground[2], up, rates))
        accel = combine(1.0, rotate(axes, force), -GRAVITY, _UP)
    _put(slope, POSITION, velocity)
    _put(slope, VELOCITY, accel)
    slope[QUATERNION], slope[QUATERNION + 1], slope[QUATERNION + 2], slope[QUATERNION + 3] = quaternion_rate(q, rates)
    _put(slope, RATES, turning)
    _put(motion, SPECIFIC_FORCE, force)
    _put(motion, ANGULAR_VELOCITY, rates)
    _put(motion, ANGULAR_ACCEL, turning)


@kernel
def _spool(body: Any, state: Floats, commands: Floats) -> None:
    """Let the motors follow their commands for half a step."""
    share = -math.expm1(-0.5 * PHYSICS_PERIOD / body.motor_time_constant)
    for i in range(4):
        state[MOTORS + i] += share * (min(max(commands[i], 0.0), 1.0) - state[MOTORS + i])
    state[THRUST_ACCEL] = motor_loads(body, state[MOTORS : MOTORS + 4])[0]


@kernel
def _drag_foothold(body: Any, state: Floats, contact_z: float) -> None:
    """The feet stay put until the legs pull harder than friction holds."""
    play = GROUND_FRICTION * min(max(contact_z - state[POSITION + 2], 0.0), GRAVITY / gear_stiffness(body.gear_stroke))
    x, y, _ = sub(_get(state, POSITION), _get(state, FOOTHOLD))
    held = min(play / max(math.hypot(x, y), 1e-12), 1.0)
    _put(state, FOOTHOLD, combine(1.0, _get(state, POSITION), -held, (x, y, 0.0)))


@kernel
def advance(
    bodies: Any, wing: Floats, state: Floats, commands: Floats, contact_z: float, work: Floats, motion: Floats
) -> None:
    """One step of the midpoint rule, leaving the motion at its end. `work` is scratch, (2, STATE_SIZE)."""
    body, slope, before = bodies[0], work[0], work[1]
    evaluate(body, wing, state, contact_z, slope, motion)
    for i in range(RIGID_SIZE):
        before[i] = state[i]
    for share in (0.5, 1.0):
        for i in range(RIGID_SIZE):
            state[i] = before[i] + share * PHYSICS_PERIOD * slope[i]
        _spool(body, state, commands)
        evaluate(body, wing, state, contact_z, slope, motion)
    squared_length = 0.0
    for i in range(QUATERNION, QUATERNION + 4):
        squared_length += state[i] ** 2
    for i in range(QUATERNION, QUATERNION + 4):
        state[i] /= math.sqrt(squared_length)
    _drag_foothold(body, state, contact_z)
    if state[THRUST_ACCEL] > GRAVITY:
        state[RELEASED] = 1.0


@kernel
def air_velocity(state: Floats) -> Vec:
    """The aircraft's, in the body frame."""
    q = state[QUATERNION], state[QUATERNION + 1], state[QUATERNION + 2], state[QUATERNION + 3]
    return unrotate(quaternion_axes(q), sub(_get(state, VELOCITY), _get(state, WIND)))


@kernel
def blow(state: Floats, mean: Floats, gust: float, noise: Floats) -> None:
    """One step of the wind: a first-order Gauss-Markov process on each axis."""
    memory = math.exp(-PHYSICS_PERIOD / GUST_TIME)
    kick = gust * math.sqrt(1.0 - memory**2)
    for i in range(3):
        state[WIND + i] = mean[i] + memory * (state[WIND + i] - mean[i]) + kick * noise[i]
