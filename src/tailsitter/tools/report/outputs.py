"""The files that a flight leaves behind. docs/files.md describes them."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Floats
from tailsitter.files.clouds import write_pcd
from tailsitter.files.output import discard, write_text, written_whole
from tailsitter.flight_log import FlightLog, Track
from tailsitter.mission import Route
from tailsitter.tools.report.flight_page import flight_page
from tailsitter.tools.report.geojson import GEOJSON_FILE, write_geojson
from tailsitter.tools.report.scene import FAR_FROM_ORIGIN
from tailsitter.tools.report.summary import summarise

FLIGHT_MAP_FILE = "flight_map.pcd"  # not replay's map.pcd, which may be the world that was flown
FLIGHT_FILES = ("truth.csv", "estimate.tum", "summary.json", "report.html", FLIGHT_MAP_FILE)
TRACK_HEADER = "t,x,y,z,vx,vy,vz,qx,qy,qz,qw,thrust_accel,wx,wy,wz"


def write_flight(folder: Path, log: FlightLog, airframe: Airframe, route: Route, title: str) -> dict[str, Any]:
    """Write FLIGHT_FILES into `folder`, and GEOJSON_FILE if the route has an origin. Return the summary."""
    truth_path, estimate_path, summary_path, report_path, map_path = (folder / name for name in FLIGHT_FILES)
    summary = summarise(log)
    write_track_csv(truth_path, log.truth)
    write_tum(estimate_path, log.estimate)
    write_text(summary_path, json.dumps(summary, indent=2, allow_nan=False) + "\n")
    write_text(report_path, flight_page(log, summary, airframe, route, title))
    _write_map(map_path, log.map_points[np.isfinite(log.map_points).all(axis=1)])
    if route.origin:
        write_geojson(folder / GEOJSON_FILE, route.origin.place, log.truth, route, title)
    else:
        discard(folder / GEOJSON_FILE)
    return summary


def _write_map(path: Path, points: Floats) -> None:
    with written_whole(path) as partial:
        write_pcd(partial, points, np.float64 if np.abs(points).max(initial=0.0) > FAR_FROM_ORIGIN else np.float32)


def write_track_csv(path: Path, track: Track) -> None:
    columns = (track.time, track.position, track.velocity, track.quaternion, track.thrust_accel, track.body_rates)
    write_text(path, f"{TRACK_HEADER}\n{text_rows(columns, ',')}")


def write_tum(path: Path, track: Track) -> None:
    write_text(path, text_rows((track.time, track.position, track.quaternion), " "))


def text_rows(columns: tuple[Floats, ...], separator: str) -> str:
    table = np.column_stack(columns)
    # Fixed decimals, unlike significant digits, keep their resolution at UTM coordinates and Unix times.
    layout = separator.join(["%.9f"] + ["%.7f"] * (table.shape[1] - 1)) + "\n"
    return "".join(layout % tuple(row.tolist()) for row in table)
