"""Which processes make up the stack. The launch files and `tailsitter sitl` both start what is described here."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from tailsitter.names import NodeName
from tailsitter.ros.scheduling import Urgency

ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Executable:
    builder: str  # module:name of what makes the node, given its `Shell`
    parameters: tuple[str, ...] = ()  # besides those that every node has
    urgency: Urgency = Urgency.CONTROL


_NODES = "tailsitter.ros.builders"
URL_KEY = "px4.url"
COMMON_PARAMETERS = ("airframe", "journal", "simulated", "use_sim_time")
PROGRAMS = {
    "odometry": Executable(f"{_NODES}:odometry", ("mission", "lidar_type", "outside_odometry"), Urgency.SENSING),
    "mapping": Executable(f"{_NODES}:mapping", urgency=Urgency.PLANNING),
    "corridor_planner": Executable(f"{_NODES}:corridor_planner", ("mission", "outside_planner"), Urgency.PLANNING),
    "trajectory_optimizer": Executable(f"{_NODES}:trajectory_optimizer", urgency=Urgency.PLANNING),
    "mpc": Executable(f"{_NODES}:mpc", ("mission",)),
    "px4_bridge": Executable("tailsitter.ros.bridge_builder:px4_bridge", ("url",)),
    "simulator": Executable(
        "tailsitter.sim.sitl.node:SimulatorNode",
        ("mission", "url", "seed", "hardware", "plant", "autopilot", "px4_program", "run_mission", "outside_odometry"),
    ),
    "recorder": Executable(
        "tailsitter.ros.recorder:RecorderNode", ("mission", "lidar_type", "record_to"), Urgency.BACKGROUND
    ),
    "player": Executable(
        "tailsitter.tools.replay.player_node:PlayerNode",
        ("mission", "bag", "bag_lidar_topic", "bag_imu_topic", "speed_percent"),
    ),
}
STACK = tuple(name.value for name in NodeName)
SITL = (*STACK, "simulator")
CLOCKS = ("simulator", "player")  # they stand in for the aircraft, and nothing runs without them

Settings = Mapping[str, str | int | bool]


@dataclass(frozen=True)
class Process:
    name: str
    parameters: Mapping[str, Any] = field(default_factory=dict)

    @property
    def is_simulated(self) -> bool:
        """Whether it belongs to a simulation or a replay, and so must never meet an aircraft."""
        return self.name in CLOCKS or any(self.parameters.get(key) for key in ("simulated", "use_sim_time"))

    @property
    def command(self) -> list[str]:
        """Without the ROS arguments."""
        return [sys.executable, "-m", "tailsitter.ros", self.name]


def describe(names: tuple[str, ...], settings: Settings, overrides: Mapping[str, Any] | None = None) -> list[Process]:
    """These programs, each with those of the settings that are its parameters, and all `overrides` of the airframe.

    The setting `record` adds the recorder.
    """
    names = (*names, "recorder") if settings.get("record") else names
    if settings.get("lidar_type") == "simulated":
        settings = {**settings, "simulated": True}
    if url := settings.get("url"):  # every node is told, so that the recording has it
        overrides = {**(overrides or {}), URL_KEY: url}

    def parameters(name: str) -> dict[str, Any]:
        return {key: settings[key] for key in COMMON_PARAMETERS + PROGRAMS[name].parameters if key in settings}

    return [Process(name, {**parameters(name), **(overrides or {})}) for name in names]
