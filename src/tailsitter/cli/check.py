"""`tailsitter check`"""

import os
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from rich.text import Text

from tailsitter.airframe.airworthiness import require_airworthy
from tailsitter.cli.console import compile_steps, output, progress
from tailsitter.compiled import cache_folder
from tailsitter.config import Config, load_config
from tailsitter.errors import InputError
from tailsitter.mission import locate_mission
from tailsitter.px4.parameters import required_parameters
from tailsitter.ros.link_settings import link_settings
from tailsitter.ros.session import require_ros
from tailsitter.rosdata.wire import topics
from tailsitter.sim.flight import Flight, warm_simulator
from tailsitter.sim.world import load_world
from tailsitter.stack import warmup
from tailsitter.tools.check.airframe import check_airframe
from tailsitter.tools.check.autopilot import check_px4
from tailsitter.tools.check.computer import check_cache, check_trial, fly_trial, trial_mission
from tailsitter.tools.check.sensors import check_sensors
from tailsitter.tools.check.verdicts import Grade, Verdict

_STYLES = {Grade.PASS: "green", Grade.WARN: "yellow", Grade.FAIL: "bold red", Grade.NOT_CHECKED: "dim"}


@dataclass(frozen=True)
class CheckOptions:
    """As on the command line. Naming a topic or a link asks for its check."""

    trial: bool = True
    sensors: bool = False
    imu_topic: str | None = None
    lidar_topic: str | None = None
    px4: bool = False
    url: str | None = None


def run(airframe_name: str, options: CheckOptions) -> int:
    config = load_config(airframe_name)
    try:
        link = link_settings(config.px4, options.url or "")
    except InputError as error:
        raise InputError("--url", None, error.problem, error.remedy) from None
    required = required_parameters(link)
    if listens := options.sensors or options.imu_topic is not None or options.lidar_topic is not None:
        require_ros()
    # For each part: whether it is wanted, how to check it, and otherwise how to ask for it.
    parts: dict[str, tuple[bool, Callable[[], list[Verdict]], str]] = {
        "Airframe": (True, partial(check_airframe, config), ""),
        "Sensors": (listens, partial(_sensors, config, options), "start their driver and add --sensors"),
        "PX4": (options.px4 or bool(options.url), partial(check_px4, link, required), f"add --px4 to ask {link.url}"),
        "Computer": (options.trial, partial(_computer, config), "leave out --no-trial"),
    }
    counts: Counter[Grade] = Counter()
    for title, (is_wanted, check, hint) in parts.items():
        verdicts = check() if is_wanted else [Verdict(Grade.NOT_CHECKED, "", hint)]
        counts.update(verdict.grade for verdict in verdicts)
        _print(title, verdicts)
    _conclude(counts, [title for title, (is_wanted, _, _) in parts.items() if not is_wanted])
    return 1 if counts[Grade.FAIL] else 0


def _sensors(config: Config, options: CheckOptions) -> list[Verdict]:
    try:
        from tailsitter.tools.check.listening import listen  # imports rclpy
    except ImportError as error:
        problem = f"rclpy does not load ({str(error).splitlines()[0]})"
        remedy = "Source ROS 2, and install tailsitter with the Python that ROS was built for"
        raise InputError("--sensors", None, problem, remedy) from None

    with progress("Listening"):
        imu_topic = options.imu_topic or topics.imu_of(config).name
        streams = listen(config.sensors, imu_topic, options.lidar_topic or topics.LIDAR.name)
    return check_sensors(*streams, config)


def _computer(config: Config) -> list[Verdict]:
    try:
        require_airworthy(config)
    except InputError:  # the airframe's own check has said why
        return [Verdict(Grade.NOT_CHECKED, "", "mend the airframe first")]
    mission = trial_mission(config)
    world = load_world(mission.world, locate_mission("pentagram"))
    steps = {name: partial(warm, config) for name, warm in warmup.STAGES.items()}
    simulator = partial(warm_simulator, config, mission, world)
    compile_steps({**steps, "simulator": simulator})
    with progress("Flying a trial") as update:
        log = fly_trial(Flight(config, mission, world, seed=0), update)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return [check_cache(cache_folder()), *check_trial(log, config, cores)]


def _print(title: str, verdicts: list[Verdict]) -> None:
    output.print(title, style="bold")
    for grade, subject, text, remedy in verdicts:
        line = f"{subject:<14} {text}" if subject else text
        output.print(Text.assemble("  ", (grade.value, _STYLES[grade]), "  ", line), soft_wrap=True)
        if remedy:
            output.print(f"{'':<23}{remedy}.", soft_wrap=True)


def _conclude(counts: Counter[Grade], skipped: list[str]) -> None:
    tally = f"{counts[Grade.PASS]} passed, {counts[Grade.WARN]} warned, {counts[Grade.FAIL]} failed"
    if counts[Grade.FAIL]:
        output.print(f"Not ready to fly: {tally}.", style="bold red")
    elif skipped:
        output.print(f"Ready as far as checked: {tally}. Not checked: {', '.join(skipped)}.", soft_wrap=True)
    else:
        output.print(f"Ready to fly: {tally}.", style="yellow" if counts[Grade.WARN] else "green")
