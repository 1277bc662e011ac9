"""The limits that every instant of a trajectory must keep, each as g ≤ 0 and scaled by its own size."""

import math
from typing import NamedTuple

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.airframe.flatness import (
    FlightCondition,
    Motion,
    blended_course,
    course_gradient,
    flight_gradient,
    heading_axes,
)
from tailsitter.airframe.inflow import rate_share
from tailsitter.arrays import Floats
from tailsitter.compiled import borrowing_kernel, kernel
from tailsitter.geometry.rotations import rotate
from tailsitter.geometry.vectors import ZERO, Vec, add, combine, cross, dot, norm, scale, unit

SPEED, ACCEL, FREE_FALL, THRUST, RATE_X, RATE_Y, RATE_Z, SIDESLIP = range(8)
LIMIT_COUNT = 8
LIMIT_NAMES = (
    "speed",
    "acceleration",
    "free fall",
    "thrust",
    "rate about x",
    "rate about y",
    "rate about z",
    "sideslip",
)

MAX_SIDESLIP = 0.2  # m/s along the wing
_SLOW = 3.0  # m/s; below it the wing does so little that sideslip is allowed to grow
_LEAST_COURSE = 0.25  # m/s; it lets a plan back up at about 0.9 m/s
_UNDER_WAY = 1.5  # m²/s² of level speed, from which the heading loses its say
_LEAST_THRUST_RANGE = 1.0  # m/s²
_MOST_FOR_TORQUES, _ROUNDED_KINK = 6.0, 0.005  # m/s², 1/s
_STEEP = 2.0  # cot² of the flight path angle, 35°, above which it keeps it


class Limits(NamedTuple):
    max_speed: float
    max_accel: float
    min_specific_force: float
    min_thrust: float
    max_thrust: float
    max_rates: Vec
    static_thrust: float  # m/s² that the motors can spare for plans in still air
    inflow_loss: float  # s/m: the share of it that each m/s of axial airspeed takes
    torque_costs: Vec  # the thrust that torques take: for a m/s² of force, and for roll and pitch rates times airspeed


@kernel
def _softened(ratio: float) -> float:
    """|ratio| − 1, continued by its logarithm, so that the spike near a singularity does not drown the rest."""
    size = abs(ratio)
    return size - 1.0 if size <= 1.0 else math.log(size)


@kernel
def _softened_slope(ratio: float) -> float:
    return math.copysign(1.0, ratio) / max(abs(ratio), 1.0)


@kernel
def most_thrust(limits: Limits, axial_airspeed: float) -> tuple[float, float]:
    """What a plan may ask for, and its slope by the airspeed."""
    left = limits.static_thrust * (1.0 - limits.inflow_loss * max(axial_airspeed, 0.0))
    most = min(max(left, limits.min_thrust + _LEAST_THRUST_RANGE), limits.max_thrust)
    return most, -limits.static_thrust * limits.inflow_loss if most == left and axial_airspeed > 0.0 else 0.0


@kernel
def _damping_cost(limits: Limits, rates: Vec) -> float:
    _, roll, pitch = limits.torque_costs
    return math.sqrt((roll * rates[0]) ** 2 + (pitch * rates[1]) ** 2 + _ROUNDED_KINK**2)


@kernel
def least_thrust(limits: Limits, flight: FlightCondition) -> tuple[float, float]:
    """A smooth maximum of the limit and of what the torques take, and its slope by that.

    No motor pulls backwards, so with less the autopilot adds thrust of its own, and the aircraft overruns its plan.
    """
    taken = limits.torque_costs[0] * norm(flight.force) + norm(flight.air) * _damping_cost(limits, flight.body_rates)
    capped = min(taken, _MOST_FOR_TORQUES)
    least = math.sqrt(math.sqrt(limits.min_thrust**4 + capped**4))
    return least, (capped / least) ** 3 * (capped == taken)


@kernel
def _thrust_ratio(limits: Limits, flight: FlightCondition) -> tuple[float, float, float, float]:
    """−1 at the least thrust and 1 at the most; its slopes by the thrust, the axial airspeed and what torques take."""
    (least, least_slope), (most, most_slope) = least_thrust(limits, flight), most_thrust(limits, flight.air[0])
    by_thrust = 2.0 / (most - limits.min_thrust)
    floor, floor_slope = (least, least_slope) if 2.0 * flight.thrust_accel < least + most else (limits.min_thrust, 0.0)
    above = flight.thrust_accel - floor
    return by_thrust * above - 1.0, by_thrust, -0.5 * by_thrust**2 * above * most_slope, -by_thrust * floor_slope


@kernel
def thrust_side(limits: Limits, flight: FlightCondition) -> float:
    """1 where the most thrust is the nearer limit, and −1 where the least is."""
    return math.copysign(1.0, _thrust_ratio(limits, flight)[0])


@kernel
def _rate_ratio(limits: Limits, flight: FlightCondition, axis: int) -> tuple[float, float, float]:
    """±1 at the limit that inflow leaves, and its slopes by the rate and by the axial airspeed."""
    share, share_slope = rate_share(axis, limits.inflow_loss, flight.air[0])
    by_rate = 1.0 / (share * limits.max_rates[axis])
    ratio = by_rate * flight.body_rates[axis]
    return ratio, by_rate, -ratio * share_slope / share


@kernel
def _slowness(velocity: Vec) -> float:
    return max(1.0 - dot(velocity, velocity) / _SLOW**2, 0.0)


@borrowing_kernel
def limit_values(limits: Limits, motion: Motion, flight: FlightCondition, out: Floats) -> None:
    out[SPEED] = norm(motion.velocity) / limits.max_speed - 1.0
    out[ACCEL] = norm(motion.accel) / limits.max_accel - 1.0
    out[FREE_FALL] = (limits.min_specific_force - norm(flight.force)) / GRAVITY
    out[THRUST] = _softened(_thrust_ratio(limits, flight)[0])
    for axis in range(3):
        out[RATE_X + axis] = _softened(_rate_ratio(limits, flight, axis)[0])
    out[SIDESLIP] = (
        abs(dot(motion.velocity, flight.attitude[1])) - MAX_SIDESLIP - _SLOW * _slowness(motion.velocity) ** 2
    )


@kernel
def kinematic_limit_gradient(limits: Limits, limit: int, motion: Motion) -> Motion:
    """For the limits before THRUST, which need no flatness map."""
    if limit == SPEED:
        return Motion(scale(1.0 / limits.max_speed, unit(motion.velocity)), ZERO, ZERO, 0.0, 0.0)
    if limit == ACCEL:
        return Motion(ZERO, scale(1.0 / limits.max_accel, unit(motion.accel)), ZERO, 0.0, 0.0)
    return Motion(ZERO, scale(-1.0 / GRAVITY, unit(add(motion.accel, (0.0, 0.0, GRAVITY)))), ZERO, 0.0, 0.0)


@borrowing_kernel
def dynamic_limit_gradient(wing: Floats, limits: Limits, limit: int, motion: Motion, flight: FlightCondition) -> Motion:
    """For THRUST and the limits after it."""
    thrust = inflow = sideslip = allowance = 0.0
    rates = by_air = by_force = ZERO
    if limit == THRUST:
        ratio, by_thrust, by_inflow, by_taken = _thrust_ratio(limits, flight)
        thrust, inflow, taken = scale(_softened_slope(ratio), (by_thrust, by_inflow, by_taken))
        (trim, roll, pitch), (p, q, _) = limits.torque_costs, flight.body_rates
        damping = _damping_cost(limits, flight.body_rates)
        rates = scale(taken * norm(flight.air) / damping, (roll * roll * p, pitch * pitch * q, 0.0))
        by_air = rotate(flight.attitude, scale(taken * damping, unit(flight.air)))
        by_force = rotate(flight.attitude, scale(taken * trim, unit(flight.force)))
    elif limit == SIDESLIP:
        sideslip = math.copysign(1.0, dot(motion.velocity, flight.attitude[1]))
        allowance = 4.0 * _slowness(motion.velocity) / _SLOW
    else:
        axis = limit - RATE_X
        ratio, by_rate, by_inflow = _rate_ratio(limits, flight, axis)
        slope, inflow = _softened_slope(ratio) * by_rate, _softened_slope(ratio) * by_inflow
        rates = (slope * (axis == 0), slope * (axis == 1), slope * (axis == 2))
    by = flight_gradient(wing, motion, flight, thrust, rates, sideslip, inflow)
    by_velocity = combine(1.0, add(by.velocity, by_air), allowance, motion.velocity)
    return Motion(by_velocity, add(by.accel, by_force), by.jerk, by.heading, by.heading_rate)


@kernel
def _way_made(velocity: Vec) -> float:
    """Zero in slow or steep flight, where the heading has a say; infinite well beyond."""
    vx, vy, vz = velocity
    way = max(vx * vx + vy * vy - _STEEP * vz * vz - _UNDER_WAY, 0.0)
    return way if way < 16.0 + vz * vz else math.inf


@kernel
def backing_excess(motion: Motion) -> float:
    """Positive where a slow or steep plan comes close to turning its course against its heading.

    There the attitude flips, in a spike of the rates too narrow for samples to catch. This is signed and smooth, so it
    steers the solver away. It is no limit of the aircraft, and verification does not check it.
    """
    allowance = _way_made(motion.velocity)
    if allowance == math.inf:
        return -1.0
    span = cross(unit(add(motion.accel, (0.0, 0.0, GRAVITY))), blended_course(motion)[0])
    return _LEAST_COURSE - dot(span, heading_axes(motion.heading)[1]) - allowance


@kernel
def backing_gradient(motion: Motion) -> Motion:
    allowance = _way_made(motion.velocity)
    if allowance == math.inf:
        return Motion(ZERO, ZERO, ZERO, 0.0, 0.0)
    force = add(motion.accel, (0.0, 0.0, GRAVITY))
    along, course, (ahead, left) = unit(force), blended_course(motion)[0], heading_axes(motion.heading)
    span = cross(along, course)
    by = course_gradient(motion, cross(along, left), ZERO)
    by_force = scale(1.0 / norm(force), combine(dot(span, left), along, 1.0, cross(left, course)))
    vx, vy, vz = motion.velocity
    by_velocity = combine(1.0, by.velocity, -2.0 if allowance > 0.0 else 0.0, (vx, vy, -_STEEP * vz))
    return Motion(by_velocity, by_force, ZERO, by.heading + dot(span, ahead), 0.0)


@borrowing_kernel
def face_excess(faces: Floats, face: int, position: Vec) -> float:
    """Distance outside one face of a cell, m."""
    return faces[face, 0] * position[0] + faces[face, 1] * position[1] + faces[face, 2] * position[2] - faces[face, 3]
