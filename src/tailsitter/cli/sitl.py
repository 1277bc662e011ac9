"""`tailsitter sitl`"""

import os
import signal
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from tailsitter.cli.console import Update, errors, progress
from tailsitter.cli.results import RESULT_FILES, save_flight
from tailsitter.config import load_config
from tailsitter.errors import InputError
from tailsitter.files.output import prepare_output, write_text
from tailsitter.mission import load_mission, locate_mission
from tailsitter.ros.collect import collect
from tailsitter.ros.description import SITL, Settings, describe
from tailsitter.ros.journal import read_notes, read_rows
from tailsitter.ros.session import Session, free_udp_url, require_ros
from tailsitter.sim.world import check_start, load_world

LOG_FILE = "nodes.log"
_FILES = (*RESULT_FILES, LOG_FILE)


def run(
    mission_name: str,
    airframe_name: str,
    seed: int,
    out: Path | None,
    overwrite: bool,
    plant: str,
    autopilot: str,
    px4_program: Path | None,
) -> int:
    config, source = load_config(airframe_name), locate_mission(mission_name)
    mission = load_mission(source)
    if px4_program is not None and autopilot != "px4":
        raise InputError("--px4-program", None, "applies only to real PX4", "Add --autopilot px4")
    if px4_program is not None and not (px4_program.is_file() and os.access(px4_program, os.X_OK)):
        raise InputError(px4_program, None, "this is not a program", "Give PX4's build/px4_sitl_default/bin/px4")
    require_ros()
    with progress("Loading the world"):
        check_start(mission, load_world(mission.world, source), config, source)
    domain = _users_domain()
    folder = prepare_output(out, f"{source.stem}-sitl", overwrite, _FILES)
    settings: Settings = {
        "airframe": airframe_name,
        "mission": str(source),
        "seed": seed,
        "plant": plant,
        "autopilot": autopilot,
        "px4_program": str(px4_program or ""),
        # A PX4 that the user starts calls the port that the airframe file names.
        "url": "" if autopilot == "px4" and px4_program is None else free_udp_url(),
    }
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="tailsitter-sitl-") as scratch:
        session = sitl_session(settings, Path(scratch), domain)
        errors.print(f"Starting seven nodes on ROS_DOMAIN_ID={session.domain}. Only the first run compiles.")
        with session, progress("Flying") as update:
            fly(session, Path(scratch), update)
        printed = session.log_path.read_text(errors="replace")
        write_text(folder / LOG_FILE, printed)
        log = collect(Path(scratch), config)
    if log is None:
        errors.print("\n".join(printed.splitlines()[-15:]), soft_wrap=True)
        errors.print(f"error: the flight did not take place. {folder / LOG_FILE} has the nodes' output.", style="red")
        return 2 if 2 in session.ended().values() else 1
    return save_flight(folder, log, config, mission.route, f"{source.stem}, seed {seed}, {autopilot} autopilot")


def sitl_session(settings: Settings, scratch: Path, domain: int | None = None) -> Session:
    return Session(describe(SITL, {**settings, "use_sim_time": True, "journal": str(scratch)}), scratch, domain)


def fly(session: Session, scratch: Path, update: Update, watch: Callable[[], None] = lambda: None) -> None:
    """Returns when the simulator exits, when a node does before the clock has started, or on Ctrl-C."""
    try:
        while "simulator" not in (ended := session.ended()):
            if ended and not len(read_rows(scratch, "imu_sent", 2)):
                return
            if notes := read_notes(scratch, "progress"):
                update(*notes[-1])
            watch()
            time.sleep(0.5)
    except KeyboardInterrupt:
        pass


def _users_domain() -> int | None:
    text = os.environ.get("ROS_DOMAIN_ID", "")
    if text and not (text.isdecimal() and int(text) <= 232):
        raise InputError("ROS_DOMAIN_ID", None, f"{text!r} is not a domain", "Give 0 to 232, or unset it")
    return int(text) if text else None
