"""The six nodes and the simulator, with DDS kept on this computer."""

from launch import LaunchDescription
from tailsitter.ros import parameters as p
from tailsitter.ros.description import SITL
from tailsitter.ros.launching import RECORD, launch_description
from tailsitter.ros.session import local_environment


def generate_launch_description() -> LaunchDescription:
    arguments = [p.AIRFRAME, p.URL, p.JOURNAL, p.SEED, p.PLANT, p.AUTOPILOT, p.PX4_PROGRAM, p.RUN_MISSION]
    arguments += [p.HARDWARE, RECORD, p.RECORD_TO]
    fixed = {"use_sim_time": True, "lidar_type": "simulated"}
    return launch_description(SITL, arguments, [p.MISSION], fixed, local_environment())
