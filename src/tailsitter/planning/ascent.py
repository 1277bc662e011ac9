"""Climbing straight up, one move at a time.

A hovering LiDAR sees only the belly's side, and nothing within 13° of straight up. So the aircraft looks round, and
goes on turning as it climbs. What hangs overhead then shows at the rim of that cone before it is reached.
"""

import math

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.mapping.local_map import LocalMap
from tailsitter.messages import StateEstimate
from tailsitter.planning.sites import highest_below
from tailsitter.planning.straight import clear_distance
from tailsitter.trajectory.manoeuvres import can_extend
from tailsitter.trajectory.requests import Climb, Turn
from tailsitter.trajectory.trajectory import FlatState, Trajectory

STEP, _OPEN_STEP = 2.0, 4.5  # m; at the end of the first, the blind cone is about as wide as the aircraft
_LOOK_ANGLE, _TURN_PER_METRE = math.radians(180), math.radians(60)
_NEW_VIEW = 0.6  # m
_SURROUNDINGS = 20.0  # m
_WATCHED = 1.3  # m beyond the collision radius; the cone is this wide where the map ends


class Ascent:
    def __init__(self, collision_radius: float, top_z: float = 0.0) -> None:
        self.top_z, self._radius, self._looked_from = top_z, collision_radius, -math.inf

    def room_above(self, position: Floats, height: float, local_map: LocalMap) -> float:
        """Infinite if all of `height` is clear."""
        return _room(position, height, local_map.least_clearance(self._radius), local_map)

    def next_step(self, join_time: float, hover: Floats, local_map: LocalMap) -> Climb | Turn:
        z, left = float(hover[2]), self.top_z - float(hover[2])
        step = left / math.ceil(left / STEP)
        is_close = _room(hover, step, self._radius + _WATCHED, local_map) < math.inf
        if self._looked_from == -math.inf or (is_close and z > self._looked_from + _NEW_VIEW):
            self._looked_from = z
            return Turn(join_time, _LOOK_ANGLE)
        # Above everything there is nothing to hang from, and little to tell the odometry how far it has turned.
        if _is_above_everything(hover, local_map):
            return Climb(join_time, min(left, _OPEN_STEP))
        return Climb(join_time, step, angle=_TURN_PER_METRE * step)

    def extension(self, join_time: float, state: FlatState, local_map: LocalMap) -> Climb | None:
        height = min(self.top_z - state.position[2], _OPEN_STEP)
        is_open = height > STEP and can_extend(state, height) and _is_above_everything(state.position, local_map)
        return Climb(join_time, height) if is_open else None

    def must_halt(self, committed: Trajectory, time: float, local_map: LocalMap, estimate: StateEstimate) -> bool:
        here = committed.state_at(time).position
        return self.room_above(here, committed.end.position[2] - here[2], local_map) < math.inf


def _is_above_everything(position: Floats, local_map: LocalMap) -> bool:
    overhead = np.add(position, (0.0, 0.0, _OPEN_STEP + STEP))
    return highest_below(overhead, _SURROUNDINGS, local_map) <= float(position[2]) - STEP


def _room(position: Floats, height: float, clearance: float, local_map: LocalMap) -> float:
    return clear_distance(position, np.add(position, (0.0, 0.0, height)), clearance, local_map)
