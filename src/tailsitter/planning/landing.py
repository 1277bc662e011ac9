"""A landing, one move at a time: choose the ground, get above it, turn edge-on to the wind, and feel for it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from tailsitter.airframe.parameters import Airframe
from tailsitter.airframe.performance import landing_wind_limit, wind_to_lean
from tailsitter.arrays import Floats
from tailsitter.geometry.fence import depths_of
from tailsitter.geometry.vectors import Vec
from tailsitter.geometry.voxels import LAYERS, as_vec, first_ball_leaving
from tailsitter.mapping.local_map import LocalMap
from tailsitter.messages import StateEstimate
from tailsitter.planning.adrift import drift_after, time_to_land
from tailsitter.planning.airspace import Airspace
from tailsitter.planning.outlook import turn_edge_on
from tailsitter.planning.sites import highest_below, open_depth, survey
from tailsitter.planning.straight import Refusal, clear_distance
from tailsitter.trajectory.manoeuvres import SIDLE_SPEED, SLANT_SPEED, can_extend
from tailsitter.trajectory.requests import Climb, Manoeuvre, Sidle, Turn
from tailsitter.trajectory.trajectory import FlatState, Trajectory

SITE_RADIUS = 5.0  # m from the goal
STALE_MAP = 0.5  # s
_REACH = SITE_RADIUS - 0.5  # m from where the landing begins, which may be a little off the goal
_GROUND_SEARCH = 20.0  # m below the floor that it is given
_STEP_SHARE = 0.2  # of the map's height, while the ground is still below the map
_OPEN_STEPS = (3.0, 5.0)  # m, the least and the most where nothing is below
_ON_THE_SPOT = 0.25  # m
_FENCE_MARGIN = 0.5  # m at least
_LEAST_SEEN_SHARE = 0.7
# A site's merit is its room, less these costs in metres of room.
_UNEVENNESS_COST, _UNSEEN_COST, _DISTANCE_COST, _MOVING_COST = 0.3, 0.5, 0.15, 0.25
_SIDLE_RAMPS = 1.5  # s
_WAYS_TRIED = 150
_SPARSE = 0.2  # of the columns; a gap among more that are mapped is more likely water than a deep drop
_LOOK_ANGLE, _LOOKS = math.radians(120), 2
_NOTICEABLE_LEAN = math.radians(3)
_EDGE_ON, _TURNS = math.radians(15), 3
_UPSET_LEAN, _UPSET_SKID = math.cos(math.radians(18)), 0.6  # m/s; a gear takes little more than these
_WATCHED_HEIGHT, _GO_AROUND_HEIGHT = 1.5, 0.5  # m above the flare
_STANDING_OFF, _SINKING = 0.15, 0.2  # m above the reference; m/s
_GO_AROUNDS = 3
_MOST_MOVES = 100  # without getting any lower


@dataclass(frozen=True)
class _Manner:
    flare_height: float  # m of gear above the mapped ground where the slow descent begins
    creep: float  # m
    creep_speed: float  # m/s
    ample_room: float  # m beyond the collision radius


_SIGHTED = _Manner(0.4, 1.2, Climb.creep_speed, 0.8)
# The estimate drifts, and every second counts. The creep is faster than that drift, and within what a gear takes.
_BLIND = _Manner(0.7, 6.0, 0.7, 1.5)


class Landing:
    def __init__(self, airframe: Airframe, floor: float, note: Callable[[str], None], minds_wind: bool = False) -> None:
        """`floor` is the lowest z at which ground is expected. If it `minds_wind`, too much of that is a refusal."""
        self.airspace = Airspace(-math.inf, math.inf)  # only its fence binds
        self._airframe, self._lowest, self._note = airframe, floor - _GROUND_SEARCH, note
        self.minds_wind, self._has_told_wind = minds_wind, False
        self._centre: Floats | None = None
        self._height, self._moves = math.inf, 0  # of the lowest hover, and the moves asked for since
        self._looks = self._turns = self._go_arounds = 0
        self._has_chosen = self._may_go_around = False
        self._flare_z = self._retreat_z = -math.inf

    @property
    def has_begun(self) -> bool:
        return self._centre is not None

    def next_move(
        self, join_time: float, hover: FlatState, local_map: LocalMap, wind: Vec, is_blind: bool
    ) -> Manoeuvre | Refusal:
        """A blind landing cannot wait, so it is refused only for want of any ground."""
        here = hover.position
        self._centre = here if self._centre is None else self._centre
        self._height, self._moves = min(self._height, here[2]), self._moves + 1 if here[2] >= self._height else 0
        if here[2] < self._lowest or self._moves > _MOST_MOVES:
            return Refusal("found no ground to land on")
        self._may_go_around = not is_blind and self._go_arounds < _GO_AROUNDS
        if here[2] < self._retreat_z - _ON_THE_SPOT and not is_blind:
            return Climb(join_time, self._retreat_z - here[2])
        self._retreat_z = -math.inf
        if here[2] < self._flare_z:  # the map shows the highest that the ground has seemed to be, and it is lower
            manner = _BLIND if is_blind else _SIGHTED
            return Climb(join_time, 0.0, manner.creep, manner.creep_speed)
        if (too_windy := self._check_wind(wind)) and self.minds_wind and not is_blind:
            return Refusal(too_windy)
        self._flare_z, site = -math.inf, self._site(here, local_map, is_blind)
        if site is None and not is_blind:
            self._looks += 1
            refusal = Refusal(f"there is no level, clear ground in sight within {SITE_RADIUS:g} m")
            return Turn(join_time, _LOOK_ANGLE) if self._looks <= _LOOKS else refusal
        if site is None:
            site = np.append(here[:2], highest_below(here, self._airframe.collision_radius, local_map))
        self._has_chosen, offset = site[2] > -math.inf, np.append(site[:2] - here[:2], 0.0)
        if offset.any():
            self._note(f"moving {math.hypot(*offset):.1f} m to clear ground")
            if not (is_blind and self._can_slant(here, site, local_map)):
                return Sidle(join_time, offset)
        angle = self._angle_to_turn(hover, local_map, wind, is_blind)
        if angle and not is_blind:
            self._turns += 1
            return Turn(join_time, angle)
        descent = self._descent(join_time, here, site[2], local_map, is_blind)
        # Haste takes the thrust that wind and slanting need, and the distance that an extended descent stops in.
        may_hurry = is_blind and self._has_chosen and self._is_calm(wind) and not offset.any()
        return replace(descent, offset=as_vec(offset), angle=angle, is_hurried=may_hurry)

    def extension(self, join_time: float, state: FlatState, local_map: LocalMap) -> Climb | None:
        """From high up, the descent does not stop for as long as the air below is seen to be open."""
        if self._flare_z > -math.inf or state.position[2] < self._lowest or not can_extend(state, -1.0):
            return None
        return self._open_step(join_time, state.position, local_map)

    def must_halt(self, committed: Trajectory, time: float, local_map: LocalMap, estimate: StateEstimate) -> bool:
        """Whether to break off the move under way at `time`. The next move deals with the cause."""
        return self._is_obstructed(committed, time, local_map) or self._goes_around(committed, estimate)

    def _goes_around(self, committed: Trajectory, estimate: StateEstimate) -> bool:
        """A gust near the ground would have it touch down leaning or skidding."""
        wanted_z, z = committed.state_at(estimate.time).position[2], estimate.position[2]
        # Once the gear has touched, more thrust would only drive a toppling aircraft along the ground.
        is_aloft = z > self._flare_z or (z < wanted_z + _STANDING_OFF and estimate.velocity[2] < -_SINKING)
        is_coming_down = is_aloft and z < self._flare_z + _WATCHED_HEIGHT
        is_upset = estimate.attitude[2, 0] < _UPSET_LEAN or math.hypot(*estimate.velocity[:2]) > _UPSET_SKID
        if self._may_go_around and is_coming_down and is_upset:
            self._note("a gust has upset the landing; going around")
            self._retreat_z, self._flare_z = self._flare_z + _GO_AROUND_HEIGHT, -math.inf
            self._go_arounds, self._turns = self._go_arounds + 1, 0
        return self._retreat_z > -math.inf and committed.end.position[2] < wanted_z  # until the halt is flown

    def _is_obstructed(self, committed: Trajectory, time: float, local_map: LocalMap) -> bool:
        """Whether the map now shows something in the way, short of the ground. The site is then given up."""
        here, there = committed.state_at(time).position, committed.end.position.copy()
        there[2] = max(there[2], self._flare_z)
        radius = self._airframe.collision_radius
        is_obstructed = bool(here[2] > self._flare_z and clear_distance(here, there, radius, local_map) < math.inf)
        if is_obstructed:
            self._flare_z, self._has_chosen = -math.inf, False
        return is_obstructed

    def _check_wind(self, wind: Vec) -> str:
        speed, limit = math.hypot(*wind[:2]), landing_wind_limit(self._airframe)
        excess = (
            f"the wind of {speed:.0f} m/s is over the {limit:.0f} m/s that a landing takes" if speed > limit else ""
        )
        if excess and not self._has_told_wind:
            self._has_told_wind = True
            self._note(excess)
        return excess

    def _is_calm(self, wind: Vec) -> bool:
        return math.hypot(*wind[:2]) < wind_to_lean(self._airframe, _NOTICEABLE_LEAN)

    def _angle_to_turn(self, hover: FlatState, local_map: LocalMap, wind: Vec, is_blind: bool) -> float:
        """The wind along the span shows little, so its direction is known better after a first turn."""
        if self._is_calm(wind) or self._turns == _TURNS:
            return 0.0
        angle = turn_edge_on(hover, wind, local_map, self._airframe, is_least=is_blind or self._turns > 0)
        return angle if abs(angle) > _EDGE_ON else 0.0

    def _descent(self, join_time: float, here: Floats, ground: float, local_map: LocalMap, is_blind: bool) -> Climb:
        manner, step = _BLIND if is_blind else _SIGHTED, _STEP_SHARE * LAYERS * local_map.occupied.size
        if ground == -math.inf and (open_step := self._open_step(join_time, here, local_map)):
            return open_step
        if ground == -math.inf and not is_blind:
            return Climb(join_time, -step)
        if ground == -math.inf:  # it may come at any moment, once the air that was seen has ended
            depth = max(open_depth(here, local_map) - self._airframe.standing_height - manner.flare_height, 0.0)
            return Climb(join_time, -depth, _GROUND_SEARCH, manner.creep_speed)
        self._flare_z = ground + self._airframe.standing_height + manner.flare_height
        return Climb(join_time, min(self._flare_z - here[2], 0.0), manner.creep, manner.creep_speed)

    def _open_step(self, join_time: float, here: Floats, local_map: LocalMap) -> Climb | None:
        depth = open_depth(here, local_map) - self._airframe.collision_radius
        is_empty = highest_below(here, SITE_RADIUS, local_map) == -math.inf
        is_open = is_empty and depth >= _OPEN_STEPS[0] and join_time - local_map.time < STALE_MAP
        return Climb(join_time, -min(depth, _OPEN_STEPS[1])) if is_open else None

    def _site(self, here: Floats, local_map: LocalMap, is_blind: bool) -> Floats | None:
        """The best that can be got to. One that was chosen is kept for as long as it will do."""
        assert self._centre is not None
        radius, clearance = self._airframe.collision_radius, local_map.least_clearance(self._airframe.collision_radius)
        sites = survey(np.append(self._centre[:2], here[2]), _REACH, radius, local_map, guesses=is_blind)
        distances, has_ground = np.hypot(*(sites.ground[:, :2] - here[:2]).T), sites.ground[:, 2] > -math.inf
        is_roomy = sites.room >= clearance + 0.5 * local_map.occupied.size
        is_fit = is_roomy & (sites.seen_share >= _LEAST_SEEN_SHARE)
        if not is_fit.any() and sites.mapped_share < _SPARSE:  # the ground may be further down than the map reaches
            is_fit = is_roomy & ~has_ground
        merits = np.minimum(sites.room - radius, (_BLIND if is_blind else _SIGHTED).ample_room)
        merits -= _DISTANCE_COST * distances + _MOVING_COST * (distances > _ON_THE_SPOT)
        if is_blind:
            times = time_to_land(self._gear_heights(here, sites.ground[:, 2]))
            sidling = (distances > SLANT_SPEED * times) * (_SIDLE_RAMPS + distances / SIDLE_SPEED)
            merits -= drift_after(times + sidling) - drift_after(times)
        merits -= _UNEVENNESS_COST * sites.unevenness + _UNSEEN_COST * (1.0 - sites.seen_share)
        merits[self._has_chosen & (distances <= _ON_THE_SPOT)] += 10.0
        for index in np.flatnonzero(is_fit)[np.argsort(-merits[is_fit], kind="stable")][:_WAYS_TRIED]:
            site = sites.ground[index]
            above = here if distances[index] <= _ON_THE_SPOT else np.append(site[:2], here[2])
            if self._is_open_below(above, site[2], local_map) and (
                above is here or self._can_sidle(here, above, local_map)
            ):
                return np.append(above[:2], site[2])
        return None

    def _gear_heights(self, hover: Floats, grounds: Floats) -> Floats:
        return np.clip(hover[2] - self._airframe.standing_height - grounds, 0.0, _GROUND_SEARCH)

    def _can_slant(self, here: Floats, site: Floats, local_map: LocalMap) -> bool:
        """Whether the way there fits into the descent. That is no straight line, so all below must be clear."""
        distance = math.dist(here[:2], site[:2])
        columns = np.linspace(here, np.append(site[:2], here[2]), math.ceil(distance / local_map.occupied.size) + 1)
        is_near = site[2] > -math.inf and distance <= SLANT_SPEED * time_to_land(self._gear_heights(here, site[2]))
        return bool(is_near) and all(self._is_open_below(each, site[2], local_map) for each in columns)

    def _is_open_below(self, hover: Floats, ground: float, local_map: LocalMap) -> bool:
        lowest = max(ground, local_map.occupied.corner[2]) + self._airframe.standing_height + _SIGHTED.flare_height
        bottom = np.append(hover[:2], min(lowest, hover[2]))
        return clear_distance(hover, bottom, self._airframe.collision_radius + 0.02, local_map) == math.inf

    def _can_sidle(self, here: Floats, there: Floats, local_map: LocalMap) -> bool:
        radius = self._airframe.collision_radius
        way = np.linspace(here, there, math.ceil(math.dist(here, there) / local_map.occupied.size) + 1)
        depths = depths_of(self.airspace.fence, way)
        if depths.min() < min(max(self.airspace.margin, _FENCE_MARGIN), depths[0]):
            return False
        is_clear = clear_distance(here, there, local_map.least_clearance(radius), local_map) == math.inf
        return is_clear and first_ball_leaving(local_map.known_around(way), way, radius) == len(way)
