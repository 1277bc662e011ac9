"""What an airframe can do in level flight."""

import numpy as np

from tailsitter.airframe.aerodynamics import AXIAL, GRAVITY, NORMAL
from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Floats


def level_flight(airframe: Airframe, speeds: Floats) -> tuple[Floats, Floats, Floats]:
    """Angles of attack (rad), and at each [speed, angle] the thrust that holds height and the acceleration ahead."""
    degrees = np.arange(1, 180)
    alpha = np.radians(degrees)
    normal, axial = (speeds[:, None] ** 2 * airframe.wing[180 + degrees, direction, 3] for direction in (NORMAL, AXIAL))
    along_nose = (GRAVITY - normal * np.cos(alpha)) / np.sin(alpha)
    return alpha, along_nose - axial, along_nose * np.cos(alpha) - normal * np.sin(alpha)


def braking_distances(airframe: Airframe, speeds: Floats) -> Floats:
    """The distance to stop from each of the `speeds`, rising from zero, without gaining height, m."""
    limits = airframe.planning_limits
    _, thrust, accel = level_flight(airframe, speeds)
    is_allowed = (limits.thrust_accel[0] <= thrust) & (thrust <= limits.thrust_accel[1])
    braking = np.clip(np.where(is_allowed, -accel, 0.0).max(axis=1), 0.5, limits.max_accel)
    pitching_time = 0.5 / limits.max_rates[1]  # s lost while the nose comes up
    return np.cumsum(np.diff(speeds**2, prepend=0.0) / (2.0 * braking)) + speeds * pitching_time
