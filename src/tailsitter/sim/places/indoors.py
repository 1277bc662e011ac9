"""The laboratory and the underground car park."""

import numpy as np

from tailsitter.mission import Box, Mission, WorldDescription
from tailsitter.sim.places.shapes import WALL, block, post, room

_BLOCK = 0.8  # m, the edge of a block in the laboratory's stacks
_GARAGE = (68.0, 38.0, 5.0)  # m
_LANE = 11.0  # m from the middle of the car park to each long leg
_GATE_WIDTH, _GATE_HEIGHT = 6.0, 2.85  # m


def lab(seed: int) -> Mission:
    """A 25 × 10 m laboratory, where two stacks of blocks force an S-shaped flight."""
    rng = np.random.default_rng(seed)
    boxes = room(25.0, 10.0, 4.5)
    for side in (-1, 1):
        x, inner_edge = side * rng.uniform(3.8, 4.6), rng.uniform(0.4, 0.8)
        for column, blocks_high in enumerate((5, 5, 5, 4, 3)):
            y = side * (inner_edge - (column + 0.5) * _BLOCK)
            for level in range(blocks_high):
                boxes.append(block(x + rng.uniform(-0.08, 0.08), y, level * _BLOCK, (_BLOCK, _BLOCK, _BLOCK)))
        for cabinet_x in np.linspace(-10, 10, 5) + rng.uniform(-1, 1, 5):
            boxes.append(block(cabinet_x, side * 4.75, 0, (rng.uniform(0.8, 1.8), 0.5, rng.uniform(0.8, 2.2))))
    return Mission(
        start=(-10.5, 0.0, 1.6),
        guide_points=((10.5, 0.0, 1.6),),
        max_speed=8.0,
        altitude_range=(0.8, 3.4),
        world=WorldDescription(boxes=tuple(boxes)),
    )


def garage(seed: int) -> Mission:
    """A loop through an underground car park: pillars, cars, pipes under a 5 m ceiling, and two gates under 3 m."""
    rng = np.random.default_rng(seed)
    length, width, height = _GARAGE
    partition_x = rng.uniform(-2, 2)
    boxes = room(*_GARAGE) + _partition(partition_x, _LANE + rng.uniform(-1, 1))
    pillars = []
    for x in (-30.5, -23.0, -15.5, -8.0, 8.0, 15.5, 23.0, 30.5):
        for y in (-14.5, -7.5, 0.0, 7.5, 14.5):
            boxes.append(block(x, y, 0, (0.7, 0.7, height)))
    for side in (-1, 1):
        pillars.append(post(side * rng.uniform(16, 20), side * _LANE + rng.uniform(-0.4, 0.4), 0, 0.3, height))
        pillars.append(post(side * 27.0 + rng.uniform(-0.4, 0.4), rng.uniform(-4, 4), 0, 0.3, height))
        for x in (-26.7, -19.2, -11.7, 11.7, 19.2, 26.7):
            for bay in (x - 1.5, x + 1.5):
                if rng.random() < 0.6:
                    boxes += _car(bay, side * 16.6)
                if abs(x) < 20 and rng.random() < 0.5:
                    boxes += _car(bay, side * 3.5)
    for y in np.linspace(-16, 16, 7) + rng.uniform(-1, 1, 7):
        bore = rng.uniform(0.15, 0.4)
        boxes.append(block(0, y, rng.uniform(4.2, 4.5), (length, bore, bore)))
    for x in np.linspace(-28, 28, 6) + rng.uniform(-2, 2, 6):
        boxes.append(block(x, 0, rng.uniform(3.7, 4.0), (0.2, width, 0.2)))
    corners = ((27.0, -_LANE, 1.7), (27.0, _LANE, 1.7), (-27.0, _LANE, 1.7), (-27.0, -_LANE, 1.7))
    return Mission(
        start=corners[-1],
        guide_points=corners,
        max_speed=12.0,
        altitude_range=(0.8, 4.0),
        world=WorldDescription(boxes=tuple(boxes), cylinders=tuple(pillars)),
    )


def _partition(x: float, gate_y: float) -> list[Box]:
    """A wall across the car park, with a gate at ±`gate_y`."""
    _, width, height = _GARAGE
    inner, outer = gate_y - _GATE_WIDTH / 2, gate_y + _GATE_WIDTH / 2
    boxes = [block(x, 0, 0, (WALL, 2 * inner, height))]
    for side in (-1, 1):
        boxes.append(block(x, side * (outer + width / 2) / 2, 0, (WALL, width / 2 - outer, height)))
        boxes.append(block(x, side * gate_y, _GATE_HEIGHT, (WALL, _GATE_WIDTH + WALL, height - _GATE_HEIGHT)))
    return boxes


def _car(x: float, y: float) -> list[Box]:
    return [block(x, y, 0.2, (1.8, 4.4, 0.7)), block(x, y, 0.9, (1.6, 2.4, 0.6))]
