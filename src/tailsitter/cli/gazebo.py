"""`tailsitter harmonic`"""

from pathlib import Path

import numpy as np

from tailsitter.config import load_config
from tailsitter.files.output import prepare_output, write_text
from tailsitter.mission import load_mission, locate_mission
from tailsitter.sim.gazebo.harmonic import FILES, harmonic_files
from tailsitter.sim.gazebo.scenery import load_scenery
from tailsitter.sim.gazebo.stock_wing import fit_stock_wing
from tailsitter.sim.world import check_start, load_world


def run(mission_name: str, airframe_name: str, out: Path | None, overwrite: bool) -> int:
    config, source = load_config(airframe_name), locate_mission(mission_name)
    mission = load_mission(source, config)
    world = load_world(mission.world, source)
    check_start(mission, world, config, source)
    scenery, (wing, error) = load_scenery(mission), fit_stock_wing(config)
    height = float(world.cast(np.array(mission.start), np.array([[0.0, 0.0, -1.0]]))[0])
    folder = prepare_output(out, f"{source.stem}-harmonic", overwrite, FILES)
    for name, text in harmonic_files(config, wing, scenery, height).items():
        write_text(folder / name, text)
    scenery.write_mesh(folder)
    print(f"Wrote {folder}. These files have not been flown; docs/gazebo.md says how to start them.")
    print(f"Harmonic's stock wing is up to {error:.2f} off the table's lift or drag coefficient from 0° to 90°.")
    return 0
