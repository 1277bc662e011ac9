"""Which nodes a bag is fed to, and with which files."""

from pathlib import Path

import yaml

from tailsitter.files.output import write_text
from tailsitter.ros.description import STACK, Settings
from tailsitter.rosdata.recording.bag import open_bag
from tailsitter.tools.replay.job import Job, Options

_PERCEPTION = ("odometry", "mapping")


def prepare_replay(settings: Settings, folder: Path) -> tuple[tuple[str, ...], Settings]:
    """The programs and their settings. The airframe and the route that the bag holds are written into `folder`."""
    airframe, mission, lidar, imu = (
        str(settings.get(key, "")) or None for key in ("airframe", "mission", "bag_lidar_topic", "bag_imu_topic")
    )
    with open_bag(Path(str(settings["bag"])).expanduser()) as bag:
        job = Job(bag, Options(airframe=airframe, mission=mission, lidar_topic=lidar, imu_topic=imu), folder)
        job.settle_conventions()
    files = {"airframe": "", "mission": ""}
    for name, section in (("airframe", job.config), ("mission", job.route)):
        if section is not None:
            files[name] = str(folder / f"replayed_{name}.yaml")
            write_text(Path(files[name]), yaml.safe_dump(section.model_dump(mode="json")))
    # Never the bridge: it would send these commands to an aircraft.
    programs = tuple(name for name in STACK if name != "px4_bridge") if job.plans else _PERCEPTION
    return (*programs, "player"), {**settings, **files, "use_sim_time": True}
