"""report.html of a replay."""

import math
from typing import Any

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.flight_log import Event
from tailsitter.odometry.matching import MIN_STRENGTH
from tailsitter.stack.learnt import MEANINGS
from tailsitter.tools.replay.comparison import aligned
from tailsitter.tools.replay.diagnosis import Check
from tailsitter.tools.replay.earth_track import bare_track
from tailsitter.tools.replay.replans import RECORDED, RERUN, Replan
from tailsitter.tools.replay.rerun import Rerun
from tailsitter.tools.replay.run import Replay
from tailsitter.tools.replay.summary import events_of, shares_the_frame
from tailsitter.tools.report.charts import BLUE, FORBIDDEN, ORANGE, Band, Curve, Timeline, timing_plot
from tailsitter.tools.report.geojson import geojson_note
from tailsitter.tools.report.page import (
    NO_VALUE,
    Html,
    Tile,
    Tone,
    element,
    figure,
    header,
    number,
    page,
    section,
    table,
    tiles,
)
from tailsitter.tools.report.scene import scene

_SCENE_POINTS = 200_000
_MAX_ROWS = 1000
_COMMANDS = ("Thrust acceleration (m/s²)", *(f"Rate about body {axis} (rad/s)" for axis in "xyz"))


class ReplayPage:
    def __init__(self, replay: Replay, summary: dict[str, Any], checks: dict[str, Check]) -> None:
        self._replay, self._observations, self._summary, self._checks = replay, replay.observations, summary, checks
        self._events = events_of(replay)
        span, monitor = replay.job.span, replay.observations.imu_rate
        end = monitor.last - replay.origin if monitor.count > 1 else span.start + 1.0
        self._timeline = Timeline(span.start, end, self._events[RECORDED] or self._events[RERUN])

    def html(self) -> str:
        summary, rerun, title = self._summary, self._replay.rerun, self._replay.job.bag.path.resolve().name
        count = len(summary["warnings"])
        verdict: tuple[str, Tone] = (f"{count} warning{'s' * (count != 1)}", "warn") if count else ("Sound", "good")
        if summary["outcome"] != "completed":
            verdict = "Stopped", "bad"
        return page(
            f"{title}: replay",
            header("Replay", title, *verdict, summary["reason"]),
            self._headline(),
            self._diagnosis(),
            *self._assumptions(),
            self._path(),
            *self._positions(),
            *((self._commands(rerun), self._replans(rerun)) if rerun else ()),
            self._odometry(),
            *self._learnt(),
            self._sensors(),
            self._timings(),
            *self._event_table(),
            self._inputs(),
        )

    def _plot(self, caption: str, time: Floats, *curves: tuple[str, Floats], band: Band | None = None) -> Html:
        time = time - self._replay.origin
        lines = [
            Curve(name, time, values, colour) for (name, values), colour in zip(curves, (BLUE, ORANGE), strict=False)
        ]
        return figure(self._timeline.plot(lines, band), caption, "timeline")

    def _headline(self) -> Html:
        summary, against = self._summary, self._summary["against_recording"]
        items = [
            Tile("Duration", number(summary["duration"], 1), "s", f"{summary['scans']:,} scans registered"),
            Tile("Distance", number(summary["distance"], 1), "m", "along the estimate"),
            Tile("Peak speed", number(summary["peak_speed"], 1), "m/s", "estimated"),
            Tile("Real-time factor", number(summary["real_time_factor"], 1), "×", "of this replay"),
        ]
        clock, vibration = (summary["diagnosis"][key] for key in ("clock_offset", "vibration"))
        if clock["seconds"] is not None:
            note = f"± {1e3 * clock['error']:,.1f} ms, to add to the LiDAR's stamps"
            items.append(Tile("Clock offset", number(1e3 * clock["seconds"], 1), "ms", note))
        note = f"and {vibration['gyro_rms']:.3f} rad/s RMS"
        items.append(Tile("Vibration", number(vibration["accel_rms"], 2), "m/s²", note))
        if position := against.get("position"):
            note = "at most, after rigid alignment" if position["is_aligned"] else "at most, unaligned"
            items.append(Tile("From the recorded path", number(position["max"], 3), "m", note))
        if self._replay.rerun is not None:
            items.append(Tile("Tracking RMSE", number(summary["tracking_rmse"], 3), "m", "estimate against reference"))
            counts = summary["replans"]
            items.append(Tile("Feasible replans", f"{counts['feasible']:,}", "", f"of {counts['attempted']:,} rerun"))
        if plans := against.get("replans"):
            items.append(
                Tile("Identical replans", f"{plans['identical']:,}", "", f"of {plans['attempted']:,} recorded")
            )
        return tiles(items)

    def _diagnosis(self) -> Html:
        def row(subject: str, is_sound: bool, text: str) -> list[str]:
            badge = element("strong", "ok" if is_sound else "check", css=f"badge {'good' if is_sound else 'warn'}")
            return [subject, badge, text]

        damage = self._replay.job.bag.warnings
        findings = [("Bag", not damage, " ".join(damage) or "Intact.")]
        findings += [(check.subject, check.is_sound, check.text) for check in self._checks.values()]
        # Warnings come first, since the table's end may be scrolled out of sight.
        rows = [row(*each) for each in sorted(findings, key=lambda each: each[1])]
        caption = "Times on this page are seconds from the bag's beginning, as --start and --end take them."
        return section("Diagnosis", caption, table(["Subject", "", "Finding"], rows, text_column=2))

    def _assumptions(self) -> list[Html]:
        items = [element("li", text) for text in self._summary["assumptions"]]
        return [section("Assumptions", "What the bag does not say.", element("ul", *items))] if items else []

    def _path(self) -> Html:
        rows, job = self._observations.track.rows, self._replay.job
        track = bare_track(rows[:, 0] - self._replay.origin, rows[:, 1:4], rows[:, 4:])
        route = job.route if job.is_in_mission_frame else None
        guides, zones = (np.array(route.guide_points), route.outlines) if route else (np.empty((0, 3)), ())
        caption = "What the rerun registered, and its path coloured by speed. Drag to turn, and scroll to zoom."
        view = figure(scene(self._observations.map.points(_SCENE_POINTS), track, guides, zones), css="scene")
        speed = self._plot("Speed (m/s)", rows[:, 0], (RERUN, np.linalg.norm(track.velocity, axis=1)))
        note = [geojson_note()] if self._observations.earth.is_placed else []
        return section("Map and path", caption, view, *note, speed)

    def _positions(self) -> list[Html]:
        found = self._summary["against_recording"].get("position")
        if not found or self._observations.positions is None:
            return []
        time, recorded, rerun = self._observations.positions.sides()
        caption = f"Recorded is the topic {found['topic']}. Drag across a plot to zoom them all; double-click to reset."
        if not shares_the_frame(self._replay):
            recorded, caption = aligned(recorded, rerun), f"{caption} Its frame is another, so it was aligned rigidly."
        plots = [
            self._plot(
                f"{name} from the start (m)",
                time,
                *((side, at[:, axis] - rerun[0, axis]) for side, at in ((RECORDED, recorded), (RERUN, rerun))),
            )
            for axis, name in enumerate("xyz")
        ]
        apart = self._plot("Distance between them (m)", time, ("distance", np.linalg.norm(recorded - rerun, axis=1)))
        return [section("Estimate: rerun beside recorded", caption, apart, *plots)]

    def _commands(self, rerun: Rerun) -> Html:
        rows = rerun.commands.rows
        time, sides = rows[:, 0], {RERUN: rows[:, 1:5]}
        caption = "The vehicle never flew the rerun's plans. Whenever it strayed from one, planning began anew from "
        caption += f"its state: {rerun.shadow.restarts:,} times."
        if rerun.recorded_commands is not None and rerun.recorded_commands.count:
            time, *both = rerun.recorded_commands.sides()
            sides = dict(zip((RECORDED, RERUN), both, strict=True))
            caption = "The rerun's controller follows the recorded plans, since those are what the vehicle flew."
        plots = [
            self._plot(title, time, *((side, values[:, column]) for side, values in sides.items()))
            for column, title in enumerate(_COMMANDS)
        ]
        return section("Commands", caption, self._plot("Tracking error (m)", rows[:, 0], (RERUN, rows[:, 5])), *plots)

    def _replans(self, rerun: Rerun) -> Html:
        def result(replan: Replan | None) -> str:
            if replan is None:
                return NO_VALUE
            return "committed" if replan.is_committed else f"{'kept back' if replan.is_feasible else 'failed'}"

        def row(recorded: Replan | None, again: Replan | None) -> list[str]:
            some = recorded or again
            assert some is not None
            apart = number(some.deviation if math.isfinite(some.deviation) else None, 3)
            reasons = "; ".join(dict.fromkeys(each.reason for each in (recorded, again) if each and each.reason))
            time = f"{some.time - self._replay.origin:.2f} s"
            return [time, str(some.cells), result(recorded), result(again), apart, reasons]

        sides = rerun.replans.sides
        pairs: list[tuple[float, Replan | None, Replan | None]] = [(e.time, e, e.counterpart) for e in sides[RECORDED]]
        pairs += [(each.time, None, each) for each in sides[RERUN] if each.counterpart is None]
        rows = [row(*pair[1:]) for pair in sorted(pairs, key=lambda pair: pair[0])[:_MAX_ROWS]]
        caption = "Each replan starts from the plan that was in force. --export-replan with its time writes it as a "
        caption += "problem for tailsitter optimize."
        caption += f" Only the first {_MAX_ROWS:,} are listed; use --start." if len(pairs) > _MAX_ROWS else ""
        listing = table(["Time", "Cells", "Recorded", "Rerun", "Apart (m)", "Reason"], rows, text_column=5)
        return section("Replans", caption, element("details", element("summary", f"{len(pairs):,} replans"), listing))

    def _odometry(self) -> Html:
        time, share, residual, strength, uncertainty = self._observations.matches.rows.T
        weak = Band("runs on the IMU", 0.0, MIN_STRENGTH, FORBIDDEN)
        return section(
            "Odometry",
            "Strength is the information in the least constrained direction, over what noise alone would give.",
            self._plot("Strength of the geometry", time, ("strength", strength), band=weak),
            self._plot("Points that match the map (%)", time, ("matched", 100 * share)),
            self._plot("Fit (m)", time, ("residual", residual), ("position uncertainty", uncertainty)),
        )

    def _learnt(self) -> list[Html]:
        plots = [
            self._plot(MEANINGS[name], series.rows[:, 0], (RERUN, series.rows[:, 1]))
            for name, series in self._observations.learnt.items()
        ]
        caption = "Its own view, as in flight. The diagnosis measures the clock offset afterwards, over a wider range."
        return [section("What the odometry learnt", caption, *plots)] if plots else []

    def _sensors(self) -> Html:
        observations = self._observations
        intervals = (
            self._plot(
                f"{name} interval (ms)",
                rows[:, 0],
                *zip(("usual", "longest"), (1e3 * rows[:, 1:].T).round(1), strict=True),
            )
            for name, rows in (
                ("LiDAR", observations.lidar_rate.intervals.rows),
                ("IMU", observations.imu_rate.intervals.rows),
            )
        )
        time, accel, gyro, accel_peak, gyro_peak = observations.imu.series.rows.T
        return section(
            "Sensors",
            "Vibration is the RMS on one axis of what changes from sample to sample.",
            self._plot(
                "Returns in a scan", observations.returns.rows[:, 0], ("returns", observations.returns.rows[:, 1])
            ),
            *intervals,
            self._plot("Accelerometer (m/s²)", time, ("greatest reading", accel_peak), ("vibration", accel)),
            self._plot("Gyro (rad/s)", time, ("greatest reading", gyro_peak), ("vibration", gyro)),
        )

    def _timings(self) -> Html:
        timings = self._summary["timing_ms"]
        calls = {stage: self._replay.journal.timings_ms(stage) for stage in timings}
        plot = timing_plot(calls, {stage: timing["budget"] for stage, timing in timings.items()})
        return section(
            "Stage timings", "Computation time of each call in this replay, not in the flight.", figure(plot)
        )

    def _event_table(self) -> list[Html]:
        seen: dict[tuple[str, str], list[str]] = {}
        every: list[tuple[Event, str]] = [(event, side) for side, events in self._events.items() for event in events]
        for event, side in sorted(every, key=lambda pair: pair[0].time):
            seen.setdefault((f"{event.time:.2f} s", event.text), []).append(side)
        rows = [[time, "both" if len(set(sides)) > 1 else sides[0], text] for (time, text), sides in seen.items()]
        return [section("Events", "", table(["Time", "In", "Event"], rows[:_MAX_ROWS], text_column=2))] if rows else []

    def _inputs(self) -> Html:
        job = self._replay.job
        roles = {job.recorded_odometry: "compared", job.sensors.lidar: "LiDAR", job.sensors.imu: "IMU"}
        roles |= {job.fixes.channel: "GNSS"} if job.fixes else {}
        counts = sorted(job.bag.contents.counts.items())[:_MAX_ROWS]
        rows = [[each.topic, each.type_name, f"{count:,}", roles.get(each, "")] for each, count in counts]
        settings = f"those recorded by tailsitter {job.own.version}" if job.own else "the defaults"
        caption = f"The settings were {f'those of {job.options.airframe}' if job.options.airframe else settings}"
        caption += f", with {', '.join(job.options.changes)}." if job.options.changes else "."
        return section("Topics and settings", caption, table(["Topic", "Type", "Messages", "Used as"], rows))
