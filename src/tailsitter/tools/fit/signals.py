"""The signals that a fit needs, read from a bag."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tailsitter.arrays import Flags, Floats
from tailsitter.errors import InputError
from tailsitter.px4.status import BridgeState
from tailsitter.rosdata.recording.bag import Bag, deserialize
from tailsitter.rosdata.recording.storage import Channel
from tailsitter.rosdata.wire import topics
from tailsitter.rosdata.wire.topics import RosTopic
from tailsitter.sensors.findings import NANOSECONDS, stamp_of
from tailsitter.sensors.imu import ImuDecoder
from tailsitter.sensors.settings import SensorSettings
from tailsitter.tools.replay.sources import choose

_LARGEST = 1e6  # beyond any reading in SI units
_FREE_THROTTLE = (0.15, 0.8)  # outside it, the autopilot trades thrust and torque for each other


@dataclass(frozen=True)
class Signals:
    """Each has a row for every message, which begins with its time. Times rise."""

    estimates: Floats  # position, velocity, and the attitude row by row
    imu: Floats  # specific force and angular velocity, in the IMU's frame
    commands: Floats  # thrust per unit mass, and body rates
    bridge: Floats  # 1 while it forwards commands, else 0, and its thrust map; no rows if its status was not recorded

    def full_thrust(self, times: Floats, max_thrust_accel: float) -> Floats:
        """The command that meant full throttle at these times, m/s². The bridge adapts it in flight."""
        maps = self.bridge[self.bridge[:, 2] > 0.0]
        return np.interp(times, maps[:, 0], maps[:, 2]) if len(maps) else np.full(len(times), max_thrust_accel)

    def is_strained(self, times: Floats, max_thrust_accel: float) -> Flags:
        """Whether the motors were so near a limit that they may not have given what was asked."""
        throttle = np.interp(times, self.commands[:, 0], self.commands[:, 1]) / self.full_thrust(
            times, max_thrust_accel
        )
        return np.asarray((throttle < _FREE_THROTTLE[0]) | (throttle > _FREE_THROTTLE[1]))


def find_imu(bag: Bag, imu_topic: str | None, own_imu: RosTopic[Any]) -> Channel:
    namespace = _only(bag, topics.COMMAND).topic.removesuffix(topics.COMMAND.name)
    imus = [each for each in bag.contents.counts if each.type_name == topics.IMU.type_name]
    usual = _named(bag, own_imu, namespace) if imu_topic is None else []
    return choose(bag, usual or imus, imu_topic, "IMU", "--imu-topic")


def read_signals(bag: Bag, settings: SensorSettings, imu: Channel) -> Signals:
    command = _only(bag, topics.COMMAND)
    namespace = command.topic.removesuffix(topics.COMMAND.name)
    odometry = _only(bag, topics.ODOMETRY, namespace)
    status = next(iter(_named(bag, topics.BRIDGE_STATUS, namespace)), None)
    decoder = ImuDecoder(topics.imu_settings(imu.topic, settings))

    def values(channel: Channel, message: Any) -> list[float]:
        if channel == imu:
            sample = decoder.decode(message)
            return [*sample.specific_force, *sample.angular_velocity]
        if channel == odometry:
            estimate = _decoded(topics.ODOMETRY, message)
            return [*estimate.position, *estimate.velocity, *estimate.attitude.ravel()]
        if channel == command:
            wanted = _decoded(topics.COMMAND, message)
            return [wanted.thrust_accel, *wanted.body_rates]
        bridge = _decoded(topics.BRIDGE_STATUS, message)
        return [bridge.state is BridgeState.FLYING, bridge.full_thrust_accel]

    rows: dict[Channel | None, list[Floats]] = {odometry: [], imu: [], command: [], status: []}
    for entry in bag.entries(set(filter(None, rows))):
        try:
            if (message := deserialize(entry)) is not None:
                row = [stamp_of(message) / NANOSECONDS, *values(entry.channel, message)]
                rows[entry.channel].append(np.array(row))
        except ValueError:
            continue  # an unreadable message is a gap like any other
    return Signals(*(_in_order(each, width) for each, width in zip(rows.values(), (16, 7, 5, 3), strict=True)))


def _decoded(topic: RosTopic[Any], message: Any) -> Any:
    assert topic.decode is not None
    return topic.decode(message)


def _named(bag: Bag, topic: RosTopic[Any], namespace: str | None = None) -> list[Channel]:
    return [
        each
        for each in bag.contents.counts
        if each.type_name == topic.type_name
        and (each.topic == namespace + topic.name if namespace else f"/{each.topic}".endswith(f"/{topic.name}"))
    ]


def _only(bag: Bag, topic: RosTopic[Any], namespace: str | None = None) -> Channel:
    found = _named(bag, topic, namespace)
    if len(found) != 1:
        problem = f"it has {'several topics' if found else 'no topic'} of this name and the type {topic.type_name}"
        remedy = "Record odometry, command, px4/status and the IMU of one aircraft, while the stack flies it"
        raise InputError(bag.path, topic.name, problem, remedy)
    return found[0]


def _in_order(rows: list[Floats], width: int) -> Floats:
    table = np.array(rows).reshape(-1, width)
    table = table[(np.abs(table[:, 1:]) < _LARGEST).all(axis=1)]
    return table[np.unique(table[:, 0], return_index=True)[1]]
