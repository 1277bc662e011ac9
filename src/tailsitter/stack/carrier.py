"""All that a node knows of the world outside it. rclpy's shell and the lockstep scheduler each implement it."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Generic

from tailsitter.names import ServiceName
from tailsitter.stack.journal import Journal
from tailsitter.stack.topics import Level, Topic, Value

SILENCE = 1.5  # s after which a regular input is missing

Service = Callable[[], str]
"""Does what was asked and returns an empty text, or returns why it refuses."""


class Inbox(ABC, Generic[Value]):
    """Messages wait until they are taken, as many as their topic keeps."""

    def __init__(self, name: str, wakes: bool) -> None:
        self.name = name  # in full
        self.wakes = wakes  # whether a message starts the node's next step
        self.latest: Value | None = None  # of those that were taken
        self.heard_at = -math.inf  # s
        self.problem = ""  # with the last message

    @abstractmethod
    def take(self) -> list[Value]:
        """All that has come since the last look."""

    def fresh(self) -> Value | None:
        """The newest of those."""
        taken = self.take()
        return taken[-1] if taken else None

    def current(self) -> Value | None:
        """The newest ever."""
        self.fresh()
        return self.latest

    def is_silent(self, now: float) -> bool:
        """As of the last look. The computer's clock may have been set back since."""
        return abs(now - self.heard_at) > SILENCE


class Outbox(ABC, Generic[Value]):
    @property
    @abstractmethod
    def is_wanted(self) -> bool:
        """Whether anyone listens."""

    @abstractmethod
    def send(self, value: Value, stamp: float = 0.0) -> None:
        """At once. `stamp` is for a value that has no time of its own. The value must not be changed afterwards."""


class Carrier(ABC):
    name: str  # the node's, with its namespace
    journal: Journal
    _work_began = _worked = 0.0

    @abstractmethod
    def now(self) -> float:
        """The computer's time, s."""

    @abstractmethod
    def inbox(self, topic: Topic[Value], wakes: bool = False) -> Inbox[Value]: ...

    @abstractmethod
    def outbox(self, topic: Topic[Value]) -> Outbox[Value]: ...

    @abstractmethod
    def serve(self, name: ServiceName, service: Service) -> None:
        """It is called between the node's steps."""

    @abstractmethod
    def log(self, level: Level, text: str) -> None:
        """For whoever watches the terminal."""

    def give_way(self) -> None:  # noqa: B027
        """Let a node that was just woken on this core run first."""

    def begin_work(self) -> None:
        """A stage is about to compute."""
        self._work_began = time.thread_time()  # which other work on the machine does not inflate

    def pause_work(self) -> None:
        """It has done a part, whose time counts towards the next `end_work`."""
        self._worked += time.thread_time() - self._work_began

    def end_work(self, stage: str, effort: int = 0) -> None:
        """It has, and the time that it took goes into the journal. Not called for work that turned out to be trivial.

        `effort` is the stage's own count of its steps, for a carrier that must not depend on measured time.
        """
        self.pause_work()
        self.journal.add_timing(stage, self._worked)
        self._worked = 0.0
