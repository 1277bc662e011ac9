"""Write the built-in places as mission files: python -m tailsitter.sim.places FOLDER [--seed N]"""

import argparse
from pathlib import Path

from tailsitter.sim.places import PLACES
from tailsitter.sim.places.outdoors import TERRAIN_FILE, park, terrain_obj
from tailsitter.sim.places.writing import mission_yaml


def write_places(folder: Path, seed: int = 0) -> None:
    """Write the missions and the park's terrain into `folder`, replacing files of the same names."""
    folder.mkdir(parents=True, exist_ok=True)
    terrain = folder / TERRAIN_FILE
    terrain.write_text(terrain_obj(), encoding="utf-8")
    for name, generate in PLACES.items():
        mission = park(seed, terrain) if generate is park else generate(seed)
        summary = (generate.__doc__ or name).splitlines()[0]
        comment = f"{summary}\nWritten by `python -m tailsitter.sim.places` from seed {seed}."
        (folder / f"{name}.yaml").write_text(mission_yaml(mission, comment), encoding="utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m tailsitter.sim.places", description=write_places.__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if arguments.seed < 0:
        parser.error("--seed must not be negative")
    try:
        write_places(arguments.folder, arguments.seed)
    except OSError as error:
        parser.error(f"cannot write to {arguments.folder} ({error.strerror})")
