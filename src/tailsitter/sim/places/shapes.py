"""The building blocks of the places, rounded to the centimetre so that they are the same in a file."""

from collections.abc import Iterable, Sequence

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.geometry.vectors import Vec
from tailsitter.mission import Box, Cylinder

WALL = 0.3  # m thick
STANDING_HEIGHT = 0.55  # m, of the reference airframe


def point(values: Iterable[float]) -> Vec:
    x, y, z = (round(float(value), 2) + 0.0 for value in values)
    return x, y, z


def block(x: float, y: float, bottom: float, size: Vec) -> Box:
    """A box centred on (x, y)."""
    length, width, height = size
    low, high = (x - length / 2, y - width / 2, bottom), (x + length / 2, y + width / 2, bottom + height)
    return Box(min=point(low), max=point(high))


def post(x: float, y: float, bottom: float, radius: float, height: float) -> Cylinder:
    return Cylinder(base=point((x, y, bottom)), radius=round(float(radius), 2), height=round(float(height), 2))


def room(length: float, width: float, height: float) -> list[Box]:
    """Floor, ceiling and four walls around a space that is centred on the origin and stands on z = 0."""
    boxes = [block(0, 0, z, (length + 2 * WALL, width + 2 * WALL, WALL)) for z in (-WALL, height)]
    for side in (-1, 1):
        boxes.append(block(side * (length + WALL) / 2, 0, 0, (WALL, width + 2 * WALL, height)))
        boxes.append(block(0, side * (width + WALL) / 2, 0, (length, WALL, height)))
    return boxes


def scatter(
    rng: np.random.Generator, size: tuple[float, float], count: int, spacing: float, clearings: Sequence[Vec]
) -> Floats:
    """Random spots in a rectangle about the origin, `spacing` apart and outside the clearings (x, y, radius)."""
    taken = np.array(clearings)
    while len(taken) < len(clearings) + count:
        spot = rng.uniform(-0.5, 0.5, 2) * size
        if (np.linalg.norm(taken[:, :2] - spot, axis=1) >= taken[:, 2]).all():
            taken = np.vstack([taken, (*spot, spacing)])
    return taken[len(clearings) :, :2]
