"""Every stage, planning and control included, on a recording."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.config import Config
from tailsitter.flight_log import Event
from tailsitter.geometry.frames import Frame
from tailsitter.messages import Command, ImuSample, StateEstimate
from tailsitter.rosdata.wire import topics as wire
from tailsitter.stack import topics
from tailsitter.stack.lockstep import LAST_MESSAGES, Lockstep
from tailsitter.stack.topics import Topic
from tailsitter.tools.replay.arrivals import Arrival
from tailsitter.tools.replay.comparison import Comparison
from tailsitter.tools.replay.observations import Observations
from tailsitter.tools.replay.replans import RECORDED, RERUN, Replans
from tailsitter.tools.replay.series import Series
from tailsitter.tools.replay.shadow import Shadow
from tailsitter.tools.replay.sources import Outputs

_RECENT_FRAMES = 8
_PASSED_ON = (topics.LIDAR, topics.BRIDGE_STATUS, topics.GOAL, topics.IMPAIRMENTS)


class Rerun:
    """Carries the bag's messages to the nodes, and what those send to the observations."""

    def __init__(
        self,
        lockstep: Lockstep,
        shadow: Shadow,
        config: Config,
        observations: Observations,
        replans: Replans,
        outputs: Outputs,
    ) -> None:
        self.shadow, self.replans, self.recorded_events = shadow, replans, list[Event]()
        self.commands = Series(6)  # time, thrust, body rates, tracking error
        self.recorded_commands: Comparison | None = None
        if channels := outputs.channels([wire.COMMAND]):
            self.recorded_commands = Comparison(((t, _vector(each)) for t, each in outputs.stream(channels)), 4)
        self._lockstep, self._observations = lockstep, observations
        self._inputs: dict[Topic[Any], Topic[Any]] = {each: each for each in _PASSED_ON}
        self._inputs |= {topics.IMU: topics.imu_of(config), topics.GNSS: topics.gnss_of(config)}
        self._solutions = topics.PROPOSAL if outputs.channels([wire.PROPOSAL]) else topics.ANSWER
        self._squared_errors, self._command_count = 0.0, 0
        nodes = shadow.nodes
        lockstep.listen(topics.ODOMETRY, self._hear_estimate)
        lockstep.listen(topics.REGISTERED_SCAN, lambda scan: observations.add_registered(scan, nodes.odometry.odometry))
        lockstep.listen(topics.CHECKED_IMU, self._hear_samples)
        lockstep.listen(topics.COMMAND, self._hear_command)
        lockstep.listen(topics.REQUEST, lambda request: replans.add_request(RERUN, request, nodes.mpc.committed))
        lockstep.listen(topics.PROPOSAL, lambda proposal: replans.add_answer(RERUN, proposal))

    @property
    def tracking_rmse(self) -> float | None:
        return math.sqrt(self._squared_errors / self._command_count) if self._command_count else None

    def run(self, arrivals: Iterable[Arrival]) -> None:
        lockstep, last_input = self._lockstep, None
        for time, topic, value in arrivals:
            if time - 1 > lockstep.time:
                lockstep.run_until(time - 1)
                self.shadow.keep_up()
            self._receive(time, topic, value)
            last_input = time if topic is topics.IMU else last_input
        if last_input is not None:
            lockstep.run_until(last_input + LAST_MESSAGES)

    def _receive(self, time: int, topic: Topic[Any], value: Any) -> None:
        if topic in (topics.IMU, topics.LIDAR):
            self._observations.add_input(value)
        if topic in self._inputs:
            self._lockstep.post(time, self._inputs[topic], value)
        elif topic is topics.REQUEST:
            self.replans.add_request(RECORDED, value, self.shadow.nodes.mpc.committed)
        elif topic is topics.ANSWER:
            self.shadow.hear_recorded_answer(value)
        elif topic is topics.MISSION_STATUS:
            self.shadow.hear_recorded_status(value)
        elif topic is topics.EVENTS:
            self.recorded_events.append(value)
        if topic is self._solutions:
            self.replans.add_answer(RECORDED, value)

    def _hear_estimate(self, estimate: StateEstimate) -> None:
        """It is placed as in the flight's own log, by the last frame that was noted before its stamp."""
        if earth := self.shadow.nodes.odometry.odometry.georeference:
            noted = self._lockstep.journal.last_rows("frames", 5, _RECENT_FRAMES)
            for _, turn, *shift in noted[noted[:, 0] < estimate.time][-1:].tolist():
                earth = replace(earth, frame=Frame(turn, tuple(shift)))
            self._observations.earth.georeference = earth
        self._observations.add_estimate(estimate)

    def _hear_samples(self, samples: list[ImuSample]) -> None:
        for sample in samples:
            self._observations.offset.add_sample(sample)

    def _hear_command(self, command: Command) -> None:
        if command.time >= self._observations.shown_from:
            error = self.shadow.nodes.mpc.controller.tracking_error
            self._squared_errors, self._command_count = self._squared_errors + error**2, self._command_count + 1
            self.commands.add(command.time, *_vector(command), error)
            if self.recorded_commands is not None:
                self.recorded_commands.add(command.time, _vector(command))


def _vector(command: Command) -> Floats:
    return np.append(command.thrust_accel, command.body_rates)
