"""The figures by which a flight is judged. One that does not exist, such as a mean of nothing, is None."""

import math
from typing import Any

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.flight_log import TIMED_STAGES, Event, FlightLog, Track

MOVING_SPEED = 0.5  # m/s


def summarise(log: FlightLog) -> dict[str, Any]:
    """The content of summary.json."""
    truth = log.truth
    speed = speed_of(truth)
    moving = truth.time[speed > MOVING_SPEED]
    moving_time = _span(moving)
    distance = np.linalg.norm(np.diff(truth.position, axis=0), axis=1).sum()
    duration = _span(truth.time)
    return {
        "outcome": log.outcome.value,
        "reason": log.reason,
        "duration": _finite(duration),
        "moving_time": _finite(moving_time),
        "distance": _finite(distance),
        "mean_speed": _finite(distance / moving_time) if moving_time else 0.0,
        "peak_speed": _finite(speed.max(initial=0.0)),
        "least_clearance": _finite(log.clearance.min(initial=math.inf)),
        "tracking_rmse": _rms(position_error(log.reference, log.estimate)),
        "odometry_rmse": _rms(position_error(log.estimate, truth)),
        "replans": {"attempted": int(log.replans_attempted), "feasible": int(log.replans_feasible)},
        "late_plans": int(log.replans_late),
        "timing_ms": {stage: stage_timing(log.stage_ms[stage], log.stage_budget_ms[stage]) for stage in TIMED_STAGES},
        "learnt": {name: _course(rows[:, 1]) for name, rows in log.learnt.items()},
        "wall_time": _finite(log.wall_time),
        "real_time_factor": _finite(duration / log.wall_time) if log.wall_time > 0 else None,
        "events": [_event(event) for event in log.events],
    }


def speed_of(track: Track) -> Floats:
    return np.linalg.norm(track.velocity, axis=1)


def position_error(track: Track, other: Track) -> Floats:
    """Distance from `track` to `other` at each time of `track`, without aligning them, m."""
    if not len(other.time):
        return np.full(len(track.time), math.nan)
    positions = np.column_stack([np.interp(track.time, other.time, axis) for axis in other.position.T])
    return np.linalg.norm(track.position - positions, axis=1)


def stage_timing(calls_ms: Floats, budget_ms: float) -> dict[str, float | None]:
    calls_ms = np.asarray(calls_ms, dtype=float)
    median, p99, longest = np.percentile(calls_ms, [50, 99, 100]) if len(calls_ms) else [math.nan] * 3
    return {
        "median": _finite(median),
        "p99": _finite(p99),
        "max": _finite(longest),
        "budget": _finite(budget_ms),
        "calls": len(calls_ms),
        "overruns": int((calls_ms > budget_ms).sum()),
    }


def _course(values: Floats) -> dict[str, float | None]:
    least, median, most = np.percentile(values, [0, 50, 100])
    return {"least": _finite(least), "median": _finite(median), "most": _finite(most), "last": _finite(values[-1])}


def _event(event: Event) -> dict[str, Any]:
    supervised = {"hazard": event.hazard, "response": event.response} if event.hazard else {}
    return {"time": _finite(event.time), "text": event.text, **supervised}


def _span(times: Floats) -> float:
    return float(times[-1] - times[0]) if len(times) else 0.0


def _rms(values: Floats) -> float | None:
    return _finite(np.sqrt(np.mean(values**2))) if len(values) else None


def _finite(value: float) -> float | None:
    return round(float(value), 6) if math.isfinite(value) else None
