"""A simulator's faults, applied to one node's process. Only a node on simulated time has this."""

import os
import random
import signal
from collections.abc import Callable

from tailsitter.names import NodeName
from tailsitter.stack.carrier import Inbox
from tailsitter.stack.topics import PLANNER_STALLED, Impairments


class Injection:
    def __init__(
        self, name: NodeName, impairments: Inbox[Impairments], planner_cut: Inbox[bool], now: Callable[[], float]
    ) -> None:
        self._name, self._impairments, self._planner_cut, self._now = name, impairments, planner_cut, now
        self._delayed: list[list[tuple[float, bytes]]] = []  # for each inbox, with the time when each is due

    @property
    def holds_messages(self) -> bool:
        return any(self._delayed)

    def is_stalled(self) -> bool:
        """Does not return if the node is to be killed."""
        impairments = self._impairments.current() or Impairments()
        if self._name in impairments.killed:
            os.kill(os.getpid(), signal.SIGKILL)
        is_cut = self._name in PLANNER_STALLED.stalled and self._planner_cut.current()
        return bool(is_cut) or self._name in impairments.stalled

    def screen(self, topic_name: str) -> Callable[[list[bytes]], list[bytes]]:
        """From the messages that have come on this topic, to those that the node gets now."""
        self._delayed.append(delayed := list[tuple[float, bytes]]())

        def passed(messages: list[bytes]) -> list[bytes]:
            impairments = self._impairments.latest or Impairments()
            share, delay = impairments.dropped_shares.get(topic_name, 0.0), impairments.delays.get(topic_name, 0.0)
            if not (share or delay or delayed):
                return messages
            now = self._now()
            delayed.extend((now + delay, message) for message in messages if random.random() >= share)
            due = [message for time, message in delayed if time <= now]
            delayed[:] = [each for each in delayed if each[0] > now]
            return due

        return passed
