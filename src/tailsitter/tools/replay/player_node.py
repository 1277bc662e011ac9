"""The `player` node: a bag's sensors on simulated time. It stands in for the bridge, so no aircraft is involved."""

import heapq
import math
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from rclpy.node import Node

from tailsitter.errors import InputError
from tailsitter.messages import ImuSample, Scan
from tailsitter.planning.navigator import Phase
from tailsitter.px4.protocol import Mode
from tailsitter.px4.status import State, Status
from tailsitter.ros import interfaces
from tailsitter.ros.mail import Outbox
from tailsitter.ros.shell import Shell
from tailsitter.rosdata.recording.bag import deserialize, open_bag, typestore
from tailsitter.rosdata.recording.storage import Channel
from tailsitter.rosdata.wire import topics
from tailsitter.rosdata.wire.displays import Level, Report
from tailsitter.sensors.settings import SensorSettings
from tailsitter.tools.replay.sources import Outputs, Sensors, find_manifest, is_custom

_SETTLING_TIME = 1.0  # s of wall time for the nodes to find each other, and to finish after the last message
_STATUS_PERIOD = 0.2  # s
_MAX_WAIT = 2.0  # s; a longer gap in the bag is skipped

Content = bytes | ImuSample | Scan


class PlayerNode(Shell):
    period = None

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self._speed = self.parameter(interfaces.SPEED) / 100
        if self._speed <= 0:
            raise InputError("player", interfaces.SPEED.name, "must be above zero", "Give 100 for real time")
        self._undo = ExitStack()
        self._bag = bag = self._undo.enter_context(open_bag(Path(self.parameter(interfaces.BAG)).expanduser()))
        lidar, imu = (self.parameter(each) or None for each in (interfaces.BAG_LIDAR_TOPIC, interfaces.BAG_IMU_TOPIC))
        own, own_imu = find_manifest(bag), topics.imu_of(self.config)
        self._sensors = Sensors(bag, own, SensorSettings(), lidar, imu, own_imu)
        self._origin, outputs = self._sensors.beginning(), Outputs(bag, own)
        statuses = outputs.stream(outputs.channels([topics.MISSION_STATUS]))
        self._start_time = next((stamp for stamp, each in statuses if each.phase != Phase.WAITING), -math.inf)
        self._clock_out, self._status_out = self.outbox(interfaces.CLOCK), self.outbox(topics.BRIDGE_STATUS)
        streams = (
            self._stream(self._sensors.imu, self.outbox(own_imu)),
            self._stream(self._sensors.lidar, self.outbox(topics.LIDAR)),
        )
        self._messages = heapq.merge(*streams, key=lambda message: message[0])
        # A node makes its publishers once it has compiled.
        plans = bool(self.parameter(interfaces.MISSION))
        self._awaited = [
            topics.ODOMETRY,
            topics.LOCAL_MAP,
            *((topics.REQUEST, topics.PROPOSAL, topics.COMMAND) * plans),
        ]
        self._due = self._told_at = -math.inf  # s: the wall time of the last message, and the time of the last status

    def cycle(self) -> None:
        if self._awaited:
            self._awaited = [each for each in self._awaited if not self._is_published(each.name)]
            time.sleep(0.1 if self._awaited else _SETTLING_TIME)
        elif message := next(self._messages, None):
            self._play(*message)
        else:
            time.sleep(_SETTLING_TIME)
            for warning in self._bag.warnings:
                self.node.get_logger().warning(warning)
            self.is_running = False

    def report(self) -> Report:
        if self._awaited:
            return Report(Level.WARN, f"waiting for a node to publish {self._awaited[0].name}")
        return Report(Level.OK, "playing", {"seconds": f"{max(self.newest_stamp - self._origin, 0.0):.1f}"})

    def close(self) -> None:
        self._undo.close()
        super().close()

    def _is_published(self, name: str) -> bool:
        return bool(self.node.count_publishers(self.node.resolve_topic_name(name)))

    def _play(self, now: float, outbox: Outbox[Any], content: Content) -> None:
        if now > self.newest_stamp:
            step, self.newest_stamp = min(now - self.newest_stamp, _MAX_WAIT), now
            self._due = max(self._due + step / self._speed, time.monotonic() - 0.02)
            while self.is_running and (left := self._due - time.monotonic()) > 0.0:
                time.sleep(min(left, 0.1))
            self._clock_out.send(now)
        if now - self._told_at >= _STATUS_PERIOD:
            self._told_at, is_armed = now, now >= self._start_time - _STATUS_PERIOD
            state = State.ARMED if is_armed else State.READY
            self._status_out.send(Status(state, "replaying a bag", False, False, is_armed, Mode.OFFBOARD, 0.0), now)
        if isinstance(content, bytes):
            outbox.forward(content)
        else:
            outbox.send(content)

    def _stream(self, channel: Channel, outbox: Outbox[Any]) -> Iterator[tuple[float, Outbox[Any], Content]]:
        """Each message as it was recorded, at its time of arrival. A CustomMsg becomes the driver's PointCloud2."""
        for entry in self._bag.entries({channel}):
            now, value = self._origin + (entry.time - self._bag.contents.start) / 1e9, self._sensors.decode(entry)
            if isinstance(value, Scan) and 0.0 < value.end_time - now < 1.0:  # a converted bag logs it at its start
                now = value.end_time
            if is_custom(channel) or outbox.topic is topics.PX4_IMU:  # which is in m/s², whatever the bag's unit
                if value is not None:
                    yield now, outbox, value
            elif (message := deserialize(entry)) is not None:
                data = typestore().serialize_cdr(message, channel.type_name) if channel.is_ros1 else entry.data
                yield now, outbox, bytes(data)
