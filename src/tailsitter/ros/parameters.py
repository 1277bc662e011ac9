"""The nodes' parameters. docs/ros.md lists them all."""

from dataclasses import dataclass

from tailsitter.errors import InputError
from tailsitter.names import PoseOf


@dataclass(frozen=True)
class RosParameter:
    """Read once, at the start. The airframe file's keys are parameters too: see `settings`."""

    name: str
    default: str | int | bool
    description: str


AIRFRAME = RosParameter("airframe", "reference", "A built-in airframe, or a YAML file.")
MISSION = RosParameter("mission", "", "A built-in mission, or a YAML, .plan or .waypoints file.")
JOURNAL = RosParameter("journal", "", "An existing folder in which to log the flight. Empty logs nothing.")
SIMULATED = RosParameter("simulated", False, "Part of a simulation, though on the wall clock.")
URL = RosParameter("url", "", "The MAVLink link. Empty takes px4.url from the airframe file.")
LIDAR_TYPE = RosParameter("lidar_type", "point_cloud", "point_cloud, livox for its CustomMsg, or simulated.")
OUTSIDE_ODOMETRY = RosParameter(
    "outside_odometry", "", "Fly on an outside odometry, whose poses are those of the imu, lidar or body."
)
OUTSIDE_PLANNER = RosParameter("outside_planner", False, "Fly an outside planner's trajectories.")
SEED = RosParameter("seed", 0, "Decides the simulator's noise and model errors.")
HARDWARE = RosParameter("hardware", "", "The simulated hardware: ideal, typical or rough. Empty takes the mission's.")
PLANT = RosParameter("plant", "embedded", "What simulates the aircraft and its sensors: embedded or gazebo.")
AUTOPILOT = RosParameter("autopilot", "embedded", "embedded, or px4 for a real PX4 SITL.")
PX4_PROGRAM = RosParameter("px4_program", "", "The PX4 SITL program to start. Empty waits for one on TCP 4560.")
RUN_MISSION = RosParameter("run_mission", True, "Call the start service, and exit when the flight is over.")
RECORD_TO = RosParameter("record_to", "", "A new folder for the bag. Empty makes one in ./runs.")
BAG = RosParameter("bag", "", "The bag to play: a folder or a file.")
BAG_LIDAR_TOPIC = RosParameter("bag_lidar_topic", "", "The bag's LiDAR topic, if it has several.")
BAG_IMU_TOPIC = RosParameter("bag_imu_topic", "", "The bag's IMU topic, if it has several.")
SPEED = RosParameter("speed_percent", 100, "How fast the bag is played, in per cent of real time.")


def pose_of(value: str, source: str) -> PoseOf | None:
    """What `outside_odometry` says."""
    if value and value not in tuple(PoseOf):
        remedy = "Name the part whose pose it publishes: imu, lidar or body. FAST-LIO's is imu"
        raise InputError(source, OUTSIDE_ODOMETRY.name, f"{value!r} is unknown", remedy)
    return PoseOf(value) if value else None
