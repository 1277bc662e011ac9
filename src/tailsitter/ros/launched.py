"""The processes that `ros2 launch` runs for us, and what becomes of the others when one ends."""

import contextlib
import os
import signal
from typing import Any

from launch.actions import LogInfo, OpaqueFunction, Shutdown
from launch.launch_context import LaunchContext
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from tailsitter.files.builtin import share_folder
from tailsitter.ros.confinement import local_environment
from tailsitter.ros.description import CLOCKS, Process
from tailsitter.ros.tether import DISMISS, tethered


class Launched:
    """When one is lost, the nodes are dismissed: they end together, but not in flight."""

    def __init__(self, namespace: str, is_simulation: bool) -> None:
        self.actions: list[Node] = []
        self._running: dict[str, Node] = {}  # without RViz
        self._namespace, self._is_simulation = namespace, is_simulation
        self._failure = ""

    def add_node(self, process: Process, remappings: list[tuple[str, str]]) -> None:
        values = {
            key: ParameterValue(value, value_type=str) if isinstance(value, str) else value  # or it is read as YAML
            for key, value in process.parameters.items()
        }
        orphaned = signal.SIGTERM if self._is_simulation else DISMISS
        self._running[process.name] = self._add(process.name, tethered(process.command, orphaned), values, remappings)

    def add_rviz(self, program: str, uses_sim_time: bool) -> None:
        command = [program, "-d", str(share_folder() / "config" / "tailsitter.rviz")]
        self._add("rviz2", tethered(command, signal.SIGTERM), {"use_sim_time": uses_sim_time}, [])

    def _add(self, name: str, command: list[str], values: dict[str, Any], remappings: list[tuple[str, str]]) -> Node:
        node = Node(
            executable=command[0],
            arguments=command[1:],
            name=None if name == "rviz2" else name,  # RViz makes several nodes
            exec_name=name,
            namespace=self._namespace or None,
            parameters=[values],
            remappings=remappings,
            additional_env=local_environment() if self._is_simulation else {},
            output="screen",
            on_exit=lambda event, context: self._on_exit(name, event.returncode, context.is_shutdown),
        )
        self.actions.append(node)
        return node

    def _on_exit(self, name: str, status: int, is_shutting_down: bool) -> list[Any]:
        was_node, actions = self._running.pop(name, None) is not None, []
        if not is_shutting_down:
            if not self._failure and (status != 0 or (was_node and name not in CLOCKS)):
                self._failure = f"{name} ended with status {status}"
                actions.append(LogInfo(msg=f"{self._failure}. The other nodes end once the aircraft is disarmed."))
                self._dismiss()
            if name in CLOCKS or not self._running:
                actions.append(Shutdown())
        if was_node and self._failure and not self._running:
            actions.append(OpaqueFunction(function=self._fail))
        return actions

    def _dismiss(self) -> None:
        for node in self._running.values():
            if node.return_code is None and (pid := node.process_details.get("pid")):
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, DISMISS)

    def _fail(self, _: LaunchContext) -> None:
        """Only an exception gives `ros2 launch` a status other than 0."""
        raise RuntimeError(f"{self._failure}; its own words are above")
