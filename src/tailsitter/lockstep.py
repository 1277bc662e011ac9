"""The whole stack in one thread, driven by sensor messages alone. The same messages give the same flight.

Computation takes no time here, so each result is held back for as long as the aircraft allows for it.
"""

import math
from collections import deque

from tailsitter.config import Config
from tailsitter.control.controller import Controller
from tailsitter.control.mpc import PERIOD
from tailsitter.logbook import Logbook
from tailsitter.mapping.local_map import LocalMap
from tailsitter.mapping.occupancy import OccupancyMap
from tailsitter.messages import Command, ImuSample, Scan, StateEstimate
from tailsitter.mission import Route
from tailsitter.odometry.mounting import Mounting
from tailsitter.odometry.odometry import Odometry
from tailsitter.planning.navigator import Navigator, Phase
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
    def __init__(self, config: Config, route: Route) -> None:
        self.odometry = Odometry(config.odometry, Mounting.of(config), route.start, route.start_heading)
        self.mapping = OccupancyMap(config.mapping, config.collision_radius)
        self.navigator = Navigator(config, config.planner, route)
        self.replanner = Replanner(config, config.optimizer)
        self.controller = Controller(config, config.mpc)
        self.logbook = Logbook(stage_budgets_ms(config))
        self.command: Command | None = None  # None while the motors are off
        self.rest_time = math.inf  # when the committed trajectory ends
        self._scans: deque[Scan] = deque()
        self._maps: deque[tuple[float, LocalMap]] = deque()
        self._answers: deque[Answer] = deque()
        self._next_control_time = -math.inf

    def add_scan(self, scan: Scan) -> None:
        self._scans.append(scan)

    def add_imu(self, sample: ImuSample) -> None:
        """Run everything that is due by the sample's time. `command` is then up to date."""
        now = sample.time + _SLACK
        while self._scans and self._scans[0].end_time + ODOMETRY_LATENCY <= now:
            self._perceive(self._scans.popleft(), sample.time)
        estimate = self.odometry.add_imu(sample)
        if estimate is None:
            return
        self.controller.add_imu(sample)
        while self._maps and self._maps[0][0] <= now:
            self._plan(estimate, self._maps.popleft()[1])
        while self._answers and self._answers[0].join_time <= now:
            self._take_effect(self._answers.popleft())
        if self._next_control_time <= now:
            self._next_control_time = max(self._next_control_time, sample.time - 0.5 * PERIOD) + PERIOD
            self._control(estimate)

    def _perceive(self, scan: Scan, time: float) -> None:
        with self.logbook.timing("odometry"):
            registered = self.odometry.add_scan(scan)
        if registered is None:
            return
        with self.logbook.timing("mapping"):
            self._maps.append((time + MAPPING_LATENCY, self.mapping.integrate(registered)))
        self.logbook.cloud.add(registered.points)

    def _plan(self, estimate: StateEstimate, local_map: LocalMap) -> None:
        logbook = self.logbook
        with logbook.timing("corridor"):
            request = self.navigator.step(estimate.time, estimate, local_map)
        logbook.events += self.navigator.take_events()
        if not isinstance(request, Corridor):  # idle cycles would flatter the timings
            logbook.stage_ms["corridor"].pop()
        if request is None:
            return
        air = self.controller.air
        with logbook.timing("optimizer"):
            answer = self.replanner.answer(request, air.wind, air.aero_scale)
        if isinstance(request, Corridor):
            logbook.replans_attempted += 1
            logbook.replans_feasible += answer.is_feasible
        else:
            logbook.stage_ms["optimizer"].pop()
        self._answers.append(answer)

    def _take_effect(self, answer: Answer) -> None:
        self.navigator.receive(answer)
        if answer.plan is not None:
            self.replanner.commit(answer.plan)
            self.controller.follow(answer.plan.committed)
            self.rest_time = answer.plan.committed.end_time

    def _control(self, estimate: StateEstimate) -> None:
        if self.rest_time == math.inf or self.navigator.status.phase == Phase.LANDED:
            self.command = None
            self.logbook.add_estimate(estimate, 0.0)
            return
        with self.logbook.timing("mpc"):
            self.command = self.controller.step(estimate)
        self.logbook.add_estimate(estimate, self.command.thrust_accel)
        if wanted := self.controller.reference:
            thrust, rates = wanted.inputs[0], wanted.inputs[1:]
            self.logbook.references.add(wanted.time, wanted.position, wanted.velocity, wanted.attitude, thrust, rates)
