"""One flight of the six nodes against the embedded simulator and autopilot, in lockstep and as fast as it computes."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from tailsitter.config import Config
from tailsitter.flight_log import FlightLog
from tailsitter.geometry.polylines import length_of
from tailsitter.messages import Command
from tailsitter.mission import Mission
from tailsitter.names import NodeName, ServiceName
from tailsitter.px4.link import Link
from tailsitter.px4.parameters import required_parameters
from tailsitter.rosdata.recording.flight_recorder import FlightRecorder
from tailsitter.rosdata.recording.writer import BagWriter
from tailsitter.rosdata.wire.clouds import SENSOR_SETTINGS
from tailsitter.sim import drivers
from tailsitter.sim.autopilot.embedded import EmbeddedAutopilot
from tailsitter.sim.hardware import Flaws
from tailsitter.sim.imu import IMU_PERIOD
from tailsitter.sim.link import FROM_AUTOPILOT, TO_AUTOPILOT, CarriedTransport
from tailsitter.sim.logbook import flight_log
from tailsitter.sim.simulator import STEP_RATE, Simulator
from tailsitter.sim.testbed import STEPS_PER_SCAN, Testbed
from tailsitter.sim.world import World
from tailsitter.stack.carrier import Carrier
from tailsitter.stack.computer import Computer
from tailsitter.stack.journal import Journal
from tailsitter.stack.lockstep import LAST_MESSAGES, Lockstep, nanoseconds
from tailsitter.stack.nodes.px4_bridge import BridgeNode
from tailsitter.stack.wiring import Nodes, Outside


def warm_simulator(config: Config, mission: Mission, world: World) -> None:
    simulator = Simulator(config, mission, world, 0)
    while simulator.step(Command(0.0, 0.0, np.zeros(3))).scan is None:
        pass


class Flight:
    def __init__(
        self,
        config: Config,
        mission: Mission,
        world: World,
        seed: int,
        flaws: Flaws | None = None,
        true_airframe: Config | None = None,
        outside: Outside | None = None,
    ) -> None:
        """`true_airframe` is simulated in place of `config`, which is all that the stack is told."""
        self.simulator = simulator = Simulator(true_airframe or config, mission, world, seed, flaws=flaws)
        self.lockstep = lockstep = Lockstep(Journal(), Computer(mission.slowdown, seed))
        lockstep.conversions = drivers.conversions()
        self.nodes = Nodes(lockstep, config, mission.route, outside)
        lockstep.add(NodeName.PX4_BRIDGE, lambda carrier: _bridge(carrier, config))
        carrier = lockstep.outsider("simulator", lambda: simulator.time)
        transport = CarriedTransport(carrier, TO_AUTOPILOT, FROM_AUTOPILOT)
        autopilot = EmbeddedAutopilot(simulator, config, config.px4, seed, transport)
        self.testbed = Testbed(carrier, config, mission, autopilot, seed, lambda: lockstep.call(ServiceName.START))
        self._config, self._world, self._route = config, world, mission.route
        self._guide_points = np.array(mission.guide_points)
        self._route_length = max(length_of(np.vstack([mission.start, self._guide_points])), 1.0)
        self._wall_time = 0.0

    @property
    def is_over(self) -> bool:
        return self.testbed.has_ended or self.simulator.crash is not None

    @contextmanager
    def recording(self, folder: Path) -> Iterator[BagWriter]:
        """Record into a new bag. Enter it before the first step."""
        config = self._config.model_copy(update={"sensors": SENSOR_SETTINGS})
        with closing(FlightRecorder(folder, config, self._route, self.lockstep, STEP_RATE)) as recorder:
            yield recorder.writer

    def run(self) -> FlightLog:
        while not self.is_over:
            self.advance()
        return self.log()

    def progress(self) -> tuple[float, str]:
        """The share of the route behind the vehicle, and a line about it."""
        status, plant = self.nodes.planner.mission.status, self.simulator.plant
        left = length_of(np.vstack([plant.position, self._guide_points[status.guide_points_passed :]]))
        note = f"t = {self.simulator.time:.0f} s, {np.linalg.norm(plant.velocity):.1f} m/s, {status.phase.value}"
        return max(1.0 - left / self._route_length, 0.0), note

    def advance(self) -> None:
        """Fly until the LiDAR has finished its next scan."""
        began = time.perf_counter()
        if not self.simulator.time:
            self.lockstep.run_until(0)
        for _ in range(STEPS_PER_SCAN):
            self.testbed.step()
            # A setpoint takes effect in the simulator's step that begins nearest to its arrival.
            self.lockstep.run_until(nanoseconds(self.simulator.time + 0.5 * IMU_PERIOD))
        if self.is_over:
            self.lockstep.run_until(nanoseconds(self.simulator.time) + LAST_MESSAGES)
        self._wall_time += time.perf_counter() - began

    def log(self) -> FlightLog:
        """Before the flight is over, its reason is "interrupted"."""
        truth = self.simulator.truth()
        ending, clearance = self.testbed.outcome(), self._world.clearance(truth.position)
        return flight_log(self.lockstep.journal, self._config, ending, truth, clearance, self._wall_time)


def _bridge(carrier: Carrier, config: Config) -> BridgeNode:
    settings = config.px4
    transport = CarriedTransport(carrier, FROM_AUTOPILOT, TO_AUTOPILOT, wakes=config.imu.source == "px4")
    link = Link(settings.url, settings.baud, settings.system_id, settings.component_id, transport)
    return BridgeNode(carrier, config, required_parameters(settings), link)
