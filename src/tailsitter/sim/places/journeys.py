"""Missions that climb, cross open country and land, generated from a seed."""

import math
from collections.abc import Sequence

import numpy as np

from tailsitter.geometry.vectors import Vec
from tailsitter.mission import Box, Cylinder, Mission, Origin, Wind, WorldDescription, Zone
from tailsitter.sim.places.shapes import STANDING_HEIGHT, WALL, block, point, post, room, scatter

_ORIGIN = Origin(latitude=47.0, longitude=8.0, altitude=500.0)
_WOOD = (70.0, 50.0)  # m
_STOREY = 4.5  # m from floor to floor
STAGE = 1000.0  # m of a long route from one wood to the next
POINTS_PER_STAGE = 4


def country(seed: int) -> Mission:
    """Out of a barn door, through a wood, over a mill, round a keep-out zone at 40 m, and down into another wood."""
    rng = np.random.default_rng(seed)
    route = [(45.0, 0.0, 3.0), (105.0, 0.0, 8.0), (190.0, 10.0, 40.0), (330.0, 60.0, 40.0), (430.0, 90.0, 3.0)]
    route.append((460.0, 95.0, 3.0))
    barn = [
        *room(16.0, 10.0, 5.0)[1:-2],
        block(0, 5.15, 0, (16.0, WALL, 5.0)),
        *_wall_with_door(8.15, 10.6, 5.0, 1.5, 1.5),
    ]
    mill: list[Box | Cylinder] = [block(80, 0, 0, (10, 70, 15)), post(80, 12, 15, 1.5, 8), post(80, -9, 15, 1.0, 5)]
    trunks = _wood(rng, 25, 0, 60, [(0.0, 0.0, 14.0), *_clearings(route)]) + _wood(rng, 450, 90, 60, _clearings(route))
    return Mission(
        origin=_ORIGIN,
        start=(-3.0, 0.0, STANDING_HEIGHT),
        takeoff_height=1.3,
        guide_points=tuple(route),
        leg_speeds=(8.0, 8.0, 15.0, 15.0, 15.0, 6.0),
        altitude_range=(1.0, 50.0),
        land=True,
        keep_in=(Zone(corners=((-30, -30), (300, -45), (500, 60), (500, 130), (280, 130), (120, 32), (-30, 32))),),
        keep_out=(Zone(centre=(260.0, 30.0), radius=25.0),),
        world=_world((-200, -200), (700, 300), [*barn, *mill, *trunks]),
    )


def storeys(seed: int) -> Mission:
    """A building of three storeys, with an opening in each slab at alternate ends."""
    rng = np.random.default_rng(seed)
    length, width, side = 30.0, 14.0, rng.choice((-1, 1))
    solids: list[Box | Cylinder] = [*room(length, width, 3 * _STOREY)]
    for level in (1, 2):
        side, opening = -side, rng.uniform(4.0, 6.0)
        z, edge = level * _STOREY - WALL, length / 2 - opening
        solids.append(block(-side * opening / 2, 0, z, (length - opening, width, WALL)))
        solids.append(block(side * (edge + opening / 2), side * opening / 2, z, (opening, width - opening, WALL)))
    solids += [post(x, y, 0, 0.25, 3 * _STOREY) for x in (-6, 6) for y in (-3.5, 3.5)]
    start, goal = (point((rng.uniform(-3, 3), rng.uniform(-1.5, 1.5), level * _STOREY + 2.0)) for level in (0, 2))
    start, goal = (goal, start) if rng.random() < 0.5 else (start, goal)
    return Mission(
        start=start,
        start_heading_deg=round(rng.uniform(-180, 180)),
        guide_points=(goal,),
        max_speed=8.0,
        altitude_range=(0.8, 3 * _STOREY - 1.0),
        world=_solids(solids),
    )


def tall(seed: int) -> Mission:
    """A building of 10 to 22 m across the whole geofence, with trees on both sides and flues on its roof."""
    rng = np.random.default_rng(seed)
    height, depth = rng.uniform(10, 22), rng.uniform(6, 20)
    start, goal = (point((side * (depth / 2 + rng.uniform(12, 30)), rng.uniform(-6, 6), 3)) for side in (-1, 1))
    flues = [
        post(rng.uniform(-2, 2), y + rng.uniform(-3, 3), height, 0.5, rng.uniform(2, 5)) for y in range(-30, 31, 12)
    ]
    trunks = [each for side in (-1, 1) for each in _wood(rng, side * 47, 0, 25, _clearings([start, goal]))]
    return Mission(
        start=start,
        start_heading_deg=round(rng.uniform(-180, 180)),
        guide_points=(goal,),
        max_speed=round(rng.uniform(6, 15), 1),
        altitude_range=(1.0, round(height + 10)),
        geofence=block(0, 0, 0, (100, 50, 40)),
        world=_world((-200, -200), (200, 200), [block(0, 0, 0, (depth, 200, height)), *flues, *trunks]),
    )


def open_country(seed: int) -> Mission:
    """From the ground in one wood to the ground in another, round a keep-out zone, low or high, in some wind."""
    rng = np.random.default_rng(seed)
    distance, height, wind = rng.uniform(250, 350), rng.choice((6.0, 25.0, 50.0)), rng.uniform(-3, 3, 2)
    y = rng.uniform(-60, 60)
    route = [point(each) for each in ((25, 0, 3), (100, 0, height), (distance - 90, y, height), (distance, y, 3))]
    clearings = [(0.0, 0.0, 4.0), *_clearings(route)]
    return Mission(
        origin=_ORIGIN,
        start=(0.0, 0.0, STANDING_HEIGHT),
        start_heading_deg=round(rng.uniform(-180, 180)),
        start_heading_error_deg=round(rng.uniform(-20, 20)),
        takeoff_height=2.5,
        guide_points=tuple(route),
        altitude_range=(1.0, float(height) + 10.0),
        land=True,
        keep_out=(Zone(centre=point(((distance + 10) / 2, y / 2 + rng.uniform(-8, 8), 0))[:2], radius=15.0),),
        wind=Wind(mean=point((*wind, 0)), gust=round(0.2 * math.hypot(*wind), 2)),
        world=_world(
            (-200, -300), (600, 300), _wood(rng, 0, 0, 50, clearings) + _wood(rng, distance, y, 50, clearings)
        ),
    )


def landings(seed: int) -> Mission:
    """From the ground, without a take-off height, to a yard or a roof on which crates stand about."""
    rng = np.random.default_rng(seed)
    roof = float(rng.choice((0.0, round(rng.uniform(3, 8), 1))))
    goal = point((rng.uniform(30, 45), rng.uniform(-10, 10), roof + rng.uniform(2.5, 5)))
    spots = [rng.uniform(-1, 1, 2), *scatter(rng, (14.0, 14.0), 5, 3.0, [(0.0, 0.0, 3.0)])]
    crates = [block(goal[0] + x, goal[1] + y, roof, point(rng.uniform(0.6, 1.2, 3))) for x, y in spots]
    building = [block(*goal[:2], 0, (16, 16, roof))] if roof else []
    trunks = _wood(rng, 22, 0, 40, [(0.0, 0.0, 3.0), (*goal[:2], 12.5)])
    return Mission(
        start=(0.0, 0.0, STANDING_HEIGHT),
        start_heading_deg=round(rng.uniform(-180, 180)),
        guide_points=(goal,),
        max_speed=10.0,
        altitude_range=(0.5, 15.0),
        land=True,
        world=_world((-200, -200), (200, 200), [*building, *crates, *trunks]),
    )


def long_route(seed: int, stages: int) -> Mission:
    """Each stage leaves a wood, flies at 50 m, and comes down into the next."""
    rng, profile = np.random.default_rng(seed), ((40, 3.0), (180, 50.0), (STAGE - 180, 50.0), (STAGE - 20, 3.0))
    route = [point((stage * STAGE + x, 0, z)) for stage in range(stages) for x, z in profile]
    clearings = [(0.0, 0.0, 4.0), *_clearings(route)]
    trunks = [each for stage in range(stages + 1) for each in _wood(rng, stage * STAGE, 0, 50, clearings)]
    world = _world((-200, -200), (stages * STAGE + 200, 200), trunks)
    return Mission(origin=_ORIGIN, start=(0, 0, 3), guide_points=tuple(route), altitude_range=(1, 60), world=world)


def _wall_with_door(x: float, width: float, height: float, door_y: float, door_width: float) -> list[Box]:
    left, right = door_y + door_width / 2, door_y - door_width / 2
    sides = [block(x, (a + b) / 2, 0, (WALL, b - a, height)) for a, b in ((-width / 2, right), (left, width / 2))]
    return [*sides, block(x, door_y, 3.0, (WALL, door_width, height - 3.0))]


def _clearings(route: list[Vec]) -> list[Vec]:
    return [(x, y, 5.0) for x, y, _ in route]


def _wood(rng: np.random.Generator, x: float, y: float, count: int, clearings: list[Vec]) -> list[Cylinder]:
    spots = scatter(rng, _WOOD, count, 3.0, [(a - x, b - y, radius) for a, b, radius in clearings])
    return [post(x + a, y + b, 0, rng.uniform(0.2, 0.55), rng.uniform(10, 16)) for a, b in spots]


def _world(least: tuple[float, float], most: tuple[float, float], solids: Sequence[Box | Cylinder]) -> WorldDescription:
    """On level ground between two corners."""
    return _solids([Box(min=point((*least, -1)), max=point((*most, 0))), *solids])


def _solids(solids: Sequence[Box | Cylinder]) -> WorldDescription:
    boxes = tuple(each for each in solids if isinstance(each, Box))
    return WorldDescription(boxes=boxes, cylinders=tuple(each for each in solids if isinstance(each, Cylinder)))
