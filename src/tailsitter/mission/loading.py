"""Finding and reading a mission."""

from pathlib import Path

from tailsitter.airframe.parameters import Airframe
from tailsitter.files.builtin import locate
from tailsitter.files.documents import load_yaml
from tailsitter.files.text import read_text
from tailsitter.mission.degrees import refuse_degrees_as_metres
from tailsitter.mission.ground_station.conversion import mission_of
from tailsitter.mission.ground_station.plan_file import has_plan_header, read_plan
from tailsitter.mission.ground_station.waypoints_file import has_waypoints_header, read_waypoints
from tailsitter.mission.simulated import Mission


def locate_mission(name_or_path: str | Path) -> Path:
    return locate(name_or_path, "maps", "mission", "a YAML, .plan or .waypoints file")


def load_mission(name_or_path: str | Path, airframe: Airframe | None = None) -> Mission:
    """A built-in mission by name, a YAML file, or a ground station's file.

    In the last, `airframe` stands on the ground at home. Without one, the reference does.
    """
    path = locate_mission(name_or_path)
    suffix, text = path.suffix.lower(), read_text(path)  # they are also saved as .json and .txt
    if suffix == ".plan" or has_plan_header(text):
        plan = read_plan(path)
    elif suffix == ".waypoints" or has_waypoints_header(text):
        plan = read_waypoints(path)
    else:
        mission = load_yaml(Mission, path)
        refuse_degrees_as_metres(mission, path)
        return mission
    return mission_of(plan, airframe or load_yaml(Airframe, locate("reference", "config", "airframe")))
