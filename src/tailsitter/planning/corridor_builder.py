"""From a laid-out path to the optimizer's request: its cells, their speeds, the space seen, and a refuge."""

from dataclasses import replace

import numpy as np

from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Floats
from tailsitter.geometry.voxels import Voxels
from tailsitter.mapping.local_map import LocalMap
from tailsitter.planning.corridors import Layout, clearances_in, grow_cells
from tailsitter.planning.outlook import ceiling_in_sight
from tailsitter.planning.pace import Pace, cut_where_too_fast
from tailsitter.planning.paths import LegEnd
from tailsitter.planning.refuge import refuge_seeds
from tailsitter.planning.search import Terrain
from tailsitter.planning.shadows import Shadows
from tailsitter.planning.situation import Situation
from tailsitter.trajectory.braking import Brakes
from tailsitter.trajectory.requests import Corridor, Refuge


class CorridorBuilder:
    def __init__(self, airframe: Airframe, max_speed: float, safe_stop: bool) -> None:
        self._radius, self._max_speed, self._safe_stop = airframe.collision_radius, max_speed, safe_stop
        self._pace, self._brakes = Pace(airframe), Brakes(airframe)

    def seen(self, points: Floats, local_map: LocalMap) -> Voxels | None:
        return local_map.known_around(points) if self._safe_stop else None

    def build(
        self, situation: Situation, layout: Layout, terrain: Terrain, berth: float | None, is_urgent: bool
    ) -> Corridor:
        """Without a `berth` (m), the cells take all the room that there is."""
        join, local_map, airspace = situation.join_time, situation.local_map, situation.airspace
        waypoints, durations = layout.waypoints, layout.known_durations
        if not (is_urgent or situation.is_held_by_gnss):  # or else every stop gains height
            in_sight = ceiling_in_sight(waypoints[0], situation.guide_points, local_map)
            airspace = replace(airspace, ceiling=min(airspace.ceiling, in_sight))  # a cell still holds a higher path
        clearances = clearances_in(local_map, self._radius, berth or local_map.clearance)
        cells = grow_cells(layout.seeds, durations, local_map.occupied, airspace, clearances)
        aside = []
        if self._safe_stop:
            aside = refuge_seeds(situation.followed, join, self._brakes, terrain, local_map, self._radius)
        reach, obstacles, refuge = np.vstack([waypoints, *aside]), None, None
        if is_urgent:
            ahead = situation.plan.committed.since(join).knots[:, 0]
            reach, obstacles = np.vstack([reach, ahead]), local_map.occupied_around(ahead)
        if seen := self.seen(reach, local_map):
            shadows = Shadows(seen, self._radius)
            cells = cells if berth is None else _in_the_light(cells, layout.seeds, shadows)
            if aside:
                grown = grow_cells(aside, np.empty(0), local_map.occupied, airspace, clearances)
                ends = np.array([waypoints[0], *(seed[-1] for seed in aside)])
                refuge = Refuge(list(map(shadows.cut_from, grown, aside)), ends)
        legs = situation.leg_speeds or [self._max_speed] * len(situation.guide_points)
        legs = self._pace.in_wind(legs, np.vstack([waypoints[0], *situation.guide_points]), situation.wind)
        speeds = np.minimum(self._pace.cell_speeds(layout, situation.followed, join, legs), self._max_speed)
        if not is_urgent:
            cells = cut_where_too_fast(cells, speeds, layout, legs)
        is_even = is_urgent or speeds.min() == speeds.max()  # a swerve must not fail for being too fast
        corridor = Corridor(join, cells, waypoints, durations, layout.gates, float(speeds.max()), seen, is_urgent)
        return replace(
            corridor,
            obstacles=obstacles,
            cell_speeds=() if is_even else tuple(speeds.tolist()),
            refuge=refuge,
            ends_at_guide_point=layout.end == LegEnd.GOAL,
        )


def _in_the_light(cells: list[Floats], seeds: list[Floats], shadows: Shadows) -> list[Floats]:
    """As far as the path has been seen, a plan may not cut its corners through what has not."""
    cut = list(cells)
    for n, seed in enumerate(seeds):
        if shadows.lie_on(seed):
            break
        cut[n] = shadows.cut_from(cells[n], seed) if n else cells[n]
    return cut
