"""A flight on the Earth, as GeoJSON, for a GIS or a web map."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.files.output import write_text
from tailsitter.flight_log import Track
from tailsitter.geometry.earth import Place, to_places
from tailsitter.geometry.fence import signed_area
from tailsitter.mission import Outline, Route
from tailsitter.tools.report.page import Html, element, link

GEOJSON_FILE = "track.geojson"
TRACK_INTERVAL = 0.1  # s between points, unless that makes too many
MAX_TRACK_POINTS = 20_000

_Feature = dict[str, Any]


def write_geojson(path: Path, origin: Place, track: Track, route: Route | None = None, title: str = "") -> None:
    """`track` and `route` are in the frame about `origin`. Without a route, there is only the track."""
    features = _track(origin, track, title)
    if route:
        guides = _positions(origin, np.array(route.guide_points))
        features += [_feature("guide_point", f"{i}", "Point", each) for i, each in enumerate(guides, start=1)]
        features += [_zone(origin, outline) for outline in route.outlines]
    write_text(path, json.dumps({"type": "FeatureCollection", "features": features}, allow_nan=False) + "\n")


def geojson_note() -> Html:
    """For a page that has the file beside it."""
    return element("p", "To see the flight on a map, open ", link(GEOJSON_FILE), " in a GIS.", css="caption")


def _track(origin: Place, track: Track, title: str) -> list[_Feature]:
    known = np.flatnonzero(np.isfinite(track.position).all(axis=1) & np.isfinite(track.time))
    if len(known) < 2:  # no line
        return []
    count = min(len(known), MAX_TRACK_POINTS, int(np.ptp(track.time[known]) / TRACK_INTERVAL) + 2)
    kept = known[np.linspace(0, len(known) - 1, count).round().astype(int)]
    line = _positions(origin, track.position[kept])
    return [_feature("track", title or "track", "LineString", line, times=track.time[kept].round(3).tolist())]


def _zone(origin: Place, outline: Outline) -> _Feature:
    corners = outline.corners if signed_area(outline.corners) > 0 else outline.corners[::-1]  # GeoJSON's way round
    ring = [position[:2] for position in _positions(origin, np.column_stack([corners, np.zeros(len(corners))]))]
    return _feature("keep_in" if outline.keeps_in else "keep_out", outline.key, "Polygon", [[*ring, ring[0]]])


def _feature(kind: str, name: str, shape: str, coordinates: list[Any], **more: Any) -> _Feature:
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "properties": {"kind": kind, "name": name, **more}, "geometry": geometry}


def _positions(origin: Place, points: Floats) -> list[list[float]]:
    """Longitude, latitude and altitude, to a millimetre."""
    latitude, longitude, altitude = to_places(origin, points).T
    # Running on past ±180° keeps a line that crosses it from being drawn round the Earth.
    longitude = origin[1] + (longitude - origin[1] + 180.0) % 360.0 - 180.0
    return np.column_stack([longitude.round(8), latitude.round(8), altitude.round(3)]).tolist()
