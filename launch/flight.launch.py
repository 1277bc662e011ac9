"""The six nodes and the recorder, on the aircraft. The LiDAR's driver is started separately."""

from launch import LaunchDescription
from tailsitter.ros import parameters as p
from tailsitter.ros.description import STACK
from tailsitter.ros.launching import RECORD, USE_SIM_TIME, launch_description


def generate_launch_description() -> LaunchDescription:
    arguments = [p.AIRFRAME, p.URL, p.LIDAR_TYPE, p.JOURNAL, RECORD, p.RECORD_TO, USE_SIM_TIME, p.SIMULATED]
    arguments += [p.OUTSIDE_ODOMETRY, p.OUTSIDE_PLANNER]
    return launch_description(STACK, arguments, required=[p.MISSION])
