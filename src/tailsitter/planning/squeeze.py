"""Creeping along a way that no corridor fits, in straight moves from hover to hover.

At this speed the aircraft keeps to its plan within centimetres, so it needs little more than its own radius.
"""

import math

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.geometry.polylines import cut_at, distances_along, points_at, subdivided
from tailsitter.geometry.rotations import wrap_angle
from tailsitter.geometry.voxels import first_ball_leaving
from tailsitter.mapping.local_map import LocalMap
from tailsitter.messages import StateEstimate
from tailsitter.planning.airspace import Airspace
from tailsitter.planning.departure import LOOK_ANGLE
from tailsitter.planning.gaps import clearance_of, obstacles_near, widest_line
from tailsitter.trajectory.requests import Sidle, Turn
from tailsitter.trajectory.trajectory import FlatState, Trajectory

_AHEAD = np.array([0.4, 2.8])  # m along the way: where it lines up, and where a move ends
_LEEWAY = 0.5  # m that both may move along each axis
_NEAR = 1.0  # m from the way's start at which it begins
_SPACING, _SHORTEST, _THROUGH = 0.1, 0.08, 0.45  # m; the last is what may be left of the way
_FACING = math.radians(25)
_CYCLES_TO_MEASURE = 8
_CYCLES_TO_CALM = 100  # the margin takes this long to forget the errors of a turn or a stop
_AS_WIDE, _LAST_MARGIN = 0.02, 0.03  # m
_MOST_MOVES = 6  # without getting on


class Squeeze:
    def __init__(self, way: Floats, collision_radius: float) -> None:
        self.way, self._radius = subdivided(way, _SPACING), collision_radius
        self.has_begun = self.is_over = False
        self.failure = ""  # why it has turned back
        self._waited = self._moves = 0  # cycles in this hover; since it last got on
        self._furthest, self._has_looked_again = 0.0, False  # m along the way; from the other side

    def begins_at(self, hover: Floats) -> bool:
        self.has_begun |= math.dist(hover, self.way[0]) < _NEAR
        return self.has_begun

    def next_move(
        self, join_time: float, hover: FlatState, local_map: LocalMap, airspace: Airspace, margin: float
    ) -> Sidle | Turn | None:
        """None while it waits, and once it `is_over`."""
        here, along = hover.position, distances_along(self.way)
        done = float(along[np.linalg.norm(self.way - here, axis=1).argmin()])
        if done > self._furthest + _THROUGH:
            self._furthest, self._moves, self._has_looked_again = done, 0, False
        if along[-1] - done < _THROUGH and (self._moves or self._furthest or self.failure):
            self.is_over = True
            return None
        path = np.vstack([here, points_at(self.way, done + _AHEAD)])
        (x, y, _), self._waited = path[-1] - here, self._waited + 1
        off_course = wrap_angle(hover.heading - math.atan2(y, x)) if math.hypot(x, y) > _THROUGH else LOOK_ANGLE
        if abs(abs(off_course) - LOOK_ANGLE) > _FACING and not self.failure:
            self._waited = 0
            return Turn(join_time, math.copysign(LOOK_ANGLE, off_course) - off_course)
        if self._waited % _CYCLES_TO_MEASURE:
            return None
        end, room = self._line_from(path, local_map, airspace)
        needed = self._radius + (_LAST_MARGIN if self.failure else margin)
        if room < needed:
            if room < self._radius + _LAST_MARGIN or self._waited > _CYCLES_TO_CALM:
                self._turn_back(done, _too_narrow(room, needed))
            return None
        end, self._waited, self._moves = self._seen_part(here, end, local_map), 0, self._moves + 1
        if math.dist(here, end) >= _SHORTEST and self._moves <= _MOST_MOVES and airspace.admits(end):
            return Sidle(join_time, end - here)
        if self._has_looked_again:
            self._turn_back(done, "the LiDAR cannot see the way on")
            return None
        self._has_looked_again = True
        return Turn(join_time, -2.0 * off_course)

    def extension(self, join_time: float, state: FlatState, local_map: LocalMap) -> None:
        """Each move is measured from a hover."""

    def must_halt(self, committed: Trajectory, time: float, local_map: LocalMap, estimate: StateEstimate) -> bool:
        path = np.stack([committed.state_at(time).position, committed.end.position])
        obstacles = obstacles_near(path, self._radius + 2.0 * local_map.occupied.size, local_map)
        return clearance_of(path, obstacles) < min(self._radius + _LAST_MARGIN, clearance_of(path[[0, 0]], obstacles))

    def _line_from(self, path: Floats, local_map: LocalMap, airspace: Airspace) -> tuple[Floats, float]:
        """The end of the next move, and the least clearance from here to beyond it."""
        obstacles = obstacles_near(path, self._radius + 2.0 * _LEEWAY, local_map)
        least, most = path[1:] - _LEEWAY, path[1:] + _LEEWAY
        least[:, 2] = np.clip(airspace.floor, least[:, 2], path[1:, 2])
        most[:, 2] = np.clip(airspace.ceiling, path[1:, 2], most[:, 2])
        line = widest_line(path, obstacles, least, most, self._radius)
        bent, straight = clearance_of(line, obstacles), clearance_of(line[::2], obstacles)
        is_lined_up = straight > bent - _AS_WIDE or math.dist(*line[:2]) < _SHORTEST
        return (line[2], straight) if is_lined_up else (line[1], bent)

    def _seen_part(self, here: Floats, end: Floats, local_map: LocalMap) -> Floats:
        steps = subdivided(np.stack([here, end]), _SPACING)
        return np.asarray(steps[max(first_ball_leaving(local_map.known_around(steps), steps, self._radius) - 1, 0)])

    def _turn_back(self, done: float, failure: str) -> None:
        """A gap is no place to hover in."""
        self.is_over, self.failure = bool(self.failure) or done < _THROUGH, self.failure or failure
        if not self.is_over:
            self.way, self._furthest, self._moves = cut_at(self.way, done)[::-1].copy(), 0.0, 0


def _too_narrow(room: float, needed: float) -> str:
    return f"a gap on the way is {2.0 * max(room, 0.0):.2f} m wide, and {2.0 * needed:.2f} m are needed"
