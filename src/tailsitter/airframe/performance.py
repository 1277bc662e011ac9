"""What an airframe can do in steady flight and in a hover."""

import math

import numpy as np

from tailsitter.airframe.aerodynamics import AXIAL, GRAVITY, NORMAL
from tailsitter.airframe.parameters import Airframe
from tailsitter.airframe.stall import fastest_stalled, find_stall, must_cruise_stalled
from tailsitter.arrays import Floats
from tailsitter.geometry.vectors import Vec

_LANDING_LEAN = math.radians(10)  # from which the gear still rights the aircraft
_SPARE_THRUST = 0.3  # m/s²
_NOSE_DOWN_DEG = 2
_MOST_LANDING_WIND = 12.0  # m/s, however little the edge of the wing feels of it
_STATIC_MARGIN, _ROLL_DAMPING, _PITCH_DAMPING = 0.05, 0.25, 1.2  # chords, −C_lp, −C_mq: usual for a stubby flying wing


def torque_costs(airframe: Airframe) -> Vec:
    """The thrust that the air's torques take: for a m/s² of force, and for roll and pitch rates times the airspeed."""
    span, chord, (roll_arm, pitch_arm, _) = (
        airframe.wing_span,
        airframe.wing_area / airframe.wing_span,
        airframe.motor_arms,
    )
    roll, pitch = _ROLL_DAMPING * span**2 / roll_arm, _PITCH_DAMPING * chord**2 / pitch_arm
    return _STATIC_MARGIN * chord / pitch_arm, 0.5 * airframe.force_scale * roll, 0.5 * airframe.force_scale * pitch


def level_flight(airframe: Airframe, speeds: Floats) -> tuple[Floats, Floats, Floats]:
    """Angles of attack (rad), and at each [speed, angle] the thrust that holds height and the acceleration ahead."""
    degrees = np.arange(1, 180)
    alpha = np.radians(degrees)
    normal, axial = (
        speeds[:, None] ** 2 * airframe.planning_wing[180 + degrees, direction, 3] for direction in (NORMAL, AXIAL)
    )
    along_nose = (GRAVITY - normal * np.cos(alpha)) / np.sin(alpha)
    return alpha, along_nose - axial, along_nose * np.cos(alpha) - normal * np.sin(alpha)


def steady_speeds(airframe: Airframe, slopes: Floats) -> Floats:
    """The top speed along each slope (rad), with thrust to spare, and nearly the angle of attack of level flight.

    A lower nose would turn the LiDAR away from the path. A steep descent needs the drag of a slow wing.
    """
    limits, degrees = airframe.planning_limits, np.arange(1, 180)
    normal, axial = (airframe.planning_wing[180 + degrees, direction, 3] for direction in (NORMAL, AXIAL))
    pitches = np.append(slopes, 0.0)[:, None] + np.radians(degrees)
    squared = GRAVITY * np.cos(pitches) / np.maximum(normal, 1e-9)
    least_angle = degrees[squared[-1] >= limits.max_speed**2].max(initial=1) - _NOSE_DOWN_DEG
    is_steady = (degrees >= least_angle) & (
        GRAVITY * np.sin(pitches) - squared * axial >= limits.thrust_accel[0] + _SPARE_THRUST
    )
    return np.minimum(np.sqrt(np.where(is_steady, squared, 0.0).max(axis=1, initial=0.0))[:-1], limits.max_speed)


def top_speed(airframe: Airframe) -> float:
    """That of the planning limits, or less for a wing that must cruise stalled, m/s."""
    limits, stall = airframe.planning_limits, find_stall(airframe.wing)
    if stall and must_cruise_stalled(airframe.wing, limits.max_speed, limits.thrust_accel[0]):
        return min(limits.max_speed, fastest_stalled(airframe.wing, stall))
    return limits.max_speed


def braking_distances(airframe: Airframe, speeds: Floats) -> Floats:
    """The distance to stop from each of the `speeds`, rising from zero, without gaining height, m."""
    limits = airframe.planning_limits
    _, thrust, accel = level_flight(airframe, speeds)
    is_allowed = (limits.thrust_accel[0] <= thrust) & (thrust <= limits.thrust_accel[1])
    braking = np.clip(np.where(is_allowed, -accel, 0.0).max(axis=1), 0.5, limits.max_accel)
    pitching_time = 0.5 / limits.max_rates[1]  # s lost while the nose comes up
    return np.cumsum(np.diff(speeds**2, prepend=0.0) / (2.0 * braking)) + speeds * pitching_time


def wind_to_lean(airframe: Airframe, lean: float) -> float:
    """The wind on the flat of the wing in which a hover leans by this small angle (rad), m/s."""
    return math.sqrt(GRAVITY * math.tan(lean) / max(abs(float(airframe.wing[270, NORMAL, 3])), 1e-9))


def landing_wind_limit(airframe: Airframe) -> float:
    """With the wing edge-on to the wind, m/s."""
    return min(math.sqrt(GRAVITY * math.tan(_LANDING_LEAN) / max(airframe.side_force_scale, 1e-9)), _MOST_LANDING_WIND)
