"""`tailsitter fly`"""

from contextlib import nullcontext, suppress
from functools import partial
from pathlib import Path

from tailsitter.airframe.airworthiness import require_airworthy
from tailsitter.cli.console import compile_steps, errors, output, progress
from tailsitter.cli.results import RESULT_FILES, save_flight
from tailsitter.config import load_config
from tailsitter.errors import InputError
from tailsitter.files.output import prepare_output
from tailsitter.mission import MAX_SLOWDOWN, load_mission, locate_mission
from tailsitter.px4.parameters import required_parameters
from tailsitter.rosdata.recording.writer import BAG_FILES, BAG_FOLDER, ENDED_EARLY, clear_bag
from tailsitter.sim.flight import Flight, warm_simulator
from tailsitter.sim.world import check_start, load_world
from tailsitter.stack import warmup


def run(
    mission_name: str,
    airframe_name: str,
    seed: int,
    hardware: str | None,
    out: Path | None,
    overwrite: bool,
    record: bool,
    slowdown: float | None = None,
) -> int:
    config, source = load_config(airframe_name), locate_mission(mission_name)
    mission = load_mission(source, config).on(hardware)
    require_airworthy(config, airframe_name)
    if slowdown is not None:
        if not 0.0 <= slowdown <= MAX_SLOWDOWN:
            raise InputError("--slowdown", None, f"{slowdown:g} is not allowed", f"Give 0 to {MAX_SLOWDOWN:g}")
        mission = mission.model_copy(update={"slowdown": slowdown})
    required_parameters(config.px4)  # refuses time-outs that PX4's contradict, before a folder is made
    files = (*RESULT_FILES, *(BAG_FILES if record else ()))
    if out is not None and out.exists():  # refuse before the world is loaded, which can be slow
        prepare_output(out, source.stem, overwrite, files)
    with progress("Loading the world"):
        world = load_world(mission.world, source)
    check_start(mission, world, config, source)
    folder = prepare_output(out, source.stem, overwrite, files)
    steps = {name: partial(warm, config) for name, warm in warmup.STAGES.items()}
    compile_steps(steps | {"simulator": partial(warm_simulator, config, mission, world)})

    flight = Flight(config, mission, world, seed)
    recording = flight.recording(clear_bag(folder)) if record else nullcontext()
    with progress("Flying") as update, recording as writer:
        with suppress(KeyboardInterrupt):
            while not flight.is_over:
                flight.advance()
                update(*flight.progress())
        log = flight.log()
    if writer and writer.failure:
        errors.print(f"warning: {ENDED_EARLY}: {writer.failure}", style="yellow", soft_wrap=True)
    title = f"{source.stem}, seed {seed}, {mission.hardware.value} hardware"
    if mission.slowdown != 1.0:
        title += f", computer slowed {mission.slowdown:g} times"
    status = save_flight(folder, log, config, mission.route, title)
    if record:
        output.print(f"  {'bag':<10} {folder / BAG_FOLDER}", soft_wrap=True)
    return status
