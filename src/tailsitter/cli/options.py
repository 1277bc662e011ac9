"""Arguments that several commands share."""

from enum import Enum
from pathlib import Path
from typing import Annotated

import typer

Mission = Annotated[
    str, typer.Argument(help="A YAML, .plan or .waypoints file, or lab, garage, park, pentagram or country.")
]
Airframe = Annotated[str, typer.Option(help="A YAML file, or the name of a built-in airframe.")]
Seed = Annotated[int, typer.Option(min=0, help="Decides the simulator's noise and model errors.")]
Out = Annotated[Path | None, typer.Option(help="Folder for the results.", show_default="a new folder in ./runs")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier run's results in that folder.")]


class Grades(str, Enum):
    IDEAL = "ideal"
    TYPICAL = "typical"
    ROUGH = "rough"


class Plants(str, Enum):
    EMBEDDED = "embedded"
    GAZEBO = "gazebo"


class Autopilots(str, Enum):
    EMBEDDED = "embedded"
    PX4 = "px4"


Hardware = Annotated[
    Grades | None, typer.Option(help="How flawed the simulated hardware is.", show_default="the mission's, or typical")
]
Pilot = Annotated[Autopilots, typer.Option(help="The model of PX4 that is built in, or a real PX4 SITL.")]
Px4Program = Annotated[
    Path | None, typer.Option(help="The PX4 SITL program to start.", show_default="wait for one on TCP 4560")
]
