"""The six nodes and the recorder, on the aircraft. The LiDAR's driver is started separately."""

from launch import LaunchDescription
from tailsitter.ros.description import STACK
from tailsitter.ros.launching import RECORD, USE_SIM_TIME, launch_description
from tailsitter.ros.parameters import AIRFRAME, JOURNAL, LIDAR_TYPE, MISSION, RECORD_TO, SIMULATED, URL


def generate_launch_description() -> LaunchDescription:
    arguments = [AIRFRAME, URL, LIDAR_TYPE, JOURNAL, RECORD, RECORD_TO, USE_SIM_TIME, SIMULATED]
    return launch_description(STACK, arguments, required=[MISSION])
