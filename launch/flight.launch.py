"""The six nodes, on the aircraft. The LiDAR's driver is started separately."""

from launch import LaunchDescription
from tailsitter.ros.description import STACK
from tailsitter.ros.interfaces import AIRFRAME, JOURNAL, LIDAR_TYPE, MISSION, URL
from tailsitter.ros.launching import USE_SIM_TIME, launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description(STACK, [AIRFRAME, URL, LIDAR_TYPE, JOURNAL, USE_SIM_TIME], required=[MISSION])
