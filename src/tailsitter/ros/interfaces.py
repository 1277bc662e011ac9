"""The topics that exist only between running nodes, the services, and the parameters. docs/ros.md lists them all."""

from dataclasses import dataclass
from typing import Any

from tailsitter.rosdata.wire import clouds, displays
from tailsitter.rosdata.wire.basics import time_message
from tailsitter.rosdata.wire.records import RECORD
from tailsitter.rosdata.wire.topics import CLOUD, Delivery, Topic

_TF = "tf2_msgs/msg/TFMessage"


def _as_is(_: Any, message: Any, __: float) -> Any:
    return message


CLOCK: Topic[float] = Topic(
    "/clock",
    "rosgraph_msgs/msg/Clock",
    Delivery.STREAM,
    lambda make, time, _: make("rosgraph_msgs/msg/Clock", clock=time_message(make, time)),
    lambda message: message.clock.sec + message.clock.nanosec / 1e9,
)
DIAGNOSTICS: Topic[Any] = Topic("/diagnostics", RECORD, Delivery.EVERY, displays.encode_report, displays.decode_reports)
TF = Topic("/tf", _TF, Delivery.EVERY, displays.encode_transform, None)
TF_STATIC = Topic("/tf_static", _TF, Delivery.LATCHED, displays.encode_transform, None)
GOAL = Topic("goal_pose", "geometry_msgs/msg/PoseStamped", Delivery.LATEST, _as_is, lambda message: message)
MAP_VIEW: Topic[Any] = Topic("view/map", CLOUD, Delivery.LATEST, lambda m, p, t: clouds.encode_points(m, t, p), None)
CORRIDOR_VIEW = Topic("view/corridor", "visualization_msgs/msg/Marker", Delivery.LATEST, displays.encode_cells, None)
COMMITTED_VIEW = Topic("view/committed", "nav_msgs/msg/Path", Delivery.LATEST, displays.encode_path, None)
INTENDED_VIEW = Topic("view/intended", "nav_msgs/msg/Path", Delivery.LATEST, displays.encode_path, None)
PROGRESS: Topic[float] = Topic("sim/progress", CLOCK.type_name, Delivery.STREAM, CLOCK.encode, CLOCK.decode)
PLANNER_CUT: Topic[bool] = Topic(
    "sim/planner_cut",
    "std_msgs/msg/Bool",
    Delivery.LATCHED,
    lambda make, is_cut, _: make("std_msgs/msg/Bool", data=is_cut),
    lambda message: bool(message.data),
)

START, HOLD, RESUME, LAND, PX4_LAND = "start", "hold", "resume", "land", "px4/land"
CUT_LINK, MEND_LINK = "sim/cut_link", "sim/mend_link"


@dataclass(frozen=True)
class Parameter:
    """Read once, at the start. Everything about the aircraft is in the airframe file instead."""

    name: str
    default: str | int | bool
    description: str


AIRFRAME = Parameter("airframe", "reference", "A built-in airframe, or a YAML file.")
MISSION = Parameter("mission", "", "A built-in mission, or a YAML file.")
JOURNAL = Parameter("journal", "", "An existing folder in which to log the flight. Empty logs nothing.")
URL = Parameter("url", "", "The MAVLink link. Empty takes px4.url from the airframe file.")
LIDAR_TYPE = Parameter("lidar_type", "point_cloud", "point_cloud, livox for its CustomMsg, or simulated.")
SEED = Parameter("seed", 0, "Decides the simulator's noise and model errors.")
HARDWARE = Parameter("hardware", "", "The simulated hardware: ideal, typical or rough. Empty takes the mission's.")
PLANT = Parameter("plant", "embedded", "What simulates the aircraft and its sensors: embedded or gazebo.")
AUTOPILOT = Parameter("autopilot", "embedded", "embedded, or px4 for a real PX4 SITL.")
PX4_PROGRAM = Parameter("px4_program", "", "The PX4 SITL program to start. Empty waits for one on TCP 4560.")
RUN_MISSION = Parameter("run_mission", True, "Call the start service, and exit when the flight is over.")
RECORD_TO = Parameter("record_to", "", "A new folder for the bag. Empty makes one in ./runs.")
BAG = Parameter("bag", "", "The bag to play: a folder or a file.")
BAG_LIDAR_TOPIC = Parameter("bag_lidar_topic", "", "The bag's LiDAR topic, if it has several.")
BAG_IMU_TOPIC = Parameter("bag_imu_topic", "", "The bag's IMU topic, if it has several.")
SPEED = Parameter("speed_percent", 100, "How fast the bag is played, in per cent of real time.")
