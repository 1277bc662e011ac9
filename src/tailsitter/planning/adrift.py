"""Without scans the estimate drifts, so the room around the aircraft is a time: it must be down before that is up."""

import math
from typing import TypeVar

import numpy as np

from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Floats
from tailsitter.geometry.voxels import as_vec, centres_within
from tailsitter.mapping.local_map import LocalMap
from tailsitter.planning.sites import highest_below

Amount = TypeVar("Amount", float, Floats)

_SPEED_ERROR, _ACCEL_ERROR = 0.15, 0.15  # m/s and m/s² that a MEMS IMU may be left with
_REACH = 3.0  # m
_OPEN_AIR = 10.0  # m
_MEAN_SINK, _TIME_TO_SETTLE = 1.3, 1.0  # m/s and s of a blind landing


def drift_after(time: Amount) -> Amount:
    """How far off the estimate may be, m."""
    return _SPEED_ERROR * time + 0.5 * _ACCEL_ERROR * time**2


def time_to_land(height: Amount) -> Amount:
    return _TIME_TO_SETTLE + height / _MEAN_SINK


def time_to_spare(hover: Floats, local_map: LocalMap, airframe: Airframe) -> float:
    """How long the aircraft can wait there without scans, and still land before it drifts into something, s."""
    radius, size = airframe.collision_radius, local_map.occupied.size
    if (ground := highest_below(hover, radius, local_map)) == -math.inf:
        return 0.0
    least, most = hover - _REACH - radius, hover + _REACH + radius
    least[2], most[2] = ground + 2.5 * size, hover[2] + radius
    beside = centres_within(local_map.occupied, as_vec(least), as_vec(most))[:, :2] - hover[:2]
    room = max(float(np.hypot(*beside.T).min(initial=_REACH + radius)) - radius, 0.0)
    time = (math.sqrt(_SPEED_ERROR**2 + 2.0 * _ACCEL_ERROR * room) - _SPEED_ERROR) / _ACCEL_ERROR
    return max(time - time_to_land(hover[2] - airframe.standing_height - ground), 0.0)


def is_aloft(hover: Floats, local_map: LocalMap) -> bool:
    """Whether nothing is mapped around the hover, above or below, so that GNSS is enough to hold it."""
    return not len(centres_within(local_map.occupied, as_vec(hover - _OPEN_AIR), as_vec(hover + _OPEN_AIR)))
