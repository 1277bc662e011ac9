"""What every node shares: parameters, the clock, diagnostics, and a loop that reads, updates and publishes."""

import gc
import math
import signal
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.exceptions import InvalidParameterTypeException
from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from std_srvs.srv import Trigger

from tailsitter.config import load_config
from tailsitter.errors import InputError
from tailsitter.flight_log import Event
from tailsitter.mission import Route, load_mission
from tailsitter.ros import interfaces
from tailsitter.ros.interfaces import Parameter
from tailsitter.ros.journal import Journal
from tailsitter.ros.mail import Inbox, Outbox
from tailsitter.rosdata.wire import topics
from tailsitter.rosdata.wire.displays import Level, Report
from tailsitter.rosdata.wire.topics import Topic, Value
from tailsitter.stack.learnt import Figures

SILENCE = 1.5  # s of wall time after which a regular input is reported missing
_CHECK_PERIOD, _REPORT_PERIOD = 0.1, 1.0  # s of wall time
_SERVICE_PERIOD = 0.05  # s
_MAX_CLOCK_STEP = 0.02  # s
_MAX_SUBSCRIPTIONS = 16


class Shell(ABC):
    period: float | None = 0.1
    """The longest wait for a message between two cycles, s. None for a node that paces itself."""
    needs_clock = False
    """A node that goes by its messages' stamps alone is spared /clock."""

    def __init__(self, node: Node) -> None:
        self.node, self.exit_status = node, 0
        self.is_running = True
        self.config = load_config(self.parameter(interfaces.AIRFRAME))
        folder = self.parameter(interfaces.JOURNAL)
        self.journal = Journal(Path(folder) if folder else None, node.get_name())
        self.uses_sim_time = bool(node.get_parameter("use_sim_time").value)
        self.newest_stamp = 0.0
        self._clock: Inbox[float] | None = None
        for subscription in list(node.subscriptions):  # so far, only rclpy's own to /clock
            if self.needs_clock:
                self._clock = Inbox(node, interfaces.CLOCK, False, subscription)
            else:
                node.destroy_subscription(subscription)
        self._inboxes: list[Inbox[Any]] = []
        self._regular: list[Inbox[Any]] = []
        self._diagnostics, self._events = self.outbox(interfaces.DIAGNOSTICS), self.outbox(topics.EVENTS)
        self._last_report, self._checked_at, self._reported_at = Report(Level.OK, ""), -math.inf, -math.inf
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self._wait_set = rclpy_implementation.WaitSet(_MAX_SUBSCRIPTIONS, 1, 0, 0, 32, 0, node.context.handle)
        self.guard: Any = None  # a guard condition that wakes the node too
        self._services: list[Any] = []
        self._served_at = -math.inf

    @abstractmethod
    def cycle(self) -> None:
        """Take what has come, run the stage, and publish."""

    @abstractmethod
    def report(self) -> Report:
        """The node's state for /diagnostics. Silent inputs and unreadable messages are added to it."""

    def learnt(self) -> Figures:
        """What its stage has learnt in flight. This goes into its diagnostics and its journal."""
        return {}

    def close(self) -> None:
        self.journal.flush()

    def parameter(self, parameter: Parameter) -> Any:
        descriptor = ParameterDescriptor(description=parameter.description, read_only=True)
        try:
            return self.node.declare_parameter(parameter.name, parameter.default, descriptor).value
        except InvalidParameterTypeException:
            remedy = f"Give a value like {parameter.default!r}"
            raise InputError(self.node.get_name(), parameter.name, "has the wrong type", remedy) from None

    def mission_name(self) -> str:
        if name := self.parameter(interfaces.MISSION):
            return str(name)
        raise InputError(self.node.get_name(), "mission", "is not set", "Name a built-in mission or a YAML file")

    def route(self) -> Route:
        return load_mission(self.mission_name()).route

    def inbox(self, topic: Topic[Value], wakes: bool = False, is_regular: bool = False) -> Inbox[Value]:
        self._inboxes.append(inbox := Inbox(self.node, topic, wakes))
        if is_regular:
            self._regular.append(inbox)
        return inbox

    def outbox(self, topic: Topic[Value]) -> Outbox[Value]:
        return Outbox(self.node, topic)

    def serve(self, name: str, obey: Callable[[], str]) -> None:
        """A Trigger service. `obey` returns why it refuses, or an empty text."""

        def answer(_: Any, response: Any) -> Any:
            refusal = obey()
            response.success, response.message = not refusal, refusal or "accepted"
            return response

        self.node.create_service(Trigger, name, answer)

    def now(self) -> float:
        if not self.uses_sim_time:
            return time.time()
        if self._clock is None:
            return self.newest_stamp
        # /clock comes in steps, and a message's stamp can fill one in.
        clock = self._clock.current() or 0.0
        return self.newest_stamp if 0.0 < self.newest_stamp - clock < _MAX_CLOCK_STEP else clock

    def announce(self, events: list[Event]) -> None:
        for event in events:
            self._events.send(event, event.time)
            self.journal.note("events", event)
            self.node.get_logger().info(f"{event.text}: {event.response}" if event.response else event.text)

    def run(self) -> None:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: setattr(self, "is_running", False))
        self._services = [service.handle for service in self.node.services]
        # With the modules out of its sight, a full collection takes microseconds instead of a tenth of a second.
        gc.collect()
        gc.freeze()
        while self.is_running:
            if self.period is not None:
                self.wait(self.period)
            self.cycle()
            if (moment := time.monotonic()) - self._checked_at >= _CHECK_PERIOD:
                self._checked_at = moment
                self._diagnose(moment)

    def wait(self, timeout: float) -> None:
        """Until a message wakes the node. An executor would rebuild far more than this for every message."""
        wait_set = self._wait_set
        wait_set.clear_entities()
        for inbox in self._inboxes:
            if inbox.wakes:
                wait_set.add_subscription(inbox.subscription.handle)
        if self.guard is not None:
            wait_set.add_guard_condition(self.guard.handle)
        # Each entity makes the wait dearer, so a node that is woken often looks at its services only now and then.
        is_serving = time.monotonic() - self._served_at >= _SERVICE_PERIOD or timeout >= _SERVICE_PERIOD
        if is_serving:
            self._served_at = time.monotonic()
            for service in self._services:
                wait_set.add_service(service)
        wait_set.wait(int(1e9 * timeout))
        if is_serving and wait_set.get_ready_entities("service"):
            self._executor.spin_once(0.0)

    def _diagnose(self, moment: float) -> None:
        report = self.report()
        troubles = [inbox.problem for inbox in self._inboxes if inbox.problem]
        silent = [inbox for inbox in self._regular if moment - inbox.heard_at > SILENCE]
        if stopped := [inbox.subscription.topic_name for inbox in silent if inbox.heard_at > -math.inf]:
            troubles.append(f"nothing more on {', '.join(stopped)}")
        if troubles:
            text = "; ".join([report.text, *troubles] if report.level else troubles)
            report = replace(report, level=Level.ERROR, text=text)
        elif silent:
            awaited = ", ".join(inbox.subscription.topic_name for inbox in silent)
            report = replace(report, level=max(report.level, Level.WARN), text=f"waiting for {awaited}")
        is_news = (report.level, report.text) != (self._last_report.level, self._last_report.text)
        if is_news or moment - self._reported_at >= _REPORT_PERIOD:
            self._last_report, self._reported_at = report, moment
            figures = self.learnt()
            values = {**report.values, **{name: f"{value:.3g}" for name, value in figures.items()}}
            self._diagnostics.send(
                replace(report, name=self.node.get_fully_qualified_name(), values=values), self.now()
            )
            if figures:
                self.journal.note("learnt", [self.now(), figures])
            self.journal.flush()
        if is_news and report.level == Level.ERROR:
            self.node.get_logger().error(report.text)
        elif is_news and report.level == Level.WARN:
            self.node.get_logger().warning(report.text)
