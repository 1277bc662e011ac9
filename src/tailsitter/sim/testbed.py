"""All that the stack meets in a simulation: the aircraft, its sensors, its autopilot, the faults, and an operator."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tailsitter.config import Config
from tailsitter.faults import MISSION_START, Fault
from tailsitter.flight_log import Event, Outcome
from tailsitter.geometry.voxels import as_vec
from tailsitter.messages import Scan
from tailsitter.mission import Mission
from tailsitter.names import NodeName, ServiceName
from tailsitter.px4.status import BridgeState
from tailsitter.sim.autopilot.base import Autopilot
from tailsitter.sim.ending import Ending, Scene
from tailsitter.sim.faults import FaultInjector
from tailsitter.sim.imu import IMU_PERIOD
from tailsitter.sim.lidar import SCAN_PERIOD
from tailsitter.stack import topics
from tailsitter.stack.carrier import Carrier
from tailsitter.stack.node import Node
from tailsitter.stack.topics import Diagnostic, Impairments, Level
from tailsitter.supervision.mission_status import Phase

STEPS_PER_SCAN = round(SCAN_PERIOD / IMU_PERIOD)
MOTORS_STOPPED = "the motors stopped in the air"
_STOPPED_MOTORS, _FALLING = 0.01, 0.5  # share of full thrust; m/s


class Testbed(Node):
    """Each step is one of the IMU's periods. `fly` and `sitl` both fly against this."""

    period = 0.0

    def __init__(
        self,
        carrier: Carrier,
        config: Config,
        mission: Mission,
        autopilot: Autopilot,
        seed: int,
        start: Callable[[], object] | None,
    ) -> None:
        """With `start`, which calls that service, it runs the mission and ends when the flight is over."""
        super().__init__(carrier)
        self.simulator, self.autopilot = autopilot.simulator, autopilot
        self.ending = Ending(mission.route, config.planner.patience)
        self.has_started, self.arming_delay = False, 0.0  # s from the faults' clock to the simulator's
        self.epoch = 0.0  # the stamp of the simulator's time zero
        self.faults = [fault for fault in mission.faults if fault.time < MISSION_START]  # on the simulator's clock
        self.diagnostics: dict[str, Diagnostic] = {}  # each node's last
        self._later_faults = [fault for fault in mission.faults if fault.time >= MISSION_START]
        self._injector = FaultInjector(self.faults, config, self.simulator.plant, seed)
        self._start, self._is_px4_imu = start, config.imu.source == "px4"
        self._imu, self._lidar = self.outbox(topics.IMU), self.outbox(topics.LIDAR)
        self._gnss = self.outbox(topics.GNSS) if config.gnss.source == "topic" else None
        self._impairments_out, self._planner_cut_out = self.outbox(topics.IMPAIRMENTS), self.outbox(topics.PLANNER_CUT)
        self._mission, self._bridge = self.inbox(topics.MISSION_STATUS), self.inbox(topics.BRIDGE_STATUS)
        self._directives, self._diagnostics_in = self.inbox(topics.DIRECTIVE), self.inbox(topics.DIAGNOSTICS)
        carrier.serve(ServiceName.CUT_LINK, lambda: self.set_link(is_cut=True))
        carrier.serve(ServiceName.MEND_LINK, lambda: self.set_link(is_cut=False))
        self._finished_scans: list[Scan] = []
        self._impairments = Impairments()
        self._is_planner_cut = self._is_link_cut_by_hand = False

    @property
    def steps(self) -> int:
        return round(self.simulator.time / IMU_PERIOD)

    def step(self) -> None:
        readings = self.autopilot.step()
        self._look_for_a_fall()
        epoch, injector = self.epoch, self._injector
        samples, scans = injector.apply(self.simulator.time, readings)
        self.before_sensors()
        if self._is_px4_imu:  # the samples go over MAVLink instead
            self.autopilot.imu_samples = samples
        else:
            for sample in samples:
                self._imu.send(replace(sample, time=epoch + sample.time) if epoch else sample)
        fixes = injector.fixes(readings)
        self.autopilot.fixes = [] if self._gnss else fixes
        if self._gnss and fixes:
            self._gnss.send(replace(fixes[0], time=epoch + fixes[0].time))
        for scan in self._finished_scans:  # a step late, as a driver needs time to put a frame together
            self._lidar.send(replace(scan, start_time=epoch + scan.start_time, end_time=epoch + scan.end_time))
        self._finished_scans = scans
        if events := injector.take_events():
            self.announce(replace(event, time=epoch + event.time) for event in events)
            self._pass_faults_on()
        if self.steps % STEPS_PER_SCAN == STEPS_PER_SCAN // 2:
            self.watch()

    def before_sensors(self) -> None:
        """The aircraft has moved on, and its sensors' messages are about to leave."""

    def watch(self) -> None:
        """As an operator does, between two scans."""
        self.hear_diagnostics()
        scene = self.scene()
        if scene.mission and scene.mission.phase != Phase.WAITING and not self.has_started:
            self.has_started = True
            self.arming_delay = SCAN_PERIOD * math.floor(scene.time / SCAN_PERIOD) - MISSION_START
            for fault in self._later_faults:
                self.add_fault(fault)
        if self._start is None:
            return
        self.has_ended |= self.ending.is_over(scene) or self.simulator.crash is not None
        is_idle = scene.bridge is not None and scene.bridge.state in (BridgeState.READY, BridgeState.FINISHED)
        if is_idle and not self.has_started and not self.has_ended:
            self._start()  # the bridge's status tells what came of it

    def add_fault(self, fault: Fault) -> None:
        """As if the mission had listed it. Only once that has started."""
        self.faults.append(fault.model_copy(update={"time": round(fault.time + self.arming_delay, 9)}))

    def scene(self) -> Scene:
        bridge, bridge_diagnostic = self._bridge.current(), self.diagnostics.get(NodeName.PX4_BRIDGE.value)
        return Scene(
            time=self.simulator.time,
            position=as_vec(self.simulator.plant.position),
            speed=float(np.linalg.norm(self.simulator.plant.velocity)),
            on_ground=bool(self.simulator.on_ground),
            mode=self.autopilot.mode,
            mission=self._mission.current(),
            directive=self._directives.current(),
            bridge=bridge,
            bridge_age=self.now() - self._bridge.heard_at,
            bridge_diagnostic=bridge_diagnostic.text if bridge_diagnostic else "",
        )

    def outcome(self) -> tuple[Outcome, str]:
        crash = self.simulator.crash
        return (Outcome.CRASHED, crash) if crash else self.ending.outcome(self.scene())

    def hear_diagnostics(self) -> None:
        """Errors go into the flight's report."""
        own_namespace = self.carrier.name.rpartition("/")[0]
        for diagnostic in (each for message in self._diagnostics_in.take() for each in message):
            namespace, _, name = diagnostic.name.rpartition("/")
            if namespace != own_namespace or name not in tuple(NodeName):
                continue
            before, self.diagnostics[name] = self.diagnostics.get(name), diagnostic
            if diagnostic.level == Level.ERROR and (before is None or before.text != diagnostic.text):
                self.journal.add_event(Event(self.now(), f"diagnostics of {name}: {diagnostic.text}"))

    def set_link(self, is_cut: bool) -> str:
        self._is_link_cut_by_hand = is_cut
        self._pass_faults_on()
        self.announce([Event(self.now(), f"the MAVLink link is {'cut' if is_cut else 'mended'}")])
        return ""

    def diagnostic(self) -> Diagnostic:
        crash = self.simulator.crash
        return Diagnostic(Level.ERROR if crash else Level.OK, crash or "running", {"time": self.simulator.time})

    def _look_for_a_fall(self) -> None:
        """It is a crash even if nothing lies below."""
        simulator, plant = self.simulator, self.simulator.plant
        if plant.velocity[2] < -_FALLING and plant.motors.max() < _STOPPED_MOTORS and not simulator.on_ground:
            simulator.crash = simulator.crash or f"{MOTORS_STOPPED} (t = {simulator.time:.2f} s)"

    def _pass_faults_on(self) -> None:
        injector = self._injector
        self.autopilot.link_cut = self._is_link_cut_by_hand or injector.is_link_cut
        if injector.impairments != self._impairments:
            self._impairments = injector.impairments
            self._impairments_out.send(self._impairments, self.now())
        if injector.is_planner_cut != self._is_planner_cut:
            self._is_planner_cut = injector.is_planner_cut
            self._planner_cut_out.send(self._is_planner_cut)
