"""Recording a flight in lockstep, on the topics that the ROS nodes use."""

from functools import partial
from pathlib import Path
from typing import Any

from tailsitter.config import Config
from tailsitter.mission import Route
from tailsitter.rosdata.recording import manifest
from tailsitter.rosdata.recording.bag import typestore
from tailsitter.rosdata.recording.writer import BagWriter
from tailsitter.rosdata.wire import topics
from tailsitter.rosdata.wire.basics import Message, bag_factory
from tailsitter.rosdata.wire.topics import RosTopic
from tailsitter.stack.lockstep import Lockstep


class FlightRecorder:
    """Each message is logged at the nanosecond of its arrival, which lets a replay repeat the flight exactly."""

    def __init__(self, folder: Path, config: Config, route: Route, lockstep: Lockstep, step_rate: int) -> None:
        """`config.sensors` must be the settings that the flight's sensor messages are read with."""
        self.writer, self._lockstep = BagWriter(folder, is_real_time=False), lockstep
        self._make, self._is_open = bag_factory(typestore()), True
        text = manifest.manifest_text(config, route, step_rate, lockstep.computer)
        self._write(manifest.TOPIC, self._make(manifest.TYPE_NAME, data=text), latched=True)
        for each in topics.RECORDED:
            lockstep.listen(each.topic, partial(self._record, each))

    def close(self) -> None:
        self._is_open = False
        self.writer.close()

    def _record(self, topic: RosTopic[Any], value: object) -> None:
        if self._is_open and self.writer.failure is None:
            message = topic.encode(self._make, value, self._arrival / 1e9)
            self._write(topic.name, message, topic.topic.delivery.is_latched)

    @property
    def _arrival(self) -> int:
        return int(max(self._lockstep.time, 0))

    def _write(self, name: str, message: Message, latched: bool) -> None:
        data = typestore().serialize_cdr(message, message.__msgtype__)
        self.writer.write(f"/{name.removeprefix('/')}", message.__msgtype__, self._arrival, data, latched)
