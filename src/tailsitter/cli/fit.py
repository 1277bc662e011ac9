"""`tailsitter fit`"""

import json
import tempfile
from pathlib import Path
from typing import Any

import yaml

from tailsitter.cli.console import errors, output, progress
from tailsitter.config import Config, load_config
from tailsitter.errors import InputError
from tailsitter.files.output import prepare_output, write_text
from tailsitter.rosdata.recording.bag import open_bag
from tailsitter.rosdata.wire.topics import imu_of
from tailsitter.tools.fit.blending import LEAST_PRESSURE, NewWing, blend
from tailsitter.tools.fit.page import fit_page
from tailsitter.tools.fit.regression import fit_samples
from tailsitter.tools.fit.samples import Samples, flight_samples
from tailsitter.tools.fit.signals import read_signals
from tailsitter.tools.replay.sources import find_manifest

TABLE_FILE, AIRFRAME_FILE = "aerodynamics.csv", "airframe.yaml"
FIT_FILES = (TABLE_FILE, AIRFRAME_FILE, "summary.json", "report.html")
_LEAST_FLIGHT = 2.0  # s


def run(path: Path, airframe_name: str, out: Path | None, overwrite: bool, imu_topic: str | None) -> int:
    config = load_config(airframe_name)
    with progress("Fitting"):
        samples = _read(path, config, imu_topic)
        wing = blend(fit_samples(samples, config), config)
    if not wing.is_flown.any():
        speed = (LEAST_PRESSURE / config.force_scale) ** 0.5
        problem = f"the flight spent too little time above {speed:.1f} m/s, where the wing's force begins to show"
        raise InputError(path, None, problem, "Record a faster flight")
    folder = prepare_output(out, f"fit-{path.resolve().stem}", overwrite, FIT_FILES)
    settings = config.model_dump(mode="json", exclude_unset=True) | {"aerodynamics": TABLE_FILE}
    write_text(folder / TABLE_FILE, wing.table_text())
    write_text(folder / AIRFRAME_FILE, yaml.safe_dump(settings, sort_keys=False, default_flow_style=None))
    summary = _summarise(samples, wing, wing.doubts() + _refusals(folder / AIRFRAME_FILE))
    write_text(folder / "summary.json", json.dumps(summary, indent=2, allow_nan=False) + "\n")
    write_text(folder / "report.html", fit_page(str(path), wing, summary))
    _print(path, summary, folder)
    return 1 if summary["warnings"] else 0


def _read(path: Path, config: Config, imu_topic: str | None) -> Samples:
    with open_bag(path) as bag, tempfile.TemporaryDirectory(prefix="tailsitter-") as scratch:
        own = find_manifest(bag)
        # The simulator's IMU is not read as this aircraft's is.
        settings = own.config(Path(scratch)).sensors if own and own.step_rate else config.sensors
        samples = flight_samples(read_signals(bag, settings, imu_topic, imu_of(config)), config)
    for warning in bag.warnings:
        errors.print(f"warning: {warning}", style="yellow", soft_wrap=True)
    if samples.duration < _LEAST_FLIGHT:
        problem = f"it holds {samples.duration:.1f} s of flight under the stack's control, with odometry and IMU"
        raise InputError(path, None, problem, "Record a whole flight, from before the take-off")
    return samples


def _refusals(airframe: Path) -> list[str]:
    """A fitted wing may stall where the guess did not, and then no longer allows the top speed."""
    try:
        load_config(airframe)
    except InputError as error:
        return [str(error)]
    return []


def _summarise(samples: Samples, wing: NewWing, warnings: list[str]) -> dict[str, Any]:
    return {
        "outcome": "doubtful" if warnings else "fitted",
        "warnings": warnings,
        "flight_time": round(samples.duration, 2),
        "angles_flown_deg": wing.flown_ranges,
        "normal_force_misfit": {"prior": wing.misfit(wing.fit.prior), "new": wing.misfit(wing.coefficients)},
        "normal_force_uncertainty": wing.uncertainty,
        "wind": wing.fit.wind.tolist(),
        "thrust_gain": wing.fit.thrust_gain,
    }


def _print(path: Path, summary: dict[str, Any], folder: Path) -> None:
    for warning in summary["warnings"]:
        errors.print(f"warning: {warning}", style="yellow", soft_wrap=True)
    title = f"{path}: {summary['outcome']}, from {summary['flight_time']:.0f} s of flight"
    output.print(title, style="yellow" if summary["warnings"] else "green", soft_wrap=True)
    lines = {
        "angles": ", ".join(f"{first}° to {last}°" for first, last in summary["angles_flown_deg"]),
        "misfit": "{new:.1%} of the normal force; {prior:.1%} before".format(**summary["normal_force_misfit"]),
        "uncertain": f"by {summary['normal_force_uncertainty']:.1%}",
        "wind": "x {:.1f} m/s, y {:.1f} m/s".format(*summary["wind"]),
        "thrust": f"{summary['thrust_gain']:.2f} times the command",
        "airframe": str(folder / AIRFRAME_FILE),
        "report": str(folder / "report.html"),
    }
    for label, text in lines.items():
        output.print(f"  {label:<10} {text}", soft_wrap=True)
