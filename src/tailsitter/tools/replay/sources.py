"""Finding a bag's topics, and decoding them."""

import math
import statistics
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from tailsitter.errors import InputError
from tailsitter.files.schema import printable
from tailsitter.messages import ImuSample, Scan
from tailsitter.rosdata.recording import manifest
from tailsitter.rosdata.recording.bag import Bag, deserialize
from tailsitter.rosdata.recording.manifest import Manifest
from tailsitter.rosdata.recording.storage import Channel, Entry
from tailsitter.rosdata.wire import topics
from tailsitter.rosdata.wire.topics import RosTopic
from tailsitter.sensors.findings import DecoderFindings, stamp_of
from tailsitter.sensors.imu import STANDARD_GRAVITY, ImuDecoder
from tailsitter.sensors.layouts import frame_of_serialized
from tailsitter.sensors.lidar import LidarDecoder
from tailsitter.sensors.settings import SensorSettings
from tailsitter.stack.topics import Topic

_UNREADABLE = "its bytes are not a message of its type"


@dataclass(frozen=True)
class Span:
    """Seconds from the bag's beginning."""

    start: float = 0.0
    end: float = math.inf

    def in_bag(self, bag: Bag) -> tuple[int, int]:
        """As the bag's times, ns."""
        first = bag.contents.start
        return first + round(1e9 * self.start), first + round(1e9 * min(self.end, bag.duration + 1.0))


def find_manifest(bag: Bag) -> Manifest | None:
    for channel in bag.contents.counts:
        if channel.type_name == manifest.TYPE_NAME and channel.topic.rpartition("/")[2] == manifest.TOPIC:
            message = next(map(deserialize, bag.entries({channel})), None)
            if message is not None and (found := Manifest.parse(message.data, channel.topic, bag.path)):
                return found
    return None


class Sensors:
    """The bag's LiDAR and IMU."""

    def __init__(
        self,
        bag: Bag,
        own: Manifest | None,
        settings: SensorSettings,
        lidar: str | None,
        imu: str | None,
        own_imu: RosTopic[ImuSample] = topics.IMU,
    ) -> None:
        channels = bag.contents.counts
        clouds = [each for each in channels if each.type_name == topics.LIDAR.type_name or is_custom(each)]
        imus = [each for each in channels if each.type_name == topics.IMU.type_name]
        if lidar is None:
            clouds = [each for each in clouds if each.topic.rpartition("/")[2] != topics.REGISTERED_SCAN.name]
        self.lidar = choose(bag, clouds, lidar or _own_name(own, topics.LIDAR, clouds), "LiDAR", "--lidar-topic")
        self.imu = choose(bag, imus, imu or _own_name(own, own_imu, imus), "IMU", "--imu-topic")
        self._bag, self._lidar_decoder = bag, LidarDecoder(settings)
        settings = topics.imu_settings(self.imu.topic, settings)
        # Our own recordings are read as they were in flight, where g is rounded.
        self._imu_decoder = ImuDecoder(settings) if own else ImuDecoder(settings, STANDARD_GRAVITY)
        self._first_delays: dict[Channel, float] = {}

    @property
    def findings(self) -> dict[Channel, DecoderFindings]:
        return {self.lidar: self._lidar_decoder.findings, self.imu: self._imu_decoder.findings}

    @property
    def clock_difference(self) -> float:
        """Roughly what must be added to the LiDAR's times to give the IMU's, judging by when they arrived, s."""
        delays = self._first_delays
        return delays[self.lidar] - delays[self.imu] if len(delays) == 2 else 0.0

    def beginning(self) -> float:
        """The time on the IMU's clock at which the bag begins, s."""
        entries = islice(self._bag.entries({self.imu}), 5)
        delays = [entry.time - stamp_of(message) for entry in entries if (message := deserialize(entry))]
        return (self._bag.contents.start - (statistics.median_low(delays) if delays else 0)) / 1e9

    def frame(self, channel: Channel) -> str:
        """The one that its first messages name."""
        entries = islice(self._bag.entries({channel}), 3)
        return statistics.mode([frame_of_serialized(entry.data, channel.is_ros1) for entry in entries] or [""])

    def first_messages(self, channel: Channel, count: int) -> list[Any]:
        return list(filter(None, map(deserialize, islice(self._bag.entries({channel}), count))))

    def samples(self, span: Span) -> Iterator[ImuSample]:
        return self._stream(self.imu, span)

    def scans(self, span: Span) -> Iterator[Scan]:
        return self._stream(self.lidar, span)

    def decode(self, entry: Entry) -> ImuSample | Scan | None:
        value: ImuSample | Scan | None
        if is_custom(entry.channel):
            value = self._lidar_decoder.decode_custom(entry.data, entry.channel.is_ros1)
        elif (message := deserialize(entry)) is None:
            self.findings[entry.channel].skip(_UNREADABLE)
            return None
        else:
            value = (self._imu_decoder if entry.channel == self.imu else self._lidar_decoder).decode(message)
        if value is not None and entry.channel not in self._first_delays:
            time = value.time if isinstance(value, ImuSample) else value.end_time
            self._first_delays[entry.channel] = entry.time / 1e9 - time
        return value

    def _stream(self, channel: Channel, span: Span) -> Iterator[Any]:
        return filter(None, map(self.decode, self._bag.entries({channel}, *span.in_bag(self._bag))))


class Outputs:
    """What the stages published during the recorded flight."""

    def __init__(self, bag: Bag, own: Manifest | None) -> None:
        self.unreadable = 0  # messages
        self._bag, self._namespace = bag, own.namespace if own else None

    def channel(self, name: str, type_name: str) -> Channel | None:
        known = self._bag.contents.counts if self._namespace is not None else {}
        return next((each for each in known if each[:2] == (f"{self._namespace}{name}", type_name)), None)

    def channels(self, wanted: Iterable[RosTopic[Any]]) -> dict[Channel, RosTopic[Any]]:
        return {channel: topic for topic in wanted if (channel := self.channel(topic.name, topic.type_name))}

    def decode(self, entry: Entry, topic: RosTopic[Any]) -> tuple[float, Any] | None:
        """The stamp and the value."""
        try:
            if (message := deserialize(entry)) is not None and topic.decode is not None:
                return stamp_of(message) / 1e9, topic.decode(message)
        except ValueError:
            pass
        self.unreadable += 1
        return None

    def stream(self, channels: dict[Channel, RosTopic[Any]]) -> Iterator[tuple[float, Any]]:
        return ((stamp, value) for stamp, _, value in self.stream_with_topics(channels))

    def stream_with_topics(self, channels: dict[Channel, RosTopic[Any]]) -> Iterator[tuple[float, Topic[Any], Any]]:
        for entry in self._bag.entries(channels) if channels else ():
            if decoded := self.decode(entry, channels[entry.channel]):
                yield decoded[0], channels[entry.channel].topic, decoded[1]


def choose(bag: Bag, candidates: list[Channel], wanted: str | None, kind: str, option: str) -> Channel:
    def listed(channels: Iterable[Channel]) -> str:
        lines = (
            f"{printable(each.topic, 100)} ({printable(each.type_name)}, {bag.contents.counts[each]:,} messages)"
            for each in sorted(channels)[:30]
        )
        return ", ".join(lines)

    if not candidates:
        problem = f"it has no {kind} topic, only {listed(bag.contents.counts)}"
        raise InputError(bag.path, option, problem, f"Record the {kind} driver's topic too")
    chosen = [each for each in candidates if wanted is None or each.topic.strip("/") == wanted.strip("/")]
    if not chosen:
        problem = f"it has no {kind} topic {printable(wanted or '', 100)}"
        raise InputError(bag.path, option, problem, f"Give one of {listed(candidates)}")
    if len({each.topic for each in chosen}) > 1:
        problem = f"it has several {kind} topics: {listed(chosen)}"
        raise InputError(bag.path, option, problem, f"Choose one with {option}")
    return max(chosen, key=bag.contents.counts.__getitem__)


def is_custom(channel: Channel) -> bool:
    return channel.type_name.startswith("livox") and channel.type_name.endswith("/CustomMsg")


def _own_name(own: Manifest | None, topic: RosTopic[Any], candidates: list[Channel]) -> str | None:
    name = f"{own.namespace}{topic.name}" if own else None
    return name if any(each.topic == name for each in candidates) else None
