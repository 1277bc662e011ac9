"""Differential flatness: attitude, thrust and body rates from the derivatives of position.

docs/trajectories.md has the derivation. The attitude is fixed by three conditions on the specific force f, the
course d and the air velocity w:  f·y = 0,  d·y = 0,  f·z = N(w), the wing's normal force.
The course is the velocity, blended with a planned heading near hover and vertical flight.
"""

import math
from typing import NamedTuple

from tailsitter.airframe.aerodynamics import AXIAL, GRAVITY, NORMAL, coefficient, wing_accel_gradient
from tailsitter.arrays import Floats
from tailsitter.compiled import borrowing_kernel, kernel
from tailsitter.geometry.rotations import Axes, rotate, unrotate
from tailsitter.geometry.vectors import ZERO, Vec, add, combine, cross, dot, norm, scale, sub, unit

BLEND_SPEED = 2.5  # m/s; in level flight faster than this the planned heading has no effect
_BLEND_GAIN = 0.7


class Motion(NamedTuple):
    """The flat outputs at one instant, in the world frame."""

    velocity: Vec
    accel: Vec
    jerk: Vec
    heading: float  # rad: where the belly faces when the velocity does not decide it
    heading_rate: float


class FlightCondition(NamedTuple):
    """The state and inputs that a motion needs, and the body-frame terms that their gradients reuse."""

    attitude: Axes
    thrust_accel: float
    body_rates: Vec
    alpha: float
    force: Vec
    course: Vec
    course_rate: Vec
    air: Vec
    rate_map: Axes  # A⁻¹, where A ω = b is the time derivative of the three conditions


@kernel
def heading_blend(velocity: Vec, accel: Vec) -> tuple[float, Vec, Vec]:
    """The heading's weight λ in the course, its gradient by velocity, and that gradient's rate of change.

    λ = c √B (1 − S/B)³ with S = v_x² + v_y² and B = BLEND_SPEED² + v_z², and zero once S > B.
    """
    vx, vy, vz = velocity
    reach = BLEND_SPEED**2 + vz * vz
    q = 1.0 - (vx * vx + vy * vy) / reach
    if q <= 0.0:
        return 0.0, ZERO, ZERO
    gain = _BLEND_GAIN / math.sqrt(reach)
    by_s, by_b = -3.0 * gain * q * q, gain * q * q * (3.0 - 2.5 * q)
    by_ss, by_sb, by_bb = 6.0, 7.5 * q - 6.0, (8.75 * q - 15.0) * q + 6.0  # each times gain·q/B
    s_rate, b_rate = 2.0 * (vx * accel[0] + vy * accel[1]), 2.0 * vz * accel[2]
    by_s_rate = gain * q / reach * (by_ss * s_rate + by_sb * b_rate)
    by_b_rate = gain * q / reach * (by_sb * s_rate + by_bb * b_rate)
    gradient = (2.0 * by_s * vx, 2.0 * by_s * vy, 2.0 * by_b * vz)
    gradient_rate = (
        2.0 * (by_s_rate * vx + by_s * accel[0]),
        2.0 * (by_s_rate * vy + by_s * accel[1]),
        2.0 * (by_b_rate * vz + by_b * accel[2]),
    )
    return gain * reach * q * q * q, gradient, gradient_rate


@kernel
def heading_axes(heading: float) -> tuple[Vec, Vec]:
    """The level unit vectors ahead and to the left."""
    s, c = math.sin(heading), math.cos(heading)
    return (c, s, 0.0), (-s, c, 0.0)


@kernel
def blended_course(motion: Motion) -> tuple[Vec, Vec]:
    """d = v + λ h, and its rate."""
    weight, gradient, _ = heading_blend(motion.velocity, motion.accel)
    if weight == 0.0:
        return motion.velocity, motion.accel
    ahead, left = heading_axes(motion.heading)
    turning = combine(dot(gradient, motion.accel), ahead, weight * motion.heading_rate, left)
    return combine(1.0, motion.velocity, weight, ahead), add(motion.accel, turning)


@borrowing_kernel
def solve_pitch(wing: Floats, force: float, flow_squared: float, flow_angle: float) -> float:
    """The nose's angle θ from the specific force: F sin θ + V² kC_N(θ − γ) = 0, by bracketed Newton."""
    # A root lies between the force (θ = 0) and the flow (θ = γ), or a little beyond for a cambered wing.
    low, high = min(flow_angle, 0.0), max(flow_angle, 0.0)
    flat_plate = 2.0 * flow_squared * coefficient(wing, NORMAL, math.pi / 6.0)[0]
    guess = math.atan2(flat_plate * math.sin(flow_angle), force + 0.7 * flat_plate * max(math.cos(flow_angle), 0.0))
    low, pitch, high = low - 0.4, min(max(guess, low), high), high + 0.4
    for _ in range(60):
        normal, slope, _ = coefficient(wing, NORMAL, pitch - flow_angle)
        residual = force * math.sin(pitch) + flow_squared * normal
        step = residual / (force * math.cos(pitch) + flow_squared * slope)
        if abs(step) < 1e-6:  # the next error is its square
            return pitch - step
        if residual > 0.0:
            high = pitch
        else:
            low = pitch
        pitch = pitch - step if low < pitch - step < high else 0.5 * (low + high)
    return pitch


@kernel
def _invert_conditions(force: Vec, course: Vec, air: Vec, normal_gradient: Vec) -> Axes:
    """A⁻¹, whose rows say how a body rotation changes f·y, d·y and f·z − N."""
    first, second = (-force[2], 0.0, force[0]), (-course[2], 0.0, course[0])
    third = sub((0.0, -force[0], 0.0), cross(air, normal_gradient))
    inverse = 1.0 / dot(first, cross(second, third))
    return (
        scale(inverse, cross(second, third)),
        scale(inverse, cross(third, first)),
        scale(inverse, cross(first, second)),
    )


@borrowing_kernel
def flat_to_flight(wing: Floats, wind: Vec, motion: Motion) -> FlightCondition:
    force = add(motion.accel, (0.0, 0.0, GRAVITY))
    air = sub(motion.velocity, wind)
    course, course_rate = blended_course(motion)

    y = unit(cross(force, course))
    along = unit(force)
    across = cross(along, y)
    flow_squared = dot(air, along) ** 2 + dot(air, across) ** 2
    flow_angle = math.atan2(dot(air, across), dot(air, along))
    pitch = solve_pitch(wing, norm(force), flow_squared, flow_angle)
    x = combine(math.cos(pitch), along, math.sin(pitch), across)
    attitude = (x, y, cross(x, y))
    alpha = pitch - flow_angle

    force, air = unrotate(attitude, force), unrotate(attitude, air)
    course, course_rate = unrotate(attitude, course), unrotate(attitude, course_rate)
    accel, jerk = unrotate(attitude, motion.accel), unrotate(attitude, motion.jerk)
    normal_gradient = wing_accel_gradient(coefficient(wing, NORMAL, alpha), air)
    rate_map = _invert_conditions(force, course, air, normal_gradient)
    body_rates = rotate(rate_map, (jerk[1], course_rate[1], jerk[2] - dot(normal_gradient, accel)))
    thrust_accel = force[0] - flow_squared * coefficient(wing, AXIAL, alpha)[0]
    return FlightCondition(attitude, thrust_accel, body_rates, alpha, force, course, course_rate, air, rate_map)


@kernel
def _normal_hessian_times(normal: Vec, alpha: float, direction: Vec) -> Vec:
    """The Hessian of the normal force by body air velocity, applied to `direction`."""
    value, slope, curvature = normal
    radial, tangential = (math.cos(alpha), 0.0, -math.sin(alpha)), (-math.sin(alpha), 0.0, -math.cos(alpha))
    r, t = dot(radial, direction), dot(tangential, direction)
    return combine(2.0 * value * r + slope * t, radial, slope * r + (2.0 * value + curvature) * t, tangential)


@borrowing_kernel
def flight_gradient(
    wing: Floats,
    motion: Motion,
    flight: FlightCondition,
    thrust_weight: float,
    rate_weights: Vec,
    sideslip_weight: float,
    inflow_weight: float = 0.0,
) -> Motion:
    """The gradient by each flat output of a weighted sum of thrust, body rates, sideslip v·y and axial airspeed."""
    attitude, rates = flight.attitude, flight.body_rates
    velocity, accel = unrotate(attitude, motion.velocity), unrotate(attitude, motion.accel)
    normal = coefficient(wing, NORMAL, flight.alpha)
    normal_gradient = wing_accel_gradient(normal, flight.air)
    axial_gradient = wing_accel_gradient(coefficient(wing, AXIAL, flight.alpha), flight.air)

    # By each body-frame vector, with the attitude held.
    m = unrotate(flight.rate_map, rate_weights)
    by_jerk, by_course_rate, by_velocity = (0.0, m[0], m[2]), (0.0, m[1], 0.0), (0.0, sideslip_weight, 0.0)
    by_force = add(cross(rates, by_jerk), (thrust_weight, 0.0, 0.0))
    by_course = cross(rates, by_course_rate)
    by_accel = scale(-m[2], normal_gradient)
    bending = _normal_hessian_times(normal, flight.alpha, sub(accel, cross(rates, flight.air)))
    by_air = combine(m[2], sub(cross(normal_gradient, rates), bending), -thrust_weight, axial_gradient)
    by_air = add(by_air, (inflow_weight, 0.0, 0.0))

    # Through the attitude, which turns every one of them.
    by_turn = add(cross(by_jerk, unrotate(attitude, motion.jerk)), cross(by_course_rate, flight.course_rate))
    by_turn = add(by_turn, add(cross(by_force, flight.force), cross(by_course, flight.course)))
    by_turn = add(by_turn, add(add(cross(by_accel, accel), cross(by_air, flight.air)), cross(by_velocity, velocity)))
    n = unrotate(flight.rate_map, by_turn)
    by_force = add(by_force, (0.0, n[0], n[2]))
    by_air = combine(1.0, by_air, -n[2], normal_gradient)

    through_course = course_gradient(
        motion, rotate(attitude, add(by_course, (0.0, n[1], 0.0))), rotate(attitude, by_course_rate)
    )
    return Motion(
        add(through_course.velocity, rotate(attitude, add(by_air, by_velocity))),
        add(through_course.accel, rotate(attitude, add(by_force, by_accel))),
        rotate(attitude, by_jerk),
        through_course.heading,
        through_course.heading_rate,
    )


@kernel
def course_gradient(motion: Motion, by_course: Vec, by_course_rate: Vec) -> Motion:
    """Back-propagate gradients by the results of `blended_course` to the flat outputs."""
    weight, gradient, gradient_rate = heading_blend(motion.velocity, motion.accel)
    if weight == 0.0:
        return Motion(by_course, by_course_rate, ZERO, 0.0, 0.0)
    ahead, left = heading_axes(motion.heading)
    rate_ahead, rate_left = dot(by_course_rate, ahead), dot(by_course_rate, left)
    by_weight = dot(by_course, ahead) + motion.heading_rate * rate_left
    return Motion(
        add(by_course, combine(by_weight, gradient, rate_ahead, gradient_rate)),
        combine(1.0, by_course_rate, rate_ahead, gradient),
        ZERO,
        weight * (dot(by_course, left) - motion.heading_rate * rate_ahead) + dot(gradient, motion.accel) * rate_left,
        weight * rate_left,
    )
