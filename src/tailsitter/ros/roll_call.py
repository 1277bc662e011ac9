"""Who else is on the ROS graph. This reaches where `claims` cannot: other computers, and closed containers."""

import json
import os
import socket
import time
from collections import Counter
from dataclasses import asdict, dataclass
from typing import Any

from pydantic import TypeAdapter, ValidationError
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Empty, String

from tailsitter.errors import InputError
from tailsitter.files.schema import printable
from tailsitter.ros.mail import Untouched

AIRCRAFT_TOPIC, ROLL_TOPIC = "/_tailsitter/aircraft", "_tailsitter/roll"
NETWORK_DISCOVERY = 4.0  # s; Fast DDS repeats a missed announcement after 3 s
LOCAL_DISCOVERY = 1.0  # s
_ROLL_QUALITY = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Tripwire:
    """Ends a simulation that an aircraft could hear. No message is ever sent on its topic.

    An aircraft's node subscribes to it before anything else. DDS announces a process's subscriptions in order, so a
    simulation's node has found this one by the time that it could deliver to any other.
    """

    def __init__(self, node: Node, is_simulated: bool) -> None:
        self._node, self._publisher = node, node.create_publisher(Empty, AIRCRAFT_TOPIC, 1) if is_simulated else None
        if not is_simulated:
            node.create_subscription(Empty, AIRCRAFT_TOPIC, lambda _: None, 1, callback_group=Untouched())

    def check(self) -> None:
        """Before each message that leaves."""
        if self._publisher is not None and self._publisher.get_subscription_count():
            problem = f"an aircraft's nodes can hear this simulation: something subscribes to {AIRCRAFT_TOPIC}"
            raise InputError(self._node.get_name(), None, problem, "Give the simulation another ROS_DOMAIN_ID")

    def objection(self) -> str:
        """To starting the motors."""
        if self._publisher is None and (senders := self._node.get_publishers_info_by_topic(AIRCRAFT_TOPIC)):
            return f"a simulation is on this ROS graph ({_names(senders)})"
        return ""


@dataclass(frozen=True)
class Card:
    program: str
    node: str
    host: str
    pid: int
    settings: dict[str, Any]

    def __str__(self) -> str:
        return f"{self.node} (process {self.pid} on {self.host})"


class RollCall:
    """Each node of a stack shows a card. No two may run one program, or differ in a setting."""

    def __init__(self, node: Node, program: str, settings: dict[str, Any]) -> None:
        self._node, self._own = node, Card(program, node.get_name(), socket.gethostname(), os.getpid(), settings)
        self._subscription = node.create_subscription(
            String, ROLL_TOPIC, lambda _: None, _ROLL_QUALITY, callback_group=Untouched()
        )
        self._cards: list[Card] = []
        self._listens_since = time.monotonic()

    def join(self, discovery_time: float) -> None:
        """Unless it clashes with a node that was there first."""
        time.sleep(max(self._listens_since + discovery_time - time.monotonic(), 0.0))
        for other in self._present():
            if clash := _clash(other, self._own):
                raise InputError(self._own.node, None, *clash)
        publisher = self._node.create_publisher(String, ROLL_TOPIC, _ROLL_QUALITY)
        publisher.publish(String(data=json.dumps(asdict(self._own))))

    def objection(self) -> str:
        """To starting the motors. Nodes that joined in the same instant have not seen each other."""
        cards = self._present()
        clashes = (_clash(first, second) for index, second in enumerate(cards) for first in cards[:index])
        return next((". ".join(clash) for clash in clashes if clash), "")

    def _present(self) -> list[Card]:
        """A card outlasts its node, so each name counts only as often as it still publishes."""
        while found := self._subscription.handle.take_message(String, False):
            try:
                self._cards.append(TypeAdapter(Card).validate_json(found[0].data))
            except ValidationError:
                continue
        publishers = self._node.get_publishers_info_by_topic(self._subscription.topic_name)
        places, present = Counter(each.node_name for each in publishers), list[Card]()
        for card in reversed(self._cards):
            places[card.node] -= 1
            if places[card.node] >= 0:
                present.insert(0, card)
        return present


def _clash(first: Card, second: Card) -> tuple[str, str] | None:
    """The problem and the remedy."""
    if first.program == second.program:
        return f"{first} runs already", "Stop it, or give each stack its own namespace or ROS_DOMAIN_ID"
    for key, value in first.settings.items():
        if (other := second.settings.get(key, value)) != value:
            problem = f"{key} is {_shown(value)} in {first}, but {_shown(other)} in {second.node}"
            return problem, "Give every node the same airframe, mission and overrides"
    return None


def _shown(value: Any) -> str:
    return printable(json.dumps(value).strip('"'))


def _names(endpoints: list[Any]) -> str:
    return ", ".join(sorted(f"{each.node_namespace.rstrip('/')}/{each.node_name}" for each in endpoints))
