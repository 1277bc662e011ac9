"""The six nodes and the simulator, with DDS kept on this computer."""

from launch import LaunchDescription
from tailsitter.ros import interfaces as i
from tailsitter.ros.description import SITL
from tailsitter.ros.launching import RECORD, launch_description
from tailsitter.ros.session import local_environment


def generate_launch_description() -> LaunchDescription:
    arguments = [i.AIRFRAME, i.URL, i.JOURNAL, i.SEED, i.PLANT, i.AUTOPILOT, i.PX4_PROGRAM, i.RUN_MISSION]
    arguments += [i.HARDWARE, RECORD, i.RECORD_TO]
    fixed = {"use_sim_time": True, "lidar_type": "simulated"}
    return launch_description(SITL, arguments, [i.MISSION], fixed, local_environment())
