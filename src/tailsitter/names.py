"""The names of the stack's nodes, and of the topics that it flies on. `stack.topics` says what each topic carries."""

from enum import Enum


class NodeName(str, Enum):
    ODOMETRY = "odometry"
    MAPPING = "mapping"
    CORRIDOR_PLANNER = "corridor_planner"
    TRAJECTORY_OPTIMIZER = "trajectory_optimizer"
    MPC = "mpc"
    PX4_BRIDGE = "px4_bridge"


class TopicName(str, Enum):
    IMU = "livox/imu"
    PX4_IMU = "px4/imu"
    LIDAR = "livox/lidar"
    GNSS = "gnss/fix"
    PX4_GNSS = "px4/gnss"
    ODOMETRY = "odometry"
    CHECKED_IMU = "odometry/imu"
    HEALTH = "odometry/health"
    REGISTERED_SCAN = "registered_scan"
    LOCAL_MAP = "local_map"
    GOAL = "goal_pose"
    REQUEST = "plan/request"
    PROPOSAL = "plan/proposal"
    ANSWER = "plan/answer"
    HEARTBEAT = "plan/cycle"
    MISSION_STATUS = "mission/status"
    COMMAND = "command"
    AIR = "air"
    DIRECTIVE = "supervisor/directive"
    BRIDGE_STATUS = "px4/status"
    OUTSIDE_POSE = "outside/odometry"
    OUTSIDE_CLOUD = "outside/cloud"
    OUTSIDE_TRAJECTORY = "outside/trajectory"


class PoseOf(str, Enum):
    """The part of the aircraft whose pose an outside odometry gives."""

    IMU = "imu"
    LIDAR = "lidar"
    BODY = "body"


class ServiceName(str, Enum):
    START = "start"
    HOLD = "hold"
    RESUME = "resume"
    LAND = "land"
    RETURN = "return"
    PX4_LAND = "px4/land"
    CUT_LINK = "sim/cut_link"
    MEND_LINK = "sim/mend_link"
