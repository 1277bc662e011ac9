"""The carrier of one node under rclpy: its parameters, its clock, its messages, and the loop that steps it."""

import gc
import math
import os
import signal
import time
from collections.abc import Callable
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from typing import Any, cast

import rclpy.node
from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from std_srvs.srv import Trigger

from tailsitter.errors import InputError
from tailsitter.mission import Route, load_mission
from tailsitter.names import NodeName, ServiceName
from tailsitter.px4.status import BridgeStatus
from tailsitter.ros import parameters
from tailsitter.ros.claims import Claim
from tailsitter.ros.declarations import declare, declare_settings
from tailsitter.ros.description import CLOCKS, PROGRAMS, Process
from tailsitter.ros.dismissal import Dismissal
from tailsitter.ros.injection import Injection
from tailsitter.ros.journal import FileJournal
from tailsitter.ros.mail import NoOutbox, RosInbox, RosOutbox
from tailsitter.ros.parameters import RosParameter
from tailsitter.ros.roll_call import LOCAL_DISCOVERY, NETWORK_DISCOVERY, RollCall, Tripwire
from tailsitter.ros.scheduling import Urgency, go_real_time, release_freed_memory
from tailsitter.ros.settings import common_ground
from tailsitter.ros.tether import DISMISS
from tailsitter.ros.wakeup import Wakeup
from tailsitter.rosdata.wire import topics as wire
from tailsitter.rosdata.wire.topics import RosTopic
from tailsitter.stack import topics
from tailsitter.stack.carrier import Carrier, Outbox, Service
from tailsitter.stack.node import DIAGNOSIS_PERIOD, Node
from tailsitter.stack.topics import Level, Topic, Value

_FLUSH_PERIOD = 1.0  # s of wall time
_SERVICE_PERIOD = 0.05  # s
_FAULT_PERIOD = 0.005  # s between looks at a stall, or at messages that a fault delays
_MAX_CLOCK_STEP = 0.02  # s
_MAX_SUBSCRIPTIONS = 16
_ON_SIMULATED_TIME = (wire.CLOCK, wire.PROGRESS, wire.IMPAIRMENTS, wire.PLANNER_CUT)


class Shell(Carrier):
    journal: FileJournal

    def __init__(self, ros_node: rclpy.node.Node, program: str, at_exit: ExitStack) -> None:
        """`program` is its name in the description. Raises InputError if it may not run beside what runs already."""
        self.ros_node, self.name, self.at_exit = ros_node, ros_node.get_fully_qualified_name(), at_exit
        takes, self._urgency = PROGRAMS[program].parameters, PROGRAMS[program].urgency
        self.config = declare_settings(ros_node, self.parameter(parameters.URL) if "url" in takes else "")
        self.uses_sim_time = bool(ros_node.get_parameter("use_sim_time").value)
        marks = {"use_sim_time": self.uses_sim_time, "simulated": self.parameter(parameters.SIMULATED)}
        self.is_simulated = Process(program, marks).is_simulated
        domain, namespace = ros_node.context.get_domain_id(), ros_node.get_namespace()
        at_exit.enter_context(Claim.of(domain, self.is_simulated, namespace, program, self.config.px4.url).held())
        clock_subscriptions = list(ros_node.subscriptions)  # so far, only rclpy's own
        self.tripwire = Tripwire(ros_node, self.is_simulated)
        route = self.route() if "mission" in takes and self.parameter(parameters.MISSION) else None
        # A simulator may be given another aircraft than the stack believes in.
        self._roll_call = RollCall(ros_node, program, {} if program in CLOCKS else common_ground(self.config, route))
        self._dismissal = Dismissal()
        self._bridge_news = RosInbox(ros_node, wire.BRIDGE_STATUS, False, time.monotonic).fresh
        folder = self.parameter(parameters.JOURNAL)
        self.journal = FileJournal(Path(folder) if folder else None, ros_node.get_name())
        self.is_interrupted = False
        self.at_exit.callback(self.journal.flush)
        self.wire: dict[Topic[Any], RosTopic[Any]] = dict(wire.BY_TOPIC)  # change it before the node is made
        self._inboxes: dict[Topic[Any], RosInbox[Any]] = {}
        self._ticks: RosInbox[float] | None = None
        for subscription in clock_subscriptions:
            self._ticks = RosInbox(ros_node, wire.CLOCK, False, time.time, subscription)
        self._clock = time.time if self._ticks is None else self._simulated_time
        self._injection: Injection | None = None
        self._executor = SingleThreadedExecutor(context=ros_node.context)
        self._executor.add_node(ros_node)
        self._wait_set = rclpy_implementation.WaitSet(_MAX_SUBSCRIPTIONS, 1, 0, 0, 32, 0, ros_node.context.handle)
        self._wakeup: tuple[Wakeup, Callable[[], int | None]] | None = None
        self._services: list[Any] = []
        self._served_at = -math.inf

    def parameter(self, parameter: RosParameter) -> Any:
        return declare(self.ros_node, parameter)

    def mission_name(self) -> str:
        if name := self.parameter(parameters.MISSION):
            return str(name)
        raise InputError(self.ros_node.get_name(), "mission", "is not set", "Name a built-in mission or a file")

    def route(self) -> Route:
        return load_mission(self.mission_name(), self.config).route

    def has(self, topic: RosTopic[Any]) -> bool:
        """Whether the topic exists on this computer and on this clock."""
        if topic.type_name == wire.TRANSFORMS:
            return find_spec("tf2_msgs") is not None
        return self.uses_sim_time or topic not in _ON_SIMULATED_TIME

    def keep_time(self, clock: Callable[[], float]) -> None:
        """For a node that gives the clock to the others."""
        self._clock = clock
        if self._ticks is not None:
            self.ros_node.destroy_subscription(self._ticks.subscription)

    def heed_faults(self, name: NodeName) -> None:
        """Call it before the node is made. It does nothing on the wall clock, so nothing on an aircraft."""
        if self.uses_sim_time:
            impairments, cut = self.inbox(topics.IMPAIRMENTS), self.inbox(topics.PLANNER_CUT)
            self._injection = Injection(name, impairments, cut, self.now)

    def wake_on(self, descriptor: Callable[[], int | None]) -> None:
        """Step the node as soon as this file has data, too."""
        self._wakeup = Wakeup(self.ros_node), descriptor
        self.at_exit.callback(self._wakeup[0].close)

    def now(self) -> float:
        return self._clock()

    def inbox(self, topic: Topic[Value], wakes: bool = False) -> RosInbox[Value]:
        inbox = self._inboxes[topic] = RosInbox(self.ros_node, self.wire[topic], wakes, self.now)
        inbox.screen = self._injection.screen(topic.name) if self._injection else None
        return inbox

    def inbox_of(self, topic: Topic[Value]) -> RosInbox[Value]:
        return self._inboxes[topic]

    def outbox(self, topic: Topic[Value]) -> Outbox[Value]:
        return self.ros_outbox(self.wire[topic]) if self.has(self.wire[topic]) else NoOutbox()

    def ros_outbox(self, topic: RosTopic[Value]) -> RosOutbox[Value]:
        outbox = RosOutbox(self.ros_node, topic, list(self._inboxes.values()), self.tripwire.check)
        if topic is wire.BRIDGE_STATUS:  # whether the bridge stays must not rest on DDS
            self._bridge_news = cast(RosOutbox[BridgeStatus], outbox).fresh
        return outbox

    def serve(self, name: ServiceName, service: Service) -> None:
        def answer(_: Any, response: Any) -> Any:
            refusal = (self._objection() if name is ServiceName.START else "") or service()
            response.success, response.message = not refusal, refusal or "accepted"
            return response

        self.ros_node.create_service(Trigger, name.value, answer)

    def log(self, level: Level, text: str) -> None:
        logger = self.ros_node.get_logger()
        if level == Level.OK:  # rclpy ties each line of code to one severity
            logger.info(text)
        elif level == Level.WARN:
            logger.warning(text)
        else:
            logger.error(text)

    def give_way(self) -> None:
        os.sched_yield()

    def run(self, node: Node) -> int:
        """Until the node ends, by itself or on a signal. Returns its exit status."""
        self._roll_call.join(LOCAL_DISCOVERY if self.is_simulated else NETWORK_DISCOVERY)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: setattr(self, "is_interrupted", True))
        # A terminal's connection drops as the aircraft flies out of range. Under nohup that means nothing.
        for number in (DISMISS,) if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN else (DISMISS, signal.SIGHUP):
            signal.signal(number, lambda *_: setattr(self._dismissal, "is_given", True))
        self._services = [service.handle for service in self.ros_node.services]
        # With the modules out of its sight, a full collection takes microseconds instead of a tenth of a second.
        gc.collect()
        gc.freeze()
        release_freed_memory()
        if not self.uses_sim_time:  # a simulated clock waits for the nodes
            self.journal.note("real_time", is_real_time := go_real_time(self._urgency))
            if not is_real_time and self._urgency is Urgency.SENSING:
                self.log(Level.WARN, "real-time scheduling is not permitted, so other programs can delay the commands")
        try:
            self._loop(node, until=lambda: self.is_interrupted or self._is_dismissed())
        finally:
            node.shut_down()
            deadline = time.monotonic() + node.shutdown_time
            self._loop(node, until=lambda: time.monotonic() > deadline)
        return node.exit_status

    def wait(self, timeout: float) -> None:
        """Until a message wakes the node. An executor would rebuild far more than this for every message."""
        wait_set = self._wait_set
        wait_set.clear_entities()
        for inbox in self._inboxes.values():
            if inbox.wakes:
                wait_set.add_subscription(inbox.subscription.handle)
        if self._wakeup is not None:
            wakeup, descriptor = self._wakeup[0], self._wakeup[1]()
            wait_set.add_guard_condition(wakeup.guard.handle)
            if descriptor is not None:
                wakeup.arm(descriptor)
        # Each entity makes the wait dearer, so a node that is woken often looks at its services only now and then.
        is_serving = time.monotonic() - self._served_at >= _SERVICE_PERIOD or timeout >= _SERVICE_PERIOD
        if is_serving:
            self._served_at = time.monotonic()
            for service in self._services:
                wait_set.add_service(service)
        wait_set.wait(int(1e9 * timeout))
        if is_serving and wait_set.get_ready_entities("service"):
            self._executor.spin_once(0.0)

    def _objection(self) -> str:
        if self._dismissal.is_given:
            return "the launch is ending, as it has lost a node, its launcher or its terminal"
        return self.tripwire.objection() or self._roll_call.objection()

    def _is_dismissed(self) -> bool:
        return self._dismissal.is_given and self._dismissal.is_due(time.monotonic(), self._bridge_news())

    def _loop(self, node: Node, until: Callable[[], bool]) -> None:
        injection, diagnosed_at, flushed_at = self._injection, -math.inf, -math.inf
        while not (node.has_ended or until()):
            if injection and injection.is_stalled():
                time.sleep(_FAULT_PERIOD)
                continue
            if node.period:
                self.wait(_FAULT_PERIOD if injection and injection.holds_messages else node.period)
            node.step()
            if (moment := time.monotonic()) - diagnosed_at >= DIAGNOSIS_PERIOD:
                diagnosed_at = moment
                node.diagnose()
            if moment - flushed_at >= _FLUSH_PERIOD:
                flushed_at = moment
                self.journal.flush_in_background()

    def _simulated_time(self) -> float:
        """/clock comes in steps, and the newest estimate's stamp can fill one in."""
        assert self._ticks is not None
        clock, estimates = self._ticks.current() or 0.0, self._inboxes.get(topics.ODOMETRY)
        stamp = estimates.latest.time if estimates and estimates.latest else clock
        return stamp if 0.0 < stamp - clock < _MAX_CLOCK_STEP else clock
