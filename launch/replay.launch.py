"""A bag's sensors fed to the nodes on simulated time, without the bridge and with DDS kept on this computer."""

import atexit
import shutil
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

from launch import LaunchDescription
from tailsitter.ros import parameters as p
from tailsitter.ros.launching import launch_description
from tailsitter.tools.replay.launching import prepare_replay


def generate_launch_description() -> LaunchDescription:
    folder = tempfile.mkdtemp(prefix="tailsitter-replay-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    airframe = replace(p.AIRFRAME, default="", description="Empty takes the recorded one, or else the reference.")
    mission = replace(p.MISSION, description="Empty takes the recorded one, or else runs only odometry and mapping.")
    arguments = [airframe, mission, p.SPEED, p.BAG_LIDAR_TOPIC, p.BAG_IMU_TOPIC, p.JOURNAL]
    prepare = partial(prepare_replay, folder=Path(folder))
    return launch_description((), arguments, [p.BAG], prepare)
