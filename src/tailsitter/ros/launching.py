"""The description as `ros2 launch` wants it. Only the launch files import this."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ament_index_python import PackageNotFoundError
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch.substitutions import SubstitutionFailure
from launch_ros.substitutions import ExecutableInPackage
from rclpy.exceptions import InvalidNamespaceException, InvalidTopicNameException
from rclpy.validate_namespace import validate_namespace
from rclpy.validate_topic_name import validate_topic_name

from tailsitter.config import load_config
from tailsitter.errors import InputError
from tailsitter.files.documents import load_value
from tailsitter.mission import load_mission
from tailsitter.ros.claims import require_room
from tailsitter.ros.confinement import users_domain
from tailsitter.ros.description import CLOCKS, Settings, describe
from tailsitter.ros.launched import Launched
from tailsitter.ros.link_settings import with_url
from tailsitter.ros.parameters import OUTSIDE_ODOMETRY, RosParameter, pose_of
from tailsitter.ros.settings import as_overrides, is_setting, overridden
from tailsitter.rosdata.wire import topics

NAMESPACE = RosParameter("namespace", "", "Put before every relative name.")
RVIZ = RosParameter("rviz", False, "Start RViz with the stack's layout.")
IMU_TOPIC = RosParameter(
    "imu_topic", topics.IMU.name, "Where the driver publishes the IMU. Not flown on if imu.source is px4."
)
LIDAR_TOPIC = RosParameter("lidar_topic", topics.LIDAR.name, "Where the driver publishes the scans.")
GNSS_TOPIC = RosParameter("gnss_topic", topics.GNSS.name, "Where a driver publishes fixes, if gnss.source is topic.")
_REMAPPED = {
    topics.IMU.name: IMU_TOPIC,
    topics.LIDAR.name: LIDAR_TOPIC,
    topics.GNSS.name: GNSS_TOPIC,
    **{
        topic.name: RosParameter(f"{topic.name.replace('/', '_')}_topic", topic.name, "Where your own node publishes.")
        for topic in (topics.OUTSIDE_POSE, topics.OUTSIDE_CLOUD, topics.OUTSIDE_TRAJECTORY)
    },
}
RECORD = RosParameter("record", True, "Write a bag of the flight, about 9 MB a second.")
USE_SIM_TIME = RosParameter("use_sim_time", False, "Follow /clock.")
_SOURCE = "launch arguments"


def launch_description(
    programs: tuple[str, ...],
    arguments: Sequence[RosParameter],
    required: Sequence[RosParameter] = (),
    prepare: Callable[[Settings], tuple[tuple[str, ...], Settings]] | None = None,
) -> LaunchDescription:
    """Each of `arguments` and `required` becomes a launch argument, and a parameter of the nodes that have it.

    `prepare` makes the programs and the settings from the arguments, where they depend on those.
    """
    optional = (*arguments, NAMESPACE, RVIZ, *_REMAPPED.values())

    def actions(context: LaunchContext) -> list[Any]:
        given = context.launch_configurations
        settings = {each.name: _typed(each, given[each.name]) for each in (*required, *optional)}
        overrides = {key: load_value(given[key], _SOURCE, key) for key in given.keys() - settings if is_setting(key)}
        return _actions(context, *(prepare(settings) if prepare else (programs, settings)), overrides)

    declared = [DeclareLaunchArgument(each.name, description=each.description) for each in required]
    declared += [
        DeclareLaunchArgument(each.name, default_value=_text(each.default), description=each.description)
        for each in optional
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=actions)])


def _actions(
    context: LaunchContext, programs: tuple[str, ...], settings: Settings, overrides: Mapping[str, Any]
) -> list[Any]:
    """Whatever can be refused is refused here, once, before any process starts."""
    config = overridden(load_config(str(settings["airframe"])), overrides, _SOURCE)
    config = with_url(config, str(settings.get("url", "")))
    if settings.get("mission"):
        load_mission(str(settings["mission"]), config)
    pose_of(str(settings.get(OUTSIDE_ODOMETRY.name, "")), _SOURCE)
    namespace, rviz = _full_namespace(context, settings), _find_rviz(context) if settings["rviz"] else None
    remappings = [(name, _topic(settings, argument)) for name, argument in _REMAPPED.items()]
    described = describe(programs, settings, as_overrides(config, overrides))
    require_room(described, users_domain() or 0, namespace, config.px4.url)

    processes = Launched(str(settings["namespace"]), is_simulation=any(name in CLOCKS for name in programs))
    for process in described:
        processes.add_node(process, remappings)
    if rviz:
        processes.add_rviz(rviz, bool(settings.get("use_sim_time")))
    return processes.actions


def _full_namespace(context: LaunchContext, settings: Settings) -> str:
    own, pushed = str(settings["namespace"]), context.launch_configurations.get("ros_namespace", "")
    namespace = "/" + (own if own.startswith("/") else f"{pushed.strip('/')}/{own}").strip("/")
    try:
        validate_namespace(namespace)
    except InvalidNamespaceException:
        raise InputError(_SOURCE, NAMESPACE.name, f"{own!r} is not a namespace", "Give one like uav1") from None
    return namespace


def _topic(settings: Settings, argument: RosParameter) -> str:
    name = str(settings[argument.name])
    try:
        validate_topic_name(name)
    except InvalidTopicNameException:
        remedy = f"Give one like {argument.default}"
        raise InputError(_SOURCE, argument.name, f"{name!r} is not a topic's name", remedy) from None
    return name


def _find_rviz(context: LaunchContext) -> str:
    try:
        return str(ExecutableInPackage("rviz2", "rviz2").perform(context))
    except (PackageNotFoundError, SubstitutionFailure):
        remedy = "Install ROS 2's package rviz2, or leave this argument out"
        raise InputError(_SOURCE, RVIZ.name, "RViz is not installed", remedy) from None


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
    raise InputError(_SOURCE, parameter.name, f"{text!r} is not allowed", remedy)
