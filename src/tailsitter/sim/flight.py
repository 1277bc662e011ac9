"""One flight of the whole stack against the embedded simulator, as fast as it computes."""

import math
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from tailsitter.config import Config
from tailsitter.flight_log import Event, FlightLog, Outcome
from tailsitter.geometry.polylines import length_of
from tailsitter.messages import Command
from tailsitter.mission import Mission
from tailsitter.planning.navigator import Phase
from tailsitter.rosdata.recording.flight_recorder import FlightRecorder
from tailsitter.rosdata.recording.writer import BagWriter
from tailsitter.rosdata.wire.clouds import SENSOR_SETTINGS
from tailsitter.sim.autopilot.fallback import Fallback
from tailsitter.sim.drivers import Drivers
from tailsitter.sim.faults import FaultInjector
from tailsitter.sim.hardware import Flaws
from tailsitter.sim.simulator import STEP_RATE, Readings, Simulator
from tailsitter.sim.sitl.ending import STILL_SPEED
from tailsitter.sim.world import World
from tailsitter.stack.lockstep import Stack
from tailsitter.supervision.table import Response

START_TIME = 1.5  # s on the stand, for the odometry to find gravity
_EPILOGUE = 0.5  # s flown after the mission's end
_MAX_SETTLING = 3.0  # s after the mission's end for the aircraft to come to rest
_MAX_FALL = 10.0  # s
_MAX_SILENCE = 10.0  # s after the start without a command
_ENDINGS = {Phase.STOPPED: "stopped in a hover"}


def warm_simulator(config: Config, mission: Mission, world: World) -> None:
    simulator = Simulator(config, mission, world, 0)
    while simulator.step(Command(0.0, 0.0, np.zeros(3))).scan is None:
        pass


class Flight:
    def __init__(self, config: Config, mission: Mission, world: World, seed: int, flaws: Flaws | None = None) -> None:
        self.simulator = Simulator(config, mission, world, seed, flaws=flaws)
        self.stack = Stack(config, mission.route)
        self.faults = FaultInjector(mission.faults, config, self.simulator.plant, seed)
        self._fallback: Fallback | None = None
        self._config, self._world, self._route = config, world, mission.route
        self._drivers = Drivers()
        self._recorder: FlightRecorder | None = None
        self._guide_points = np.array(mission.guide_points)
        self._route_length = max(length_of(np.vstack([mission.start, self._guide_points])), 1.0)
        self._end_time = self._latest_end = math.inf
        self._wall_time = 0.0

    @property
    def is_over(self) -> bool:
        return self.simulator.crash is not None or self.simulator.time >= self._end_time

    @contextmanager
    def recording(self, folder: Path) -> Iterator[BagWriter]:
        """Record into a new bag. Enter it before the first step."""
        config = self._config.model_copy(update={"sensors": SENSOR_SETTINGS})
        with closing(FlightRecorder(folder, config, self._route, self.stack, STEP_RATE)) as self._recorder:
            yield self._recorder.writer

    def run(self) -> FlightLog:
        while not self.is_over:
            self.advance()
        return self.log()

    def progress(self) -> tuple[float, str]:
        """The share of the route behind the vehicle, and a line about it."""
        status, plant = self.stack.navigator.status, self.simulator.plant
        left = length_of(np.vstack([plant.position, self._guide_points[status.guide_points_passed :]]))
        note = f"t = {self.simulator.time:.0f} s, {np.linalg.norm(plant.velocity):.1f} m/s, {status.phase.value}"
        return max(1.0 - left / self._route_length, 0.0), note

    def advance(self) -> None:
        """Fly until the LiDAR has finished its next scan."""
        began = time.perf_counter()
        while self._step().scan is None:
            pass
        if self._fallback is None:
            self._direct_the_mission()
        elif self._fallback.is_done(self.simulator.time):
            self._end_time = min(self._end_time, self.simulator.time + _EPILOGUE)
        self._wall_time += time.perf_counter() - began

    def log(self) -> FlightLog:
        truth, status, logbook = self.simulator.truth(), self.stack.navigator.status, self.stack.logbook
        outcome, reason = Outcome.COMPLETED if status.is_complete else Outcome.STOPPED, status.reason
        if (directive := self.stack.supervisor.directive).response >= Response.STOP:
            ending = self._fallback.progress if self._fallback else _ENDINGS.get(status.phase, status.phase.value)
            outcome, reason = Outcome.STOPPED, f"{directive.reason}; {ending}"
        if self.simulator.crash:
            outcome, reason = Outcome.CRASHED, self.simulator.crash
            logbook.events.append(Event(self.simulator.time, reason))
        return logbook.close(outcome, reason, truth, self._world.clearance(truth.position), self._wall_time)

    def _step(self) -> Readings:
        simulator, stack = self.simulator, self.stack
        readings = simulator.step(self._fallback.command() if self._fallback else stack.command)
        now = simulator.time
        samples, scans = self.faults.apply(now, readings)
        stack.logbook.events += self.faults.take_events()
        stack.is_planner_cut = self.faults.is_planner_cut
        if self._recorder:
            self._recorder.begin_step(now, [*samples, *scans])
        if self._fallback:
            return readings
        for sample in self._drivers.samples(samples):
            stack.add_imu(now, sample)
        for scan in self._drivers.scans(scans):
            stack.add_scan(now, scan)
        stack.run(now)
        if (directive := stack.supervisor.directive).response == Response.HAND_OVER:
            self._fallback = Fallback(simulator, self._config, lands=not directive.trusts_odometry)
            self._end_time = math.inf
        return readings

    def _direct_the_mission(self) -> None:
        now, stack = self.simulator.time, self.stack
        directive = stack.supervisor.directive
        if now >= START_TIME and directive.allows_start:
            stack.navigator.start()
        status = stack.navigator.status
        has_stopped = status.is_over and stack.rest_time <= now and directive.response != Response.LAND
        if stack.rest_time == math.inf and now > START_TIME + _MAX_SILENCE:
            stack.navigator.abort(": ".join(filter(None, ("the stack never became ready to fly", directive.reason))))
            stack.logbook.events += [replace(event, time=now) for event in stack.navigator.take_events()]
            self._end_time = now
        elif status.phase == Phase.LANDED and not self.simulator.on_ground:  # the motors have stopped in the air
            self._end_time = min(self._end_time, now + _MAX_FALL)
        elif status.phase == Phase.LANDED or has_stopped:
            if np.linalg.norm(self.simulator.plant.velocity) > STILL_SPEED:
                self._end_time = math.inf
            self._latest_end = min(self._latest_end, now + _MAX_SETTLING)
            self._end_time = min(self._end_time, now + _EPILOGUE, self._latest_end)
