"""Where the aircraft could stand: level ground that has been seen, with room around it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from tailsitter.arrays import Flags, Floats, Ints
from tailsitter.geometry.voxels import LAYERS, as_vec, centres_within, first_ball_leaving
from tailsitter.mapping.local_map import LocalMap

MOST_ROOM = 2.0  # m; more is not measured
_FOOTPRINT_MARGIN = 0.15  # m around the collision radius that must be level
_LEAST_FOOTPRINT = 3.2  # voxels of radius, so that a slope shows
_TELLING_SHARE = 0.05  # of the columns; fewer may be branches or a cable
_LEVEL = 1.01  # voxels of height over the footprint; any plane can straddle two layers
_MOST_BLUR, _BLUR_WIDTH = 3.01, 5  # voxels up or down, in ground that was only seen from far ahead; and across
_GROUND_REACH, _GROUND_VOXELS = 6.0, 20  # m, beyond a shed; that are no stray returns
_SURROUNDINGS, _DROP = 15.0, 1.0  # m


@dataclass(frozen=True)
class Sites:
    """One row for each column of the map that the aircraft could come down."""

    ground: Floats  # (n, 3) m; z is -inf where nothing is mapped below
    room: Floats  # (n,) m from there to the nearest obstacle or edge
    unevenness: Floats  # (n,) the standard deviation of the footprint's height, in voxels
    seen_share: Floats  # (n,) of the footprint
    mapped_share: float  # of all the columns within reach, sites or not


def survey(centre: Floats, reach: float, radius: float, local_map: LocalMap, guesses: bool = False) -> Sites:
    """Within `reach` of `centre`, for an aircraft of this collision radius that hovers at its height.

    If it `guesses`, it takes the ground to go on through the gaps in the map, and to be blurred rather than rough.
    """
    places, tops = _tops(centre, reach + MOST_ROOM, radius, local_map)
    if guesses and _shows_ground(tops, centre, radius, local_map):
        level = _prevailing(_below(tops, centre[2] - radius))
        tops = np.where(_is_drop(places, tops, level, local_map), tops, _guessed(tops, level, local_map.occupied.size))
    size, is_seen = local_map.occupied.size, tops > -math.inf
    footprint = _disc(max((radius + _FOOTPRINT_MARGIN) / size, _LEAST_FOOTPRINT))
    highest = ndimage.maximum_filter(tops, footprint=footprint)
    lowest = ndimage.minimum_filter(np.where(is_seen, tops, math.inf), footprint=footprint)
    is_near = np.linalg.norm(places - centre[:2], axis=2) <= max(reach, 0.71 * size)
    is_site = is_near & (highest <= lowest + _LEVEL * size) & (highest < centre[2])

    room = np.zeros(tops.shape)
    for level in np.unique(highest[is_site]):
        is_in_the_way = is_seen & ((tops > level + _LEVEL * size) | (tops < level - 2.0 * _LEVEL * size))
        is_in_the_way |= _is_drop(places, tops, level, local_map)
        distances = size * ndimage.distance_transform_edt(~is_in_the_way) if is_in_the_way.any() else MOST_ROOM
        room = np.where(highest == level, np.minimum(distances, MOST_ROOM), room)

    def mean(values: Floats) -> Floats:
        return np.asarray(ndimage.correlate(values, footprint / footprint.sum())[is_site])

    heights = np.where(is_seen, tops - centre[2], 0.0) / size
    seen_share = mean(is_seen.astype(float))
    first, second = (mean(heights**power) / np.maximum(seen_share, 1e-9) for power in (1, 2))
    ground = np.column_stack([places[is_site], highest[is_site]])
    unevenness = np.sqrt(np.maximum(second - first**2, 0.0))
    return Sites(ground, room[is_site], unevenness, seen_share, float(is_seen[is_near].mean()))


def highest_below(position: Floats, reach: float, local_map: LocalMap) -> float:
    """Of all that is mapped within `reach` along x and y; -inf if nothing is."""
    depth = LAYERS * local_map.occupied.size
    least, most = np.subtract(position, (reach, reach, depth)), np.add(position, (reach, reach, 0.0))
    return float(centres_within(local_map.occupied, as_vec(least), as_vec(most))[:, 2].max(initial=-math.inf))


def ground_near(point: Floats, local_map: LocalMap) -> float:
    """The height of the lowest surface that is mapped around `point`, above or below it; -inf if there is none."""
    reach = np.array([_GROUND_REACH, _GROUND_REACH, LAYERS * local_map.occupied.size])
    heights = centres_within(local_map.occupied, as_vec(point - reach), as_vec(point + reach))[:, 2]
    return float(np.sort(heights)[_GROUND_VOXELS]) if len(heights) > _GROUND_VOXELS else -math.inf


def open_depth(position: Floats, local_map: LocalMap) -> float:
    """How far straight down the air has been seen free, m."""
    size = local_map.free.size
    depths = size * np.arange(LAYERS + 1)
    return float(depths[first_ball_leaving(local_map.free, position - np.outer(depths, (0.0, 0.0, 1.0)), size)])


def _tops(centre: Floats, reach: float, radius: float, local_map: LocalMap) -> tuple[Floats, Floats]:
    """For a square of columns: their x and y, and the height of the highest thing that is not overhead."""
    _, corner, size = local_map.occupied
    count = math.ceil(reach / size)
    middle = corner[:2] + size * (np.floor((centre[:2] - corner[:2]) / size) + 0.5)
    places = middle + size * np.moveaxis(np.mgrid[-count : count + 1, -count : count + 1], 0, -1)
    least, most = np.append(places[0, 0], corner[2]), np.append(places[-1, -1], centre[2] + radius)
    occupied = centres_within(local_map.occupied, as_vec(least), as_vec(most))
    tops = np.full(places.shape[:2], -math.inf)
    np.maximum.at(tops, _columns_of(occupied, places, local_map), occupied[:, 2])
    return places, tops


def _columns_of(centres: Floats, places: Floats, local_map: LocalMap) -> tuple[Ints, ...]:
    return tuple(np.round((centres[:, :2] - places[0, 0]) / local_map.occupied.size).astype(int).T)


def _shows_ground(tops: Floats, centre: Floats, radius: float, local_map: LocalMap) -> bool:
    """Whether enough is mapped below, or else the little that is lies level with the ground further off."""
    below = _below(tops, centre[2] - radius)
    if not 0 < len(below) <= _TELLING_SHARE * tops.size:
        return bool(len(below))
    around = _below(_tops(centre, _SURROUNDINGS, radius, local_map)[1], centre[2] - radius)
    is_level = abs(_prevailing(below) - _prevailing(around)) <= _MOST_BLUR * local_map.occupied.size
    return is_level and len(around) > _TELLING_SHARE * tops.size and len(around) > 4 * len(below)


def _is_drop(places: Floats, tops: Floats, level: float, local_map: LocalMap) -> Flags:
    """The columns without ground in which there is open air well below `level`, as beside a tall roof."""
    z, is_open = level - _DROP, np.zeros(tops.shape, bool)
    if z > local_map.free.corner[2]:
        free = centres_within(local_map.free, as_vec(np.append(places[0, 0], z)), as_vec(np.append(places[-1, -1], z)))
        is_open[_columns_of(free, places, local_map)] = True
    return np.asarray(ndimage.binary_opening(is_open & (tops == -math.inf), np.ones((3, 3)), border_value=1))


def _guessed(tops: Floats, level: float, size: float) -> Floats:
    """A median keeps steps and edges, and what stands out further than the blur stays."""
    filled = np.where(tops > -math.inf, tops, level)
    smooth = ndimage.median_filter(filled, _BLUR_WIDTH)
    scatter = np.abs(filled - smooth)
    blur = min(2.01 * float(np.percentile(scatter[tops > -math.inf], 75)), _MOST_BLUR * size)
    return np.where(scatter <= blur, smooth, filled)


def _below(tops: Floats, ceiling: float) -> Floats:
    return tops[(-math.inf < tops) & (tops < ceiling)]


def _prevailing(heights: Floats) -> float:
    return float(np.percentile(heights, 25, method="lower"))


def _disc(radius_voxels: float) -> Flags:
    span = np.arange(-int(radius_voxels), int(radius_voxels) + 1)
    return np.asarray(np.hypot(span, span[:, None]) <= radius_voxels)
