"""Each of the stack's topics as a ROS message."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic, get_args

from tailsitter.airframe.air import AirEstimate
from tailsitter.airframe.parameters import Airframe
from tailsitter.flight_log import Event
from tailsitter.messages import Fix, ImuSample
from tailsitter.planning.follower import Verdict
from tailsitter.px4.status import BridgeStatus
from tailsitter.rosdata.wire import clouds, displays, fixes, grids, motion, outside, packed
from tailsitter.rosdata.wire.basics import Make, Message, time_message
from tailsitter.rosdata.wire.records import RECORD, decode_record, encode_record
from tailsitter.sensors.settings import SensorSettings
from tailsitter.stack import topics
from tailsitter.stack.topics import Heartbeat, Impairments, Topic, Value
from tailsitter.supervision.inputs import Health
from tailsitter.supervision.mission_status import Authority, MissionStatus
from tailsitter.supervision.supervisor import Directive
from tailsitter.trajectory.requests import Answer, Ping, Request

CLOUD = "sensor_msgs/msg/PointCloud2"
TRANSFORMS = "tf2_msgs/msg/TFMessage"
_CLOCK, _BOOL, _PATH = "rosgraph_msgs/msg/Clock", "std_msgs/msg/Bool", "nav_msgs/msg/Path"


@dataclass(frozen=True)
class RosTopic(Generic[Value]):
    topic: Topic[Value]
    type_name: str
    encode: Callable[[Make, Value, float], Message]
    """Takes the time too, which stamps a value that has none of its own."""
    decode: Callable[[Message], Value | None] | None = None
    """Raises WireError. None where the package `sensors` decodes, or nobody does."""
    pack: Callable[[Value], bytes] | None = None
    unpack: Callable[[bytes], Value | None] | None = None
    """Short cuts past the message's objects, for the control loop."""

    @property
    def name(self) -> str:
        return self.topic.name


def _stamped(topic: Topic[Value], type_name: str, encode: Any, decode: Any = None) -> RosTopic[Value]:
    return RosTopic(topic, type_name, lambda make, value, _: encode(make, value), decode)


def _record(topic: Topic[Value], **kinds: type) -> RosTopic[Value]:
    """The keywords name the kinds on the wire. Users' programs and stored bags hold those, so they never change."""
    names = {kind: name for name, kind in kinds.items()}
    return RosTopic(
        topic,
        RECORD,
        lambda make, value, time: encode_record(make, value, time, names[type(value)]),
        lambda message: decode_record(message, kinds),
    )


def _time(topic: Topic[float]) -> RosTopic[float]:
    def encode(make: Make, time: float) -> Message:
        return make(_CLOCK, clock=time_message(make, time))

    return _stamped(topic, _CLOCK, encode, lambda message: message.clock.sec + message.clock.nanosec / 1e9)


def _decode_mission_status(message: Message) -> MissionStatus:
    status: MissionStatus = decode_record(message, {"Status": MissionStatus})
    is_untyped = all(pair.key != "ordered_by" for pair in message.status[0].values)
    # The first release shows the operator's orders only in the reason.
    is_requested = is_untyped and status.reason.endswith("on request")
    return replace(status, ordered_by=Authority.OPERATOR) if is_requested else status


IMU = _stamped(topics.IMU, "sensor_msgs/msg/Imu", clouds.encode_imu)
PX4_IMU = _stamped(topics.PX4_IMU, IMU.type_name, clouds.encode_px4_imu)
LIDAR = _stamped(topics.LIDAR, CLOUD, clouds.encode_scan)
GNSS = _stamped(topics.GNSS, fixes.NAV_SAT_FIX, fixes.encode_fix, fixes.decode_fix)
PX4_GNSS = _record(topics.PX4_GNSS, Fix=Fix)
CHECKED_IMU = replace(
    _stamped(topics.CHECKED_IMU, "std_msgs/msg/Float64MultiArray", clouds.encode_samples, clouds.decode_samples),
    pack=packed.pack_samples,
    unpack=packed.unpack_samples,
)
ODOMETRY = replace(
    _stamped(topics.ODOMETRY, "nav_msgs/msg/Odometry", motion.encode_estimate, motion.decode_estimate),
    pack=packed.pack_estimate,
    unpack=packed.unpack_estimate,
)
HEALTH = _record(topics.HEALTH, Health=Health)
REGISTERED_SCAN = _stamped(topics.REGISTERED_SCAN, CLOUD, clouds.encode_registered, clouds.decode_registered)
LOCAL_MAP = _stamped(topics.LOCAL_MAP, "sensor_msgs/msg/CompressedImage", grids.encode_map, grids.decode_map)
GOAL = RosTopic(topics.GOAL, "geometry_msgs/msg/PoseStamped", motion.encode_goal, motion.decode_goal)
REQUEST = _record(topics.REQUEST, Ping=Ping, **{kind.__name__: kind for kind in get_args(Request)})
PROPOSAL, ANSWER = _record(topics.PROPOSAL, Answer=Answer), _record(topics.ANSWER, Answer=Answer)
HEARTBEAT = _record(topics.HEARTBEAT, Cycle=Heartbeat)
MISSION_STATUS = replace(_record(topics.MISSION_STATUS, Status=MissionStatus), decode=_decode_mission_status)
COMMAND = replace(
    _stamped(topics.COMMAND, "geometry_msgs/msg/TwistStamped", motion.encode_command, motion.decode_command),
    pack=packed.pack_command,
    unpack=packed.unpack_command,
)
AIR = _record(topics.AIR, AirEstimate=AirEstimate)
DIRECTIVE = _record(topics.DIRECTIVE, Directive=Directive)
BRIDGE_STATUS = _record(topics.BRIDGE_STATUS, Status=BridgeStatus)

OUTSIDE_POSE = _stamped(topics.OUTSIDE_POSE, ODOMETRY.type_name, outside.encode_pose, outside.decode_pose)
OUTSIDE_CLOUD = _stamped(topics.OUTSIDE_CLOUD, CLOUD, outside.encode_cloud, outside.decode_cloud)
OUTSIDE_TRAJECTORY = _stamped(
    topics.OUTSIDE_TRAJECTORY, outside.TRAJECTORY, outside.encode_trajectory, outside.decode_trajectory
)
VERDICT = _record(topics.VERDICT, Verdict=Verdict)

EVENTS = _record(topics.EVENTS, Event=Event)
DIAGNOSTICS = RosTopic(topics.DIAGNOSTICS, RECORD, displays.encode_diagnostics, displays.decode_diagnostics)
TRAJECTORY = _stamped(
    topics.TRAJECTORY, "trajectory_msgs/msg/JointTrajectory", motion.encode_trajectory, motion.decode_trajectory
)
TF = RosTopic(topics.TF, TRANSFORMS, displays.encode_transform)
TF_STATIC = RosTopic(topics.TF_STATIC, TRANSFORMS, displays.encode_transform)
MAP_VIEW = RosTopic(topics.MAP_VIEW, CLOUD, lambda make, points, time: clouds.encode_points(make, time, points))
CORRIDOR_VIEW = RosTopic(topics.CORRIDOR_VIEW, "visualization_msgs/msg/Marker", displays.encode_cells)
COMMITTED_VIEW = RosTopic(topics.COMMITTED_VIEW, _PATH, displays.encode_path)
INTENDED_VIEW = RosTopic(topics.INTENDED_VIEW, _PATH, displays.encode_path)

CLOCK, PROGRESS = _time(topics.CLOCK), _time(topics.PROGRESS)
IMPAIRMENTS = _record(topics.IMPAIRMENTS, Impairments=Impairments)
PLANNER_CUT = _stamped(
    topics.PLANNER_CUT, _BOOL, lambda make, is_cut: make(_BOOL, data=is_cut), lambda message: bool(message.data)
)

BY_TOPIC: dict[Topic[Any], RosTopic[Any]] = {
    each.topic: each for each in list(globals().values()) if isinstance(each, RosTopic)
}

RECORDED: tuple[RosTopic[Any], ...] = (
    *(IMU, PX4_IMU, LIDAR, ODOMETRY, HEALTH, REGISTERED_SCAN, LOCAL_MAP, GOAL, REQUEST, PROPOSAL, ANSWER, HEARTBEAT),
    *(MISSION_STATUS, COMMAND, AIR, DIRECTIVE, BRIDGE_STATUS, EVENTS, DIAGNOSTICS, TRAJECTORY, IMPAIRMENTS),
    *(PLANNER_CUT, GNSS, PX4_GNSS, OUTSIDE_POSE, OUTSIDE_TRAJECTORY, VERDICT),
)
"""What goes into a flight's bag."""


def imu_of(airframe: Airframe) -> RosTopic[ImuSample]:
    """The IMU that this aircraft flies on."""
    return BY_TOPIC[topics.imu_of(airframe)]


def gnss_of(airframe: Airframe) -> RosTopic[Fix]:
    """The receiver that this aircraft flies on."""
    return BY_TOPIC[topics.gnss_of(airframe)]


def imu_settings(topic_name: str, settings: SensorSettings) -> SensorSettings:
    """How to read this IMU topic. `accel_unit` describes a driver, and does not apply to the bridge."""
    is_from_bridge = f"/{topic_name}".endswith(f"/{PX4_IMU.name}")
    return settings.model_copy(update={"accel_unit": "m/s2"}) if is_from_bridge else settings
