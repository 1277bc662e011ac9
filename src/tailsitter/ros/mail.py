"""Sending and taking our values.

Messages cross rclpy as bytes. Building its message objects costs several times what `rosbags` needs to serialize one.
"""

import struct
import time
from functools import cache
from typing import Any, Generic

from rclpy.callback_groups import CallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_typestore

from tailsitter.ros.types import message_class
from tailsitter.rosdata.wire.basics import bag_factory
from tailsitter.rosdata.wire.topics import Delivery, Topic, Value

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
    is_reliable = is_publisher or delivery.value.startswith("reliable")
    return QoSProfile(
        depth=delivery.depth,
        reliability=ReliabilityPolicy.RELIABLE if is_reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if delivery is Delivery.LATCHED else DurabilityPolicy.VOLATILE,
    )


class Outbox(Generic[Value]):
    def __init__(self, node: Node, topic: Topic[Value]) -> None:
        self.topic = topic
        self._publisher = node.create_publisher(
            message_class(topic.type_name), topic.name, quality(topic.delivery, True)
        )
        _STORE.get_msgdef(topic.type_name)  # generates its code now, and not in flight

    @property
    def is_wanted(self) -> bool:
        return bool(self._publisher.get_subscription_count())

    def send(self, value: Value, now: float = 0.0) -> None:
        message = self.topic.encode(_make, value, now)
        self.forward(bytes(_STORE.serialize_cdr(message, self.topic.type_name)))

    def forward(self, data: bytes) -> None:
        self._publisher.publish(data)


class Inbox(Generic[Value]):
    """Messages wait in DDS until they are taken, so one that is never looked at costs next to nothing."""

    def __init__(self, node: Node, topic: Topic[Value], wakes: bool, subscription: Any = None) -> None:
        self.topic = topic
        self.wakes = wakes  # whether a message starts the node's next cycle
        self.subscription = subscription or node.create_subscription(
            message_class(topic.type_name), topic.name, lambda _: None, quality(topic.delivery, False), raw=True
        )
        self.subscription.callback_group = Untouched()
        self.latest: Value | None = None
        self.heard_at = float("-inf")  # s on the monotonic clock
        self.problem = ""  # with the last message
        self._keeps_one = topic.delivery.depth == 1
        self._handle, self._class = self.subscription.handle, self.subscription.msg_type
        if topic.type_name in _STORE.types:
            _STORE.get_msgdef(topic.type_name)

    def take_bytes(self) -> list[bytes]:
        taken: list[bytes] = []
        while len(taken) < _MAX_AT_ONCE and (found := self._handle.take_message(self._class, True)):
            taken.append(found[0])
            self.heard_at = time.monotonic()
            if self._keeps_one:
                break
        return taken

    def decode(self, data: bytes) -> Value | None:
        assert self.topic.decode is not None
        try:
            value = self.topic.decode(_STORE.deserialize_cdr(data, self.topic.type_name))
        except (ValueError, SerdeError, struct.error) as error:
            self.problem = f"unreadable message on {self.subscription.topic_name}: {error}"
            return None
        self.problem = ""
        if value is not None:
            self.latest = value
        return value

    def take(self) -> list[Value]:
        return [value for data in self.take_bytes() if (value := self.decode(data)) is not None]

    def fresh(self) -> Value | None:
        """The newest value that has come since the last look."""
        taken = self.take_bytes()
        return self.decode(taken[-1]) if taken else None

    def current(self) -> Value | None:
        self.fresh()
        return self.latest
