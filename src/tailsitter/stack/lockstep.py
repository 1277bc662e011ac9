"""Running nodes in one thread, on simulated time. The same inputs at the same times give the same outputs.

Time is in whole nanoseconds here, as in a bag, so that a replay can repeat every arrival exactly.
"""

import heapq
import itertools
import math
from collections import defaultdict, deque
from collections.abc import Callable
from operator import attrgetter
from typing import Any, TypeVar

from tailsitter.names import NodeName, ServiceName
from tailsitter.stack import topics
from tailsitter.stack.carrier import Carrier, Inbox, Outbox, Service
from tailsitter.stack.computer import STEP, Computer
from tailsitter.stack.journal import Journal
from tailsitter.stack.node import DIAGNOSIS_PERIOD, Node
from tailsitter.stack.topics import Impairments, Level, Topic, Value

LAST_MESSAGES = 25 * 10**6  # ns to run on after the last input, for what is under way to arrive
_LEAST_TRANSIT = 1000  # ns; an effect comes strictly after its cause, so that ties cannot depend on who runs
_MAX_GAP = 30 * 10**9  # ns; the nodes are not stepped through more of a leap in time

_DUE = attrgetter("due")

AnyNode = TypeVar("AnyNode", bound=Node)
Listener = Callable[[Any], None]


def nanoseconds(seconds: float) -> int:
    return round(seconds * 1e9)


class Lockstep:
    """A node steps when a message wakes it or its period is over, unless it is still busy with its last step."""

    def __init__(self, journal: Journal, computer: Computer) -> None:
        self.journal, self.computer = journal, computer
        self.time: float = -math.inf  # ns, up to which everything has happened
        self.conversions: dict[Topic[Any], Callable[[Any], Any]] = {}  # after the listeners; None loses a message
        self._processes: dict[NodeName, _Process] = {}
        self._inboxes: dict[Topic[Any], list[_Queue[Any]]] = defaultdict(list)
        self._listeners: dict[Topic[Any], list[Listener]] = defaultdict(list)
        self._services: dict[ServiceName, tuple[_Process, Service]] = {}
        self._under_way: list[tuple[float, int, Topic[Any], Any, bool]] = []  # arrival, order, and whether delayed
        self._order = itertools.count()
        self._impairments = Impairments()
        self.listen(topics.IMPAIRMENTS, self._impair)

    def add(self, name: NodeName, build: Callable[[Carrier], AnyNode]) -> AnyNode:
        process = self._processes[name] = _Process(self, name)
        process.node = node = build(process)
        return node

    def outsider(self, name: str, clock: Callable[[], float]) -> Carrier:
        """For a node that its owner steps, such as a simulator. It takes no time, and no fault touches it."""
        return _Endpoint(self, name, clock)

    def listen(self, topic: Topic[Value], listener: Callable[[Value], None]) -> None:
        """It is shown each message as that arrives, even one that a fault then keeps from the nodes."""
        self._listeners[topic].append(listener)

    def post(self, arrival: float, topic: Topic[Value], value: Value) -> None:
        heapq.heappush(self._under_way, (arrival, next(self._order), topic, value, False))

    def call(self, name: ServiceName) -> str:
        """Why the service refuses, or an empty text."""
        process, service = self._services[name]
        if not process.is_running:
            return f"{process.role.value} does not answer"
        process.clock = max(process.clock, self.time)
        return service()

    def shut_down(self, name: NodeName) -> None:
        """As Ctrl-C does."""
        process = self._processes[name]
        process.clock = max(process.clock, self.time)
        process.ends_at = process.clock + nanoseconds(process.node.shutdown_time)
        process.node.shut_down()

    def run_until(self, end: int) -> None:
        """The first call sets the clock."""
        self.time = max(self.time, end - _MAX_GAP) if self.time > -math.inf else end
        under_way, processes = self._under_way, self._processes.values()
        while True:
            process = min(processes, key=_DUE)
            if under_way and (arrival := under_way[0][0]) <= end and arrival <= max(process.due, self.time):
                self.time = max(self.time, arrival)
                self._deliver(*heapq.heappop(under_way)[2:])
            elif process.due <= end:
                self.time = max(self.time, process.due)
                process.step(self.time)
            else:
                break
        self.time = max(self.time, end)

    def _deliver(self, topic: Topic[Any], value: Any, was_delayed: bool) -> None:
        delay = 0.0 if was_delayed else self._impairments.delays.get(topic.name, 0.0)
        dropped_share = self._impairments.dropped_shares.get(topic.name, 0.0)
        if not was_delayed:
            for listener in self._listeners.get(topic, ()):
                listener(value)
            if topic in self.conversions and (value := self.conversions[topic](value)) is None:
                return
        if delay:
            heapq.heappush(self._under_way, (self.time + nanoseconds(delay), next(self._order), topic, value, True))
        for inbox in self._inboxes.get(topic, ()):
            if isinstance(inbox.owner, _Process):
                is_due = not (delay or (dropped_share and inbox.losses.random() < dropped_share))
            else:
                is_due = not was_delayed
            if is_due:
                inbox.put(value, self.time)

    def _impair(self, impairments: Impairments) -> None:
        self._impairments = impairments
        for name, process in self._processes.items():
            process.impair(name in impairments.stalled, name in impairments.killed)


class _Queue(Inbox[Value]):
    def __init__(self, owner: "_Endpoint", topic: Topic[Value], wakes: bool) -> None:
        super().__init__(f"/{topic.name.removeprefix('/')}", wakes)
        self.owner = owner
        self.losses = owner.lockstep.computer.draws_for(f"{owner.name} {topic.name}")  # each subscriber has its own
        self.waiting: deque[Value] = deque(maxlen=topic.delivery.depth)

    def put(self, value: Value, arrival: float) -> None:
        self.waiting.append(value)
        if self.wakes:
            self.owner.wake(arrival)

    def take(self) -> list[Value]:
        if not self.waiting:
            return []
        taken = list(self.waiting)
        self.waiting.clear()
        self.latest, self.heard_at = taken[-1], self.owner.now()
        return taken


class _Sender(Outbox[Value]):
    def __init__(self, owner: "_Endpoint", topic: Topic[Value]) -> None:
        self._owner, self._lockstep, self._topic = owner, owner.lockstep, topic

    @property
    def is_wanted(self) -> bool:
        return self._topic in self._lockstep._inboxes or self._topic in self._lockstep._listeners

    def send(self, value: Value, stamp: float = 0.0) -> None:
        if self.is_wanted:
            self._lockstep.post(self._owner.arrival(), self._topic, value)


class _Endpoint(Carrier):
    def __init__(self, lockstep: Lockstep, name: str, clock: Callable[[], float]) -> None:
        self.lockstep, self.name, self.journal = lockstep, f"/{name}", lockstep.journal
        self._clock = clock

    def now(self) -> float:
        return self._clock()

    def arrival(self) -> float:
        """Of a message that is sent now, ns."""
        return nanoseconds(self._clock())

    def wake(self, arrival: float) -> None:
        pass

    def inbox(self, topic: Topic[Value], wakes: bool = False) -> Inbox[Value]:
        queue = _Queue(self, topic, wakes)
        self.lockstep._inboxes[topic].append(queue)
        return queue

    def outbox(self, topic: Topic[Value]) -> Outbox[Value]:
        return _Sender(self, topic)

    def serve(self, name: ServiceName, service: Service) -> None:
        """An outsider's owner calls it directly."""

    def log(self, level: Level, text: str) -> None:
        """There is no terminal; events and diagnostics say the same."""


class _Process(_Endpoint):
    """A node with a clock of its own, which runs ahead of the others' while it computes."""

    node: Node

    def __init__(self, lockstep: Lockstep, role: NodeName) -> None:
        super().__init__(lockstep, role.value, lambda: self.clock / 1e9)
        self.role = role
        self.clock: float = -math.inf  # ns, as are the times below
        self.due: float = -math.inf  # its next step
        self.ends_at = math.inf
        self._diagnosis_due = -math.inf
        self._is_stalled = False
        self._draws = lockstep.computer.draws_for(f"node {role.value}")
        self._transit = max(nanoseconds(lockstep.computer.transit_time), _LEAST_TRANSIT)

    @property
    def is_running(self) -> bool:
        return not (self._is_stalled or self.node.has_ended or self.lockstep.time >= self.ends_at)

    def arrival(self) -> float:
        return self.clock + self._transit

    def wake(self, arrival: float) -> None:
        self.due = min(self.due, max(arrival, self.clock))

    def serve(self, name: ServiceName, service: Service) -> None:
        self.lockstep._services[name] = self, service

    def end_work(self, stage: str, effort: int = 0) -> None:
        super().end_work(stage)
        self._spend(stage, effort)

    def impair(self, is_stalled: bool, is_killed: bool) -> None:
        if self._is_stalled and not is_stalled:
            self.wake(self.lockstep.time)
        self._is_stalled = is_stalled
        if is_killed:
            self.ends_at = -math.inf

    def step(self, start: float) -> None:
        if not self.is_running:
            self.due = math.inf
            return
        self.clock = start
        self._spend(STEP)
        self.node.step()
        if self.clock >= self._diagnosis_due:
            self._diagnosis_due = self.clock + nanoseconds(DIAGNOSIS_PERIOD)
            self.node.diagnose()
        self.due = self.clock + nanoseconds(self.node.period)  # it has taken every message that could wake it

    def _spend(self, work: str, effort: int = 0) -> None:
        self.clock += nanoseconds(self.lockstep.computer.duration(work, effort, self._draws))
