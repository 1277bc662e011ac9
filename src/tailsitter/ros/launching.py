"""The description as `ros2 launch` wants it. Only the launch files import this."""

from collections.abc import Callable, Sequence
from typing import Any

from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from tailsitter.config import load_config
from tailsitter.errors import InputError
from tailsitter.files.builtin import share_folder
from tailsitter.mission import load_mission
from tailsitter.ros.description import Settings, describe
from tailsitter.ros.parameters import RosParameter
from tailsitter.rosdata.wire import topics

NAMESPACE = RosParameter("namespace", "", "Put before every relative name.")
RVIZ = RosParameter("rviz", False, "Start RViz with the stack's layout.")
IMU_TOPIC = RosParameter(
    "imu_topic", topics.IMU.name, "Where the driver publishes the IMU. Not flown on if imu.source is px4."
)
LIDAR_TOPIC = RosParameter("lidar_topic", topics.LIDAR.name, "Where the driver publishes the scans.")
RECORD = RosParameter("record", True, "Write a bag of the flight, about 9 MB a second.")
USE_SIM_TIME = RosParameter("use_sim_time", False, "Follow /clock.")
_CLOCKS = ("simulator", "player")  # nothing runs without them


def launch_description(
    programs: tuple[str, ...],
    arguments: Sequence[RosParameter],
    required: Sequence[RosParameter] = (),
    fixed: Settings | None = None,
    environment: dict[str, str] | None = None,
    prepare: Callable[[Settings], tuple[tuple[str, ...], Settings]] | None = None,
) -> LaunchDescription:
    """Each of `arguments` and `required` becomes a launch argument, and a parameter of the nodes that have it.

    `prepare` makes the programs and the settings from the arguments, where they depend on those.
    """
    optional = (*arguments, NAMESPACE, RVIZ, IMU_TOPIC, LIDAR_TOPIC)

    def actions(context: LaunchContext) -> list[Any]:
        settings = {
            each.name: _typed(each, context.launch_configurations[each.name]) for each in (*required, *optional)
        }
        settings |= dict(fixed or {})
        return _nodes(*(prepare(settings) if prepare else (programs, settings)), environment or {})

    declared = [DeclareLaunchArgument(each.name, description=each.description) for each in required]
    declared += [
        DeclareLaunchArgument(each.name, default_value=_text(each.default), description=each.description)
        for each in optional
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=actions)])


def _nodes(programs: tuple[str, ...], settings: Settings, environment: dict[str, str]) -> list[Any]:
    # A bad file is refused once, here, and not by six nodes.
    load_config(str(settings["airframe"]))
    if settings.get("mission"):
        load_mission(str(settings["mission"]))
    shared = {"namespace": settings["namespace"] or None, "additional_env": environment, "output": "screen"}
    remappings = [(topics.IMU.name, settings["imu_topic"]), (topics.LIDAR.name, settings["lidar_topic"])]
    nodes = [
        Node(
            executable=process.command[0],
            arguments=process.command[1:],
            name=process.name,
            exec_name=process.name,
            parameters=[{key: ParameterValue(v, value_type=type(v)) for key, v in process.parameters.items()}],
            remappings=remappings,
            # The others must outlive any node of the stack: they bring the aircraft to a stop.
            on_exit=Shutdown() if process.name in _CLOCKS else LogInfo(msg=f"{process.name} has ended"),
            **shared,
        )
        for process in describe(programs, settings)
    ]
    if settings["rviz"]:
        layout = ["-d", str(share_folder() / "config" / "tailsitter.rviz")]
        clock = [{"use_sim_time": settings.get("use_sim_time", False)}]
        nodes.append(Node(package="rviz2", executable="rviz2", arguments=layout, parameters=clock, **shared))
    return nodes


def _text(value: str | int | bool) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _typed(parameter: RosParameter, text: str) -> str | int | bool:
    if isinstance(parameter.default, str):
        return text
    if isinstance(parameter.default, bool):
        if text.lower() in ("true", "false"):
            return text.lower() == "true"
    elif text.isdecimal():
        return int(text)
    remedy = f"Give a value like {_text(parameter.default)}"
    raise InputError("launch arguments", parameter.name, f"{text!r} is not allowed", remedy)
