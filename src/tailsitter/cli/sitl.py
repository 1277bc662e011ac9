"""`tailsitter sitl`"""

import os
import shlex
import signal
import tempfile
from pathlib import Path

from tailsitter.airframe.airworthiness import require_airworthy
from tailsitter.cli.console import errors, progress
from tailsitter.cli.results import RESULT_FILES, save_flight
from tailsitter.config import load_config
from tailsitter.errors import InputError
from tailsitter.files.output import prepare_output, write_text
from tailsitter.mission import load_mission, locate_mission
from tailsitter.ros.claims import require_room
from tailsitter.ros.confinement import local_environment, users_domain
from tailsitter.ros.description import describe
from tailsitter.ros.journal import IS_WHOLE, read_notes
from tailsitter.ros.session import require_ros
from tailsitter.rosdata.recording.writer import BAG_FILES, clear_bag
from tailsitter.sim.gazebo.installation import prepare_gazebo
from tailsitter.sim.gazebo.scenery import load_scenery
from tailsitter.sim.sitl.collect import collect
from tailsitter.sim.sitl.session import await_end, prepare_sitl, sitl_session
from tailsitter.sim.world import check_start, load_world

LOG_FILE = "nodes.log"
_FILES = (*RESULT_FILES, LOG_FILE)


def run(
    mission_name: str,
    airframe_name: str,
    seed: int,
    hardware: str | None,
    out: Path | None,
    overwrite: bool,
    plant: str,
    autopilot: str,
    px4_program: Path | None,
    record: bool = True,
    outside_odometry: str = "",
    outside_planner: bool = False,
) -> int:
    config, source = load_config(airframe_name), locate_mission(mission_name)
    mission = load_mission(source, config).on(hardware)
    require_airworthy(config, airframe_name)
    if px4_program is not None and autopilot != "px4":
        raise InputError("--px4-program", None, "applies only to real PX4", "Add --autopilot px4")
    if px4_program is not None and not (px4_program.is_file() and os.access(px4_program, os.X_OK)):
        raise InputError(px4_program, None, "this is not a program", "Give PX4's build/px4_sitl_default/bin/px4")
    require_ros()
    with progress("Loading the world"):
        check_start(mission, load_world(mission.world, source), config, source)
    if plant == "gazebo":
        with progress("Preparing Gazebo's plugin. Only the first run compiles"):
            load_scenery(mission)
            prepare_gazebo()
    if (domain := users_domain()) is not None:
        programs, usual = prepare_sitl({})
        require_room(describe(programs, usual), domain, "/", str(usual["url"]))
    folder = prepare_output(out, f"{source.stem}-sitl", overwrite, (*_FILES, *(BAG_FILES if record else ())))
    settings: dict[str, str | int] = {
        "airframe": airframe_name,
        "mission": str(source),
        "seed": seed,
        "hardware": mission.hardware.value,
        "plant": plant,
        "autopilot": autopilot,
        "px4_program": str(px4_program or ""),
        "outside_odometry": outside_odometry,
        "outside_planner": outside_planner,
    }
    if record:
        settings |= {"record": True, "record_to": str(clear_bag(folder).resolve())}
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="tailsitter-sitl-") as scratch:
        session = sitl_session(settings, Path(scratch), domain)
        errors.print(f"Starting the nodes on ROS_DOMAIN_ID={session.domain}. Only the first run compiles.")
        if outside_odometry or outside_planner:
            words = [f"{name}={value}" for name, value in local_environment().items()]
            command = shlex.join(["export", f"ROS_DOMAIN_ID={session.domain}", *words])
            errors.print(f"Run your own node after: {command}", soft_wrap=True, markup=False)
        with session, progress("Flying") as update:
            await_end(session, update)
        printed = session.log_path.read_text(errors="replace")
        write_text(folder / LOG_FILE, printed)
        log, is_bag_whole = collect(Path(scratch), config), any(read_notes(Path(scratch), IS_WHOLE))
    if log is None:
        errors.print("\n".join(printed.splitlines()[-15:]), soft_wrap=True)
        errors.print(f"error: the flight did not take place. {folder / LOG_FILE} has the nodes' output.", style="red")
        return 2 if 2 in session.ended().values() else 1
    if record and not is_bag_whole:
        errors.print(f"warning: the bag is incomplete; see {folder / LOG_FILE}", style="yellow", soft_wrap=True)
    title = f"{source.stem}, seed {seed}, {mission.hardware.value} hardware, {plant} plant, {autopilot} autopilot"
    return save_flight(folder, log, config, mission.route, title)
