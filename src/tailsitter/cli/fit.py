"""`tailsitter fit`"""

import json
import tempfile
from pathlib import Path
from typing import Any

import yaml

from tailsitter.cli.console import errors, output, progress
from tailsitter.config import load_config
from tailsitter.errors import InputError
from tailsitter.files.output import prepare_output, write_text
from tailsitter.rosdata.recording.bag import open_bag
from tailsitter.rosdata.recording.manifest import table_text
from tailsitter.tools.fit.findings import Finding, with_findings
from tailsitter.tools.fit.flight import FlightFit, fit_flight
from tailsitter.tools.fit.page import fit_page
from tailsitter.tools.fit.recording import read_recording
from tailsitter.tools.fit.wording import learnt_text, value_text

TABLE_FILE, AIRFRAME_FILE = "aerodynamics.csv", "airframe.yaml"
FIT_FILES = (TABLE_FILE, AIRFRAME_FILE, "summary.json", "report.html")


def run(
    path: Path,
    airframe_name: str,
    out: Path | None,
    overwrite: bool,
    imu_topic: str | None,
    lidar_topic: str | None = None,
) -> int:
    config = load_config(airframe_name)
    with (
        progress("Fitting") as update,
        open_bag(path) as bag,
        tempfile.TemporaryDirectory(prefix="tailsitter-") as scratch,
    ):
        try:
            recording = read_recording(bag, config, imu_topic, lidar_topic, Path(scratch), update)
        finally:
            for warning in bag.warnings:
                errors.print(f"warning: {warning}", style="yellow", soft_wrap=True)
        fit = fit_flight(recording, config)
    if fit.tells_nothing:
        problem = "the flight reveals nothing of the wing or the hardware"
        raise InputError(path, None, problem, "Record a faster flight, or one with more turns")
    folder = prepare_output(out, f"fit-{path.resolve().stem}", overwrite, FIT_FILES)
    settings = with_findings(config.model_dump(mode="json", exclude_unset=True), fit.findings)
    settings["aerodynamics"] = TABLE_FILE
    write_text(folder / TABLE_FILE, fit.wing.table_text() if fit.wing else table_text(config))
    write_text(folder / AIRFRAME_FILE, yaml.safe_dump(settings, sort_keys=False, default_flow_style=None))
    notes = [f"{recording.unused_scans}."] if recording.unused_scans else []
    notes += [] if fit.wing else ["The flight was too slow to show the wing, so the table stays as it was."]
    summary = _summarise(fit, fit.doubts() + _refusals(folder / AIRFRAME_FILE), notes)
    write_text(folder / "summary.json", json.dumps(summary, indent=2, allow_nan=False) + "\n")
    write_text(folder / "report.html", fit_page(str(path), fit, summary))
    _print(path, fit, summary, folder)
    return 1 if summary["warnings"] else 0


def _refusals(airframe: Path) -> list[str]:
    """The fitted values must pass the checks that any airframe does."""
    try:
        load_config(airframe)
    except InputError as error:
        return [str(error)]
    return []


def _summarise(fit: FlightFit, warnings: list[str], notes: list[str]) -> dict[str, Any]:
    wing = fit.wing
    return {
        "outcome": "doubtful" if warnings else "fitted",
        "warnings": warnings,
        "notes": notes,
        "flight_time": round(fit.samples.duration, 2),
        "angles_flown_deg": wing.flown_ranges if wing else [],
        "normal_force_misfit": {
            "prior": wing.misfit(wing.fit.prior) if wing else None,
            "new": wing.misfit(wing.coefficients) if wing else None,
        },
        "normal_force_uncertainty": wing.uncertainty if wing else None,
        "wind": fit.forces.wind.tolist(),
        "thrust_gain": fit.forces.thrust_gain,
        "calibration": {finding.key: finding.summary() for finding in fit.findings},
    }


def _print(path: Path, fit: FlightFit, summary: dict[str, Any], folder: Path) -> None:
    for warning in summary["warnings"]:
        errors.print(f"warning: {warning}", style="yellow", soft_wrap=True)
    title = f"{path}: {summary['outcome']}, from {summary['flight_time']:.0f} s of flight"
    output.print(title, style="yellow" if summary["warnings"] else "green", soft_wrap=True)
    lines = {finding.key: _told(finding) for finding in fit.findings}
    if fit.wing:
        lines |= {
            "angles": ", ".join(f"{first}° to {last}°" for first, last in summary["angles_flown_deg"]),
            "misfit": "{new:.1%} of the normal force; {prior:.1%} before".format(**summary["normal_force_misfit"]),
            "uncertain": f"by {summary['normal_force_uncertainty']:.1%}",
            "wind": "x {:.1f} m/s, y {:.1f} m/s".format(*summary["wind"]),
        }
    lines |= {
        "thrust": f"{summary['thrust_gain']:.2f} times the command",
        "airframe": str(folder / AIRFRAME_FILE),
        "report": str(folder / "report.html"),
    }
    width = max(map(len, lines))
    for label, text in lines.items():
        output.print(f"  {label:<{width}}  {text}", soft_wrap=True)
    for note in summary["notes"]:
        output.print(note, soft_wrap=True)


def _told(finding: Finding) -> str:
    if not finding.is_revealed.any():
        text = f"not revealed, and stays {value_text(finding.before)}"
    else:
        text = learnt_text(finding)
    return ". ".join(filter(None, (text, finding.note)))
