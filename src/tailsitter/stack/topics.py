"""What passes between the nodes, and how it is delivered. `rosdata.wire.topics` gives each topic its ROS type."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, IntEnum
from typing import Generic, TypeVar

from tailsitter.airframe.air import AirEstimate
from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Floats
from tailsitter.flight_log import Event
from tailsitter.mapping.local_map import LocalMap
from tailsitter.messages import (
    Command,
    Fix,
    ImuSample,
    OutsideCloud,
    OutsidePose,
    OutsideTrajectory,
    RegisteredScan,
    Scan,
    StateEstimate,
)
from tailsitter.names import NodeName, TopicName
from tailsitter.planning.follower import Verdict
from tailsitter.px4.status import BridgeStatus
from tailsitter.supervision.inputs import Health
from tailsitter.supervision.mission_status import MissionStatus, Phase
from tailsitter.supervision.supervisor import Directive, Room
from tailsitter.trajectory.requests import Answer, Ping, Request
from tailsitter.trajectory.trajectory import Trajectory

Value = TypeVar("Value")


class Delivery(Enum):
    """How many messages wait for a subscriber, whether lost ones are sent again, and whether a newcomer gets them."""

    SENSOR = (200, False, False)
    SCANS = (5, False, False)
    STREAM = (1, False, False)
    LATEST = (1, True, False)
    EVERY = (20, True, False)
    LATCHED = (1, True, True)

    def __init__(self, depth: int, is_reliable: bool, is_latched: bool) -> None:
        self.depth, self.is_reliable, self.is_latched = depth, is_reliable, is_latched


@dataclass(frozen=True, eq=False)
class Topic(Generic[Value]):
    name: str  # relative, so that namespaces and remapping apply
    delivery: Delivery


@dataclass(frozen=True)
class Heartbeat:
    """The planner is done with the map of this time, and the optimizer and the controller have answered it."""

    map_time: float
    phase: Phase
    room: Room = field(default_factory=Room)


@dataclass(frozen=True)
class Goal:
    position: Floats  # m; a z of zero keeps the altitude
    frame: str = ""


@dataclass(frozen=True)
class Transform:
    parent: str
    child: str
    position: Floats
    attitude: Floats


class Level(IntEnum):
    OK = 0
    WARN = 1
    ERROR = 2
    STALE = 3


@dataclass(frozen=True)
class Diagnostic:
    level: Level
    text: str
    values: Mapping[str, object] = field(default_factory=dict)
    name: str = ""  # the node's, with its namespace


@dataclass(frozen=True)
class Impairments:
    """The faults that a simulator asks the carriers to inject. No node sees them."""

    stalled: tuple[NodeName, ...] = ()
    killed: tuple[NodeName, ...] = ()
    dropped_shares: Mapping[str, float] = field(default_factory=dict)  # by the topic's name
    delays: Mapping[str, float] = field(default_factory=dict)  # s


WORLD_FRAME, BODY_FRAME, LIDAR_FRAME = "odom", "base_link", "livox_frame"
MISSION_FRAME = "map"  # of a mission with an origin; any other's is WORLD_FRAME

IMU = Topic[ImuSample](TopicName.IMU.value, Delivery.SENSOR)
PX4_IMU = Topic[ImuSample](TopicName.PX4_IMU.value, Delivery.SENSOR)
LIDAR = Topic[Scan](TopicName.LIDAR.value, Delivery.SCANS)
GNSS = Topic[Fix](TopicName.GNSS.value, Delivery.SCANS)
PX4_GNSS = Topic[Fix](TopicName.PX4_GNSS.value, Delivery.SCANS)
ODOMETRY = Topic[StateEstimate](TopicName.ODOMETRY.value, Delivery.STREAM)
CHECKED_IMU = Topic[list[ImuSample]](TopicName.CHECKED_IMU.value, Delivery.STREAM)
HEALTH = Topic[Health](TopicName.HEALTH.value, Delivery.LATEST)
REGISTERED_SCAN = Topic[RegisteredScan](TopicName.REGISTERED_SCAN.value, Delivery.LATEST)
LOCAL_MAP = Topic[LocalMap](TopicName.LOCAL_MAP.value, Delivery.LATEST)
GOAL = Topic[Goal](TopicName.GOAL.value, Delivery.LATEST)
REQUEST = Topic[Request | Ping](TopicName.REQUEST.value, Delivery.LATEST)
PROPOSAL = Topic[Answer](TopicName.PROPOSAL.value, Delivery.EVERY)
ANSWER = Topic[Answer](TopicName.ANSWER.value, Delivery.EVERY)
HEARTBEAT = Topic[Heartbeat](TopicName.HEARTBEAT.value, Delivery.LATEST)
MISSION_STATUS = Topic[MissionStatus](TopicName.MISSION_STATUS.value, Delivery.LATCHED)
COMMAND = Topic[Command](TopicName.COMMAND.value, Delivery.STREAM)
AIR = Topic[AirEstimate](TopicName.AIR.value, Delivery.LATCHED)
DIRECTIVE = Topic[Directive](TopicName.DIRECTIVE.value, Delivery.LATCHED)
BRIDGE_STATUS = Topic[BridgeStatus](TopicName.BRIDGE_STATUS.value, Delivery.LATCHED)

# With users' own nodes.
OUTSIDE_POSE = Topic[OutsidePose](TopicName.OUTSIDE_POSE.value, Delivery.SENSOR)
OUTSIDE_CLOUD = Topic[OutsideCloud](TopicName.OUTSIDE_CLOUD.value, Delivery.SCANS)
OUTSIDE_TRAJECTORY = Topic[OutsideTrajectory](TopicName.OUTSIDE_TRAJECTORY.value, Delivery.LATEST)
VERDICT = Topic[Verdict]("outside/verdict", Delivery.EVERY)

# For people and other programs.
EVENTS = Topic[Event]("events", Delivery.EVERY)
DIAGNOSTICS = Topic[list[Diagnostic]]("/diagnostics", Delivery.EVERY)
TRAJECTORY = Topic[Trajectory]("trajectory", Delivery.LATEST)
TF = Topic[Transform]("/tf", Delivery.EVERY)
TF_STATIC = Topic[Transform]("/tf_static", Delivery.LATCHED)
MAP_VIEW = Topic[Floats]("view/map", Delivery.LATEST)
CORRIDOR_VIEW = Topic[list[Floats]]("view/corridor", Delivery.LATEST)
COMMITTED_VIEW = Topic[Trajectory]("view/committed", Delivery.LATEST)
INTENDED_VIEW = Topic[Trajectory]("view/intended", Delivery.LATEST)

# On simulated time only.
CLOCK = Topic[float]("/clock", Delivery.STREAM)
PROGRESS = Topic[float]("sim/progress", Delivery.STREAM)
IMPAIRMENTS = Topic[Impairments]("sim/impairments", Delivery.LATCHED)
PLANNER_CUT = Topic[bool]("sim/planner_cut", Delivery.LATCHED)

PLANNER_STALLED = Impairments((NodeName.CORRIDOR_PLANNER, NodeName.TRAJECTORY_OPTIMIZER))
"""What PLANNER_CUT stands for."""


def imu_of(airframe: Airframe) -> Topic[ImuSample]:
    """The IMU that this aircraft flies on."""
    return PX4_IMU if airframe.imu.source == "px4" else IMU


def gnss_of(airframe: Airframe) -> Topic[Fix]:
    """The receiver that this aircraft flies on."""
    return PX4_GNSS if airframe.gnss.source == "px4" else GNSS
