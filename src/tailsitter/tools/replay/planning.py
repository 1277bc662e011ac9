"""Every stage, planning and control included, on a recording."""

import heapq
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.control.mpc import PERIOD
from tailsitter.flight_log import Event
from tailsitter.messages import Command, ImuSample, RegisteredScan, Scan, StateEstimate
from tailsitter.planning.navigator import Phase, Status
from tailsitter.rosdata.recording import manifest
from tailsitter.rosdata.recording.bag import Bag, deserialize
from tailsitter.rosdata.wire import topics
from tailsitter.tools.replay.comparison import Comparison
from tailsitter.tools.replay.journal import Journal
from tailsitter.tools.replay.replans import RECORDED, RERUN, Replans
from tailsitter.tools.replay.series import Series
from tailsitter.tools.replay.shadow import ShadowStack
from tailsitter.tools.replay.sources import Outputs, Sensors, Span
from tailsitter.trajectory.requests import Answer, Request

_RECORDED_TOPICS = (topics.MISSION_STATUS, topics.REQUEST, topics.ANSWER, topics.EVENTS)
_MAX_SILENCE = 30.0  # s; the stack is not stepped through a longer one

Step = tuple[float, list[Any]]
"""A time at which the stack runs, and what has arrived since the last."""


def steps_as_flown(bag: Bag, sensors: Sensors, outputs: Outputs, span: Span, rate: int) -> Iterator[Step]:
    """Of a flight in lockstep, whose messages were each logged at their step."""
    channels = outputs.channels(_RECORDED_TOPICS)
    cut = outputs.channel(manifest.PLANNER_CUT_TOPIC, manifest.PLANNER_CUT_TYPE)
    step, arrivals = 1, list[Any]()
    for entry in bag.entries({sensors.imu, sensors.lidar, *channels, *([cut] if cut else [])}, *span.in_bag(bag)):
        due = round(entry.time * rate / 1e9)
        while step < due:
            yield step / rate, arrivals
            step, arrivals = step + 1 if due - step < _MAX_SILENCE * rate else due, []
        if entry.channel == cut:
            arrivals.append(bool(getattr(deserialize(entry), "data", False)))
        elif entry.channel not in channels:
            arrivals.append(sensors.decode(entry))
        elif decoded := outputs.decode(entry, channels[entry.channel]):
            arrivals.append(decoded[1])
    yield step / rate, arrivals


def steps_by_stamp(messages: Iterable[ImuSample | Scan], outputs: Outputs) -> Iterator[Step]:
    """Of any other recording: one for each IMU sample, as if everything had arrived at its stamp."""
    stamped = ((each.time if isinstance(each, ImuSample) else -math.inf, each) for each in messages)
    recorded = outputs.stream(outputs.channels(_RECORDED_TOPICS))
    now, arrivals = -math.inf, list[Any]()
    for time, value in heapq.merge(recorded, stamped, key=lambda pair: pair[0]):
        if isinstance(value, ImuSample) and time > now:
            while 2 * PERIOD < time - now < _MAX_SILENCE:  # the supervisor must notice a silence
                now += PERIOD
                yield now, arrivals
                arrivals = []
            yield (now := time), [*arrivals, value]
            arrivals = []
        else:
            arrivals.append(value)


class Rerun:
    """Feeds the stack, and passes what it makes to the journal."""

    def __init__(self, stack: ShadowStack, journal: Journal, replans: Replans, outputs: Outputs) -> None:
        self.stack, self.replans, self.recorded_events = stack, replans, list[Event]()
        self.commands = Series(6)  # time, thrust, body rates, tracking error
        self.recorded_commands: Comparison | None = None
        if channels := outputs.channels([topics.COMMAND]):
            self.recorded_commands = Comparison(((t, _vector(each)) for t, each in outputs.stream(channels)), 4)
        self._journal, self._starts_itself = journal, not outputs.channels([topics.MISSION_STATUS])
        self._squared_errors, self._command_count = 0.0, 0
        stack.tap = self._take

    @property
    def tracking_rmse(self) -> float | None:
        return math.sqrt(self._squared_errors / self._command_count) if self._command_count else None

    def run(self, steps: Iterable[Step]) -> None:
        stack = self.stack
        for now, arrivals in steps:
            for value in arrivals:
                self._receive(now, value)
            if self._starts_itself and stack.supervisor.directive.allows_start:
                stack.navigator.start()
            stack.run(now)

    def _receive(self, now: float, value: object) -> None:
        if isinstance(value, ImuSample):
            self._journal.add_input(value)
            self.stack.add_imu(now, value)
            for sample in self.stack.checked_samples:
                self._journal.offset.add_sample(sample)
        elif isinstance(value, Scan):
            self._journal.add_input(value)
            self.stack.add_scan(now, value)
        elif isinstance(value, Answer):
            self.stack.add_recorded(value)
            self.replans.add_answer(RECORDED, value)
        elif isinstance(value, Request):
            self.replans.add_request(RECORDED, value, self.stack.committed)
        elif isinstance(value, Status):
            self._obey(value)
        elif isinstance(value, Event):
            self.recorded_events.append(value)
        elif isinstance(value, bool):
            self.stack.is_planner_cut = value

    def _obey(self, status: Status) -> None:
        """Repeat the operator's commands, which show in the recorded status. The rest the rerun decides itself."""
        navigator = self.stack.navigator
        if status.phase in (Phase.TAKING_OFF, Phase.FLYING):
            navigator.start()
            if navigator.status.reason.endswith("on request"):
                navigator.resume()
        elif status.reason.endswith("on request"):
            (navigator.hold if status.phase == Phase.HOLDING else navigator.land)()

    def _take(self, value: object) -> None:
        journal = self._journal
        if isinstance(value, StateEstimate):
            journal.add_estimate(value)
        elif isinstance(value, RegisteredScan):
            journal.add_registered(value, self.stack.odometry)
        elif isinstance(value, Command) and value.time >= journal.shown_from:
            error = self.stack.controller.tracking_error
            self._squared_errors, self._command_count = self._squared_errors + error**2, self._command_count + 1
            self.commands.add(value.time, *_vector(value), error)
            if self.recorded_commands is not None:
                self.recorded_commands.add(value.time, _vector(value))
        elif isinstance(value, Answer):
            self.replans.add_answer(RERUN, value)
        elif isinstance(value, Request):
            self.replans.add_request(RERUN, value, self.stack.committed)


def _vector(command: Command) -> Floats:
    return np.append(command.thrust_accel, command.body_rates)
