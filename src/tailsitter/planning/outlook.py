"""Keeping in view what holds the estimate: something upright fixes the place, and the ground the height."""

import math
from collections.abc import Sequence

import numpy as np

from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Flags, Floats
from tailsitter.compiled import kernel
from tailsitter.geometry.rotations import hover_attitude, wrap_angle
from tailsitter.geometry.vectors import Vec, combine, store, vec
from tailsitter.geometry.voxels import Voxels, as_vec, centres_within, first_ball_leaving, first_ball_touching
from tailsitter.mapping.local_map import LocalMap
from tailsitter.trajectory.trajectory import FlatState

_REACH = np.array([20.0, 20.0, 0.3])  # m; at the vehicle's own height, whatever is occupied is upright
_SURELY_SEEN = np.sin(np.radians([0.0, 45.0]))  # of the LiDAR's elevation
_TURNS = np.radians([0, 30, -30, 60, -60, 90, -90, 120, -120, 150, -150, 180])
_ENOUGH, _WORTH_A_TURN = 20, 3.0  # voxels in view; times as many as now
_BELOW = np.array([[-3.0, -3.0, -20.0], [3.0, 3.0, 0.0]])  # m, the box in which the ground is looked for
_SIGHT_SHARE = 0.6  # of the visibility; from any higher, too small a patch of the ground answers
_ROOM_ABOVE = 0.7  # m
_AROUND, _SAMPLED, _FEWEST_FACING = np.array([25.0, 25.0, 1.0]), 2000, 8  # m; voxels
_PROBE_DISTANCE, _SEEN_RADIUS, _CLEAR_RADIUS = 1.2, 0.3, 0.9  # m
_TURN_COST = 0.2  # of the gain, for each radian


def ceiling_in_sight(position: Floats, guide_points: Sequence[Floats], local_map: LocalMap) -> float:
    """The height up to which the ground near `position` stays in sight, or else that of the next two guide points."""
    below = centres_within(local_map.occupied, *(as_vec(position + corner) for corner in _BELOW))
    if not len(below):
        return math.inf
    needed = (point[2] + _ROOM_ABOVE for point in guide_points[:2])
    return float(max([below[:, 2].min() + _SIGHT_SHARE * local_map.visibility, *needed]))


def turn_towards_structure(hover: FlatState, local_map: LocalMap, airframe: Airframe) -> float | None:
    """The least turn (rad) of a hover that brings enough into view; None if there is no need, or nothing to see."""
    seen = _structure_in_view(hover, _TURNS, local_map, airframe)
    is_worth_it = seen[0] < _ENOUGH and seen.max() > _WORTH_A_TURN * max(seen[0], 1)
    return float(_TURNS[seen.argmax()]) if is_worth_it else None


def turn_to_hold(hover: FlatState, loose: Floats, local_map: LocalMap, airframe: Airframe) -> float | None:
    """The turn (rad) that best shows mapped surfaces which face along the `loose` direction; None if none does."""
    centres = centres_within(local_map.occupied, as_vec(hover.position - _AROUND), as_vec(hover.position + _AROUND))
    centres = centres[:: len(centres) // _SAMPLED + 1].copy()
    rays = centres[_faces(local_map.occupied, local_map.free, centres, as_vec(loose))] - hover.position
    gains = _count_in_view(rays, hover, _TURNS, airframe) * (1.0 - _TURN_COST * np.abs(_TURNS))
    return float(_TURNS[gains.argmax()]) if gains.max() > _WORTH_A_TURN * gains[0] + _FEWEST_FACING else None


@kernel
def _faces(occupied: Voxels, free: Voxels, centres: Floats, direction: Vec) -> Flags:
    """Whether each voxel has open air before it along the direction, as no surface that runs along that has."""
    faces, probe = np.zeros(len(centres), np.bool_), np.empty((1, 3))
    for n in range(len(centres)):
        for side in (-_PROBE_DISTANCE, _PROBE_DISTANCE):
            store(probe[0], combine(1.0, vec(centres[n]), side, direction))
            is_seen = first_ball_leaving(free, probe, _SEEN_RADIUS) == 1
            faces[n] |= is_seen and first_ball_touching(occupied, probe, _CLEAR_RADIUS) == 1
    return faces


def turn_edge_on(hover: FlatState, wind: Vec, local_map: LocalMap, airframe: Airframe, is_least: bool) -> float:
    """The turn (rad) that points the span into the wind. Unless it `is_least`, it keeps structure in view."""
    least = 0.5 * wrap_angle(2.0 * (math.atan2(wind[1], wind[0]) + 0.5 * math.pi - hover.heading))
    turns = np.array([least, least - math.copysign(math.pi, least)])
    near, far = _structure_in_view(hover, turns, local_map, airframe)
    return float(turns[int(not is_least and near < _ENOUGH and far > near)])


def _structure_in_view(hover: FlatState, turns: Floats, local_map: LocalMap, airframe: Airframe) -> Floats:
    """After each of the turns, in voxels up to a plenty."""
    least, most = as_vec(hover.position - _REACH), as_vec(hover.position + _REACH)
    rays = centres_within(local_map.occupied, least, most) - hover.position
    return np.minimum(_count_in_view(rays, hover, turns, airframe), _WORTH_A_TURN * _ENOUGH)


def _count_in_view(rays: Floats, hover: FlatState, turns: Floats, airframe: Airframe) -> Floats:
    axes = np.array([hover_attitude(hover.heading + turn) @ airframe.lidar_attitude[:, 2] for turn in turns])
    sines = axes @ rays.T / np.maximum(np.linalg.norm(rays, axis=1), 1e-9)
    return np.asarray(((_SURELY_SEEN[0] < sines) & (sines < _SURELY_SEEN[1])).sum(axis=1), float)
