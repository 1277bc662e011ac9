"""The stack for a simulator of your own."""

import math
from dataclasses import dataclass

from tailsitter.airframe.airworthiness import require_airworthy
from tailsitter.config import Config
from tailsitter.errors import InputError
from tailsitter.messages import Command, Fix, ImuSample, Scan, StateEstimate
from tailsitter.mission import Route
from tailsitter.names import NodeName, ServiceName
from tailsitter.px4.status import BridgeState
from tailsitter.stack import topics
from tailsitter.stack.computer import Computer
from tailsitter.stack.journal import Journal
from tailsitter.stack.lockstep import Lockstep, nanoseconds
from tailsitter.stack.nodes.stand_in import StandInNode
from tailsitter.stack.wiring import Nodes
from tailsitter.supervision.mission_status import Phase
from tailsitter.supervision.table import Response

_SETTLING = 50_000  # ns in which a message passes through every node


@dataclass(frozen=True)
class StackStatus:
    is_over: bool  # the stack has nothing more to fly: it hovers, has landed, or has given the aircraft up
    is_complete: bool  # it flew the whole route
    reason: str
    phase: str
    has_given_up: bool  # where the bridge would take over; the commands are then a hover's thrust and no rotation


class Stack:
    """The nodes that fly, in one thread and without the bridge. Computation takes no time, and a run repeats exactly.

    `now` is in seconds on the clock that stamps the sensors, and never goes back.
    """

    def __init__(self, config: Config, route: Route) -> None:
        require_airworthy(config)
        self._lockstep = lockstep = Lockstep(Journal(is_kept=False), Computer())
        self._nodes, self._imu_topic = Nodes(lockstep, config, route), topics.imu_of(config)
        self._gnss_topic = topics.gnss_of(config)
        self._stand_in = lockstep.add(NodeName.PX4_BRIDGE, lambda carrier: StandInNode(carrier, config))
        self._estimates = lockstep.outsider("stack", lambda: self._now).inbox(topics.ODOMETRY)
        self._now = -math.inf

    @property
    def status(self) -> StackStatus:
        mission, mpc = self._nodes.planner.mission.status, self._nodes.mpc
        directive, has_given_up = mpc.supervisor.directive, self._stand_in.state is BridgeState.RELEASED
        is_at_rest = mission.phase == Phase.LANDED or mpc.committed is None or mpc.committed.end_time <= self._now
        is_ordered = directive.response >= Response.STOP
        return StackStatus(
            is_over=has_given_up or (mission.is_over and (is_at_rest or mission.calls_off_start)),
            is_complete=mission.is_complete and not is_ordered,
            reason=directive.reason if is_ordered else self._stand_in.reason if has_given_up else mission.reason,
            phase=mission.phase.value,
            has_given_up=has_given_up,
        )

    @property
    def estimate(self) -> StateEstimate | None:
        """The newest. None until the odometry has found gravity."""
        return self._estimates.current()

    def add_imu(self, now: float, sample: ImuSample) -> None:
        self._lockstep.post(self._arrival(now), self._imu_topic, sample)

    def add_scan(self, now: float, scan: Scan) -> None:
        self._lockstep.post(self._arrival(now), topics.LIDAR, scan)

    def add_fix(self, now: float, fix: Fix) -> None:
        """Only a route with an origin uses them."""
        self._lockstep.post(self._arrival(now), self._gnss_topic, fix)

    def step(self, now: float) -> Command | None:
        """Call it at the IMU's rate, whether or not anything came. None while the motors are off."""
        self._lockstep.run_until(self._arrival(now) + _SETTLING)
        self._now = now
        return self._stand_in.command

    def start(self) -> str:
        """Begin the mission. This and the orders below return why they are refused, or an empty text."""
        return self._stand_in.start() if self._now > -math.inf else "the stack has not been stepped yet"

    def hold(self) -> str:
        return self._lockstep.call(ServiceName.HOLD)

    def resume(self) -> str:
        return self._lockstep.call(ServiceName.RESUME)

    def land(self) -> str:
        return self._lockstep.call(ServiceName.LAND)

    def return_home(self) -> str:
        return self._lockstep.call(ServiceName.RETURN)

    def _arrival(self, now: float) -> int:
        if not (math.isfinite(now) and now >= self._now):
            problem = f"{now} s does not follow the last step, at {self._now} s"
            raise InputError("Stack", "now", problem, "Give a finite time that never goes back")
        return nanoseconds(now)
