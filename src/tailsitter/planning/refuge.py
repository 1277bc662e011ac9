"""Another way to stop, for when the path bends into a shadow: on into whatever open air has been seen."""

import math
from itertools import pairwise

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.compiled import borrowing_kernel, kernel
from tailsitter.geometry.vectors import Vec, combine, norm, store, towards, vec
from tailsitter.geometry.voxels import as_vec, holds, voxel_of
from tailsitter.mapping.local_map import LocalMap
from tailsitter.planning.corridors import SEED_POINTS
from tailsitter.planning.search import Terrain
from tailsitter.trajectory.braking import Brakes
from tailsitter.trajectory.safe_stop import BRANCH_TIMES, RESERVE, positions_at
from tailsitter.trajectory.seen_space import END_VOXELS, last_with_room
from tailsitter.trajectory.trajectory import Trajectory

_LEAD_TIMES = np.linspace(0.0, BRANCH_TIMES[0], 5)  # s of the last plan, which are flown before a stop begins
_LEAST_SPEED, _SLOW = 1.5, 4.0  # m/s
_STEP, _LEAST_STEPS = 0.25, 6  # m
_SIDE_ACCEL, _SIDE_JERK, _SHARPEST_BEND = 6.0, 14.0, 0.3  # m/s², m/s³, 1/m; what hard braking leaves
_LEVELLING_TIME = 0.5  # s
_BENDS = (0.0, 0.15, -0.15, 0.35, -0.35, 0.65, -0.65, 1.0, -1.0)  # of the sharpest
_SLOPES = (0.0, 0.16, -0.16)  # rad
_BEND_COST, _SLOPE_COST = 0.1, 0.2  # of an arc's length
_UNAVOIDABLE = 0.15  # s of an arc in which it may be as close to things as the plan is
_ROOM, _ROOM_BELOW = 0.15, 0.4  # m beyond the collision radius
_SEED_ENDS = (0.25, 0.6, 1.0)  # of the arc


def refuge_seeds(
    followed: Trajectory, join_time: float, brakes: Brakes, terrain: Terrain, local_map: LocalMap, radius: float
) -> list[Floats]:
    """Along the last plan and then the longest open arc, up to a roomy stop; none if that is not worth having."""
    branch = followed.state_at(join_time + _LEAD_TIMES[-1])
    _, velocity, accel, _ = map(as_vec, branch.derivatives)
    if math.hypot(*velocity) < _LEAST_SPEED:
        return []
    steps = math.ceil((brakes.roomy_distance(branch) + RESERVE) / _STEP)
    arc = _longest_arc(terrain, radius, as_vec(branch.position), velocity, accel, steps)
    path = np.vstack([lead := positions_at(followed, join_time + _LEAD_TIMES[:-1]), arc])
    last = last_with_room(local_map.known_around(path), path, radius) - len(lead)
    if last + 1 < _LEAST_STEPS:
        return []
    ends = (len(lead) + share * last for share in _SEED_ENDS)
    return [path[np.linspace(*span, SEED_POINTS).round().astype(int)] for span in pairwise([0.0, *ends])]


@kernel
def arc_from(start: Vec, velocity: Vec, accel: Vec, last_bend: float, last_slope: float, steps: int) -> Floats:
    """Points a step apart. Its curvature passes from the motion's to `last_bend` (1/m), and it ends at `last_slope`."""
    (vx, vy, vz), (ax, ay, az), speed = velocity, accel, norm(velocity)
    level = max(math.hypot(vx, vy), 0.5)
    course, slope = math.atan2(vy, vx), math.atan2(vz, level)
    bend, rise = (vx * ay - vy * ax) / (level**2 * speed), (az * level - vz * (vx * ax + vy * ay) / level) / speed**3
    points, most = np.empty((steps + 1, 3)), _STEP * _SIDE_JERK / max(speed, _SLOW) ** 3
    store(points[0], start)
    for n in range(steps):
        bend = towards(bend, last_bend, most)
        rise = towards(rise, (last_slope - slope) / (_LEVELLING_TIME * max(speed, _SLOW)), most)
        course, slope = course + bend * _STEP, slope + rise * _STEP
        ahead = (math.cos(slope) * math.cos(course), math.cos(slope) * math.sin(course), math.sin(slope))
        store(points[n + 1], combine(1.0, vec(points[n]), _STEP, ahead))
    return points


@borrowing_kernel
def _open_points(terrain: Terrain, radius: float, arc: Floats, first: int) -> int:
    """How many there are up to the last with room for a stop's end, judged by probes around each from the `first`."""
    (blocked, corner, size), free, _ = terrain
    count, wide = 1, radius + END_VOXELS * size
    for n in range(max(first, 1), len(arc)):
        point, reach = vec(arc[n]), radius + _ROOM
        left = ((arc[n - 1, 1] - arc[n, 1]) / _STEP, (arc[n, 0] - arc[n - 1, 0]) / _STEP, 0.0)
        if holds(blocked, voxel_of(corner, size, point)):
            return count
        for aside, up in ((0.0, 0.0), (reach, 0.0), (-reach, 0.0), (0.0, reach), (0.0, -radius - _ROOM_BELOW)):
            probe = voxel_of(corner, size, combine(1.0, point, 1.0, combine(aside, left, up, (0.0, 0.0, 1.0))))
            if not holds(free, probe):
                return count
        sides = combine(1.0, point, wide, left), combine(1.0, point, -wide, left)
        if holds(free, voxel_of(corner, size, sides[0])) and holds(free, voxel_of(corner, size, sides[1])):
            count = n + 1
    return count


@kernel
def _longest_arc(terrain: Terrain, radius: float, start: Vec, velocity: Vec, accel: Vec, steps: int) -> Floats:
    sharpest = min(_SIDE_ACCEL / norm(velocity) ** 2, _SHARPEST_BEND)
    best, most = np.empty((0, 3)), 0.0
    for slope in _SLOPES:
        for bend in _BENDS:
            worth = 1.0 - _BEND_COST * abs(bend) - _SLOPE_COST * abs(slope)
            if worth * (steps + 1) > most:
                arc = arc_from(start, velocity, accel, bend * sharpest, slope, steps)
                count = _open_points(terrain, radius, arc, int(_UNAVOIDABLE * norm(velocity) / _STEP))
                if worth * count > most:
                    best, most = arc[: count - 1], worth * count
    return best
