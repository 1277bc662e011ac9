"""Sending and taking our values.

Messages cross rclpy as bytes. Building its message objects costs several times what `rosbags` needs to serialize one.
"""

import struct
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_typestore

from tailsitter.ros.types import message_class
from tailsitter.rosdata.wire.basics import bag_factory
from tailsitter.rosdata.wire.packed import LITTLE_ENDIAN
from tailsitter.rosdata.wire.topics import RosTopic
from tailsitter.stack.carrier import Inbox, Outbox
from tailsitter.stack.topics import Delivery, Value

_STORE = get_typestore(Stores.ROS2_JAZZY)
_make = bag_factory(_STORE)
_MAX_AT_ONCE = 500


class Untouched(CallbackGroup):
    """Keeps the executor away from a subscription that an `Inbox` reads."""

    def can_execute(self, entity: Any) -> bool:
        return False

    def beginning_execution(self, entity: Any) -> bool:
        return False

    def ending_execution(self, entity: Any) -> None:
        pass


@cache
def quality(delivery: Delivery, is_publisher: bool) -> QoSProfile:
    """Every publisher is reliable, so that any subscriber can connect."""
    is_reliable = is_publisher or delivery.is_reliable
    return QoSProfile(
        depth=delivery.depth,
        reliability=ReliabilityPolicy.RELIABLE if is_reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if delivery.is_latched else DurabilityPolicy.VOLATILE,
    )


class RosInbox(Inbox[Value]):
    """Messages wait in DDS until they are taken, so one that is never looked at costs next to nothing."""

    def __init__(
        self, node: Node, topic: RosTopic[Value], wakes: bool, now: Callable[[], float], subscription: Any = None
    ) -> None:
        delivery = topic.topic.delivery
        self.subscription = subscription or node.create_subscription(
            message_class(topic.type_name), topic.name, lambda _: None, quality(delivery, False), raw=True
        )
        self.subscription.callback_group = Untouched()
        super().__init__(self.subscription.topic_name, wakes)
        self.topic, self._now, self._keeps_one = topic, now, delivery.depth == 1
        self.read: Callable[[bytes], Value | None] = self._deserialize
        self.screen: Callable[[list[bytes]], list[bytes]] | None = None  # where a simulation's faults come in
        self.latest_bytes = b""
        self._handle, self._class = self.subscription.handle, self.subscription.msg_type
        if topic.type_name in _STORE.types:
            _STORE.get_msgdef(topic.type_name)  # generates its code now, and not in flight

    def take(self) -> list[Value]:
        return [value for data in self._take_bytes() if (value := self._decode(data)) is not None]

    def fresh(self) -> Value | None:
        taken = self._take_bytes()
        return self._decode(taken[-1]) if taken else None

    def _take_bytes(self) -> list[bytes]:
        taken: list[bytes] = []
        while len(taken) < _MAX_AT_ONCE and (found := self._handle.take_message(self._class, True)):
            taken.append(found[0])
            if self._keeps_one:
                break
        if self.screen:
            taken = self.screen(taken)
        if taken:
            self.heard_at = self._now()
        return taken

    def _deserialize(self, data: bytes) -> Value | None:
        if self.topic.unpack and data.startswith(LITTLE_ENDIAN):
            return self.topic.unpack(data)
        assert self.topic.decode is not None
        return self.topic.decode(_STORE.deserialize_cdr(data, self.topic.type_name))

    def _decode(self, data: bytes) -> Value | None:
        try:
            value = self.read(data)
        except (ValueError, SerdeError, struct.error) as error:
            self.problem = f"unreadable message on {self.name}: {error}"
            return None
        self.problem = ""
        if value is not None:
            self.latest, self.latest_bytes = value, data
        return value


class RosOutbox(Outbox[Value]):
    def __init__(
        self,
        node: Node,
        topic: RosTopic[Value],
        inboxes: Sequence[RosInbox[Any]] = (),
        check: Callable[[], None] = lambda: None,
    ) -> None:
        """A value that has just come from one of `inboxes` is passed on as it came, which spares encoding it.

        `check` is called before each message, and may raise.
        """
        self.topic, self._check = topic, check
        self._sent: Value | None = None
        self._sources = [each for each in inboxes if each.topic.type_name == topic.type_name]
        qos = quality(topic.topic.delivery, True)
        self._publisher = node.create_publisher(message_class(topic.type_name), topic.name, qos)
        _STORE.get_msgdef(topic.type_name)

    @property
    def is_wanted(self) -> bool:
        return bool(self._publisher.get_subscription_count())

    def send(self, value: Value, stamp: float = 0.0) -> None:
        self._sent = value
        data = next((each.latest_bytes for each in self._sources if each.latest is value), None)
        self.forward(data or self._serialize(value, stamp))

    def _serialize(self, value: Value, stamp: float) -> bytes:
        if self.topic.pack:
            return self.topic.pack(value)
        return bytes(_STORE.serialize_cdr(self.topic.encode(_make, value, stamp), self.topic.type_name))

    def forward(self, data: bytes) -> None:
        self._check()
        self._publisher.publish(data)

    def fresh(self) -> Value | None:
        """The last value sent since the last look, as an inbox would give it."""
        sent, self._sent = self._sent, None
        return sent


class NoOutbox(Outbox[Any]):
    """For a topic that does not exist on this computer, or on this clock."""

    @property
    def is_wanted(self) -> bool:
        return False

    def send(self, value: Any, stamp: float = 0.0) -> None:
        pass
