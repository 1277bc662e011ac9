"""The whole stack in one thread, driven by sensor messages and their arrival times. The same give the same flight.

Computation takes no time here, so each result is held back for as long as the aircraft allows for it.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tailsitter.config import Config
from tailsitter.control.controller import Controller
from tailsitter.control.mpc import PERIOD
from tailsitter.mapping.local_map import LocalMap
from tailsitter.mapping.occupancy import OccupancyMap
from tailsitter.messages import Command, ImuSample, Scan, StateEstimate
from tailsitter.mission import Route
from tailsitter.odometry.mounting import Mounting
from tailsitter.odometry.odometry import Odometry
from tailsitter.planning.navigator import Navigator, Phase
from tailsitter.stack import learnt
from tailsitter.stack.logbook import Logbook
from tailsitter.supervision.compliance import BLIND_LANDING_PERIOD, Compliance
from tailsitter.supervision.inputs import CheckedOdometry
from tailsitter.supervision.supervisor import Supervisor
from tailsitter.supervision.table import Response
from tailsitter.trajectory.replanner import Replanner
from tailsitter.trajectory.requests import Answer, Corridor

ODOMETRY_LATENCY = MAPPING_LATENCY = 0.02  # s
_CORRIDOR_SHARE = 1 / 3  # of the planner's latency; the optimizer has the rest
_SLACK = 1e-6  # s, for rounding in stamps


def stage_budgets_ms(config: Config) -> dict[str, float]:
    planning = 1e3 * config.planner.latency
    return {
        "odometry": 1e3 * ODOMETRY_LATENCY,
        "mapping": 1e3 * MAPPING_LATENCY,
        "corridor": _CORRIDOR_SHARE * planning,
        "optimizer": (1 - _CORRIDOR_SHARE) * planning,
        "mpc": 0.5e3 * PERIOD,
    }


class Stack:
    """Give it the messages that have arrived by a time, then call `run` with that time."""

    def __init__(self, config: Config, route: Route) -> None:
        self.odometry = Odometry(config.odometry, Mounting.of(config), route.start, route.start_heading)
        self.mapping = OccupancyMap(config.mapping, config.collision_radius)
        self.navigator = Navigator(config, config.planner, route)
        self.replanner = Replanner(config, config.optimizer)
        self.controller = Controller(config, config.mpc)
        self.supervisor = Supervisor(route, config.planner.latency)
        self.logbook = Logbook(stage_budgets_ms(config))
        self.command: Command | None = None  # None while the motors are off, and after a hand-over
        self.rest_time = math.inf  # when the committed trajectory ends
        self.is_planner_cut = False  # while true, neither the corridor planner nor the optimizer runs
        self.tap: Callable[[object], None] = lambda _: None  # is shown every stage's output, for recording
        self._config = config
        self._inputs, self._compliance = CheckedOdometry(self.odometry), Compliance(self.navigator)
        self._scans: deque[tuple[float, Scan]] = deque()  # each of these with the time when it is due
        self._maps: deque[tuple[float, LocalMap]] = deque()
        self._answers: deque[Answer] = deque()
        self._estimate: StateEstimate | None = None  # the newest, until `run` has used it
        self._map: LocalMap | None = None
        self._stop = np.array(route.start)  # where the committed trajectory ends
        self._next_control_time = self._planned_at = -math.inf

    def add_scan(self, now: float, scan: Scan) -> None:
        self._scans.append((now + ODOMETRY_LATENCY, scan))

    def add_imu(self, now: float, sample: ImuSample) -> None:
        self._estimate = self._inputs.add_imu(now, sample) or self._estimate
        for checked in self._inputs.samples:
            self.controller.add_imu(checked)

    def run(self, now: float) -> None:
        """Do all that is due. Call it at the IMU's rate, whether or not anything came. `command` is then up to date."""
        due = now + _SLACK
        while self._scans and self._scans[0][0] <= due:
            self._perceive(now, self._scans.popleft()[1])
        estimate, self._estimate = self._estimate, None
        if self._supervise(now, estimate) == Response.HAND_OVER:
            self.command = None
            if estimate is not None:
                self.tap(estimate)
            return
        if estimate is None:
            return
        if self.is_planner_cut:
            self._maps.clear()
            while self._answers:  # what it was working on is lost
                self.navigator.receive(Answer(self._answers.popleft().join_time, None, False))
        while self._answers and self._answers[0].join_time <= due:  # first, since the next plan joins these
            self._take_effect(self._answers.popleft())
        if not self.is_planner_cut and (local_map := self._next_map(due)):
            self._planned_at = now
            self._plan(estimate, local_map)
            self.supervisor.hear_planner(local_map.time, self.navigator.status.phase)
        if self._next_control_time <= due:
            self._next_control_time = max(self._next_control_time, now - 0.5 * PERIOD) + PERIOD
            self._control(estimate)

    def _perceive(self, now: float, scan: Scan) -> None:
        with self.logbook.timing("odometry"):
            registered = self._inputs.add_scan(now, scan)
        if registered is None:
            return
        with self.logbook.timing("mapping"):
            self._maps.append((now + MAPPING_LATENCY, self.mapping.integrate(registered)))
        self.logbook.cloud.add(registered.trusted_points)
        self.logbook.add_learnt(
            now, learnt.of_odometry(self.odometry.calibration) | learnt.of_mapping(self._maps[-1][1])
        )
        self.logbook.add_learnt(now, learnt.of_controller(self.controller, self._config))
        self.tap(registered)
        self.tap(self._maps[-1][1])

    def _supervise(self, now: float, estimate: StateEstimate | None) -> Response:
        supervisor = self.supervisor
        supervisor.hear_health(self._inputs.health)
        if estimate is not None:
            supervisor.hear_estimate(estimate)
        directive = supervisor.step(now)
        if not self.is_planner_cut:
            self._compliance.apply(directive)
        # The navigator stamps what it is told with its last cycle, which may be long past.
        told = [replace(event, time=now) for event in self.navigator.take_events()]
        self.logbook.events += supervisor.take_events() + told
        return directive.response

    def _next_map(self, due: float) -> LocalMap | None:
        """A new map, or the last one again if a landing would otherwise wait for a LiDAR that has failed."""
        is_new = False
        while self._maps and self._maps[0][0] <= due:
            self._map, is_new = self._maps.popleft()[1], True
        is_overdue = due - self._planned_at > BLIND_LANDING_PERIOD and self.navigator.status.phase == Phase.LANDING
        return self._map if is_new or is_overdue else None

    def _plan(self, estimate: StateEstimate, local_map: LocalMap) -> None:
        logbook = self.logbook
        with logbook.timing("corridor"):
            request = self.navigator.step(estimate.time, estimate, local_map)
        logbook.events += self.navigator.take_events()
        if not isinstance(request, Corridor):  # idle cycles would flatter the timings
            logbook.stage_ms["corridor"].pop()
        if request is None:
            return
        with logbook.timing("optimizer"):
            answer = self.replanner.answer(request, self.controller.air)
        if isinstance(request, Corridor):
            logbook.replans_attempted += 1
            logbook.replans_feasible += answer.is_feasible
        else:
            logbook.stage_ms["optimizer"].pop()
        self._answers.append(answer)
        self.tap(request)
        self.tap(answer)

    def _take_effect(self, answer: Answer) -> None:
        self.navigator.receive(answer)
        if answer.plan is not None:
            self.replanner.commit(answer.plan)
            self.controller.follow(answer.plan.committed)
            self.tap(answer.plan.committed)
            self.rest_time = answer.plan.committed.end_time
            self._stop = answer.plan.committed.end.position

    def _control(self, estimate: StateEstimate) -> None:
        self.tap(estimate)
        if self.rest_time == math.inf or self.navigator.status.phase == Phase.LANDED:
            self.command = None
            self.logbook.add_estimate(estimate, 0.0)
            return
        with self.logbook.timing("mpc"):
            self.command = self.controller.step(estimate)
        self.tap(self.command)
        self.supervisor.hear_controller(self.controller.tracking_error, self._stop)
        self.logbook.add_estimate(estimate, self.command.thrust_accel)
        if wanted := self.controller.reference:
            thrust, rates = wanted.inputs[0], wanted.inputs[1:]
            self.logbook.references.add(wanted.time, wanted.position, wanted.velocity, wanted.attitude, thrust, rates)
