"""Saving a flight and summing it up in the terminal."""

from pathlib import Path
from typing import Any

from tailsitter.cli.console import output
from tailsitter.config import Config, config_yaml
from tailsitter.files.output import write_text
from tailsitter.flight_log import FlightLog, Outcome
from tailsitter.mission import Route
from tailsitter.tools.report.geojson import GEOJSON_FILE
from tailsitter.tools.report.outputs import FLIGHT_FILES, write_flight

SETTINGS_FILE = "effective_settings.yaml"
RESULT_FILES = (*FLIGHT_FILES, GEOJSON_FILE, SETTINGS_FILE)
_LEARNT = (
    ("clock offset {} ms", "clock_offset_ms", "last", 1),
    ("vibration {} m/s²", "accel_vibration_m_s2", "median", 1),
    ("visibility {} m", "visibility_m", "median", 0),
    ("thrust gain {}", "thrust_gain", "last", 2),
)


def save_flight(folder: Path, log: FlightLog, config: Config, route: Route, title: str) -> int:
    """Write RESULT_FILES, print the summary, and return the exit status."""
    summary = write_flight(folder, log, config, route, title)
    write_text(folder / SETTINGS_FILE, config_yaml(config))
    is_completed = log.outcome == Outcome.COMPLETED
    output.print(
        f"{title}: {log.outcome.value}, {log.reason}", style="green" if is_completed else "red", soft_wrap=True
    )
    files = {"report": folder / "report.html"} | ({"track": folder / GEOJSON_FILE} if route.origin else {})
    for label, text in (_lines(summary) | files).items():
        output.print(f"  {label:<10} {text}", soft_wrap=True)
    return 0 if is_completed else 1


def _lines(summary: dict[str, Any]) -> dict[str, str]:
    def figure(value: float | None, digits: int = 1) -> str:
        return "-" if value is None else f"{value:.{digits}f}"

    timings = ", ".join(f"{stage} {figure(timing['median'])}" for stage, timing in summary["timing_ms"].items())
    return {
        "flown": f"{figure(summary['distance'], 0)} m in {figure(summary['moving_time'])} s",
        "speed": f"mean {figure(summary['mean_speed'])} m/s, peak {figure(summary['peak_speed'])} m/s",
        "clearance": f"{figure(summary['least_clearance'], 2)} m at least",
        "RMSE": f"tracking {figure(summary['tracking_rmse'], 3)} m, odometry {figure(summary['odometry_rmse'], 3)} m",
        "replans": "{feasible} of {attempted} feasible".format(**summary["replans"]),
        "learnt": ", ".join(
            text.format(figure(summary["learnt"][name][key], digits))
            for text, name, key, digits in _LEARNT
            if name in summary["learnt"]
        )
        or "-",
        "median ms": f"{timings} ({figure(summary['real_time_factor'])}× real time)",
    }
