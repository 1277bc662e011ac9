"""Aerodynamic acceleration in the body frame.

A `wing` is an array (360, 2, 4): for each degree of angle of attack, the cubic of k·C_N and of k·C_X, where
k = ρS/2m, C_N = C_L cos α + C_D sin α acts along body z, and C_X = C_L sin α − C_D cos α along body x.
"""

import math

import numpy as np

from tailsitter.airframe.splines import periodic_cubics, values_at
from tailsitter.arrays import Floats
from tailsitter.compiled import borrowing_kernel, kernel
from tailsitter.geometry.vectors import Vec, norm

GRAVITY = 9.81  # m/s²
NORMAL, AXIAL = 0, 1
_INTERVALS = 360
_STEP = 2.0 * math.pi / _INTERVALS
DEGREES = np.linspace(-180.0, 180.0, _INTERVALS + 1)
_ALPHAS = np.linspace(-np.pi, np.pi, _INTERVALS + 1)


def lift_and_drag(table: Floats) -> Floats:
    """Rows of C_L and C_D at `DEGREES`, from a table of (angle in degrees, C_L, C_D)."""
    knots = np.radians(table[:, 0])
    return values_at(_ALPHAS, knots, periodic_cubics(knots, table[:, 1:]))


def fit_wing(table: Floats, force_scale: float) -> Floats:
    """The `wing` of such a table, with `force_scale` = ρS/2m."""
    alpha, (lift, drag) = _ALPHAS, lift_and_drag(table).T
    body = np.column_stack([lift * np.cos(alpha) + drag * np.sin(alpha), lift * np.sin(alpha) - drag * np.cos(alpha)])
    return wing_through(force_scale * body)


def wing_through(values: Floats) -> Floats:
    """The `wing` with these rows of k·C_N and k·C_X at `DEGREES`."""
    return periodic_cubics(_ALPHAS, values)


@borrowing_kernel
def coefficient(wing: Floats, direction: int, alpha: float) -> Vec:
    """k·C in the NORMAL or AXIAL direction, and its first two derivatives by α."""
    turns = (alpha + math.pi) / _STEP
    whole = math.floor(turns)
    i, s = whole % _INTERVALS, (turns - whole) * _STEP
    c3, c2, c1, c0 = wing[i, direction, 0], wing[i, direction, 1], wing[i, direction, 2], wing[i, direction, 3]
    return ((c3 * s + c2) * s + c1) * s + c0, (3.0 * c3 * s + 2.0 * c2) * s + c1, 6.0 * c3 * s + 2.0 * c2


@kernel
def angle_of_attack(air_body: Vec) -> float:
    return math.atan2(-air_body[2], air_body[0])


@kernel
def wing_accel_gradient(coefficients: Vec, air_body: Vec) -> Vec:
    """The gradient of (v_x² + v_z²)·kC(α) by the body air velocity, from the result of `coefficient`."""
    c, slope, _ = coefficients
    vx, _, vz = air_body
    return 2.0 * c * vx + slope * vz, 0.0, 2.0 * c * vz - slope * vx


@borrowing_kernel
def aero_accel(wing: Floats, side_force_scale: float, air_body: Vec) -> Vec:
    """Lift, drag and side force per unit mass. Only the flow across the span makes lift and drag."""
    alpha = angle_of_attack(air_body)
    speed_squared = air_body[0] ** 2 + air_body[2] ** 2
    return (
        speed_squared * coefficient(wing, AXIAL, alpha)[0],
        -side_force_scale * norm(air_body) * air_body[1],
        speed_squared * coefficient(wing, NORMAL, alpha)[0],
    )


@borrowing_kernel
def aero_accel_jacobian(wing: Floats, side_force_scale: float, air_body: Vec) -> tuple[Vec, Vec, Vec]:
    """The rows of the derivative of `aero_accel` by the body air velocity."""
    alpha = angle_of_attack(air_body)
    vx, vy, vz = air_body
    speed = norm(air_body)
    slip = -side_force_scale * vy / max(speed, 1e-9)
    return (
        wing_accel_gradient(coefficient(wing, AXIAL, alpha), air_body),
        (slip * vx, slip * vy - side_force_scale * speed, slip * vz),
        wing_accel_gradient(coefficient(wing, NORMAL, alpha), air_body),
    )
