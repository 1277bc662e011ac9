"""A take-off: lifting off, and then an ascent."""

import math
from dataclasses import replace

import numpy as np

from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Floats
from tailsitter.mapping.local_map import LocalMap
from tailsitter.mission import Route
from tailsitter.planning.ascent import Ascent
from tailsitter.planning.sites import highest_below
from tailsitter.planning.situation import SHORTEST_MOVE
from tailsitter.planning.straight import Refusal
from tailsitter.trajectory.requests import Climb, Turn
from tailsitter.trajectory.trajectory import FlatState

_LIFT, _UNASKED_HEIGHT = 0.6, 1.5  # m
_MORE_TURNING = math.radians(135)


class Takeoff(Ascent):
    def __init__(self, airframe: Airframe, route: Route) -> None:
        super().__init__(airframe.collision_radius, route.start[2] + route.takeoff_height)
        self._route, self._ground_z, self._standing_height = route, route.start[2], airframe.standing_height

    @property
    def height(self) -> float:
        return self.top_z - self._ground_z

    def find_ground(self, position: Floats, local_map: LocalMap) -> bool:
        """Whether the map shows the aircraft standing. It then climbs, even if the mission does not say so."""
        gap = position[2] - self._standing_height - highest_below(position, 0.5 * self._radius, local_map)
        if is_standing := bool(gap < local_map.occupied.size):
            wanted = np.clip(self._route.guide_points[0][2] - self._ground_z, _LIFT, _UNASKED_HEIGHT)
            self.top_z = max(self.top_z, self._ground_z + (self._route.takeoff_height or float(wanted)))
        return is_standing

    def height_left(self, hover: Floats) -> float:
        return self.top_z - float(hover[2])

    def next_move(self, join_time: float, hover: FlatState, aim: Floats, local_map: LocalMap) -> Climb | Turn | Refusal:
        """It ends facing `aim`, if that takes little more turning."""
        here = hover.position
        climbed, left = float(here[2]) - self._ground_z, self.height_left(here)
        if (room := self.room_above(here, left, local_map)) < math.inf:
            return Refusal(f"something is in the way of the take-off, {climbed + room:.1f} m up")
        if climbed < 0.5 * _LIFT:
            return Climb(join_time, left if left < 1.5 * _LIFT else _LIFT)
        step = self.next_step(join_time, here, local_map)
        to_face = (math.atan2(aim[1] - here[1], aim[0] - here[0]) - hover.heading) % math.tau
        is_last = isinstance(step, Climb) and step.height > left - SHORTEST_MOVE
        return replace(step, angle=to_face) if is_last and 0.0 < to_face - step.angle < _MORE_TURNING else step
