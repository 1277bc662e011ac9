"""Whether the aircraft still stands where it started. Planner and supervisor both follow it, as either may die."""

import math

from tailsitter.arrays import Floats
from tailsitter.mission import Route
from tailsitter.planning.situation import SHORTEST_MOVE


class Standing:
    def __init__(self, route: Route) -> None:
        self.is_on_the_ground = route.takeoff_height > SHORTEST_MOVE
        self._first_stop: Floats | None = None

    def find_ground(self, is_standing_on_it: bool) -> None:
        """What the map shows. It counts only until the first plan."""
        self.is_on_the_ground |= is_standing_on_it and self._first_stop is None

    def follow(self, stop: Floats) -> None:
        """Where each committed trajectory ends. The first is a hover on the spot."""
        self._first_stop = stop if self._first_stop is None else self._first_stop
        self.is_on_the_ground &= math.dist(stop, self._first_stop) < 0.5 * SHORTEST_MOVE
