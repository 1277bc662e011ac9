"""What the window shows, in the report's layers and colours. Nothing here needs Open3D."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.files.meshes import Mesh, join
from tailsitter.tools.report.scene import GROUND_COLOUR, HEIGHT_COLOURS, SPEED_COLOURS, is_roofed, split_map
from tailsitter.tools.view.saved import Saved, SavedPath

_BEAD_SPACING, _MAX_BEADS = 0.05, 50_000  # m
_SPEED_SPAN = 0.1  # s; shorter, and the odometry's corrections would show as speed
_FIRST_RADIUS, _OTHER_RADIUS = 0.15, 0.06  # m
_OCTAHEDRON = Mesh(
    np.vstack([np.eye(3), -np.eye(3)]),
    np.array([[0, 1, 2], [1, 3, 2], [3, 4, 2], [4, 0, 2], [1, 0, 5], [3, 1, 5], [4, 3, 5], [0, 4, 5]]),
)


@dataclass(frozen=True)
class Layer:
    """A cloud, if `shape` has no faces."""

    name: str
    shape: Mesh
    colours: Floats  # (n, 3) from 0 to 1, one for each vertex
    is_shown: bool = True


def picture(saved: Saved) -> list[Layer]:
    """About the middle of the content, since graphics cards work in single precision."""
    content = [each.position for each in saved.paths] or [each.vertices for each in saved.shapes.values()]
    centre = np.median(content[0], axis=0)
    flown = saved.paths[0].position - centre if saved.paths else np.empty((0, 3))
    clouds = [each.vertices - centre for each in saved.shapes.values() if not len(each.faces)]
    layers = _map_layers(np.vstack(clouds), flown) if clouds else []
    for mesh in (each for each in saved.shapes.values() if len(each.faces)):
        heights = mesh.vertices[:, 2]
        colours = _graded(HEIGHT_COLOURS, heights, heights.min(), heights.max())
        layers.append(Layer("meshes", Mesh(mesh.vertices - centre, mesh.faces), colours))
    return layers + [_beads(path, centre, is_first=number == 0) for number, path in enumerate(saved.paths)]


def speeds(path: SavedPath) -> Floats:
    """m/s, at each of the path's times."""
    ends = np.clip(path.time + np.array([[-0.5], [0.5]]) * _SPEED_SPAN, path.time.min(), path.time.max())
    before, after = np.stack([np.interp(ends, path.time, axis) for axis in path.position.T], axis=-1)
    return np.asarray(np.linalg.norm(after - before, axis=1) / np.maximum(ends[1] - ends[0], 1e-9))


def rgb(colour: str) -> Floats:
    return np.array(list(bytes.fromhex(colour.removeprefix("#")))) / 255


def _map_layers(points: Floats, flown: Floats) -> list[Layer]:
    is_ground, is_overhead = split_map(points, flown)
    has_roof = is_roofed(points[is_overhead], flown)
    heights = points[~is_overhead if has_roof and not is_overhead.all() else slice(None), 2]
    colours = _graded(HEIGHT_COLOURS, points[:, 2], *np.percentile(heights, [1, 99]))
    colours[is_ground] = rgb(GROUND_COLOUR)
    parts = {"ground": is_ground, "obstacles": ~is_ground & ~is_overhead, "overhead": is_overhead}
    return [
        Layer(name, Mesh(points[part], np.empty((0, 3), np.int64)), colours[part], name != "overhead" or not has_roof)
        for name, part in parts.items()
        if part.any()
    ]


def _beads(path: SavedPath, centre: Floats, is_first: bool) -> Layer:
    """A line would be one pixel wide. The first path is coloured by speed, and the others are thinner and white."""
    along = np.concatenate([[0.0], np.linalg.norm(np.diff(path.position, axis=0), axis=1).cumsum()])
    stations = np.linspace(0.0, along[-1], min(int(along[-1] / _BEAD_SPACING) + 2, _MAX_BEADS))
    places = np.column_stack([np.interp(stations, along, axis) for axis in (path.position - centre).T])
    bead = (_FIRST_RADIUS if is_first else _OTHER_RADIUS) * _OCTAHEDRON.vertices
    colours = np.ones_like(places)
    if is_first:
        speed = speeds(path)
        colours = _graded(SPEED_COLOURS, np.interp(stations, along, speed), 0.0, max(speed.max(), 1.0))
    shape = join([Mesh(place + bead, _OCTAHEDRON.faces) for place in places])
    return Layer("paths", shape, np.repeat(colours, len(bead), axis=0))


def _graded(scale: list[Any], values: Floats, low: float, high: float) -> Floats:
    stops = low + np.array([share for share, _ in scale]) * (high - low + 1e-3)
    return np.column_stack([np.interp(values, stops, channel) for channel in np.array([rgb(c) for _, c in scale]).T])
