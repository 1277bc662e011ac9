"""The `simulator` node: a plant, its sensors as a MID-360's driver publishes them, and an autopilot."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from rclpy.node import Node
from std_srvs.srv import Trigger

from tailsitter.config import Config
from tailsitter.errors import InputError
from tailsitter.flight_log import Event, Outcome
from tailsitter.messages import Scan
from tailsitter.mission import Hardware, Mission, load_mission, locate_mission
from tailsitter.planning.navigator import Phase
from tailsitter.px4.status import State
from tailsitter.ros import interfaces
from tailsitter.ros.description import STACK
from tailsitter.ros.link_settings import link_settings
from tailsitter.ros.shell import Shell
from tailsitter.rosdata.wire import topics
from tailsitter.rosdata.wire.displays import Level, Report
from tailsitter.sim.autopilot.base import Autopilot
from tailsitter.sim.autopilot.embedded import EmbeddedAutopilot
from tailsitter.sim.autopilot.px4 import SIMULATOR_PORT, Px4Autopilot, Px4Stopped
from tailsitter.sim.faults import FaultInjector
from tailsitter.sim.flight import START_TIME, warm_simulator
from tailsitter.sim.gazebo.server import GazeboStopped
from tailsitter.sim.gazebo.simulator import GazeboSimulator
from tailsitter.sim.imu import IMU_PERIOD
from tailsitter.sim.lidar import SCAN_PERIOD
from tailsitter.sim.simulator import Simulator
from tailsitter.sim.sitl.ending import Ending, Scene
from tailsitter.sim.sitl.pacing import GAZEBO_PATIENCE, MAX_CATCH_UP, PATIENCE, Pacer
from tailsitter.sim.world import World, check_start, load_world

_CONTROL_LEAD = 0.02  # s that the clock may be ahead of the bridge's last setpoint
_CASTS_PER_SCAN = 10


def _embedded_plant(config: Config, mission: Mission, world: World, seed: int) -> Simulator:
    warm_simulator(config, mission, world)
    return Simulator(config, mission, world, seed, _CASTS_PER_SCAN)


def _gazebo_plant(config: Config, mission: Mission, world: World, seed: int) -> Simulator:
    warm_simulator(config, mission, world)
    return GazeboSimulator(config, mission, world, seed)


PLANTS: dict[str, Callable[[Config, Mission, World, int], Simulator]] = {
    "embedded": _embedded_plant,
    "gazebo": _gazebo_plant,
}
"""Another plant needs what the autopilots use of `Simulator`. If it has a `close`, that is called at the end."""


class SimulatorNode(Shell):
    """With `use_sim_time` it gives the clock, and waits for the nodes. Without, it stamps by the wall clock."""

    period = None

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        source, seed = locate_mission(self.mission_name()), self.parameter(interfaces.SEED)
        self._mission = mission = load_mission(source).on(self._choice(interfaces.HARDWARE, "", *Hardware) or None)
        self._world = load_world(mission.world, source)
        check_start(mission, self._world, self.config, source)
        self._simulator = PLANTS[self._choice(interfaces.PLANT, *PLANTS)](self.config, mission, self._world, seed)
        self._autopilot = self._start_autopilot(seed)
        # Arming takes longer than the start of `tailsitter fly`, so later faults wait for the mission to begin.
        self._faults = [fault for fault in mission.faults if fault.time < START_TIME]
        self._injector = FaultInjector(self._faults, self.config, self._simulator.plant, seed)
        self._runs_mission = self.parameter(interfaces.RUN_MISSION)
        patience = GAZEBO_PATIENCE if isinstance(self._simulator, GazeboSimulator) else PATIENCE
        self._pacer, self._ending = Pacer(MAX_CATCH_UP if self.uses_sim_time else math.inf, patience), Ending()

        self._clock_out, self._cut = self.outbox(interfaces.CLOCK), self.outbox(interfaces.PLANNER_CUT)
        self._imu, self._lidar = self.outbox(topics.IMU), self.outbox(topics.LIDAR)
        self._is_px4_imu = self.config.imu.source == "px4"  # then the samples go over MAVLink instead
        self._watched = (self.inbox(interfaces.PROGRESS), self.inbox(topics.CYCLE)) if self.uses_sim_time else None
        self._status, self._bridge = self.inbox(topics.MISSION_STATUS), self.inbox(topics.BRIDGE_STATUS)
        self._directives, self._reports = self.inbox(topics.DIRECTIVE), self.inbox(interfaces.DIAGNOSTICS)
        self._start = node.create_client(Trigger, interfaces.START)
        self.serve(interfaces.CUT_LINK, lambda: self._set_link(is_cut=True))
        self.serve(interfaces.MEND_LINK, lambda: self._set_link(is_cut=False))
        self._nodes: dict[str, Report] = {}
        self._finished_scans: list[Scan] = []
        self._start_call: Any = None
        self._is_planner_cut = self._has_started = False
        self._began_at = self._bridge_heard_at = math.nan
        self._epoch = 0.0  # the stamp of simulated zero

    def cycle(self) -> None:
        if not self._nodes.keys() >= set(STACK):
            self._hear_reports()
            self.wait(0.05)
            return
        if math.isnan(self._began_at):
            self._began_at = time.monotonic()
            self._epoch = 0.0 if self.uses_sim_time else time.time() - IMU_PERIOD
        if self._is_held(next_time := self._simulator.time + IMU_PERIOD):
            return
        time.sleep(self._pacer.delay(time.monotonic(), next_time))
        try:
            self._step()
        except (Px4Stopped, GazeboStopped) as error:
            self._ending.fail(str(error))
            self.is_running = False

    def report(self) -> Report:
        if missing := [name for name in STACK if name not in self._nodes]:
            self.journal.note("progress", [0.0, f"waiting for {', '.join(missing)}"])
            return Report(Level.OK, f"waiting for {', '.join(missing)}")
        crash = self._simulator.crash
        return Report(Level.ERROR if crash else Level.OK, crash or "running", {"time": self._simulator.time})

    def now(self) -> float:
        return self._epoch + self._simulator.time

    def close(self) -> None:
        outcome, reason = self._ending.outcome(self._scene())
        truth = self._simulator.truth()
        if self._simulator.crash:
            outcome, reason = Outcome.CRASHED, self._simulator.crash
            self.journal.note("events", Event(self.now(), reason))
        if self.journal.is_kept:
            columns = (
                truth.time,
                truth.position,
                truth.velocity,
                truth.quaternion,
                truth.thrust_accel,
                truth.body_rates,
            )
            self.journal.add("truth", np.column_stack([*columns, self._world.clearance(truth.position)]).ravel())
        self.journal.note("ending", [outcome.value, reason, time.monotonic() - self._began_at, self._epoch])
        self.node.get_logger().info(f"{outcome.value}: {reason}")
        self.exit_status = int(self._runs_mission and outcome != Outcome.COMPLETED)
        super().close()
        self._autopilot.close()
        getattr(self._simulator, "close", lambda: None)()

    def _choice(self, parameter: interfaces.Parameter, *choices: str) -> str:
        if (value := self.parameter(parameter)) not in choices:
            raise InputError(
                "simulator", parameter.name, f"{value!r} is unknown", f"Give {' or '.join(filter(None, choices))}"
            )
        return str(value)

    def _start_autopilot(self, seed: int) -> Autopilot:
        settings = link_settings(self.config.px4, self.parameter(interfaces.URL))
        program = self.parameter(interfaces.PX4_PROGRAM)
        if self._choice(interfaces.AUTOPILOT, "embedded", "px4") == "embedded":
            return EmbeddedAutopilot(self._simulator, self.config, settings)
        path, port = (Path(program), 0) if program else (None, SIMULATOR_PORT)
        self.journal.note("progress", [0.0, "PX4 is booting" if program else f"start PX4 now (TCP {port})"])
        self.journal.flush()
        try:
            return Px4Autopilot(self._simulator, self.config, settings, path, port, seed)
        except Px4Stopped as error:
            raise InputError(program or "PX4", None, str(error), "See docs/px4.md") from None

    def _is_held(self, next_time: float) -> bool:
        """Waits a little for a node that lags."""
        if self._watched is None:
            return False
        (progress, cycles), limits = self._watched, {}
        if (done := progress.current()) is not None:
            limits["control"] = done + _CONTROL_LEAD
        if (cycle := cycles.current()) is not None:
            limits["planning"] = cycle.map_time + SCAN_PERIOD + self.config.planner.latency
        is_faulty = any(fault.is_active(next_time) or fault.is_active(next_time - 0.3) for fault in self._faults)
        is_faulty |= self._is_px4_imu and self._autopilot.link_cut
        is_held = self._pacer.is_held(time.monotonic(), next_time, limits, is_faulty)
        if is_held:
            progress.wakes = cycles.wakes = True
            self.wait(0.02)
            progress.wakes = cycles.wakes = False
        return is_held

    def _step(self) -> None:
        if self._is_px4_imu and self.uses_sim_time:
            # The bridge times PX4's samples by their arrival, so its clock must never be behind the autopilot's.
            self._clock_out.send(self._simulator.time + IMU_PERIOD)
        readings = self._autopilot.step()
        now, epoch = self._simulator.time, self._epoch
        samples, scans = self._injector.apply(now, readings)
        step = round(now / IMU_PERIOD)
        if step % 2 == 0 and self.uses_sim_time and not self._is_px4_imu:
            self._clock_out.send(now)
        self.journal.add("imu_sent", (epoch + now, time.monotonic()))
        if self._is_px4_imu:
            self._autopilot.imu_samples = samples
        else:
            for sample in samples:
                self._imu.send(replace(sample, time=epoch + sample.time))
        for scan in self._finished_scans:  # a step late, as a driver needs time to put a frame together
            self._lidar.send(replace(scan, start_time=epoch + scan.start_time, end_time=epoch + scan.end_time))
        self._finished_scans = scans
        self.announce([replace(event, time=epoch + event.time) for event in self._injector.take_events()])
        if self._injector.is_planner_cut != self._is_planner_cut:
            self._is_planner_cut = self._injector.is_planner_cut
            self._cut.send(self._is_planner_cut)
        if step % 20 == 10:  # halfway between scans
            self._watch(now)

    def _watch(self, now: float) -> None:
        self.wait(0.0)  # for the services
        self._hear_reports()
        scene = self._scene()
        if scene.mission and scene.mission.phase != Phase.WAITING and not self._has_started:
            self._has_started = True
            later = (fault for fault in self._mission.faults if fault.time >= START_TIME)
            self._faults += [fault.model_copy(update={"time": fault.time - START_TIME + now}) for fault in later]
        if scene.mission:
            note = f"t = {now:.0f} s, {scene.speed:.1f} m/s, {scene.mission.phase.value}"
            self.journal.note("progress", [scene.mission.guide_points_passed / scene.mission.guide_points, note])
        if not self._runs_mission:
            return
        is_ready = "px4_bridge" in self._nodes and self._nodes["px4_bridge"].text.startswith(State.READY.value)
        if is_ready and not self._has_started:
            self._ask_to_start()
        if self._ending.is_over(scene) or self._simulator.crash:
            self.is_running = False

    def _ask_to_start(self) -> None:
        """As an operator would. The bridge's status tells what came of it."""
        if self._start_call is not None:
            self._start.remove_pending_request(self._start_call)
        self._start_call = self._start.call_async(Trigger.Request())

    def _scene(self) -> Scene:
        if self._bridge.fresh():
            self._bridge_heard_at = self.now()
        bridge_report = self._nodes.get("px4_bridge")
        return Scene(
            time=self._simulator.time,
            speed=float(np.linalg.norm(self._simulator.plant.velocity)),
            on_ground=bool(self._simulator.on_ground),
            mode=self._autopilot.mode,
            mission=self._status.current(),
            directive=self._directives.current(),
            bridge=self._bridge.latest,
            bridge_age=self.now() - self._bridge_heard_at,
            bridge_report=bridge_report.text if bridge_report else "",
        )

    def _hear_reports(self) -> None:
        """Errors on /diagnostics go into the flight's report."""
        for report in (report for reports in self._reports.take() for report in reports):
            namespace, _, name = report.name.rpartition("/")
            if namespace != self.node.get_namespace().rstrip("/") or name not in STACK:
                continue
            before, self._nodes[name] = self._nodes.get(name), report
            if report.level == Level.ERROR and (before is None or before.text != report.text):
                self.journal.note("events", Event(self.now(), f"diagnostics of {name}: {report.text}"))

    def _set_link(self, is_cut: bool) -> str:
        self._autopilot.link_cut = is_cut
        self.announce([Event(self.now(), f"the MAVLink link is {'cut' if is_cut else 'mended'}")])
        return ""
