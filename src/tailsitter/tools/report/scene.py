"""The three-dimensional view of a map and the path through it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from tailsitter.arrays import Flags, Floats, Ints
from tailsitter.flight_log import Track
from tailsitter.mission import Outline
from tailsitter.tools.report.charts import FONT, extremes
from tailsitter.tools.report.page import Figure
from tailsitter.tools.report.summary import speed_of

MAX_PATH_POINTS = 2500
MAX_GROUND_POINTS, MAX_OBSTACLE_POINTS, MAX_OVERHEAD_POINTS = 20_000, 70_000, 30_000
COLUMN_WIDTH = 1.0  # m
GROUND_THICKNESS = 0.3  # m
HEADROOM = 0.5  # m from the path up to what counts as overhead
HEADROOM_GROWTH = 0.3  # per metre beside the path, so that what stands there keeps its height
FENCE_REACH = 0.5  # of the scene's size: how far the view widens for a fence, so that the path stays large
FAR_FROM_ORIGIN = 10_000.0  # m; beyond it single precision is coarser than a millimetre

BACKGROUND, _INK, _GRID = "#10151d", "#c3ccd8", "#273040"
GROUND_COLOUR = "#465264"
KEEP_IN_COLOUR, KEEP_OUT_COLOUR = "#4cd07d", "#ff5a52"
HEIGHT_COLOURS = [[0, "#2f5d8a"], [0.5, "#4fa3b8"], [1, "#cfeee6"]]
SPEED_COLOURS = [[0, "#a545e8"], [0.4, "#ff3d6e"], [0.7, "#ff9a1f"], [1, "#fff04d"]]


def scene(map_points: Floats, track: Track, guide_points: Floats, zones: Sequence[Outline] = ()) -> Figure:
    """The map in layers that can be hidden, the path coloured by speed, guide points and zones, to true scale."""
    speed = speed_of(track)
    kept = np.flatnonzero(np.isfinite(track.position).all(axis=1) & np.isfinite(speed))
    kept = kept[extremes(speed[kept], MAX_PATH_POINTS)]
    anchors = np.vstack([track.position[kept], guide_points, np.zeros((0 if len(kept) else 1, 3))])
    origin = np.where(np.abs(anchors[0]) > FAR_FROM_ORIGIN, anchors[0].round(-3), 0.0)
    path, guides = track.position[kept] - origin, guide_points - origin
    points = map_points[np.isfinite(map_points).all(axis=1)] - origin
    content = np.vstack([anchors - origin, _bulk(points)])
    zones = [zone._replace(corners=zone.corners - origin[:2]) for zone in zones]
    data = [
        *_map_layers(points, path),
        *_fence(zones, content[:, 2].min(), content[:, 2].max()),
        _path(path, track.time[kept], speed[kept]),
        _markers("Start", path[:1], ["start"], "circle"),
        _markers("Guide points", guides, [str(number + 1) for number in range(len(guides))], "diamond"),
    ]
    return {"data": data, "layout": _layout(_widened(content, zones), origin)}


def split_map(points: Floats, path: Floats) -> tuple[Flags, Flags]:
    """Which points are ground and which are overhead. Both follow the path, so they work on slopes."""
    if not len(points) or not len(path):
        return np.zeros(len(points), dtype=bool), np.zeros(len(points), dtype=bool)
    squares, column = _columns(points)
    aside, nearest = KDTree(path[:, :2]).query(squares)
    path_height = path[nearest, 2][column]
    height = points[:, 2]
    lowest = np.full(len(squares), np.inf)
    np.minimum.at(lowest, column, height)
    ground = (height < lowest[column] + GROUND_THICKNESS) & (height < path_height)
    overhead = height > HEADROOM + np.minimum(path_height + HEADROOM_GROWTH * aside[column], path[:, 2].max())
    return ground, overhead


def _columns(points: Floats) -> tuple[Floats, Ints]:
    """The centres of the upright columns that hold points, and each point's column."""
    corner = np.floor(points[:, :2] / COLUMN_WIDTH)
    _, first, column = np.unique(corner[:, 0] * 2.0**26 + corner[:, 1], return_index=True, return_inverse=True)
    return (corner[first] + 0.5) * COLUMN_WIDTH, column


def _map_layers(points: Floats, path: Floats) -> list[dict[str, Any]]:
    ground, overhead = split_map(points, path)
    above = _sample(points[overhead], MAX_OVERHEAD_POINTS)
    roofed = is_roofed(above, path)
    beside = _sample(points[~ground & ~overhead], MAX_OBSTACLE_POINTS)
    shown = beside if roofed else np.vstack([beside, above])
    low, high = np.percentile(shown[:, 2], [1, 99]) if len(shown) else (0.0, 1.0)

    def by_height(layer: Floats) -> dict[str, Any]:
        shade = np.interp(layer[:, 2], [low, high + 1e-3], [0, 255]).astype(np.uint8)
        return {"size": 1.4, "color": shade, "colorscale": HEIGHT_COLOURS, "cmin": 0, "cmax": 255}

    layers = [
        ("Ground", _sample(points[ground], MAX_GROUND_POINTS), {"size": 1.2, "color": GROUND_COLOUR}, True),
        ("Obstacles", beside, by_height(beside), True),
        ("Overhead", above, by_height(above), "legendonly" if roofed else True),
    ]
    return [
        {**_trace(name, layer), "mode": "markers", "marker": marker, "visible": visible, "hoverinfo": "skip"}
        for name, layer, marker, visible in layers
        if len(layer)
    ]


def is_roofed(overhead: Floats, path: Floats) -> bool:
    """Whether much of the path lies under something."""
    if not len(overhead):
        return False
    return bool(np.mean(KDTree(overhead[:, :2]).query(path[:, :2])[0] < COLUMN_WIDTH / 2) > 0.2)


def _sample(points: Floats, most: int) -> Floats:
    # At random, because every n-th point of a scan or a grid makes stripes.
    return points if len(points) <= most else points[np.random.default_rng(0).choice(len(points), most, replace=False)]


def _bulk(points: Floats) -> Floats:
    """Corners of the box that holds all but a few stray points."""
    return np.percentile(points, [0.05, 99.95], axis=0) if len(points) else points


def _fence(zones: Sequence[Outline], bottom: float, top: float) -> list[dict[str, Any]]:
    """Each zone as a cage from the bottom of the scene to its top, since it holds at every height."""

    def cage(corners: Floats) -> Floats:
        low, high = (np.column_stack([corners, np.full(len(corners), z)]) for z in (bottom, top))
        gaps = np.full_like(low, np.nan)  # lift the pen
        return np.vstack([low, low[0], gaps[0], high, high[0], gaps[0], *np.stack([low, high, gaps], axis=1)])

    return [
        {**_trace(name, np.vstack(cages)), "mode": "lines", "line": {"width": 2, "color": colour}, "hoverinfo": "name"}
        for name, keeps_in, colour in (("Keep in", True, KEEP_IN_COLOUR), ("Keep out", False, KEEP_OUT_COLOUR))
        if (cages := [cage(zone.corners) for zone in zones if zone.keeps_in == keeps_in])
    ]


def _widened(content: Floats, zones: Sequence[Outline]) -> Floats:
    low, high = content.min(axis=0), content.max(axis=0)
    reach = FENCE_REACH * np.linalg.norm(high - low)
    corners = np.vstack([low[:2], *(zone.corners for zone in zones)]).clip(low[:2] - reach, high[:2] + reach)
    return np.vstack([content, np.column_stack([corners, np.full(len(corners), low[2])])])


def _trace(name: str, points: Floats) -> dict[str, Any]:
    return {"type": "scatter3d", "name": name, "x": points[:, 0], "y": points[:, 1], "z": points[:, 2]}


def _path(path: Floats, time: Floats, speed: Floats) -> dict[str, Any]:
    bar = {"title": {"text": "m/s"}, "thickness": 10, "len": 0.45, "x": 0.99, "xanchor": "right", "outlinewidth": 0}
    colours = {"color": speed, "colorscale": SPEED_COLOURS, "cmin": 0, "cmax": float(speed.max(initial=1.0))}
    return {
        **_trace("Path", path),
        "mode": "lines",
        "line": {"width": 7, **colours, "showscale": True, "colorbar": bar},
        "text": [f"{when:.2f} s, {fast:.1f} m/s" for when, fast in zip(time, speed, strict=True)],
        "hovertemplate": "%{text}<br>%{x:.2f}, %{y:.2f}, %{z:.2f} m<extra></extra>",
        "showlegend": False,
    }


def _markers(name: str, points: Floats, labels: list[str], symbol: str) -> dict[str, Any]:
    return {
        **_trace(name, points),
        "mode": "markers+text",
        "marker": {"symbol": symbol, "size": 4, "color": "#ffffff"},
        "text": labels,
        "textfont": {"color": "#ffffff", "size": 13},
        "hovertemplate": "%{x:.2f}, %{y:.2f}, %{z:.2f} m<extra></extra>",
    }


def _layout(content: Floats, origin: Floats) -> dict[str, Any]:
    low, high = content.min(axis=0) - 1.0, content.max(axis=0) + 1.0
    shape = 2.0 * (high - low) / np.linalg.norm(high - low)
    axes = {
        f"{name}axis": {
            "title": {
                "text": f"{name} {'−' if offset > 0 else '+'} {abs(offset):.0f} (m)" if offset else f"{name} (m)"
            },
            "range": [float(first), float(last)],
            "nticks": max(2, round(6 * share)),
            "gridcolor": _GRID,
            "zeroline": False,
            "showspikes": False,
        }
        for name, offset, first, last, share in zip("xyz", origin, low, high, shape, strict=True)
    }
    views = {"Oblique": (-0.35, -1.0, 1.2), "Top": (0.0, -1e-3, 2.0), "Side": (0.0, -1.8, 0.1)}
    cameras = {
        name: {"eye": _xyz(eye), "center": _xyz((0, 0, -0.12)), "up": _xyz((0, 0, 1))} for name, eye in views.items()
    }
    buttons = [{"label": name, "method": "relayout", "args": ["scene.camera", view]} for name, view in cameras.items()]
    corner = {"x": 0.01, "xanchor": "left", "y": 0.98, "yanchor": "top"}
    return {
        "font": {**FONT, "color": _INK},
        "paper_bgcolor": BACKGROUND,
        "margin": {"l": 0, "r": 0, "t": 0, "b": 0, "autoexpand": False},
        "scene": {**axes, "aspectmode": "manual", "aspectratio": _xyz(shape), "camera": cameras["Oblique"]},
        "legend": {"orientation": "h", "x": 0.01, "y": 0.01, "yanchor": "bottom", "itemsizing": "constant"},
        "updatemenus": [
            {
                **corner,
                "type": "buttons",
                "direction": "right",
                "buttons": buttons,
                "showactive": False,
                "bgcolor": "#dfe4ea",
                "font": {"color": BACKGROUND},
            }
        ],
    }


def _xyz(values: Any) -> dict[str, float]:
    return dict(zip("xyz", map(float, values), strict=True))
