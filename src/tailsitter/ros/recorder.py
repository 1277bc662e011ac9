"""The `recorder` node. It is a process of its own, so nothing that happens to it or to the disk reaches control."""

import bisect
from collections import deque
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from time import time_ns
from typing import Any

from rclpy.qos import QoSProfile

from tailsitter.errors import InputError
from tailsitter.files.output import prepare_output
from tailsitter.ros import parameters
from tailsitter.ros.journal import IS_WHOLE
from tailsitter.ros.mail import Untouched, quality
from tailsitter.ros.shell import Shell
from tailsitter.ros.types import message_class
from tailsitter.rosdata.recording import manifest
from tailsitter.rosdata.recording.bag import typestore
from tailsitter.rosdata.recording.rotation import RUN_NAME, Rotation
from tailsitter.rosdata.recording.writer import BAG_FOLDER, ENDED_EARLY, BagWriter
from tailsitter.rosdata.wire import topics
from tailsitter.rosdata.wire.basics import bag_factory
from tailsitter.rosdata.wire.clouds import SENSOR_SETTINGS
from tailsitter.rosdata.wire.topics import RosTopic
from tailsitter.sensors.layouts import CUSTOM_MESSAGE
from tailsitter.stack.node import Node
from tailsitter.stack.topics import Diagnostic, Level

_SMALL_DEPTH, _CLOUD_DEPTH = 1000, 30  # messages that may wait in DDS: some seconds' worth


class RecorderNode(Node):
    period = 0.05

    def __init__(self, shell: Shell) -> None:
        super().__init__(shell)
        self._shell, self._lidar_type = shell, shell.parameter(parameters.LIDAR_TYPE)
        config = shell.config.model_copy(update={"sensors": SENSOR_SETTINGS} if self._lidar_type == "simulated" else {})
        self._manifest: str | None = manifest.manifest_text(config, shell.route(), step_rate=None)
        self._rotation: Rotation | None = None
        self._refusal, self._bridge = "", shell.inbox(topics.BRIDGE_STATUS.topic)
        folder = self._named_folder() or self._fresh_folder()
        self._subscriptions = [(topic, self._subscribe(topic)) for topic in self._wanted()] if folder else []
        self._clock_ticks = self._subscribe(topics.CLOCK) if shell.uses_sim_time else None
        self._ticks: deque[tuple[int, int]] = deque([(0, 0)], maxlen=2 * _SMALL_DEPTH)  # sent at, and simulated time
        if folder:
            self._writer = BagWriter(folder, is_real_time=True, make_room=self._rotation and self._rotation.make_room)
            shell.log(Level.OK, f"recording to {folder.resolve()}")
            shell.at_exit.callback(self._close)

    def step(self) -> None:
        if self._rotation and (status := self._bridge.fresh()) and status.armed:
            self._rotation.mark_flown()
        taken = [(sent, topic, data) for topic, each in self._subscriptions for sent, data in _take(each)]
        if self._clock_ticks is not None:
            for sent, data in _take(self._clock_ticks):
                clock = typestore().deserialize_cdr(data, topics.CLOCK.type_name).clock
                self._ticks.append((sent, clock.sec * 10**9 + clock.nanosec))
        for sent, topic, data in sorted(taken, key=lambda each: each[0]):
            time = (
                sent if self._clock_ticks is None else self._ticks[max(bisect.bisect(self._ticks, (sent,)) - 1, 0)][1]
            )
            if self._manifest is not None:
                message, self._manifest = bag_factory(typestore())(manifest.TYPE_NAME, data=self._manifest), None
                serialized = typestore().serialize_cdr(message, manifest.TYPE_NAME)
                self._writer.write(f"/{manifest.TOPIC}", manifest.TYPE_NAME, time, serialized, latched=True)
            # Without namespace and remapping, so that every bag of ours has the same names.
            name = f"/{topic.name.removeprefix('/')}"
            self._writer.write(name, topic.type_name, time, data, topic.topic.delivery.is_latched)

    def diagnostic(self) -> Diagnostic:
        if self._refusal:
            return Diagnostic(Level.WARN, self._refusal, {})
        values = {"bag": str(self._writer.folder), "dropped_messages": self._writer.dropped}
        values["deleted_bags"] = len(self._rotation.deleted) if self._rotation else 0
        if self._writer.failure:
            return Diagnostic(Level.WARN, f"{ENDED_EARLY}: {self._writer.failure}", values)
        if self._writer.dropped:
            return Diagnostic(Level.WARN, "the disk was too slow, and messages were dropped", values)
        return Diagnostic(Level.OK, "recording", values)

    def _close(self) -> None:
        self.step()
        self._writer.close()
        self._shell.journal.note(IS_WHOLE, self._writer.failure is None)

    def _named_folder(self) -> Path | None:
        given = self._shell.parameter(parameters.RECORD_TO)
        folder = Path(given).expanduser() if given else None
        if folder and folder.exists():
            raise InputError(folder, "record_to", "this exists already, so nothing is recorded", "Name a new folder")
        return folder

    def _fresh_folder(self) -> Path | None:
        """None if the disk takes none, which is no reason to end the stack."""
        try:
            if self._shell.is_simulated:  # a simulation must not cost a real flight's bag
                return prepare_output(None, RUN_NAME, overwrite=False) / BAG_FOLDER
            self._rotation = Rotation(tell=partial(self._shell.log, Level.WARN))
        except InputError as error:
            self._refusal = f"nothing is recorded: {Path(error.source).resolve()}: {error.problem}"
            return None
        self._shell.at_exit.callback(self._rotation.close)
        return self._rotation.bag

    def _wanted(self) -> list[RosTopic[Any]]:
        wanted = [topic for topic in (*topics.RECORDED, topics.TF, topics.TF_STATIC) if self._shell.has(topic)]
        if self._lidar_type == "livox" and find_spec("livox_ros_driver2"):
            wanted[wanted.index(topics.LIDAR)] = replace(topics.LIDAR, type_name=CUSTOM_MESSAGE)
        return wanted

    def _subscribe(self, topic: RosTopic[Any]) -> Any:
        """Publishers keep only their last messages, so even a reliable subscriber that hangs holds none of them up."""
        usual = quality(topic.topic.delivery, False)
        depth = _CLOUD_DEPTH if topic.type_name in (topics.CLOUD, CUSTOM_MESSAGE) else _SMALL_DEPTH
        profile = QoSProfile(depth=depth, reliability=usual.reliability, durability=usual.durability)
        kind = message_class(topic.type_name)
        return self._shell.ros_node.create_subscription(
            kind, topic.name, lambda _: None, profile, callback_group=Untouched(), raw=True
        )


def _take(subscription: Any) -> list[tuple[int, bytes]]:
    """Each with the wall time at which it was sent, ns."""
    taken: list[tuple[int, bytes]] = []
    while len(taken) < _SMALL_DEPTH and (found := subscription.handle.take_message(subscription.msg_type, True)):
        taken.append((found[1]["source_timestamp"] or time_ns(), found[0]))
    return taken
