"""The `simulator` node: the testbed under ROS, paced by the wall clock."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from std_srvs.srv import Trigger

from tailsitter.config import Config
from tailsitter.errors import InputError
from tailsitter.flight_log import Outcome
from tailsitter.mission import Hardware, Mission, load_mission, locate_mission
from tailsitter.names import ServiceName
from tailsitter.ros import parameters
from tailsitter.ros.description import STACK
from tailsitter.ros.shell import Shell
from tailsitter.sim.autopilot.base import Autopilot
from tailsitter.sim.autopilot.embedded import EmbeddedAutopilot
from tailsitter.sim.autopilot.px4 import SIMULATOR_PORT, Px4Autopilot, Px4Stopped
from tailsitter.sim.flight import warm_simulator
from tailsitter.sim.gazebo.server import GazeboStopped
from tailsitter.sim.gazebo.simulator import GazeboSimulator
from tailsitter.sim.imu import IMU_PERIOD
from tailsitter.sim.lidar import SCAN_PERIOD
from tailsitter.sim.simulator import Simulator
from tailsitter.sim.sitl.pacing import GAZEBO_PATIENCE, MAX_CATCH_UP, PATIENCE, Pacer
from tailsitter.sim.testbed import Testbed
from tailsitter.sim.world import World, check_start, load_world
from tailsitter.stack import topics
from tailsitter.stack.topics import Diagnostic, Level

_OUTSIDE_LATENCY = 0.05  # s from a scan's end to an outside odometry's pose, beyond which the clock waits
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


class SimulatorNode(Testbed):
    """With `use_sim_time` it gives the clock, and waits for the nodes. Without, it stamps by the wall clock."""

    def __init__(self, shell: Shell) -> None:
        config, source, seed = shell.config, locate_mission(shell.mission_name()), shell.parameter(parameters.SEED)
        mission = load_mission(source, config).on(_choice(shell, parameters.HARDWARE, "", *Hardware) or None)
        self._shell, self._world = shell, load_world(mission.world, source)
        check_start(mission, self._world, config, source)
        simulator = PLANTS[_choice(shell, parameters.PLANT, *PLANTS)](config, mission, self._world, seed)
        shell.at_exit.callback(getattr(simulator, "close", lambda: None))
        autopilot = _autopilot(shell, simulator, seed)
        shell.at_exit.callback(autopilot.close)
        shell.keep_time(lambda: self.epoch + simulator.time)
        start = self._ask_to_start if shell.parameter(parameters.RUN_MISSION) else None
        super().__init__(shell, config, mission, autopilot, seed, start)
        patience = GAZEBO_PATIENCE if isinstance(simulator, GazeboSimulator) else PATIENCE
        self._pacer = Pacer(MAX_CATCH_UP if shell.uses_sim_time else math.inf, patience)
        self._clock_out = self.outbox(topics.CLOCK)
        self._watched = (self.inbox(topics.PROGRESS), self.inbox(topics.HEARTBEAT)) if shell.uses_sim_time else None
        self._outside_poses = self.inbox(topics.OUTSIDE_POSE) if shell.parameter(parameters.OUTSIDE_ODOMETRY) else None
        self._start_client = shell.ros_node.create_client(Trigger, ServiceName.START.value)
        self._start_call: Any = None
        self._began_at = math.nan

    def step(self) -> None:
        if not self.diagnostics.keys() >= set(STACK):
            self.hear_diagnostics()
            self._shell.wait(0.05)
            return
        if math.isnan(self._began_at):
            self._began_at = time.monotonic()
            self.epoch = 0.0 if self._shell.uses_sim_time else time.time() - IMU_PERIOD
        if self._is_held(next_time := self.simulator.time + IMU_PERIOD):
            return
        time.sleep(self._pacer.delay(time.monotonic(), next_time))
        if self._is_px4_imu:
            # The bridge times PX4's samples by their arrival, so its clock must never be behind the autopilot's.
            self._clock_out.send(next_time)
        try:
            super().step()
        except (Px4Stopped, GazeboStopped) as error:
            self.ending.fail(str(error))
            self.has_ended = True

    def before_sensors(self) -> None:
        if self.steps % 2 == 0 and not self._is_px4_imu:
            self._clock_out.send(self.simulator.time)
        self.journal.add("imu_sent", (self.now(), time.time()))

    def watch(self) -> None:
        self._shell.wait(0.0)  # for the services
        super().watch()
        if mission := (scene := self.scene()).mission:
            note = f"t = {scene.time:.0f} s, {scene.speed:.1f} m/s, {mission.phase.value}"
            self._shell.journal.note("progress", [mission.guide_points_passed / mission.guide_points, note])

    def diagnostic(self) -> Diagnostic:
        if missing := [name for name in STACK if name not in self.diagnostics]:
            self._shell.journal.note("progress", [0.0, f"waiting for {', '.join(missing)}"])
            return Diagnostic(Level.OK, f"waiting for {', '.join(missing)}")
        return super().diagnostic()

    def shut_down(self) -> None:
        super().shut_down()
        truth, journal = self.simulator.truth(), self._shell.journal
        outcome, reason = self.outcome()
        if journal.is_kept:
            motion = (
                truth.time,
                truth.position,
                truth.velocity,
                truth.quaternion,
                truth.thrust_accel,
                truth.body_rates,
            )
            journal.add("truth", np.column_stack([*motion, self._world.clearance(truth.position)]).ravel())
        journal.note("ending", [outcome.value, reason, time.monotonic() - self._began_at, self.epoch])
        journal.flush()
        self._shell.log(Level.OK, f"{outcome.value}: {reason}")
        self.exit_status = int(self._start is not None and outcome != Outcome.COMPLETED)

    def _is_held(self, next_time: float) -> bool:
        """Waits a little for a node that lags."""
        if self._watched is None:
            return False
        (progress, heartbeats), limits = self._watched, {}
        if (done := progress.current()) is not None:
            limits["control"] = done + _CONTROL_LEAD
        if (heartbeat := heartbeats.current()) is not None:
            limits["planning"] = heartbeat.map_time + SCAN_PERIOD + self._shell.config.planner.latency
        if self._outside_poses and (pose := self._outside_poses.current()):
            limits["outside odometry"] = pose.time + SCAN_PERIOD + _OUTSIDE_LATENCY
        is_faulty = any(fault.is_active(next_time) or fault.is_active(next_time - 0.3) for fault in self.faults)
        is_faulty |= self._is_px4_imu and self.autopilot.link_cut
        is_held = self._pacer.is_held(time.monotonic(), next_time, limits, is_faulty)
        if is_held:
            progress.wakes = heartbeats.wakes = True
            self._shell.wait(0.02)
            progress.wakes = heartbeats.wakes = False
        return is_held

    def _ask_to_start(self) -> None:
        if self._start_call is not None:
            self._start_client.remove_pending_request(self._start_call)
        self._shell.tripwire.check()
        self._start_call = self._start_client.call_async(Trigger.Request())


def _choice(shell: Shell, parameter: parameters.RosParameter, *choices: str) -> str:
    if (value := shell.parameter(parameter)) not in choices:
        remedy = f"Give {' or '.join(filter(None, choices))}"
        raise InputError("simulator", parameter.name, f"{value!r} is unknown", remedy)
    return str(value)


def _autopilot(shell: Shell, simulator: Simulator, seed: int) -> Autopilot:
    settings, program = shell.config.px4, shell.parameter(parameters.PX4_PROGRAM)
    if _choice(shell, parameters.AUTOPILOT, "embedded", "px4") == "embedded":
        return EmbeddedAutopilot(simulator, shell.config, settings, seed)
    path, port = (Path(program), 0) if program else (None, SIMULATOR_PORT)
    shell.journal.note("progress", [0.0, "PX4 is booting" if program else f"start PX4 now (TCP {port})"])
    shell.journal.flush()
    try:
        return Px4Autopilot(simulator, shell.config, settings, path, port, seed)
    except Px4Stopped as error:
        raise InputError(program or "PX4", None, str(error), "See docs/px4.md") from None
