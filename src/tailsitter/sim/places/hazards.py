"""Short missions that each pose one hazard, generated from a seed."""

import math

import numpy as np

from tailsitter.geometry.vectors import Vec
from tailsitter.mission import Box, Cylinder, Mission, Wind, WorldDescription
from tailsitter.sim.places.shapes import block, point, post, room, scatter

_FIELD = (130.0, 70.0)  # m
_ALTITUDES = (1.0, 8.0)  # m
_STRIP = (120.0, 60.0)  # m of forest for each leg of a long flight


def forest(seed: int) -> Mission:
    """A trunk to every 50 m², and two turns."""
    rng = np.random.default_rng(seed)
    route = [point((x, rng.uniform(-20, 20), rng.uniform(2, 5))) for x in (-45, -10, 20, 45)]
    return _outdoors(rng, route, _trunks(rng, 180, 2.0, route))


def thicket(seed: int) -> Mission:
    """A trunk to every 15 m², many of them too close together to pass between."""
    rng = np.random.default_rng(seed)
    route = [point((x, rng.uniform(-10, 10), 3)) for x in (-45, 45)]
    return _outdoors(rng, route, _trunks(rng, 600, 1.0, route))


def windy(seed: int) -> Mission:
    """The forest in a gusty wind of 3 to 6 m/s."""
    rng = np.random.default_rng([seed, 1])
    speed, direction = rng.uniform(3, 6), rng.uniform(0, 2 * math.pi)
    mean = point((speed * math.cos(direction), speed * math.sin(direction), 0))
    return forest(seed).model_copy(update={"wind": Wind(mean=mean, gust=round(0.3 * speed, 2))})


def cables(seed: int) -> Mission:
    """5 cm cables across the way at the height of flight, among thin poles."""
    rng = np.random.default_rng(seed)
    route = [point((x, rng.uniform(-5, 5), 3)) for x in (-45, 45)]
    wires = [block(x + rng.uniform(-5, 5), 0, rng.uniform(2.5, 3.5), (0.05, 90, 0.05)) for x in (-27, -9, 9, 27)]
    spots = scatter(rng, _FIELD, 130, 1.0, [(x, y, 3.0) for x, y, _ in route])
    poles = [post(x, y, 0, rng.uniform(0.03, 0.08), rng.uniform(9, 15)) for x, y in spots]
    return _outdoors(rng, route, poles, wires, max_speed=round(rng.uniform(9, 13), 1))


def dead_end(seed: int) -> Mission:
    """A yard that opens towards the start and is often deeper than the planning horizon."""
    rng = np.random.default_rng(seed)
    route = [point((x, rng.uniform(-4, 4), 3)) for x in (-50, 40)]
    depth, width, back = rng.uniform(20, 50), rng.uniform(14, 34), rng.uniform(12, 22)
    walls = [block(back, 0, 0, (0.5, width + 0.5, 12))]
    walls += [block(back - depth / 2, side * width / 2, 0, (depth, 0.5, 12)) for side in (-1, 1)]
    return _outdoors(rng, route, _trunks(rng, 70, 3.0, route), walls)


def blind_corners(seed: int) -> Mission:
    """A hall with walls from alternate sides, and a pillar hidden just behind the end of each."""
    rng = np.random.default_rng(seed)
    length, width, height = 70.0, 24.0, 7.0
    boxes, side = room(length, width, height), rng.choice((-1, 1))
    for x in np.array([-18.0, 0.0, 18.0]) + rng.uniform(-2, 2, 3):
        past_middle, side = rng.uniform(1, 4), -side
        boxes.append(block(x, side * (past_middle - width / 2) / 2, 0, (0.4, width / 2 + past_middle, height)))
        boxes.append(block(x + rng.uniform(3, 5), side * (past_middle - rng.uniform(0.5, 2.5)), 0, (1.3, 1.3, height)))
    return Mission(
        start=(-31.0, 0.0, 3.0),
        start_heading_deg=round(rng.uniform(-180, 180)),
        guide_points=((31.0, 0.0, 3.0),),
        altitude_range=(1.0, 5.5),
        world=WorldDescription(boxes=tuple(boxes)),
    )


def long_forest(seed: int, legs: int) -> Mission:
    """A zigzag through a strip of forest, each leg as long as one of the pentagram's and all of it new."""
    rng = np.random.default_rng(seed)
    length, width = _STRIP
    route = [point((length * i, 15 * (-1) ** i, 3)) for i in range(legs + 1)]
    trunks = []
    for x0, y0, _ in route:
        spots = scatter(rng, _STRIP, 140, 2.5, [(0.0, y0, 4.0)])
        trunks += [post(x0 + x, y, 0, rng.uniform(0.2, 0.55), rng.uniform(10, 18)) for x, y in spots]
    ground = block(length * legs / 2, 0, -1, (length * (legs + 2), 3 * width, 1))
    world = WorldDescription(boxes=(ground,), cylinders=tuple(trunks))
    return Mission(start=route[0], guide_points=tuple(route[1:]), altitude_range=_ALTITUDES, world=world)


def _trunks(rng: np.random.Generator, count: int, spacing: float, route: list[Vec]) -> list[Cylinder]:
    spots = scatter(rng, _FIELD, count, spacing, [(x, y, 3.0) for x, y, _ in route])
    return [post(x, y, 0, rng.uniform(0.2, 0.6), rng.uniform(10, 16)) for x, y in spots]


def _outdoors(
    rng: np.random.Generator,
    route: list[Vec],
    posts: list[Cylinder],
    boxes: list[Box] | None = None,
    max_speed: float = 15.0,
) -> Mission:
    return Mission(
        start=route[0],
        start_heading_deg=round(rng.uniform(-180, 180)),
        guide_points=tuple(route[1:]),
        max_speed=max_speed,
        altitude_range=_ALTITUDES,
        world=WorldDescription(boxes=(block(0, 0, -1, (260, 200, 1)), *(boxes or ())), cylinders=tuple(posts)),
    )
