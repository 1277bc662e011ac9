"""Recording a flight in lockstep, on the topics that the ROS nodes use."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, get_args

from tailsitter.config import Config
from tailsitter.mapping.local_map import LocalMap
from tailsitter.messages import Command, ImuSample, RegisteredScan, Scan, StateEstimate
from tailsitter.mission import Route
from tailsitter.rosdata.recording import manifest
from tailsitter.rosdata.recording.bag import typestore
from tailsitter.rosdata.recording.writer import BagWriter
from tailsitter.rosdata.wire import topics
from tailsitter.rosdata.wire.basics import Message, bag_factory
from tailsitter.rosdata.wire.topics import Delivery, Topic
from tailsitter.stack.lockstep import Stack
from tailsitter.trajectory.requests import Answer, Request
from tailsitter.trajectory.trajectory import Trajectory

_TOPIC_OF: dict[type, Topic[Any]] = {
    ImuSample: topics.IMU,
    Scan: topics.LIDAR,
    StateEstimate: topics.ODOMETRY,
    RegisteredScan: topics.REGISTERED_SCAN,
    LocalMap: topics.LOCAL_MAP,
    **dict.fromkeys(get_args(Request), topics.REQUEST),
    Answer: topics.ANSWER,
    Trajectory: topics.TRAJECTORY,
    Command: topics.COMMAND,
}


class FlightRecorder:
    """Each message is logged at the step in which the stack got it or made it, which lets a replay repeat the steps."""

    def __init__(self, folder: Path, config: Config, route: Route, stack: Stack, step_rate: int) -> None:
        """`config.sensors` must be the settings that the flight's sensor messages are read with."""
        self.writer, self._stack = BagWriter(folder, is_real_time=False), stack
        self._make = bag_factory(typestore())
        self._now, self._events_written, self._is_planner_cut = 0.0, 0, False
        self._status: object = None
        text = manifest.manifest_text(config, route, step_rate)
        self._write(manifest.TOPIC, self._make(manifest.TYPE_NAME, data=text), latched=True)
        stack.tap = self._take

    def begin_step(self, now: float, arrivals: Iterable[ImuSample | Scan]) -> None:
        """Call it just before the stack runs, with the sensors' messages as they were before decoding."""
        self._now = now
        self._note_changes()
        for arrival in arrivals:
            self._take(arrival)

    def close(self) -> None:
        self._note_changes()
        self.writer.close()

    def _note_changes(self) -> None:
        stack = self._stack
        if (status := stack.navigator.status) != self._status:
            self._status = status
            self._publish(topics.MISSION_STATUS, status)
        if stack.is_planner_cut != self._is_planner_cut:
            self._is_planner_cut = stack.is_planner_cut
            self._write(manifest.PLANNER_CUT_TOPIC, self._make(manifest.PLANNER_CUT_TYPE, data=stack.is_planner_cut))
        for event in stack.logbook.events[self._events_written :]:
            self._publish(topics.EVENTS, event)
        self._events_written = len(stack.logbook.events)

    def _take(self, value: object) -> None:
        self._publish(_TOPIC_OF[type(value)], value)
        if isinstance(value, LocalMap):
            self._publish(topics.AIR, self._stack.controller.air)

    def _publish(self, topic: Topic[Any], value: object) -> None:
        if self.writer.failure is None:
            self._write(topic.name, topic.encode(self._make, value, self._now), topic.delivery is Delivery.LATCHED)

    def _write(self, name: str, message: Message, latched: bool = False) -> None:
        data = typestore().serialize_cdr(message, message.__msgtype__)
        self.writer.write(f"/{name}", message.__msgtype__, round(self._now * 1e9), data, latched)
