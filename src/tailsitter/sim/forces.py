"""What accelerates the true aircraft: motors, air and landing gear."""

import math
from typing import Any

import numpy as np

from tailsitter.airframe.aerodynamics import GRAVITY, aero_accel
from tailsitter.arrays import Floats
from tailsitter.compiled import kernel
from tailsitter.geometry.vectors import ZERO, Vec, combine, cross, dot, norm, scale

MOTOR_SIGNS = ((-1.0, -1.0, 1.0), (-1.0, 1.0, -1.0), (1.0, -1.0, -1.0), (1.0, 1.0, 1.0))
"""The sense of each motor's torque about body x, y and z.

The order is PX4's quad X with the belly as the front: front right and rear left, which turn anticlockwise seen
from the nose, then front left and rear right.
"""

BODY = np.dtype(
    [
        ("mass", "f8"),  # kg
        ("inertia", "f8", 3),  # kg·m²
        ("motor_thrust", "f8"),  # N of one motor at full power
        ("motor_arms", "f8", 3),  # m
        ("motor_time_constant", "f8"),  # s
        ("side_force_scale", "f8"),  # 1/m
        ("normal_force_arm", "f8"),  # m behind the centre of mass
        ("side_force_arm", "f8"),  # m behind the centre of mass
        ("rate_damping", "f8", 3),  # N·m per rad/s and per m/s of airspeed
        ("gear_stroke", "f8"),  # m
    ]
)
"""The true aircraft's figures, as a record that kernels read by name."""

GEAR_SAG = 0.2  # share of the stroke that the weight takes up
GEAR_WORK = 1.1  # J/kg that the gear's greatest force, less the weight, absorbs over its stroke
GROUND_FRICTION = 0.8
RIGHTING_FREQUENCY = 15.0  # rad/s at which the legs rock the aircraft upright


@kernel
def motor_loads(body: Any, motors: Floats) -> tuple[float, Vec]:
    """Thrust per unit mass and body torque, from the motors' thrusts as shares of the most."""
    total, mix = 0.0, ZERO
    for i in range(4):
        total += motors[i]
        mix = combine(1.0, mix, body.motor_thrust * motors[i], MOTOR_SIGNS[i])
    arms = body.motor_arms
    return total * body.motor_thrust / body.mass, (arms[0] * mix[0], arms[1] * mix[1], arms[2] * mix[2])


@kernel
def air_loads(body: Any, wing: Floats, air_body: Vec, rates: Vec) -> tuple[Vec, Vec]:
    """Force per unit mass and torque, in the body frame. The torques turn the nose into the wind and damp rotation."""
    accel = aero_accel(wing, body.side_force_scale, air_body)
    speed, damping = norm(air_body), body.rate_damping
    return accel, (
        -speed * damping[0] * rates[0],
        -speed * damping[1] * rates[1] + body.mass * accel[2] * body.normal_force_arm,
        -speed * damping[2] * rates[2] - body.mass * accel[1] * body.side_force_arm,
    )


@kernel
def gear_stiffness(stroke: float) -> float:
    """Per unit mass, 1/s²."""
    return GRAVITY / (GEAR_SAG * stroke)


@kernel
def gear_accel(stroke: float, compression: float, slip: Vec, velocity: Vec) -> Vec:
    """The ground's force per unit mass, in the world. `slip` is the way from where the feet grip."""
    stiffness = gear_stiffness(stroke)
    damping = 2.0 * math.sqrt(stiffness)
    # The damper sets in over the first of the stroke, so that the force never jumps.
    bite = min(compression / (GEAR_SAG * stroke), 1.0)
    support = min(max(stiffness * compression - bite * damping * velocity[2], 0.0), GRAVITY + GEAR_WORK / stroke)
    x, y, _ = combine(-stiffness, slip, -damping, velocity)
    grip = min(GROUND_FRICTION * support / max(math.hypot(x, y), 1e-12), 1.0)
    return grip * x, grip * y, support


@kernel
def gear_angular_accel(support: float, up_body: Vec, rates: Vec) -> Vec:
    """Legs that bear weight stand the aircraft upright and stop it turning."""
    nose = (1.0, 0.0, 0.0)
    righting = combine(RIGHTING_FREQUENCY**2, cross(nose, up_body), -2.0 * RIGHTING_FREQUENCY, rates)
    return scale(min(support / GRAVITY, 1.0) * max(dot(nose, up_body), 0.0), righting)
