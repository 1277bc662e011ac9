"""One cycle's corridor: what still holds of the last plan, a fresh path from there, and cells along both."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.geometry.polylines import length_of, points_at, subdivided
from tailsitter.geometry.voxels import Voxels, as_vec, centres_within, first_ball_touching
from tailsitter.mapping.local_map import LocalMap
from tailsitter.messages import StateEstimate
from tailsitter.planning.airspace import Airspace
from tailsitter.planning.cells import REACH, Clearances, grow_cell
from tailsitter.planning.fencing import fence_faces
from tailsitter.planning.paths import Leg, LegEnd, Pathfinder
from tailsitter.trajectory.problem import GATE_HALF_WIDTH
from tailsitter.trajectory.safe_stop import positions_at, tube_times
from tailsitter.trajectory.trajectory import FlatState, Trajectory

KEEP_TIME = 0.9  # s of the last plan that a new one builds on, so that it starts the way the vehicle is going
BRIEF_KEEP = 0.6  # s at most before a lane, which itself starts that way
ROUNDING = 0.02  # m; a plan may run right along its least clearance
_BERTH_GIVEN = 0.05  # m of a wide berth, for room to steer in
_SWERVE_TIME = 1.0  # s before an obstacle at which the last plan is left, if there is that long
_LEAST_KEPT = 0.3  # s; the vehicle cannot leave its path much sooner than this
_SHORTEST_PIECE = 0.1  # s
_PIECE_LENGTH = 7.0  # m at most
_SHORTEST_SEGMENT, _SAME_CORNER = 0.8, 0.15  # m
SEED_POINTS = 17  # of a curved seed
_CORNER_REACH = 2.0 * REACH  # m from a seed to the corners of its cell, if it is curved
_STRAYING_TIMES = np.linspace(0.0, 0.5, 40)  # s; the controller takes about this long to remove an error
_ENOUGH_CELLS = 12  # to pass no further guide point; with 20, a solve can outlast the join time
_SHARPEST_TURN = math.radians(125)  # at a guide point that is flown through
_LEAST_RUN_OUT = 4.0  # m of path after such a guide point


@dataclass(frozen=True)
class Kept:
    """The part of the last plan that a new one builds on."""

    seeds: list[Floats]
    durations: Floats
    gates: dict[int, Floats]
    end: FlatState
    length: float  # m


@dataclass(frozen=True)
class Layout:
    """The path as the seeds of its cells."""

    seeds: list[Floats]
    known_durations: Floats
    gates: dict[int, Floats]
    end: LegEnd
    detour: float = 0.0  # m, of the last leg

    @property
    def waypoints(self) -> Floats:
        return np.array([self.seeds[0][0], *(seed[-1] for seed in self.seeds)])


def first_conflict(
    trajectory: Trajectory, since: float, local_map: LocalMap, clearance: float, max_speed: float
) -> float:
    """When the trajectory first comes within `clearance` of an occupied voxel; infinite if never."""
    times = tube_times(trajectory, since, max_speed)
    positions = positions_at(trajectory, times)
    index = first_ball_touching(local_map.occupied, positions, clearance + 0.5 * local_map.occupied.size)
    return float(times[index]) if index < len(times) else math.inf


def would_collide(trajectory: Trajectory, since: float, local_map: LocalMap, radius: float, max_speed: float) -> bool:
    """Whatever is already too close to a hover must not keep the vehicle from leaving it."""
    start = trajectory.state_at(since)
    if start.is_still:
        present = _clearance_at(start.position, local_map, radius + ROUNDING) - ROUNDING
        if first_conflict(trajectory, since, local_map, present, max_speed) < math.inf:
            return True
        times = tube_times(trajectory, since, max_speed)
        away = times[np.linalg.norm(positions_at(trajectory, times) - start.position, axis=1) > 2.0 * radius]
        if not len(away):
            return False
        since = float(away[0])
    return first_conflict(trajectory, since, local_map, radius, max_speed) < math.inf


def has_strayed_into(trajectory: Trajectory, estimate: StateEstimate, local_map: LocalMap, radius: float) -> bool:
    """Whether the aircraft is about to touch what its trajectory clears, if it stays as far off that as it is."""
    planned = positions_at(trajectory, estimate.time + _STRAYING_TIMES)
    actual = planned + (estimate.position - planned[0])
    touching = first_ball_touching(local_map.occupied, actual, radius)
    return touching < first_ball_touching(local_map.occupied, planned, radius)


def _clearance_at(position: Floats, local_map: LocalMap, most: float) -> float:
    """From the nearest occupied voxel, as `first_conflict` measures it, up to `most`."""
    half_voxel = 0.5 * local_map.occupied.size
    near = centres_within(
        local_map.occupied, as_vec(position - most - half_voxel), as_vec(position + most + half_voxel)
    )
    return float(np.linalg.norm(near - position, axis=1).min(initial=most + half_voxel)) - half_voxel


def kept_times(
    trajectory: Trajectory, join_time: float, close_time: float, collision_time: float, longest: float = math.inf
) -> Floats:
    """The times that divide the part of the last plan to keep, from the join on; its own knots where possible."""
    if trajectory.state_at(join_time).is_still:
        return np.array([join_time])
    latest = min(max(close_time - _SWERVE_TIME, join_time + _LEAST_KEPT), collision_time - 0.1, trajectory.end_time)
    latest = min(latest, join_time + longest)
    knots = trajectory.knot_times[trajectory.knot_times > join_time + _SHORTEST_PIECE]
    knots = knots[: np.searchsorted(knots, join_time + KEEP_TIME) + 1]
    # The last piece only brakes for the horizon, so it is no guide to where to go.
    usable = knots[(knots <= latest) & (knots < trajectory.end_time)]
    if not len(usable) or usable[-1] < join_time + _LEAST_KEPT:
        last = min(latest, join_time + 0.5 * KEEP_TIME)
        usable = usable[usable < last - _SHORTEST_PIECE]
        usable = np.append(usable, last) if last > join_time + _SHORTEST_PIECE else usable
    return np.concatenate([[join_time], usable])


def keep(trajectory: Trajectory, times: Floats, guide_points: Sequence[Floats]) -> Kept:
    seeds = [positions_at(trajectory, np.linspace(*span, SEED_POINTS)) for span in pairwise(times)]
    gates: dict[int, Floats] = {}
    for knot, seed in enumerate(seeds, start=1):
        if (
            len(gates) + 1 < len(guide_points)
            and np.abs(seed[-1] - guide_points[len(gates)]).max() <= GATE_HALF_WIDTH + 1e-6
        ):
            gates[knot] = guide_points[len(gates)]
    return Kept(seeds, np.diff(times), gates, trajectory.state_at(times[-1]), sum(map(length_of, seeds)))


def lay_out(
    kept: Kept,
    lane: Floats | None,
    guide_points: Sequence[Floats],
    pathfinder: Pathfinder,
    horizon: float,
    is_clear: Callable[[Floats], bool],
) -> Layout:
    """After what is kept, along the lane and then to the guide points in turn, until the horizon."""
    seeds, gates, budget = list(kept.seeds), dict(kept.gates), horizon - kept.length
    lane = kept.end.position[None] if lane is None else lane
    leg = pathfinder.leg(lane[-1], guide_points[len(gates)], max(budget - length_of(lane), _LEAST_RUN_OUT))
    leg = replace(leg, points=np.vstack([lane[:-1], leg.points]))
    while True:
        corners = _piece_corners(leg.points, is_clear)
        seeds += [corners[i : i + 2] for i in range(len(corners) - 1)]
        budget -= length_of(leg.points)
        point = guide_points[len(gates)]
        is_in_gate = leg.end in (LegEnd.GOAL, LegEnd.NEAR_GOAL) and np.abs(corners[-1] - point).max() < GATE_HALF_WIDTH
        if not is_in_gate or len(gates) + 1 == len(guide_points) or budget < _LEAST_RUN_OUT:
            break
        if len(seeds) >= _ENOUGH_CELLS:
            break
        onward = pathfinder.leg(corners[-1], guide_points[len(gates) + 1], budget)
        if not _can_fly_through(np.array([seed[0] for seed in seeds] + [corners[-1]]), onward):
            break
        gates[len(seeds)], leg = point, onward
    return Layout(seeds, kept.durations, gates, leg.end, leg.detour)


def keeps_clear(local_map: LocalMap, radius: float, path: Floats) -> bool:
    """Whether a cell could hold the path. If not, it may not even overlap the next."""
    size = local_map.occupied.size
    points, least = subdivided(path, size), local_map.least_clearance(radius)
    return first_ball_touching(local_map.occupied, points, least + 0.5 * size) == len(points)


def _piece_corners(path: Floats, is_clear: Callable[[Floats], bool]) -> Floats:
    """The path's corners, without needlessly short segments and with long ones divided."""
    kept = [path[0]]
    for corner, onward in pairwise(path[1:]):
        apart = min(math.dist(corner, kept[-1]), math.dist(corner, path[-1]))
        if apart > _SHORTEST_SEGMENT or (apart > _SAME_CORNER and not is_clear(np.array([kept[-1], onward]))):
            kept.append(corner)
    # Two pieces at least, so that no cell has to hold both a start and a goal.
    return subdivided(np.array([*kept, path[-1]]), np.clip(0.51 * length_of(path), _SHORTEST_SEGMENT, _PIECE_LENGTH))


def _can_fly_through(arrival: Floats, onward: Leg) -> bool:
    if length_of(onward.points) < 1.0:
        return False
    reach = np.array([_LEAST_RUN_OUT])
    before, after = arrival[-1] - points_at(arrival[::-1], reach)[0], points_at(onward.points, reach)[0] - arrival[-1]
    return bool(before @ after >= math.cos(_SHARPEST_TURN) * np.linalg.norm(before) * np.linalg.norm(after))


def grow_cells(
    seeds: Sequence[Floats], known_durations: Floats, occupied: Voxels, airspace: Airspace, clearances: Clearances
) -> list[Floats]:
    """The leading seeds, which have durations, are from the plan that is flown."""
    pins, altitudes = [np.empty((0, 3))] * len(seeds), (airspace.floor, airspace.ceiling)
    pins[-1], pins[0] = seeds[-1][-1:], seeds[0][:1]
    unavoidable, left = [0] * len(seeds), _LEAST_KEPT + 0.5 * _SHORTEST_PIECE
    for n, duration in enumerate(known_durations):
        unavoidable[n], left = max(math.ceil(left / duration * (len(seeds[n]) - 1)), 0), left - duration
    return [
        np.vstack(
            [
                grow_cell(occupied, seed, count, pin, altitudes, clearances),
                fence_faces(airspace.fence, seed, pin, _CORNER_REACH, airspace.margin),
            ]
        )
        for seed, count, pin in zip(seeds, unavoidable, pins, strict=True)
    ]


def clearances_in(local_map: LocalMap, collision_radius: float, wanted: float) -> Clearances:
    least = local_map.least_clearance(collision_radius)
    return Clearances(
        wanted, max(local_map.clearance, wanted - _BERTH_GIVEN), least, min(collision_radius + ROUNDING, least)
    )
