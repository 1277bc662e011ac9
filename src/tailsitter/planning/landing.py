"""Finding the ground below a hover, and noticing that the gear has met it."""

from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Floats
from tailsitter.geometry.voxels import LAYERS, as_vec, centres_within
from tailsitter.mapping.local_map import LocalMap
from tailsitter.messages import StateEstimate
from tailsitter.trajectory.requests import Climb
from tailsitter.trajectory.trajectory import Trajectory

_FLARE_HEIGHT = 0.4  # m of gear above the mapped ground where the slow descent begins
_CREEP = 1.2  # m
_LEFT_BEHIND = 0.1  # m that the reference has sunk below a vehicle that stands
_STANDING_SPEED = 0.1  # m/s, vertical: over bare ground the estimate may drift sideways


def descent(join_time: float, hover: Floats, local_map: LocalMap, airframe: Airframe) -> Climb:
    """Down to the highest thing mapped below the vehicle or, if there is none yet, part of the way to look again."""
    depth, radius, (x, y, z) = 0.5 * LAYERS * local_map.occupied.size, airframe.collision_radius, as_vec(hover)
    below = centres_within(local_map.occupied, (x - radius, y - radius, z - depth), (x + radius, y + radius, z))
    if not len(below):
        return Climb(join_time, -0.4 * depth)
    gear_height = hover[2] - airframe.standing_height - below[:, 2].max()
    return Climb(join_time, -max(gear_height - _FLARE_HEIGHT, 0.0), _CREEP)


def has_touched_down(trajectory: Trajectory, estimate: StateEstimate) -> bool:
    wanted = trajectory.state_at(estimate.time)
    is_left_behind = wanted.velocity[2] < 0.0 and estimate.position[2] - wanted.position[2] > _LEFT_BEHIND
    return bool(is_left_behind and abs(estimate.velocity[2]) < _STANDING_SPEED)
