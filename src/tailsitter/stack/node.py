"""What every node shares: its inputs' health, diagnostics and events."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Generic

from tailsitter.flight_log import Event
from tailsitter.stack import topics
from tailsitter.stack.carrier import Carrier, Inbox, Outbox
from tailsitter.stack.topics import Diagnostic, Level, Topic, Value

DIAGNOSIS_PERIOD = 0.1  # s between a carrier's calls of `diagnose`
_DIAGNOSES_PER_MESSAGE = 10  # while there is no news
_REPEAT_PERIOD = 0.25  # s

Figures = dict[str, float]


class Node(ABC):
    period: float = 0.1
    """The longest wait for a message between two steps, s."""
    shutdown_time = 0.0
    """How long it may go on after `shut_down`, s."""

    def __init__(self, carrier: Carrier) -> None:
        self.carrier, self.journal, self.now = carrier, carrier.journal, carrier.now
        self.has_ended, self.exit_status = False, 0
        self._inboxes: list[Inbox[Any]] = []
        self._regular: list[Inbox[Any]] = []
        self._diagnostics, self._events = carrier.outbox(topics.DIAGNOSTICS), carrier.outbox(topics.EVENTS)
        self._told, self._diagnoses_untold = Diagnostic(Level.OK, ""), _DIAGNOSES_PER_MESSAGE

    @abstractmethod
    def step(self) -> None:
        """Take what has come, run the stage, and send."""

    @abstractmethod
    def diagnostic(self) -> Diagnostic:
        """The node's state. Silent inputs and unreadable messages are added to it."""

    def learnt(self) -> Figures:
        """What its stage has learnt in flight. This goes into its diagnostics and its journal."""
        return {}

    def shut_down(self) -> None:
        """It is stepped until it `has_ended`, or for its `shutdown_time`."""
        self.has_ended = True

    def inbox(self, topic: Topic[Value], wakes: bool = False, is_regular: bool = False) -> Inbox[Value]:
        self._inboxes.append(inbox := self.carrier.inbox(topic, wakes))
        if is_regular:
            self._regular.append(inbox)
        return inbox

    def outbox(self, topic: Topic[Value]) -> Outbox[Value]:
        return self.carrier.outbox(topic)

    def announce(self, events: Iterable[Event]) -> None:
        for event in events:
            self._events.send(event, event.time)
            self.journal.add_event(event)
            self.carrier.log(Level.OK, f"{event.text}: {event.response}" if event.response else event.text)

    def diagnose(self) -> None:
        now, figures = self.now(), self.learnt()
        found = self._with_inputs(now, self.diagnostic())
        self.journal.add_learnt(now, figures)
        is_news = (found.level, found.text) != (self._told.level, self._told.text)
        self._diagnoses_untold += 1
        if is_news or self._diagnoses_untold >= _DIAGNOSES_PER_MESSAGE:
            self._told, self._diagnoses_untold = found, 0
            values = {**found.values, **{name: f"{value:.3g}" for name, value in figures.items()}}
            self._diagnostics.send([replace(found, name=self.carrier.name, values=values)], now)
        if is_news and found.level != Level.OK:
            self.carrier.log(found.level, found.text)

    def _with_inputs(self, now: float, own: Diagnostic) -> Diagnostic:
        troubles = [inbox.problem for inbox in self._inboxes if inbox.problem]
        silent = [inbox for inbox in self._regular if inbox.is_silent(now)]
        if stopped := [inbox.name for inbox in silent if inbox.heard_at > -math.inf]:
            troubles.append(f"nothing more on {', '.join(stopped)}")
        if troubles:
            return replace(own, level=Level.ERROR, text="; ".join([own.text, *troubles] if own.level else troubles))
        if silent:
            awaited = ", ".join(inbox.name for inbox in silent)
            return replace(own, level=max(own.level, Level.WARN), text=f"waiting for {awaited}")
        return own


class Repeater(Generic[Value]):
    """Sends a state when it changes, and again every so often, so that a lost message is made good."""

    def __init__(self, outbox: Outbox[Value]) -> None:
        self._outbox, self._sent_at = outbox, -math.inf
        self._key: object = None

    def update(self, now: float, value: Value, key: object = None) -> None:
        """A change is one of `key`, or without that of the whole value."""
        key = value if key is None else key
        if key != self._key or abs(now - self._sent_at) >= _REPEAT_PERIOD:
            self._key, self._sent_at = key, now
            self._outbox.send(value, now)
