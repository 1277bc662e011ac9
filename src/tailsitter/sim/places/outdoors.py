"""The sloping park and the pentagram forest."""

import math
from pathlib import Path

import numpy as np

from tailsitter.files.builtin import share_folder
from tailsitter.mission import Box, Cylinder, Mission, WorldDescription
from tailsitter.sim.places.shapes import STANDING_HEIGHT, block, point, post, scatter

TERRAIN_FILE = "park_terrain.obj"
_PARK_SIZE, _PARK_RISE = (300.0, 75.0), 16.0  # m
_ROOTS = 0.5  # m that things reach into the ground, so that none floats on a slope


def pentagram(seed: int) -> Mission:
    """Five legs that draw a pentagram in a 150 × 150 m forest."""
    rng = np.random.default_rng(seed)
    angles = rng.uniform(0, 2 * math.pi) + 0.8 * math.pi * np.arange(5)
    tips = [point((65 * math.cos(angle), 65 * math.sin(angle), 3.0)) for angle in angles]
    spots = scatter(rng, (150.0, 150.0), 430, spacing=2.5, clearings=[(x, y, 4.0) for x, y, _ in tips])
    trunks = [post(x, y, 0, rng.uniform(0.2, 0.55), rng.uniform(10, 18)) for x, y in spots]
    return Mission(
        start=tips[0],
        start_heading_deg=round(math.degrees(math.atan2(tips[1][1] - tips[0][1], tips[1][0] - tips[0][0]))),
        guide_points=(*tips[1:], tips[0]),
        altitude_range=(1.0, 8.0),
        world=WorldDescription(boxes=(block(0, 0, -1, (240, 240, 1)),), cylinders=tuple(trunks)),
    )


def park(seed: int, terrain: Path | None = None) -> Mission:
    """Take-off, 260 m up a wooded slope with a pavilion in the way, and a landing.

    Every seed has the same ground: the built-in file, or a copy of it at `terrain`.
    """
    rng = np.random.default_rng(seed)
    ys = np.array([0, 1, -1, 1, 0]) * rng.uniform(6, 16, 5)
    route = list(zip((-130.0, -70.0, -5.0, 60.0, 130.0), ys, strict=True))
    pavilion_x, pavilion_y = np.mean(route[2:4], axis=0)
    clearings = [(x, y, 8.0) for x, y in route] + [(pavilion_x, pavilion_y, 11.0)]
    boxes, cylinders = _pavilion(pavilion_x, pavilion_y)
    for number, (x, y) in enumerate(scatter(rng, _PARK_SIZE, 300, spacing=6.5, clearings=clearings)):
        cylinders += _tree(rng, x, y) if number % 3 else _bush(rng, x, y)
    for side in (-1, 1):
        cylinders += _bush(rng, pavilion_x + rng.uniform(-2, 2), pavilion_y + side * 7)
    return Mission(
        start=point((*route[0], ground_height(*route[0]) + STANDING_HEIGHT)),
        guide_points=tuple(point((x, y, ground_height(x, y) + 3.5)) for x, y in route[1:]),
        max_speed=15.0,
        altitude_range=(1.2, _PARK_RISE + 9),
        takeoff_height=2.5,
        land=True,
        world=WorldDescription(
            boxes=tuple(boxes), cylinders=tuple(cylinders), file=terrain or share_folder() / "maps" / TERRAIN_FILE
        ),
    )


def ground_height(x: float, y: float) -> float:
    """The park's ground: a rolling slope between two level lawns."""
    climbed = min(max(x / 240 + 0.5, 0.0), 1.0)
    rolling = 0.7 * math.sin(x / 17 + y / 23) + 0.025 * y
    return _PARK_RISE * climbed**2 * (3 - 2 * climbed) + math.sin(math.pi * climbed) ** 2 * rolling


def terrain_obj() -> str:
    """The park's ground, with a margin around it, as the text of an OBJ file."""
    xs, ys = range(-170, 171, 5), range(-60, 61, 6)
    lines = [f"v {x} {y} {ground_height(x, y):.2f}" for x in xs for y in ys]
    for corner in (1 + i * len(ys) + j for i in range(len(xs) - 1) for j in range(len(ys) - 1)):
        beyond = corner + len(ys)
        lines += [f"f {corner} {beyond} {beyond + 1}", f"f {corner} {beyond + 1} {corner + 1}"]
    return "\n".join(lines) + "\n"


def _tree(rng: np.random.Generator, x: float, y: float) -> list[Cylinder]:
    fork, radius, depth = rng.uniform(3.5, 6.5), rng.uniform(1.6, 3.0), rng.uniform(3.5, 6.0)
    ground = ground_height(x, y)
    parts = [post(x, y, ground - _ROOTS, rng.uniform(0.18, 0.4), fork + 2 * _ROOTS)]
    for width, bottom, top in ((0.7, 0.0, 0.25), (1.0, 0.2, 0.7), (0.55, 0.65, 1.0)):
        parts.append(post(x, y, ground + fork + bottom * depth, width * radius, (top - bottom) * depth))
    return parts


def _bush(rng: np.random.Generator, x: float, y: float) -> list[Cylinder]:
    radius, height, bottom = rng.uniform(0.8, 1.8), rng.uniform(1.0, 2.2), ground_height(x, y) - _ROOTS
    return [post(x, y, bottom, radius, _ROOTS + 0.7 * height), post(x, y, bottom, 0.6 * radius, _ROOTS + height)]


def _pavilion(x: float, y: float) -> tuple[list[Box], list[Cylinder]]:
    """A platform, a kiosk among eight columns, and a stepped roof."""
    floor = ground_height(x, y) + 0.5
    boxes = [block(x, y, floor - 2, (8, 8, 2)), block(x, y, floor, (4, 4, 2.6))]
    boxes += [block(x, y, floor + 2.6 + 0.5 * step, (9 - 2.2 * step, 9 - 2.2 * step, 0.5)) for step in range(4)]
    offsets = (-3.4, 0.0, 3.4)
    return boxes, [post(x + dx, y + dy, floor, 0.2, 2.6) for dx in offsets for dy in offsets if dx or dy]
