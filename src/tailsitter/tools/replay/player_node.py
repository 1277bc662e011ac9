"""The `player` node: a bag's sensors on simulated time. It stands in for the bridge, so no aircraft is involved."""

import heapq
import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tailsitter.errors import InputError
from tailsitter.messages import Fix, ImuSample, Scan
from tailsitter.odometry.gnss import is_sound
from tailsitter.px4.status import BridgeState
from tailsitter.ros import parameters
from tailsitter.ros.mail import RosOutbox
from tailsitter.ros.shell import Shell
from tailsitter.rosdata.recording.bag import deserialize, open_bag, typestore
from tailsitter.rosdata.recording.storage import Channel, Entry
from tailsitter.rosdata.wire import topics
from tailsitter.sensors.settings import SensorSettings
from tailsitter.stack.nodes.stand_in import StandInNode
from tailsitter.stack.topics import Diagnostic, Level
from tailsitter.supervision.mission_status import Phase
from tailsitter.tools.replay.fixes import Fixes
from tailsitter.tools.replay.sources import Outputs, Sensors, find_manifest, is_custom

_SETTLING_TIME = 1.0  # s of wall time for the nodes to find each other, and to finish after the last message
_START_LEAD = 0.05  # s from arming to the mission's start
_MAX_WAIT = 2.0  # s of wall time; a longer gap in the bag is cut short

Content = bytes | ImuSample | Scan | Fix


class PlayerNode(StandInNode):
    period = 0.0

    def __init__(self, shell: Shell) -> None:
        super().__init__(shell, shell.config)
        self._ros_node, self._speed = shell.ros_node, shell.parameter(parameters.SPEED) / 100
        if self._speed <= 0:
            raise InputError("player", parameters.SPEED.name, "must be above zero", "Give 100 for real time")
        self._bag = bag = shell.at_exit.enter_context(open_bag(Path(shell.parameter(parameters.BAG)).expanduser()))
        lidar, imu = (shell.parameter(each) or None for each in (parameters.BAG_LIDAR_TOPIC, parameters.BAG_IMU_TOPIC))
        own, own_imu = find_manifest(bag), topics.imu_of(shell.config)
        self._sensors = Sensors(bag, own, SensorSettings(), lidar, imu, own_imu)
        self._origin, outputs = self._sensors.beginning(), Outputs(bag, own)
        statuses = outputs.stream(outputs.channels([topics.MISSION_STATUS]))
        self._start_time = next((stamp for stamp, each in statuses if each.phase != Phase.WAITING), -math.inf)
        self._clock_out = shell.ros_outbox(topics.CLOCK)
        streams = [
            self._stream(self._sensors.imu, shell.ros_outbox(own_imu)),
            self._stream(self._sensors.lidar, shell.ros_outbox(topics.LIDAR)),
        ]
        if fixes := Fixes.find(bag, outputs, receiver := topics.gnss_of(shell.config), None):
            streams.append(self._fix_stream(fixes, shell.ros_outbox(receiver)))
        self._messages = heapq.merge(*streams, key=lambda message: message[0])
        # A node makes its publishers once it has compiled.
        self._awaited = [topics.ODOMETRY.name, topics.LOCAL_MAP.name]
        if shell.parameter(parameters.MISSION):
            self._awaited += [topics.REQUEST.name, topics.PROPOSAL.name, topics.COMMAND.name]
        self._time, self._due = 0.0, -math.inf  # s, of the last message: on the bag's clock, and on the wall's
        shell.keep_time(lambda: self._time)

    def step(self) -> None:
        if self._awaited:
            self._awaited = [name for name in self._awaited if not self._is_published(name)]
            time.sleep(0.1 if self._awaited else _SETTLING_TIME)
        elif message := next(self._messages, None):
            self._play(*message)
            if self.state is BridgeState.READY and self._time >= self._start_time - _START_LEAD:
                self.start()
            super().step()
        else:
            time.sleep(_SETTLING_TIME)
            for warning in self._bag.warnings:
                self.carrier.log(Level.WARN, warning)
            self.has_ended = True

    def diagnostic(self) -> Diagnostic:
        if self._awaited:
            return Diagnostic(Level.WARN, f"waiting for a node to publish {self._awaited[0]}")
        return Diagnostic(Level.OK, "playing", {"seconds": f"{max(self._time - self._origin, 0.0):.1f}"})

    def _is_published(self, name: str) -> bool:
        return bool(self._ros_node.count_publishers(self._ros_node.resolve_topic_name(name)))

    def _play(self, now: float, outbox: RosOutbox[Any], content: Content) -> None:
        if now > self._time:
            wait, self._time = min((now - self._time) / self._speed, _MAX_WAIT), now
            self._due = max(self._due + wait, time.monotonic() - 0.02)
            time.sleep(max(self._due - time.monotonic(), 0.0))
            self._clock_out.send(now)
        if isinstance(content, bytes):
            outbox.forward(content)
        else:
            outbox.send(content, now)

    def _arrival(self, entry: Entry) -> float:
        return self._origin + (entry.time - self._bag.contents.start) / 1e9

    def _fix_stream(self, fixes: Fixes, outbox: RosOutbox[Any]) -> Iterator[tuple[float, RosOutbox[Any], Content]]:
        for entry in self._bag.entries({fixes.channel}):
            if (fix := fixes.decode(entry)) is not None and is_sound(fix):
                yield self._arrival(entry), outbox, fix

    def _stream(self, channel: Channel, outbox: RosOutbox[Any]) -> Iterator[tuple[float, RosOutbox[Any], Content]]:
        """Each message as it was recorded, at its time of arrival. A CustomMsg becomes the driver's PointCloud2."""
        for entry in self._bag.entries({channel}):
            now, value = self._arrival(entry), self._sensors.decode(entry)
            if isinstance(value, Scan) and 0.0 < value.end_time - now < 1.0:  # a converted bag logs it at its start
                now = value.end_time
            if is_custom(channel) or outbox.topic is topics.PX4_IMU:  # which is in m/s², whatever the bag's unit
                if value is not None:
                    yield now, outbox, value
            elif (message := deserialize(entry)) is not None:
                data = typestore().serialize_cdr(message, channel.type_name) if channel.is_ros1 else entry.data
                yield now, outbox, bytes(data)
