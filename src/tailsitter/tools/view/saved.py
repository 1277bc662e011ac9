"""Reading back the maps and paths that the other commands write."""

import warnings
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.errors import InputError
from tailsitter.files.clouds import check_points
from tailsitter.files.meshes import SHAPE_SUFFIXES, Mesh, read_shape
from tailsitter.files.text import read_text
from tailsitter.tools.report.outputs import FLIGHT_MAP_FILE

_RESULTS = (FLIGHT_MAP_FILE, "map.pcd", "truth.csv", "estimate.tum")
_WHAT_TO_GIVE = "Give the results of fly, sitl or replay, or a PCD, PLY, OBJ, STL, CSV or TUM file"
_MAX_PATH_BYTES, _HEADER_BYTES = 500_000_000, 1000


@dataclass(frozen=True)
class SavedPath:
    file: Path
    time: Floats  # (n,) s
    position: Floats  # (n, 3) m


@dataclass(frozen=True)
class Saved:
    shapes: dict[Path, Mesh] = field(default_factory=dict)
    paths: list[SavedPath] = field(default_factory=list)


def read_saved(places: list[Path]) -> Saved:
    """Each place is a file or a folder of results. A folder's truth comes before its estimate."""
    saved = Saved()
    for file in (file for place in places for file in _files(place)):
        if file.suffix.lower() in SHAPE_SUFFIXES:
            saved.shapes[file] = read_shape(file)
        elif file.suffix.lower() in (".csv", ".tum"):
            saved.paths.append(_read_path(file))
        else:
            raise InputError(file, None, "it is of no known format", _WHAT_TO_GIVE)
    return saved


def _files(place: Path) -> list[Path]:
    try:
        if not place.exists():
            raise InputError(place, None, "there is no such file or folder", _WHAT_TO_GIVE)
        if not place.is_dir():
            return [place]
        if files := [place / name for name in _RESULTS if _has_content(place / name)]:
            return files
    except OSError as error:
        raise InputError(place, None, f"cannot be read ({error.strerror})", "Check the path and permissions") from None
    raise InputError(place, None, "this folder holds no map and no path", f"{_WHAT_TO_GIVE}. Replay a bag first")


def _has_content(file: Path) -> bool:
    """A flight that ended before the odometry started has an empty map and an empty estimate."""
    if not file.exists():
        return False
    with file.open("rb") as stream:
        beginning = stream.read(_HEADER_BYTES)
    return bool(beginning) and b"\nPOINTS 0\n" not in beginning


def _read_path(file: Path) -> SavedPath:
    """A CSV file's columns are found by name. A TUM file starts with the same four, and has no header."""
    lines, columns, separator = read_text(file, _MAX_PATH_BYTES).strip().splitlines(), [0, 1, 2, 3], None
    try:
        if file.suffix.lower() == ".csv":
            names = [name.strip(' "').lower() for name in lines.pop(0).split(",")]
            columns, separator = [names.index(name) for name in "txyz"], ","
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # no rows, which is refused below
            rows = np.loadtxt(lines, delimiter=separator, usecols=columns, ndmin=2, quotechar='"')
    except (ValueError, IndexError):
        remedy = "Give a CSV file like truth.csv, with commas and the columns t, x, y and z, or a TUM file"
        raise InputError(file, None, "this is not a table of times and positions", remedy) from None
    rows = rows[np.isfinite(rows).all(axis=1)]  # a crash can leave NaN
    check_points(rows[:, 1:], file)
    return SavedPath(file, rows[:, 0], rows[:, 1:])
