"""Finding the airframes and missions that ship with the package."""

import os
from functools import cache
from pathlib import Path

from tailsitter.errors import InputError


@cache
def share_folder() -> Path:
    """The folder that holds config/ and maps/: the source tree, or share/tailsitter of a pip or colcon install."""
    for parent in Path(__file__).resolve().parents:
        for folder in (parent, parent / "share" / "tailsitter"):
            if (folder / "package.xml").is_file() and (folder / "config" / "reference.yaml").is_file():
                return folder
    raise InputError("tailsitter", None, "the built-in airframes and missions are missing", "Reinstall the package")


def builtin_names(folder: str) -> list[str]:
    return sorted(path.stem for path in (share_folder() / folder).glob("*.yaml"))


def locate(name_or_path: str | Path, folder: str, kind: str, formats: str = "a YAML file") -> Path:
    """The built-in file of that name in `folder`, or else the user's file."""
    names = builtin_names(folder)
    if name_or_path in names:
        return share_folder() / folder / f"{name_or_path}.yaml"
    path = Path(name_or_path)
    if not os.path.lexists(path):  # Path.exists raises on a name that is too long
        raise InputError(path, None, f"no such {kind}", f"Give {formats} or one of: {', '.join(names)}")
    return path
