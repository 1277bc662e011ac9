"""The six nodes and the simulator, with DDS kept on this computer."""

from launch import LaunchDescription
from tailsitter.ros import parameters as p
from tailsitter.ros.launching import RECORD, launch_description
from tailsitter.sim.sitl.session import prepare_sitl


def generate_launch_description() -> LaunchDescription:
    arguments = [p.AIRFRAME, p.URL, p.JOURNAL, p.SEED, p.PLANT, p.AUTOPILOT, p.PX4_PROGRAM, p.RUN_MISSION]
    arguments += [p.HARDWARE, RECORD, p.RECORD_TO, p.OUTSIDE_ODOMETRY, p.OUTSIDE_PLANNER]
    return launch_description((), arguments, [p.MISSION], prepare_sitl)
