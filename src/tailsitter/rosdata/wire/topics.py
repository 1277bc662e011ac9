"""Every topic that carries one of our values. Names are relative, so namespaces and remapping apply."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any, Generic, TypeVar, get_args

from tailsitter.airframe.air import AirEstimate
from tailsitter.airframe.parameters import Airframe
from tailsitter.flight_log import Event
from tailsitter.mapping.local_map import LocalMap
from tailsitter.messages import Command, ImuSample, RegisteredScan, Scan, StateEstimate
from tailsitter.planning.navigator import Phase, Status
from tailsitter.px4.status import Status as BridgeStatus
from tailsitter.rosdata.wire import clouds, grids, motion
from tailsitter.rosdata.wire.basics import Make, Message
from tailsitter.rosdata.wire.records import RECORD, decode_record, encode_record
from tailsitter.sensors.settings import SensorSettings
from tailsitter.supervision.inputs import Health
from tailsitter.supervision.supervisor import Directive
from tailsitter.trajectory.requests import Answer, Request
from tailsitter.trajectory.trajectory import Trajectory

Value = TypeVar("Value")
CLOUD = "sensor_msgs/msg/PointCloud2"


@dataclass(frozen=True)
class Cycle:
    """The planner is done with the map of this time, and the optimizer has answered all that it was asked."""

    map_time: float
    phase: Phase


class Delivery(Enum):
    """Quality of service. Every publisher is reliable, so that any subscriber can connect."""

    SENSOR = "best effort, last 200"
    SCANS = "best effort, last 5"
    STREAM = "best effort, last 1"
    LATEST = "reliable, last 1"
    EVERY = "reliable, last 20"
    LATCHED = "reliable, transient local, last 1"

    @property
    def depth(self) -> int:
        return int(self.value.split()[-1])


@dataclass(frozen=True)
class Topic(Generic[Value]):
    name: str
    type_name: str
    delivery: Delivery
    encode: Callable[[Make, Value, float], Message]
    """Takes the time too, which stamps a value that has none of its own."""
    decode: Callable[[Message], Value | None] | None
    """Raises WireError. None where the package `sensors` decodes, or nobody does."""


def _stamped(name: str, type_name: str, delivery: Delivery, encode: Any, decode: Any = None) -> Topic[Any]:
    return Topic(name, type_name, delivery, lambda make, value, _: encode(make, value), decode)


def _record(name: str, delivery: Delivery, *kinds: type) -> Topic[Any]:
    return Topic(name, RECORD, delivery, encode_record, lambda message: decode_record(message, *kinds))


IMU: Topic[ImuSample] = _stamped("livox/imu", "sensor_msgs/msg/Imu", Delivery.SENSOR, clouds.encode_imu)
PX4_IMU: Topic[ImuSample] = _stamped("px4/imu", IMU.type_name, Delivery.SENSOR, clouds.encode_px4_imu)
LIDAR: Topic[Scan] = _stamped("livox/lidar", CLOUD, Delivery.SCANS, clouds.encode_scan)
CHECKED_IMU: Topic[list[ImuSample]] = _stamped(
    "odometry/imu", "std_msgs/msg/Float64MultiArray", Delivery.STREAM, clouds.encode_samples, clouds.decode_samples
)
ODOMETRY: Topic[StateEstimate] = _stamped(
    "odometry", "nav_msgs/msg/Odometry", Delivery.STREAM, motion.encode_estimate, motion.decode_estimate
)
REGISTERED_SCAN: Topic[RegisteredScan] = _stamped(
    "registered_scan", CLOUD, Delivery.LATEST, clouds.encode_registered, clouds.decode_registered
)
LOCAL_MAP: Topic[LocalMap] = _stamped(
    "local_map", "sensor_msgs/msg/CompressedImage", Delivery.LATEST, grids.encode_map, grids.decode_map
)
REQUEST: Topic[Request] = _record("plan/request", Delivery.LATEST, *get_args(Request))
PROPOSAL: Topic[Answer] = _record("plan/proposal", Delivery.EVERY, Answer)
ANSWER: Topic[Answer] = _record("plan/answer", Delivery.EVERY, Answer)
TRAJECTORY: Topic[Trajectory] = _stamped(
    "trajectory",
    "trajectory_msgs/msg/JointTrajectory",
    Delivery.LATEST,
    motion.encode_trajectory,
    motion.decode_trajectory,
)
COMMAND: Topic[Command] = _stamped(
    "command", "geometry_msgs/msg/TwistStamped", Delivery.STREAM, motion.encode_command, motion.decode_command
)
CYCLE: Topic[Cycle] = _record("plan/cycle", Delivery.LATEST, Cycle)
HEALTH: Topic[Health] = _record("odometry/health", Delivery.LATEST, Health)
DIRECTIVE: Topic[Directive] = _record("supervisor/directive", Delivery.LATCHED, Directive)
AIR: Topic[AirEstimate] = _record("air", Delivery.LATCHED, AirEstimate)
MISSION_STATUS: Topic[Status] = _record("mission/status", Delivery.LATCHED, Status)
BRIDGE_STATUS: Topic[BridgeStatus] = _record("px4/status", Delivery.LATCHED, BridgeStatus)
EVENTS: Topic[Event] = _record("events", Delivery.EVERY, Event)

TOPICS: tuple[Topic[Any], ...] = tuple(value for value in list(globals().values()) if isinstance(value, Topic))


def imu_of(airframe: Airframe) -> Topic[ImuSample]:
    """The IMU that this aircraft flies on."""
    return PX4_IMU if airframe.imu.source == "px4" else IMU


def imu_settings(topic_name: str, settings: SensorSettings) -> SensorSettings:
    """How to read this IMU topic. `accel_unit` describes a driver, and does not apply to the bridge."""
    is_from_bridge = f"/{topic_name}".endswith(f"/{PX4_IMU.name}")
    return settings.model_copy(update={"accel_unit": "m/s2"}) if is_from_bridge else settings
