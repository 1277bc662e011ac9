"""A take-off, one move at a time.

A hovering LiDAR sees only the belly's side, and nothing within 13° of straight up. So the aircraft lifts off, looks
round, and goes on turning as it climbs. What hangs overhead then shows at the rim of that cone before it is reached.
"""

import math

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.mapping.local_map import LocalMap
from tailsitter.planning.sites import highest_below
from tailsitter.planning.straight import Refusal, clear_distance
from tailsitter.trajectory.requests import Climb, Turn
from tailsitter.trajectory.trajectory import Trajectory

_LIFT, _STEP = 0.6, 2.0  # m; at the end of a step, the blind cone is about as wide as the aircraft
_LOOK_ANGLE, _TURN_PER_METRE = math.radians(180), math.radians(60)
_HIGH, _LOOSE_CYCLES = 6.0, 10  # m from which a landing without odometry would drift too far
_SURROUNDINGS = 20.0  # m
_WATCHED = 1.3  # m beyond the collision radius; the cone is this wide where the map ends


class Takeoff:
    def __init__(self, collision_radius: float, start_z: float, height: float) -> None:
        self._radius, self._start_z, self._top = collision_radius, start_z, start_z + height
        self._looked_from = -math.inf  # z
        self._loose_cycles, self.has_lost_sight = 0, False  # in a row; high up, of what holds the odometry

    def watch(self, position: Floats, is_scene_loose: bool) -> None:
        self._loose_cycles = self._loose_cycles + 1 if is_scene_loose else 0
        self.has_lost_sight |= self._loose_cycles > _LOOSE_CYCLES and bool(position[2] > self._start_z + _HIGH)

    def height_left(self, hover: Floats) -> float:
        return self._top - float(hover[2])

    def next_move(self, join_time: float, hover: Floats, local_map: LocalMap) -> Climb | Turn | Refusal:
        z, left = float(hover[2]), self.height_left(hover)
        if (room := self._room_above(hover, left, local_map.least_clearance(self._radius), local_map)) < math.inf:
            done = z + room - self._start_z
            return Refusal(f"something is in the way of the take-off, {done:.1f} m up")
        if z < self._start_z + 0.5 * _LIFT:
            return Climb(join_time, left if left < 1.5 * _LIFT else _LIFT)
        step = left / math.ceil(left / _STEP)
        is_close = self._room_above(hover, step, self._radius + _WATCHED, local_map) < math.inf
        if self._looked_from == -math.inf or (is_close and z > self._looked_from + _LIFT):
            self._looked_from = z
            return Turn(join_time, _LOOK_ANGLE)
        # Above everything there is nothing to hang from, and little to tell the odometry how far it has turned.
        is_among_things = highest_below(np.add(hover, (0.0, 0.0, _STEP)), _SURROUNDINGS, local_map) > z - _STEP
        return Climb(join_time, step, angle=_TURN_PER_METRE * step * is_among_things)

    def is_obstructed(self, committed: Trajectory, time: float, local_map: LocalMap) -> bool:
        here = committed.state_at(time).position
        left = committed.end.position[2] - here[2]
        return self._room_above(here, left, local_map.least_clearance(self._radius), local_map) < math.inf

    @staticmethod
    def _room_above(position: Floats, height: float, clearance: float, local_map: LocalMap) -> float:
        return clear_distance(position, np.add(position, (0.0, 0.0, height)), clearance, local_map)
