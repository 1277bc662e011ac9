"""Where the mission is bound: its own guide points, an operator's goal, or home. It keeps what must be reported."""

import math
from collections.abc import Callable

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.geometry.fence import depth_of
from tailsitter.geometry.polylines import length_of
from tailsitter.geometry.vectors import Vec
from tailsitter.mapping.local_map import LocalMap
from tailsitter.mission import MAX_LEG_LENGTH, OnBlocked, Route
from tailsitter.planning.airspace import Airspace, Chart
from tailsitter.planning.corridor_planner import Unreachable
from tailsitter.planning.homeward import way_home
from tailsitter.planning.itinerary import PASSING_RADIUS, Itinerary
from tailsitter.planning.sites import ground_near
from tailsitter.planning.situation import GOAL_TOLERANCE, Situation
from tailsitter.supervision.inputs import Health
from tailsitter.trajectory.requests import Plan
from tailsitter.trajectory.trajectory import Trajectory

_DOUBT_SHARE = 0.01  # of the distance from the start; the heading at the start is known no better
_GNSS_DOUBT = 4.0  # m, the standard deviation up to which a place on Earth counts as found
_MOST_SLACK, _WANDER = 2.0, 0.3  # m
_ABOVE_GROUND, _MOST_RAISED = 1.3, 4.0  # m; by which a guide point may be raised to that
_OUT_OF_SIGHT = 20.0  # m
_NAMED_SKIPS = 5


class Journey:
    def __init__(self, route: Route, note: Callable[[str], None]) -> None:
        self.chart, self._route, self._fence, self._note = Chart(route), route, route.fence, note
        self.itinerary = self._mission = Itinerary(np.array(route.guide_points), route.leg_speeds, route.land)
        self.returns_because = self.doubt = ""  # the second is why the mission falls short
        self.skipped: list[int] = []  # numbers, from 1
        self._highest_z = route.start[2]

    @property
    def progress(self) -> Itinerary:
        """That which the status tells of. A return leaves it as it was."""
        return self._mission

    @property
    def is_fulfilled(self) -> bool:
        return self._mission.is_done and not (self.doubt or self.returns_because)

    @property
    def aim(self) -> str:
        return "home" if self.returns_because else f"guide point {self.itinerary.ahead.start + 1}"

    def reason(self, ending: str) -> str:
        named = ", ".join(map(str, self.skipped[:_NAMED_SKIPS])) + " and more" * (len(self.skipped) > _NAMED_SKIPS)
        skips = f"skipped guide point{'s' * (len(self.skipped) > 1)} {named}" * bool(self.skipped)
        return "; ".join(filter(None, (self.returns_because, skips, self.doubt, ending)))

    def follow(self, join_time: float, committed: Trajectory, local_map: LocalMap, health: Health) -> bool:
        """Whether a guide point was passed."""
        here = committed.state_at(join_time).position
        self.chart.follow(health.georeference, here, health.is_held_by_gnss)
        self._highest_z = max(self._highest_z, here[2] - self.chart.frame.shift[2])
        passed = self.itinerary.follow(committed, join_time, *self._placed(here, local_map))
        for number in () if self.returns_because else passed:
            self._note(f"passed guide point {number}")
        return bool(passed)

    def situation(self, join_time: float, plan: Plan, local_map: LocalMap, health: Health, wind: Vec) -> Situation:
        points, airspace = self._placed(plan.committed.state_at(join_time).position, local_map)
        speeds = self.itinerary.speeds[self.itinerary.ahead]
        return Situation(join_time, plan, local_map, points, airspace, speeds, health.is_held_by_gnss, wind)

    def admits(self, goal: Floats, here: Floats) -> bool:
        """Whether a mission file could name `goal`, in `odom`, as the next guide point, at an allowed altitude."""
        (x, y, z), box = self._in_mission(goal), self._route.geofence
        is_inside = depth_of(self._fence, (x, y)) > 0.0 and (box is None or box.contains((x, y, z)))
        return is_inside and math.dist(here, goal) <= MAX_LEG_LENGTH

    def go_to(self, goal: Floats) -> None:
        self.itinerary = self._mission = Itinerary(self._in_mission(goal)[None], self._top_speeds(1), self._route.land)
        self.returns_because, self.doubt, self.skipped = "", "", []

    def turn_home(self, reason: str, here: Floats, takeoff_height: float) -> None:
        points = way_home(
            self.chart.frame.inverse.apply(self.direct_home(here, takeoff_height)), self._highest_z, self._fence
        )
        points[:, 2] = np.clip(points[:, 2], *self._route.altitude_range)
        self.itinerary, self.returns_because = Itinerary(points, self._top_speeds(len(points)), lands=True), reason

    def direct_home(self, here: Floats, takeoff_height: float) -> Floats:
        """In `odom`, within the fence, to where the take-off ended."""
        return self.chart.airspace(here).way(
            here, self.chart.frame.apply(np.add(self._route.start, (0, 0, takeoff_height)))
        )

    def legs_left(self, here: Floats) -> tuple[Floats, Floats]:
        """Their lengths, and their own top speeds, which may be infinite."""
        first, points = self.itinerary.ahead.start, self.itinerary.points
        lengths = np.linalg.norm(np.diff(points[first:], axis=0), axis=1)
        lengths = np.append(
            length_of(self.chart.airspace(here).way(here, self.chart.frame.apply(points[first]))), lengths
        )
        return lengths, np.array(self.itinerary.speeds[first:] or np.full(len(lengths), math.inf))

    def needs_a_fix(self, situation: Situation) -> bool:
        """Whether the next guide point lies so far above that only GNSS could hold the estimate there."""
        rise = situation.guide_points[0][2] - situation.plan.committed.end.position[2]
        return self._route.origin is not None and not situation.is_held_by_gnss and bool(rise > _OUT_OF_SIGHT)

    def is_as_near_as_is_known(self, situation: Situation, is_barred: bool) -> bool:
        """By GNSS, a guide point wanders, and one beside an obstacle may seem to be in it."""
        sigma, radius = self.chart.gnss_sigma, GOAL_TOLERANCE if self.itinerary.is_on_last_leg else PASSING_RADIUS
        distance = math.dist(situation.plan.committed.end.position, situation.guide_points[0])
        return sigma is not None and distance <= radius + min(sigma, _MOST_SLACK if is_barred else _WANDER)

    def skips(self, verdict: Unreachable) -> bool:
        """Whether it goes on to another guide point. Only one that is known to be blocked leaves the mission whole."""
        if self.itinerary.is_on_last_leg or not (self.returns_because or self._route.on_blocked == OnBlocked.SKIP):
            return False
        if not self.returns_because:
            self._note(f"skipping {self.aim}: {verdict.cause}")
            self.skipped.append(self.itinerary.passed + 1)
            self.doubt = self.doubt if verdict.is_blocked else f"a way to {self.aim} may have been missed"
        self.itinerary.advance()
        return True

    def arrive(self, hover: Floats, health: Health) -> None:
        allowed = max(GOAL_TOLERANCE, _DOUBT_SHARE * math.dist(self._route.start, hover))
        uncertainty = health.route_uncertainty
        if self.chart.gnss_sigma is not None:
            allowed, uncertainty = _GNSS_DOUBT, self.chart.gnss_sigma
        if uncertainty <= allowed:
            self.itinerary.advance()
        else:
            aim = "home" if self.returns_because else "the last guide point"
            self.doubt = f"{aim} may have been missed: the position is uncertain by {uncertainty:.1f} m"

    def _placed(self, here: Floats, local_map: LocalMap) -> tuple[list[Floats], Airspace]:
        """The next guide points in `odom`. By GNSS a low one may seem to be in the ground, and is then raised."""
        points = list(self.chart.frame.apply(self.itinerary.points[self.itinerary.ahead]))
        airspace = self.chart.airspace(here, points)
        for point in points[:2] if self.chart.gnss_sigma is not None else ():
            if (lift := ground_near(point, local_map) + _ABOVE_GROUND - point[2]) < _MOST_RAISED:
                point[2] = max(point[2], min(point[2] + lift, airspace.ceiling))
        return points, airspace

    def _top_speeds(self, legs: int) -> tuple[float, ...]:
        return (max(self._route.leg_speeds),) * legs if self._route.leg_speeds else ()

    def _in_mission(self, goal: Floats) -> Floats:
        x, y, z = self.chart.frame.inverse.apply(goal)
        return np.array([x, y, np.clip(z, *self._route.altitude_range)])
