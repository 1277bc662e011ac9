"""Finding and reading a mission."""

from pathlib import Path

from tailsitter.files.builtin import locate
from tailsitter.files.documents import load_yaml
from tailsitter.mission.simulated import Mission


def locate_mission(name_or_path: str | Path) -> Path:
    return locate(name_or_path, "maps", "mission")


def load_mission(name_or_path: str | Path) -> Mission:
    """A built-in mission by name, or a YAML file."""
    return load_yaml(Mission, locate_mission(name_or_path))
