"""One flight of the whole stack against the embedded simulator, as fast as it computes."""

import math
import time

import numpy as np

from tailsitter.config import Config
from tailsitter.flight_log import Event, FlightLog, Outcome
from tailsitter.geometry.polylines import length_of
from tailsitter.lockstep import Stack
from tailsitter.messages import Command
from tailsitter.mission import Mission
from tailsitter.planning.navigator import Phase
from tailsitter.sim.simulator import Simulator
from tailsitter.sim.world import World

START_TIME = 1.5  # s on the stand, for the odometry to find gravity
_EPILOGUE = 0.5  # s flown after the mission's end
_MAX_SILENCE = 10.0  # s after the start without a command


def warm_simulator(config: Config, mission: Mission, world: World) -> None:
    simulator = Simulator(config, mission, world, 0)
    while simulator.step(Command(0.0, 0.0, np.zeros(3))).scan is None:
        pass


class Flight:
    def __init__(self, config: Config, mission: Mission, world: World, seed: int) -> None:
        self.simulator = Simulator(config, mission, world, seed)
        self.stack = Stack(config, mission.route)
        self._world = world
        self._guide_points = np.array(mission.guide_points)
        self._route_length = max(length_of(np.vstack([mission.start, self._guide_points])), 1.0)
        self._end_time = math.inf
        self._wall_time = 0.0

    @property
    def is_over(self) -> bool:
        return self.simulator.crash is not None or self.simulator.time >= self._end_time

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
        simulator, stack, began = self.simulator, self.stack, time.perf_counter()
        while True:
            readings = simulator.step(stack.command)
            stack.add_imu(readings.imu)
            if readings.scan is not None:
                stack.add_scan(readings.scan)
                break
        if simulator.time >= START_TIME:
            stack.navigator.start()
        status = stack.navigator.status
        if stack.rest_time == math.inf and simulator.time > START_TIME + _MAX_SILENCE:
            stack.navigator.abort("the stack never became ready to fly")
            self._end_time = simulator.time
        elif status.phase == Phase.LANDED or (status.is_over and stack.rest_time <= simulator.time):
            self._end_time = min(self._end_time, simulator.time + _EPILOGUE)
        self._wall_time += time.perf_counter() - began

    def log(self) -> FlightLog:
        truth, status = self.simulator.truth(), self.stack.navigator.status
        outcome, reason = Outcome.COMPLETED if status.is_complete else Outcome.STOPPED, status.reason
        if self.simulator.crash:
            outcome, reason = Outcome.CRASHED, self.simulator.crash
            self.stack.logbook.events.append(Event(self.simulator.time, reason))
        return self.stack.logbook.close(outcome, reason, truth, self._world.clearance(truth.position), self._wall_time)
