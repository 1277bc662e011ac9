"""Making the nodes from their ROS parameters, with their kernels compiled."""

from dataclasses import replace
from importlib.util import find_spec

from tailsitter.errors import InputError
from tailsitter.names import NodeName
from tailsitter.ros import parameters
from tailsitter.ros.shell import Shell
from tailsitter.rosdata.wire import topics as wire
from tailsitter.rosdata.wire.packed import unpack_imu
from tailsitter.sensors.imu import ImuDecoder
from tailsitter.sensors.layouts import CUSTOM_MESSAGE
from tailsitter.sensors.lidar import LidarDecoder
from tailsitter.sensors.settings import SensorSettings
from tailsitter.stack import topics, warmup
from tailsitter.stack.node import Node
from tailsitter.stack.nodes.corridor_planner import PlannerNode
from tailsitter.stack.nodes.follower import FollowerNode
from tailsitter.stack.nodes.mapping import MappingNode
from tailsitter.stack.nodes.mpc import MpcNode
from tailsitter.stack.nodes.odometry import OdometryNode
from tailsitter.stack.nodes.outside_odometry import OutsideOdometryNode
from tailsitter.stack.nodes.trajectory_optimizer import OptimizerNode


def odometry(shell: Shell) -> Node:
    config, mission, lidar_type = shell.config, shell.parameter(parameters.MISSION), _lidar_type(shell)
    route = shell.route() if mission else None
    pose_of = parameters.pose_of(shell.parameter(parameters.OUTSIDE_ODOMETRY), "odometry")
    if pose_of and not route:
        raise InputError("odometry", "mission", "is not set", "An outside odometry is tied to the mission's start")
    sensors, imu = SensorSettings() if lidar_type == "simulated" else config.sensors, wire.imu_of(config)
    imu_decoder, lidar_decoder = ImuDecoder(wire.imu_settings(imu.name, sensors)), LidarDecoder(sensors)
    lidar_message = CUSTOM_MESSAGE if lidar_type == "livox" else wire.CLOUD
    shell.wire[imu.topic] = replace(
        imu, decode=imu_decoder.decode, unpack=lambda data: imu_decoder.decode(unpack_imu(data))
    )
    shell.wire[topics.LIDAR] = replace(wire.LIDAR, type_name=lidar_message, decode=lidar_decoder.decode)
    warmup.warm_odometry(config)
    shell.heed_faults(NodeName.ODOMETRY)
    if pose_of and route:
        return OutsideOdometryNode(shell, config, route, pose_of, {"imu": imu_decoder.findings})
    node = OdometryNode(shell, config, route, {"imu": imu_decoder.findings, "lidar": lidar_decoder.findings})
    if lidar_type == "livox":
        shell.inbox_of(topics.LIDAR).read = lidar_decoder.decode_custom
    return node


def mapping(shell: Shell) -> Node:
    warmup.warm_mapping(shell.config)
    shell.heed_faults(NodeName.MAPPING)
    return MappingNode(shell, shell.config)


def corridor_planner(shell: Shell) -> Node:
    route = shell.route()
    warmup.warm_corridor_planner(shell.config)
    shell.heed_faults(NodeName.CORRIDOR_PLANNER)
    planner = FollowerNode if shell.parameter(parameters.OUTSIDE_PLANNER) else PlannerNode
    return planner(shell, shell.config, route)


def trajectory_optimizer(shell: Shell) -> Node:
    warmup.warm_optimizer(shell.config)
    shell.heed_faults(NodeName.TRAJECTORY_OPTIMIZER)
    return OptimizerNode(shell, shell.config)


def mpc(shell: Shell) -> Node:
    route = shell.route()
    warmup.warm_controller(shell.config)
    shell.heed_faults(NodeName.MPC)
    return MpcNode(shell, shell.config, route)


def _lidar_type(shell: Shell) -> str:
    kind = shell.parameter(parameters.LIDAR_TYPE)
    if kind not in ("point_cloud", "livox", "simulated"):
        raise InputError("odometry", "lidar_type", f"{kind!r} is unknown", "Give point_cloud or livox")
    if kind == "livox" and not find_spec("livox_ros_driver2"):
        remedy = "Source the driver's workspace, or set its xfer_format to 0 and leave lidar_type out"
        raise InputError("odometry", "lidar_type", "livox_ros_driver2's messages are not installed", remedy)
    return str(kind)
