"""Whether the six nodes keep up with the wall clock, as on the aircraft, beside a simulator that never waits."""

import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.config import load_config
from tailsitter.errors import InputError
from tailsitter.mission import load_mission
from tailsitter.ros.description import SITL, STACK
from tailsitter.ros.journal import read_rows
from tailsitter.ros.session import require_ros
from tailsitter.sim.sitl.collect import collect
from tailsitter.sim.sitl.session import await_end, sitl_session
from tailsitter.tools.bench.findings import Findings, Table
from tailsitter.tools.report.summary import summarise

_PROMPT_INTERVAL = 15.0  # ms


def measure(mission: str, airframe: str, update: Callable[[float, str], None]) -> Findings:
    config = load_config(airframe)
    load_mission(mission)
    require_ros()
    usage: list[tuple[float, Floats]] = []
    with tempfile.TemporaryDirectory(prefix="tailsitter-bench-") as scratch:
        folder = Path(scratch)
        with sitl_session({"airframe": airframe, "mission": mission, "use_sim_time": False}, folder) as session:

            def sample(done: float, note: str) -> None:
                usage.append((time.time(), np.array([_usage(session.running[name].pid) for name in SITL])))
                update(done, note)

            await_end(session, sample)
        log, setpoints = collect(folder, config), read_rows(folder, "setpoints", 2)
        if log is None or len(setpoints) < 200:
            last_words = " ".join(session.log_path.read_text(errors="replace").splitlines()[-3:])
            raise InputError(mission, None, f"the flight did not take place: {last_words}", "Try `tailsitter sitl`")
        results = timing_figures(read_rows(folder, "imu_sent", 2), read_rows(folder, "estimates", 20)[:, 0], setpoints)
        results["late_plans"] = log.replans_late
    flying = [(moment, used) for moment, used in usage if setpoints[0, 1] <= moment <= setpoints[-1, 1] - 0.5]
    cores = (flying[-1][1][:, 0] - flying[0][1][:, 0]) / (flying[-1][0] - flying[0][0])
    memory = np.max([used[:, 1] for _, used in flying], axis=0)
    summary = summarise(log)
    results |= {key: summary[key] for key in ("outcome", "reason", "mean_speed", "peak_speed", "replans", "events")}
    results |= {
        "cores": dict(zip(SITL, cores, strict=True)) | {"six nodes": cores[: len(STACK)].sum()},
        "memory_mb": dict(zip(SITL, memory, strict=True)) | {"six nodes": memory[: len(STACK)].sum()},
    }
    return Findings(f"Real time on {Path(mission).stem}", _tables(results), results)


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


def _tables(results: dict[str, Any]) -> list[Table]:
    spread = "{median:.1f} / {p99:.1f} / {max:.1f} ms"
    timing = [
        ("Flight", "{outcome}: {reason}".format(**results)),
        ("Speed: mean, peak", "{mean_speed:.1f} m/s, {peak_speed:.1f} m/s".format(**results)),
        ("Simulated over wall time", f"{results['real_time_factor']:.3f}"),
        ("Odometry, commands", "{odometry_hz:.1f} Hz, {command_hz:.1f} Hz".format(**results)),
        (f"Command intervals under {_PROMPT_INTERVAL:g} ms", f"{results['prompt_intervals']:.2%}"),
        ("Command interval: median / 99th percentile / longest", spread.format(**results["interval_ms"])),
        ("IMU to MAVLink: median / 99th percentile / longest", spread.format(**results["latency_ms"])),
        ("Plans that came too late", f"{results['late_plans']} of {results['replans']['attempted']}"),
    ]
    load = [(name, f"{share:.0%}", f"{results['memory_mb'][name]:.0f}") for name, share in results["cores"].items()]
    return [
        Table("Timing", "By the wall clock, from the first command to the last.", ("Figure", "Value"), timing),
        Table("Load", "Shared pages count for every process.", ("Process", "Of one core", "Peak resident MB"), load),
    ]
