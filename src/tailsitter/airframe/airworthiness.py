"""Slips in an airframe file that would crash the aircraft. Such a file opens, but is not flown."""

from pathlib import Path

import numpy as np

from tailsitter.airframe.aerodynamics import DEGREES, lift_and_drag
from tailsitter.airframe.parameters import Airframe
from tailsitter.airframe.table import read_table
from tailsitter.arrays import Floats
from tailsitter.errors import InputError

_MAX_OVERSHOOT = 0.2  # of a coefficient, beyond the rows on either side
_BROADSIDE_DEG = (30.0, 150.0)  # angles of attack at which any wing is pushed with the flow


def require_airworthy(airframe: Airframe, source: Path | str = "airframe") -> None:
    if airframe.wing_span > 2.0 * airframe.collision_radius:
        problem = f"{airframe.collision_radius:g} m leaves the tips of a {airframe.wing_span:g} m wing outside"
        remedy = f"Give at least {0.5 * airframe.wing_span:g}, and enough to hold the propellers and the tail too"
        raise InputError(source, "collision_radius", problem, remedy)
    imu_key = "imu_position_in_lidar" if airframe.imu.source == "lidar" else "imu.position"
    for key, position in (("lidar_position", airframe.lidar_position), (imu_key, airframe.imu_position)):
        if (distance := np.linalg.norm(position)) > airframe.collision_radius:
            problem = f"this puts the sensor {distance:.2f} m from the centre of mass, outside collision_radius"
            raise InputError(source, key, problem, "Give metres, and a radius that holds the whole aircraft")
    table = read_table(airframe.aerodynamics)
    _require_faithful_fit(table, airframe.aerodynamics)
    _require_normal_force_with_the_flow(table, airframe.aerodynamics)


def _require_faithful_fit(table: Floats, path: Path) -> None:
    """A spline rings where a kink between close rows meets distant ones."""
    after = np.searchsorted(table[:, 0], DEGREES).clip(1, len(table) - 1)
    rows, fitted = np.array([table[after - 1, 1:], table[after, 1:]]), lift_and_drag(table)
    overshoot = np.maximum(fitted - rows.max(axis=0), rows.min(axis=0) - fitted).max(axis=1)
    if overshoot.max() > _MAX_OVERSHOOT:
        worst = DEGREES[overshoot.argmax()]
        problem = f"at {worst:g} degrees, a smooth curve through the rows overshoots them by {overshoot.max():.2f}"
        raise InputError(path, "alpha_deg", problem, "Space the rows near there more evenly")


def _require_normal_force_with_the_flow(table: Floats, path: Path) -> None:
    angles, lift, drag = table.T
    sines, cosines = np.sin(np.radians(angles)), np.cos(np.radians(angles))
    is_broadside = (_BROADSIDE_DEG[0] <= np.abs(angles)) & (np.abs(angles) <= _BROADSIDE_DEG[1])
    if (is_wrong := is_broadside & ((lift * cosines + drag * sines) * sines < 0.0)).any():
        problem = f"at {angles[is_wrong][0]:g} degrees the wing would be pulled against the flow"
        raise InputError(path, "cl", problem, "Lift has the sign of the angle up to ±90 degrees, and the other beyond")
