"""The content of a replay's summary.json."""

import math
from typing import Any

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.flight_log import TIMED_STAGES, Event
from tailsitter.stack.budgets import stage_budgets_ms
from tailsitter.tools.replay.comparison import Comparison, aligned
from tailsitter.tools.replay.diagnosis import Check
from tailsitter.tools.replay.replans import RECORDED, RERUN, Replan
from tailsitter.tools.replay.run import Replay
from tailsitter.tools.report.summary import stage_timing


def summarise(replay: Replay, checks: dict[str, Check]) -> dict[str, Any]:
    job, observations, rerun = replay.job, replay.observations, replay.rerun
    times, budgets = observations.track.rows[:, 0], stage_budgets_ms(job.config)
    duration = observations.last.time - times[0] if observations.last else 0.0
    processed = duration + (job.span.start if rerun else 0.0)
    failure, receiver = _failure(replay), {"gnss": job.fixes.channel.topic} if job.fixes else {}
    summary = {
        "outcome": "stopped" if failure else "completed",
        "reason": failure or f"reran {'every stage' if rerun else 'odometry and mapping'} on {duration:.1f} s",
        "warnings": _warnings(replay, checks),
        "assumptions": job.conventions.assumptions + [each.assumption for each in checks.values() if each.assumption],
        "topics": {"lidar": job.sensors.lidar.topic, "imu": job.sensors.imu.topic} | receiver,
        "bag_start": replay.origin,
        "duration": duration,
        "distance": observations.distance,
        "peak_speed": np.linalg.norm(observations.track.rows[:, 4:], axis=1).max(initial=0.0),
        "scans": observations.registered_count,
        "map_spacing": observations.map.spacing,
        "tracking_rmse": rerun.tracking_rmse if rerun else None,
        "replans": _counts(rerun.replans.sides[RERUN] if rerun else []),
        "against_recording": _against_recording(replay),
        "diagnosis": {key: {"ok": each.is_sound, "text": each.text, **each.figures} for key, each in checks.items()},
        "learnt": {name: _course(series.rows[:, 1]) for name, series in observations.learnt.items()},
        "timing_ms": {s: stage_timing(replay.journal.timings_ms(s), budgets[s]) for s in TIMED_STAGES},
        "wall_time": replay.wall_time,
        "real_time_factor": processed / replay.wall_time,
        "events": [{"time": event.time, "text": event.text} for event in events_of(replay)[RERUN]],
    }
    return _plain(summary)


def events_of(replay: Replay) -> dict[str, list[Event]]:
    """In order, with times from the bag's beginning."""
    sides = {RECORDED: replay.rerun.recorded_events if replay.rerun else [], RERUN: replay.journal.events}
    return {
        side: [
            Event(event.time - replay.origin, event.text)
            for event in sorted(events, key=lambda event: event.time)
            if event.time >= replay.observations.shown_from and math.isfinite(event.time)
        ]
        for side, events in sides.items()
    }


def shares_the_frame(replay: Replay) -> bool:
    """Whether the recorded odometry is ours, from the same start."""
    job, channel = replay.job, replay.job.recorded_odometry
    is_own = job.own is not None and channel is not None and channel.topic == f"{job.own.namespace}odometry"
    return is_own and job.is_in_mission_frame


def _failure(replay: Replay) -> str:
    if replay.is_interrupted:
        return "interrupted"
    if replay.observations.estimate_count and replay.observations.registered_count:
        return ""
    if replay.job.is_in_mission_frame and not replay.observations.estimate_count:
        return "the odometry never saw the vehicle at rest, as a mission begins; try --no-planning with --start 0.1"
    return "the odometry never had two scans with returns and IMU data for them"


def _warnings(replay: Replay, checks: dict[str, Check]) -> list[str]:
    job = replay.job
    lines = job.bag.warnings + [f"{check.subject}: {check.text}" for check in checks.values() if not check.is_sound]
    if job.outputs.unreadable:
        lines.append(f"Skipped {job.outputs.unreadable:,} malformed messages among the recorded outputs.")
    if replay.rerun is not None and job.options.exports and not replay.rerun.replans.exported:
        lines.append("There was no replan to export.")
    return lines


def _against_recording(replay: Replay) -> dict[str, Any]:
    found: dict[str, Any] = {}
    positions, rerun = replay.observations.positions, replay.rerun
    if positions is not None and positions.count and replay.job.recorded_odometry:
        found["position"] = _differences(positions, replay.origin) | {"is_aligned": False}
        if not shares_the_frame(replay):
            _, recorded, own = positions.sides()
            apart = np.linalg.norm(aligned(recorded, own) - own, axis=1)
            found["position"] = {"rms": np.sqrt(np.mean(apart**2)), "max": apart.max(), "is_aligned": True}
        found["position"]["topic"] = replay.job.recorded_odometry.topic
    if rerun is not None and rerun.recorded_commands is not None and rerun.recorded_commands.count:
        found["command"] = _differences(rerun.recorded_commands, replay.origin)
    if rerun is not None and (recorded_replans := rerun.replans.sides[RECORDED]):
        deviations = np.array([replan.deviation for replan in recorded_replans])
        found["replans"] = _counts(recorded_replans) | {
            "identical": int((deviations == 0.0).sum()),
            "max_deviation": deviations[np.isfinite(deviations)].max(initial=0.0),
        }
    return found


def _differences(comparison: Comparison, origin: float) -> dict[str, Any]:
    first = None if comparison.first_difference is None else comparison.first_difference - origin
    return {"compared": comparison.count, "rms": comparison.rms, "max": comparison.greatest, "first_difference": first}


def _course(values: Floats) -> dict[str, float]:
    return {"least": values.min(), "median": float(np.median(values)), "most": values.max(), "last": values[-1]}


def _counts(replans: list[Replan]) -> dict[str, int]:
    return {"attempted": len(replans), "feasible": sum(bool(replan.is_feasible) for replan in replans)}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_plain, value))
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
