"""Taking off and landing: the steps up or down from a hover, and noticing that the gear has met the ground."""

import math

import numpy as np

from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Floats
from tailsitter.geometry.voxels import LAYERS, as_vec, centres_within
from tailsitter.mapping.local_map import LocalMap
from tailsitter.messages import StateEstimate
from tailsitter.trajectory.manoeuvres import TOUCHDOWN_SPEED
from tailsitter.trajectory.requests import Climb
from tailsitter.trajectory.trajectory import Trajectory

_CLIMB_STEP = 3.0  # m; between steps a take-off can be held or called off
_FLARE_HEIGHT = 0.4  # m of gear above the mapped ground where the slow descent begins
_CREEP = 1.2  # m
_BLIND_FLARE_HEIGHT, _BLIND_SPEED = 2.0, 0.7  # m, m/s; faster than the estimate drifts, and within what a gear takes
_STALE_MAP = 0.5  # s
_STANDING_BAND = (
    0.05  # m of height; a faulty IMU biases the velocity, and over bare ground the estimate drifts sideways
)
_STANDING_TIME = 0.5  # s; no gust holds the aircraft still for this long against a sinking reference
_LEFT_BEHIND = 1.0  # m above the reference; only the ground holds the aircraft back so far
_CATCHING_UP = 0.02  # m from one cycle to the next
_FRUITLESS_DESCENTS = 100


def ascent(join_time: float, hover: Floats, height: float, local_map: LocalMap, airframe: Airframe) -> Climb | None:
    """The next step of `height`; None if something is mapped in the way."""
    height = height / math.ceil(height / _CLIMB_STEP)
    reach = local_map.least_clearance(airframe.collision_radius) + 0.5 * local_map.occupied.size
    x, y, z = as_vec(hover)
    # What lies below the hover, as the ground does, only recedes.
    near = centres_within(local_map.occupied, (x - reach, y - reach, z), (x + reach, y + reach, z + height + reach))
    aside, above = np.linalg.norm(near[:, :2] - (x, y), axis=1), np.maximum(near[:, 2] - z - height, 0.0)
    is_in_the_way = (np.hypot(aside, above) < reach) & (near[:, 2] > z)
    return None if is_in_the_way.any() else Climb(join_time, height)


class Landing:
    """One landing, which looks for the ground down to the height `lowest`."""

    def __init__(self, airframe: Airframe, lowest: float) -> None:
        self._airframe, self._lowest = airframe, lowest
        self._height, self._attempts = math.inf, 0  # of the last hover, and the descents asked for from it
        self._standing_since = self._standing_height = self._left_behind_since = math.inf
        self._lag = 0.0  # m above the reference

    @property
    def has_begun(self) -> bool:
        return self._height < math.inf

    def descent(self, join_time: float, hover: Floats, local_map: LocalMap) -> Climb | None:
        """Down to the highest thing mapped below or, if there is none yet, part of the way. None gives up."""
        depth, radius = 0.5 * LAYERS * local_map.occupied.size, self._airframe.collision_radius
        x, y, z = as_vec(hover)
        self._height, self._attempts = z, self._attempts + 1 if z >= self._height else 0
        if z < self._lowest or self._attempts > _FRUITLESS_DESCENTS:
            return None
        below = centres_within(local_map.occupied, (x - radius, y - radius, z - depth), (x + radius, y + radius, z))
        is_blind = join_time - local_map.time > _STALE_MAP
        if not len(below):  # blind, the ground may come at any moment
            return Climb(join_time, 0.0, depth, _BLIND_SPEED) if is_blind else Climb(join_time, -0.4 * depth)
        gear_height = z - self._airframe.standing_height - below[:, 2].max()
        if is_blind:  # the estimate drifts, and every second counts
            return Climb(join_time, -max(gear_height - _BLIND_FLARE_HEIGHT, 0.0), depth, _BLIND_SPEED)
        return Climb(join_time, -max(gear_height - _FLARE_HEIGHT, 0.0), _CREEP)

    def is_left_behind(self, trajectory: Trajectory, estimate: StateEstimate, local_map: LocalMap) -> bool:
        """The touchdown of a blind landing, whose estimate drifts on and so never stands still.

        Scans that return may lift the estimate as far, in the air. But then the aircraft catches up with its reference.
        """
        lag = estimate.position[2] - trajectory.state_at(estimate.time).position[2]
        is_catching_up, self._lag = lag < self._lag - _CATCHING_UP, lag
        if lag < _LEFT_BEHIND or is_catching_up or estimate.time - local_map.time < _STALE_MAP or not self.has_begun:
            self._left_behind_since = math.inf
        else:
            self._left_behind_since = min(self._left_behind_since, estimate.time)
        return estimate.time - self._left_behind_since >= _STANDING_TIME

    def has_touched_down(self, trajectory: Trajectory, estimate: StateEstimate) -> bool:
        """Whether the aircraft has stood still for a while above a sinking reference. The motors stop on this.

        Below it, the controller itself holds the height and waits.
        """
        wanted = trajectory.state_at(estimate.time)
        is_led_down = wanted.velocity[2] < -0.75 * TOUCHDOWN_SPEED and wanted.position[2] < estimate.position[2]
        if not is_led_down or abs(estimate.position[2] - self._standing_height) > _STANDING_BAND:
            self._standing_since, self._standing_height = estimate.time, estimate.position[2]
        return bool(is_led_down and estimate.time - self._standing_since >= _STANDING_TIME)
