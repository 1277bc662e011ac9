"""Whether the six nodes keep up with the wall clock, as on the aircraft, beside a simulator that never waits."""

import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.config import Config, load_config
from tailsitter.errors import InputError
from tailsitter.mission import load_mission
from tailsitter.ros.description import SITL, STACK
from tailsitter.ros.journal import read_notes, read_rows
from tailsitter.ros.session import require_ros
from tailsitter.ros.tether import tethered
from tailsitter.sim.sitl.collect import collect
from tailsitter.sim.sitl.session import await_end, sitl_session
from tailsitter.tools.bench.findings import Findings, Table
from tailsitter.tools.progress import Update
from tailsitter.tools.report.summary import summarise

_PROMPT_INTERVAL = 15.0  # ms
_MEMORY_PERIOD = 5.0  # s; reading it walks a process's pages
_SIX = "six nodes"


def measure(mission: str, airframe: str, update: Update, runs: int = 1, busy: int = 0) -> Findings:
    """`busy` is the number of processes that spin meanwhile. The results are those of the least prompt run."""
    config = load_config(airframe)
    load_mission(mission)
    require_ros()
    flown = []
    for run in range(runs):
        with _spinning(busy):
            flown.append(_fly(mission, airframe, config, partial(_update_run, update, run, runs)))
    results = min(flown, key=lambda each: each["prompt_intervals"]) | {"busy_processes": busy, "runs": flown}
    return Findings(f"Real time on {Path(mission).stem}", [_timing(flown, busy), _load(flown)], results)


def _update_run(update: Update, run: int, runs: int, done: float, note: str) -> None:
    update((run + done) / runs, note)


@contextmanager
def _spinning(count: int) -> Iterator[None]:
    command = tethered([sys.executable, "-c", "while True: pass"], signal.SIGTERM)
    processes = [subprocess.Popen(command, start_new_session=True) for _ in range(count)]
    try:
        yield
        if any(process.poll() is not None for process in processes):
            raise InputError("--busy", None, "a busy process ended before the flight did", "Run it again")
    finally:
        for process in processes:
            process.kill()
            process.wait()


def _fly(mission: str, airframe: str, config: Config, update: Update) -> dict[str, Any]:
    usage: list[tuple[float, Floats]] = []
    shares: dict[int, list[float]] = {}
    with tempfile.TemporaryDirectory(prefix="tailsitter-bench-") as scratch:
        folder = Path(scratch)
        with sitl_session({"airframe": airframe, "mission": mission, "use_sim_time": False}, folder) as session:

            def sample(done: float, note: str) -> None:
                pids = [session.running[name].pid for name in SITL]
                usage.append((time.time(), np.array([_usage(pid) for pid in pids])))
                if (period := int(time.monotonic() / _MEMORY_PERIOD)) not in shares:
                    shares[period] = [_proportional_mb(pid) for pid in pids]
                update(done, note)

            await_end(session, sample)
        log, setpoints = collect(folder, config), read_rows(folder, "setpoints", 2)
        if log is None or len(setpoints) < 200:
            last_words = " ".join(session.log_path.read_text(errors="replace").splitlines()[-3:])
            raise InputError(mission, None, f"the flight did not take place: {last_words}", "Try `tailsitter sitl`")
        results = timing_figures(read_rows(folder, "imu_sent", 2), read_rows(folder, "estimates", 20)[:, 0], setpoints)
        results["late_plans"] = log.replans_late
        results["is_real_time"] = all(read_notes(folder, "real_time"))
    flying = [(moment, used) for moment, used in usage if setpoints[0, 1] <= moment <= setpoints[-1, 1] - 0.5]
    cores = (flying[-1][1][:, 0] - flying[0][1][:, 0]) / (flying[-1][0] - flying[0][0])
    memory = np.max([used[:, 1] for _, used in flying], axis=0)
    summary = summarise(log)
    results |= {key: summary[key] for key in ("outcome", "reason", "mean_speed", "peak_speed", "replans", "events")}
    loads = {"cores": cores, "memory_mb": memory, "proportional_mb": np.max(list(shares.values()), axis=0)}
    for key, load in loads.items():
        results[key] = dict(zip(SITL, load, strict=True)) | {_SIX: load[: len(STACK)].sum()}
    return results


def timing_figures(imu_sent: Floats, estimate_times: Floats, setpoints: Floats) -> dict[str, Any]:
    """A row of `imu_sent` or `setpoints` is a stamp, and the wall time at which that message left."""
    stamps, left_at = setpoints.T
    sensed_at = np.interp(stamps, *imu_sent.T)
    span, intervals, latencies = sensed_at[-1] - sensed_at[0], 1e3 * np.diff(left_at), 1e3 * (left_at - sensed_at)
    estimates = np.count_nonzero((stamps[0] + 1e-6 < estimate_times) & (estimate_times < stamps[-1] + 1e-6))
    return {
        "real_time_factor": (stamps[-1] - stamps[0]) / span,
        "odometry_hz": estimates / span,
        "command_hz": len(intervals) / span,
        "prompt_intervals": float(np.mean(intervals < _PROMPT_INTERVAL)),
        "interval_ms": dict(zip(("median", "p99", "max"), np.percentile(intervals, [50, 99, 100]), strict=True)),
        "latency_ms": dict(zip(("median", "p99", "max"), np.percentile(latencies, [50, 99, 100]), strict=True)),
    }


def _usage(pid: int) -> tuple[float, float]:
    """Processor seconds so far, of all threads, and resident megabytes."""
    try:
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return np.nan, np.nan
    seconds = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    return seconds, int(fields[21]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def _proportional_mb(pid: int) -> float:
    """A shared page is divided among the processes that use it."""
    try:
        found = re.search(r"^Pss: +(\d+) kB", Path(f"/proc/{pid}/smaps_rollup").read_text(), re.MULTILINE)
    except OSError:
        return 0.0
    return 1024 * int(found[1]) / 1e6 if found else 0.0


def _timing(runs: list[dict[str, Any]], busy: int) -> Table:
    spread = "{{{0}[median]:.1f}} / {{{0}[p99]:.1f}} / {{{0}[max]:.1f}} ms"
    rows = {
        "Flight": "{outcome}: {reason}",
        "Speed: mean, peak": "{mean_speed:.1f} m/s, {peak_speed:.1f} m/s",
        "Real-time scheduling": "{is_real_time}",
        "Simulated over wall time": "{real_time_factor:.3f}",
        "Odometry, commands": "{odometry_hz:.1f} Hz, {command_hz:.1f} Hz",
        f"Command intervals under {_PROMPT_INTERVAL:g} ms": "{prompt_intervals:.2%}",
        "Command interval: median / 99th percentile / longest": spread.format("interval_ms"),
        "IMU to MAVLink: median / 99th percentile / longest": spread.format("latency_ms"),
        "Plans that came too late": "{late_plans} of {replans[attempted]}",
    }
    caption = f"By the wall clock, from the first command to the last. Busy processes beside the flight: {busy}."
    headings = ("Figure", *(f"Run {run}" for run in range(1, len(runs) + 1)))
    return Table("Timing", caption, headings, [(name, *map(form.format_map, runs)) for name, form in rows.items()])


def _load(runs: list[dict[str, Any]]) -> Table:
    forms = {"cores": ".0%", "proportional_mb": ".0f", "memory_mb": ".0f"}
    rows = [
        (name, *(format(max(run[key][name] for run in runs), form) for key, form in forms.items()))
        for name in (*SITL, _SIX)
    ]
    caption = "The most of any run. Resident memory counts a shared page for every process, proportional memory once."
    return Table("Load", caption, ("Process", "Of one core", "Proportional MB", "Resident MB"), rows)
