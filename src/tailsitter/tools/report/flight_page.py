"""report.html of a simulated flight."""

from collections.abc import Callable
from itertools import starmap
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Floats
from tailsitter.flight_log import Event, FlightLog, Outcome, Track
from tailsitter.mission import Route
from tailsitter.stack.learnt import MEANINGS
from tailsitter.tools.report.charts import BLUE, FORBIDDEN, ORANGE, PALE_ORANGE, Band, Curve, Timeline, timing_plot
from tailsitter.tools.report.geojson import geojson_note
from tailsitter.tools.report.page import Html, Tile, Tone, figure, header, number, page, section, table, tiles
from tailsitter.tools.report.scene import scene
from tailsitter.tools.report.summary import position_error, speed_of

MIN_SPEED_FOR_ANGLE = 2.0  # m/s; the angle of attack means nothing in a hover

_PLOTTED = ("clock_offset_ms", "accel_vibration_m_s2", "visibility_m")
_TONES: dict[Outcome, Tone] = {Outcome.COMPLETED: "good", Outcome.STOPPED: "warn", Outcome.CRASHED: "bad"}


def flight_page(log: FlightLog, summary: dict[str, Any], airframe: Airframe, route: Route, title: str) -> str:
    start = float(log.truth.time[0]) if len(log.truth.time) else 0.0
    timeline = Timeline(start, start + (summary["duration"] or 1.0), log.events)
    speed_limit = min(airframe.planning_limits.max_speed, route.max_speed or np.inf)
    return page(
        f"{title}: {log.outcome.value}",
        header("Simulated flight", title, log.outcome.value.capitalize(), _TONES[log.outcome], log.reason),
        _headline(summary, speed_limit, airframe.collision_radius),
        section(
            "Map and path",
            "What the LiDAR registered, and the true path coloured by speed. "
            "Drag to turn, scroll to zoom, and click the legend to show or hide a layer.",
            figure(scene(log.map_points, log.truth, np.array(route.guide_points), route.outlines), css="scene"),
            *([geojson_note()] if route.origin else []),
        ),
        _states(log, timeline, airframe, speed_limit),
        _margins(log, timeline, airframe.collision_radius),
        *([_learnt(log, timeline, summary["learnt"])] if log.learnt else []),
        _timings(log, summary["timing_ms"]),
        _events(log.events),
    )


def angle_of_attack_deg(track: Track) -> Floats:
    """As it would be in still air; NaN near a hover."""
    angle = np.full(len(track.time), np.nan)
    defined = (speed_of(track) >= MIN_SPEED_FOR_ANGLE) & (np.linalg.norm(track.quaternion, axis=1) > 0)
    if defined.any():
        body = Rotation.from_quat(track.quaternion[defined]).apply(track.velocity[defined], inverse=True)
        angle[defined] = np.degrees(np.arctan2(-body[:, 2], body[:, 0]))
    return angle


def _headline(summary: dict[str, Any], speed_limit: float, radius: float) -> Html:
    def tile(label: str, key: str, decimals: int, unit: str, note: str, tone: Tone = "plain") -> Tile:
        return Tile(label, number(summary[key], decimals), unit, note, tone)

    attempted, feasible = summary["replans"]["attempted"], summary["replans"]["feasible"]
    share = 100 * feasible / attempted if attempted else None
    clearance = summary["least_clearance"]
    touched: Tone = "bad" if clearance is not None and clearance < radius else "plain"
    computed = f"{number(summary['duration'], 1)} s flown in {number(summary['wall_time'], 1)} s"
    return tiles(
        [
            tile("Peak speed", "peak_speed", 1, "m/s", f"planning limit {speed_limit:g} m/s"),
            tile("Mean speed", "mean_speed", 1, "m/s", f"over {number(summary['moving_time'], 1)} s in motion"),
            tile("Distance", "distance", 1, "m", "along the true path"),
            tile("Least clearance", "least_clearance", 2, "m", f"collision radius {radius:g} m", touched),
            tile("Tracking RMSE", "tracking_rmse", 3, "m", "estimate against reference"),
            tile("Odometry RMSE", "odometry_rmse", 3, "m", "against truth, unaligned"),
            Tile("Feasible replans", number(share, 1), "%", f"{feasible:,} of {attempted:,}"),
            tile("Real-time factor", "real_time_factor", 2, "×", computed),
        ]
    )


def _states(log: FlightLog, timeline: Timeline, airframe: Airframe, speed_limit: float) -> Html:
    def compared(caption: str, signal: Callable[[Track], Floats], limits: tuple[float, float] | None) -> Html:
        curves = [
            # Broad and beneath, so that both show where they agree.
            Curve("reference", log.reference.time, signal(log.reference), PALE_ORANGE, width=4.0),
            Curve("measured", log.truth.time, signal(log.truth), BLUE, width=1.2),
        ]
        return figure(timeline.plot(curves, Band("limits", *limits) if limits else None), caption, "timeline")

    def rate(axis: int) -> Html:
        limit = airframe.planning_limits.max_rates[axis]
        caption = f"Rate about body {('x, the nose', 'y, the wing', 'z, the wing’s top')[axis]} (rad/s)"
        return compared(caption, lambda track: track.body_rates[:, axis], (-limit, limit))

    return section(
        "Reference against measured",
        "Measured is the simulator's true state. The shaded limits bind the planner; the controller may go beyond "
        "them to correct an error. Triangles mark events. Drag across a plot to zoom them all; double-click to reset.",
        compared("Speed (m/s)", speed_of, (0.0, speed_limit)),
        compared(f"Angle of attack (°), ignoring wind, above {MIN_SPEED_FOR_ANGLE:g} m/s", angle_of_attack_deg, None),
        compared("Thrust acceleration (m/s²)", lambda track: track.thrust_accel, airframe.planning_limits.thrust_accel),
        *map(rate, range(3)),
    )


def _margins(log: FlightLog, timeline: Timeline, radius: float) -> Html:
    clearance = np.where(np.isfinite(log.clearance), log.clearance, np.nan)
    errors = [
        Curve("odometry", log.estimate.time, position_error(log.estimate, log.truth), BLUE),
        Curve("tracking", log.reference.time, position_error(log.reference, log.estimate), ORANGE),
    ]
    plots = [figure(timeline.plot(errors), "Position error (m)", "timeline")]
    caption = "The world has no obstacles."
    if not np.isnan(clearance).all():
        # Close passes are what matters, so open space may run off the top.
        top = 1.1 * max(2 * radius, min(np.nanmax(clearance), 10 * radius + np.nanmin(clearance)))
        curve = Curve("clearance", log.truth.time, clearance, BLUE)
        collision = Band("collision radius", 0.0, radius, FORBIDDEN)
        plots.insert(0, figure(timeline.plot([curve], collision, float(top)), "Clearance (m)", "timeline"))
        caption = "Clearance is from the centre of mass to the nearest true obstacle."
    caption += " Odometry error is the estimate against the truth, tracking error the estimate against the reference."
    return section("Clearance and errors", caption, *plots)


def _learnt(log: FlightLog, timeline: Timeline, courses: dict[str, dict[str, Any]]) -> Html:
    def plot(name: str) -> Html:
        time, values = log.learnt[name].T
        return figure(timeline.plot([Curve("estimate", time, values, BLUE)]), MEANINGS[name], "timeline")

    rows = [[MEANINGS[name], *(number(value, 2) for value in course.values())] for name, course in courses.items()]
    return section(
        "Learnt in flight",
        "What the stack found out about its hardware. It was told none of this.",
        table(["Figure", "Least", "Median", "Most", "Last"], rows),
        *(plot(name) for name in _PLOTTED if name in log.learnt),
    )


def _timings(log: FlightLog, timing_ms: dict[str, dict[str, Any]]) -> Html:
    def row(stage: str, timing: dict[str, Any]) -> list[str]:
        times = (number(timing[key], 2) for key in ("median", "p99", "max", "budget"))
        return [stage, *times, f"{timing['overruns']:,} of {timing['calls']:,}"]

    return section(
        "Stage timings",
        "Computation time of each call, in ms. The budget is the latency that the flight allowed the stage.",
        figure(timing_plot({stage: log.stage_ms[stage] for stage in timing_ms}, log.stage_budget_ms)),
        table(["Stage", "Median", "99 %", "Max", "Budget", "Over budget"], starmap(row, timing_ms.items())),
    )


def _events(events: list[Event]) -> Html:
    if not events:
        return section("Events", "None.")
    rows = [[f"{event.time:.2f} s", event.text, event.response] for event in events]
    caption = "The supervisor's events have a response, and are the red triangles in the plots."
    if not any(event.response for event in events):
        caption = "The supervisor had nothing to report."
    return section("Events", caption, table(["Time", "Event", "Response"], rows, text_column=1))
