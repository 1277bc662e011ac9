"""One replay, from a job to its results."""

import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TextIO

from tailsitter.messages import Fix, ImuSample, Scan
from tailsitter.odometry.odometry import Odometry
from tailsitter.rosdata.wire import topics
from tailsitter.stack.computer import Computer
from tailsitter.stack.journal import Journal
from tailsitter.stack.lockstep import Lockstep
from tailsitter.tools.replay import arrivals
from tailsitter.tools.replay.comparison import Comparison
from tailsitter.tools.replay.job import Job
from tailsitter.tools.replay.observations import Observations
from tailsitter.tools.replay.perception import covered, perceive, primed, with_fixes
from tailsitter.tools.replay.replans import Replans
from tailsitter.tools.replay.rerun import Rerun
from tailsitter.tools.replay.shadow import Shadow
from tailsitter.tools.replay.sources import Span


class Replay:
    def __init__(self, job: Job, estimates: TextIO, folder: Path, progress: Callable[[float, str], None]) -> None:
        """Estimates are written to `estimates` as they come, and exported replans into `folder`."""
        self.job, self._progress = job, progress
        self.origin = job.sensors.beginning()  # s, the bag's beginning on the IMU's clock
        self.rerun: Rerun | None = None
        self.is_interrupted = False
        self.wall_time = 0.0  # s
        config, route = job.config, job.route
        self.journal = Journal()
        self._lockstep = Lockstep(self.journal, job.own.computer if job.own else Computer())
        shadow = None
        if job.plans and route is not None:
            in_bag = {each.topic for each in job.outputs.channels(arrivals.RECORDED_TOPICS).values()}
            shadow = Shadow(self._lockstep, config, route, in_bag)
            self.odometry = shadow.nodes.odometry.odometry
        else:
            start = (route.start, route.start_heading, route.origin_place) if route and job.is_in_mission_frame else ()
            self.odometry = Odometry(config.odometry, job.mounting, *start)
        self.observations = seen = Observations(estimates, self.odometry.clipping_levels, self._show_progress)
        seen.is_in_mission_frame = job.is_in_mission_frame
        if shadow is not None:
            if job.span.start:
                seen.shown_from = self.origin + job.span.start
            replans = Replans(job.export_times, job.exports_all, folder, self.origin, seen.shown_from)
            self.rerun = Rerun(self._lockstep, shadow, config, seen, replans, job.outputs)
        if channel := job.recorded_odometry:
            recorded = job.outputs.stream({channel: topics.ODOMETRY})
            self.observations.positions = Comparison(((stamp, each.position) for stamp, each in recorded), 3)

    def run(self) -> None:
        """Ctrl-C ends it early, with the results so far."""
        began = time.perf_counter()
        try:
            if self.rerun is None:
                messages = primed(self.odometry, self._noted(self._in_order(self.job.span)))
                messages = with_fixes(self.odometry, messages, self._fixes(self.job.span))
                perceive(self.odometry, self.job.config, messages, self.observations, self.journal)
            else:
                self._plan(self.rerun)
        except KeyboardInterrupt:
            self.is_interrupted = True
        self.observations.close()
        if self.rerun is not None:
            self.rerun.replans.close()
        self.wall_time = time.perf_counter() - began

    def _plan(self, rerun: Rerun) -> None:
        """From the beginning whatever the time range, since the map, the plan and the mission's progress build up."""
        job, span = self.job, Span(end=self.job.span.end)
        if job.own is not None and job.own.step_rate is not None:
            self._lockstep.run_until(0)
            rerun.run(arrivals.as_flown(job.bag, job.sensors, job.fixes, job.outputs, span))
        else:
            rerun.run(arrivals.by_stamp(covered(self.odometry, self._in_order(span)), self._fixes(span), job.outputs))

    def _in_order(self, span: Span) -> Iterator[ImuSample | Scan]:
        return self.observations.clock.merge(self.job.sensors.samples(span), self.job.sensors.scans(span))

    def _fixes(self, span: Span) -> Iterator[Fix]:
        return self.observations.clock.ordered_fixes(self.job.fixes.stream(span) if self.job.fixes else ())

    def _noted(self, messages: Iterable[ImuSample | Scan]) -> Iterator[ImuSample | Scan]:
        for message in messages:
            self.observations.add_input(message)
            yield message

    def _show_progress(self, now: float) -> None:
        first = 0.0 if self.rerun else self.job.span.start
        last, elapsed = min(self.job.span.end, self.job.bag.duration), now - self.origin
        self._progress(min(max((elapsed - first) / max(last - first, 1e-3), 0.0), 1.0), f"t = {elapsed:.0f} s")
