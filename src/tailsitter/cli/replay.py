"""`tailsitter replay`"""

import json
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from tailsitter.cli.console import compile_steps, errors, output, progress
from tailsitter.cli.results import SETTINGS_FILE
from tailsitter.files.clouds import write_pcd
from tailsitter.files.output import discard, prepare_output, write_text, written_whole
from tailsitter.rosdata.recording.bag import open_bag
from tailsitter.rosdata.recording.manifest import table_text
from tailsitter.stack import warmup
from tailsitter.tools.replay.diagnosis import diagnose
from tailsitter.tools.replay.job import Job, Options
from tailsitter.tools.replay.page import ReplayPage
from tailsitter.tools.replay.point_map import PointMap
from tailsitter.tools.replay.run import Replay
from tailsitter.tools.replay.summary import summarise
from tailsitter.tools.report.geojson import GEOJSON_FILE, write_geojson

ESTIMATE_FILE, MAP_FILE, TABLE_FILE = "estimate.tum", "map.pcd", "aerodynamics.csv"
REPLAY_FILES = (ESTIMATE_FILE, MAP_FILE, "summary.json", "report.html", SETTINGS_FILE, TABLE_FILE, GEOJSON_FILE)


def run(path: Path, options: Options, out: Path | None, overwrite: bool) -> int:
    with open_bag(path) as bag, tempfile.TemporaryDirectory(prefix="tailsitter-") as scratch:
        job = Job(bag, options, Path(scratch))
        earlier = [file.name for file in out.glob("replan_*.json")] if out and options.exports else []
        folder = prepare_output(out, f"replay-{path.resolve().stem}", overwrite, (*REPLAY_FILES, *earlier))
        stages = list(warmup.STAGES.items())[: None if job.plans else 2]
        compile_steps({name: partial(warm, job.config) for name, warm in stages} | {"map": _warm_map})
        job.settle_conventions()
        with (
            progress("Replaying") as update,
            written_whole(folder / ESTIMATE_FILE) as unfinished,
            unfinished.open("w") as estimates,
        ):
            replay = Replay(job, estimates, folder, update)
            replay.run()
        summary = _save(folder, replay)
    _print(path, summary, replay, folder)
    return 0 if summary["outcome"] == "completed" else 1


def _warm_map() -> None:
    PointMap(2).add(np.zeros((1, 3)))


def _save(folder: Path, replay: Replay) -> dict[str, Any]:
    checks, config = diagnose(replay), replay.job.config
    summary = summarise(replay, checks)
    with written_whole(folder / MAP_FILE) as unfinished:
        write_pcd(unfinished, replay.observations.map.points())
    write_text(folder / "summary.json", json.dumps(summary, indent=2, allow_nan=False) + "\n")
    write_text(folder / TABLE_FILE, table_text(config))
    settings = config.model_dump(mode="json") | {"aerodynamics": TABLE_FILE}
    write_text(folder / SETTINGS_FILE, yaml.safe_dump(settings, sort_keys=False, default_flow_style=None))
    write_text(folder / "report.html", ReplayPage(replay, summary, checks).html())
    _save_track(folder / GEOJSON_FILE, replay)
    return summary


def _save_track(path: Path, replay: Replay) -> None:
    earth, job = replay.observations.earth, replay.job
    if earth.georeference is None or not earth.is_placed:
        discard(path)
        return
    route, title = job.route if job.is_in_mission_frame else None, job.bag.path.resolve().name
    write_geojson(path, earth.georeference.place, earth.track(replay.origin), route, title)


def _print(path: Path, summary: dict[str, Any], replay: Replay, folder: Path) -> None:
    for warning in summary["warnings"]:
        errors.print(f"warning: {warning}", style="yellow", soft_wrap=True)
    style = "green" if summary["outcome"] == "completed" else "red"
    output.print(f"{path}: {summary['outcome']}, {summary['reason']}", style=style, soft_wrap=True)
    diagnosis, against = summary["diagnosis"], summary["against_recording"]
    lines = {
        "LiDAR": f"{summary['topics']['lidar']}: {diagnosis['lidar_format']['layout']}",
        "IMU": f"{summary['topics']['imu']}: {diagnosis['imu_format']['layout']}",
        "travelled": f"{summary['distance']:.2f} m, at up to {summary['peak_speed']:.1f} m/s",
    }
    if "gnss" in diagnosis:
        lines["GNSS"] = diagnosis["gnss"]["text"]
    if diagnosis["mounting"]["source"]:
        lines["mounting"] = "from {source}".format(**diagnosis["mounting"])
    if (clock := diagnosis["clock_offset"])["seconds"] is not None:
        lines["clock"] = f"the LiDAR's stamps need {1e3 * clock['seconds']:+,.1f} ± {1e3 * clock['error']:,.1f} ms"
    lines["vibration"] = "{accel_rms:.2f} m/s² and {gyro_rms:.3f} rad/s RMS".format(**diagnosis["vibration"])
    if position := against.get("position"):
        alignment = ", after alignment" if position["is_aligned"] else ""
        apart = f"up to {position['max']:.3g} m from" if position["max"] else "identical to"
        lines["estimates"] = f"{apart} {position['topic']}{alignment}"
    if replay.rerun is not None:
        lines["replans"] = "{feasible} of {attempted} feasible".format(**summary["replans"])
        if recorded := against.get("replans"):
            lines["replans"] += "; {identical} of the {attempted} recorded came out identical".format(**recorded)
        if names := sorted(replay.rerun.replans.exported):
            lines["exported"] = ", ".join(names) if len(names) <= 4 else f"{len(names)} files replan_*.json"
    lines |= {"speed": f"{summary['real_time_factor']:.1f}× real time", "report": str(folder / "report.html")}
    if replay.observations.earth.is_placed:
        lines["track"] = str(folder / GEOJSON_FILE)
    for label, text in [*(("assumed", each) for each in summary["assumptions"]), *lines.items()]:
        output.print(f"  {label:<10} {text}", soft_wrap=True)
