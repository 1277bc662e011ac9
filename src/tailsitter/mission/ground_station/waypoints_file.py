"""`.waypoints`: the line QGC WPL 110, then home, then an item on each line."""

from itertools import pairwise
from pathlib import Path

from tailsitter.errors import InputError
from tailsitter.files.schema import printable
from tailsitter.files.text import read_text
from tailsitter.mission.ground_station.plan import ABOVE_SEA, Item, MavCommand, Plan

_COLUMNS = (
    *("index", "current", "frame", "command"),
    *("param1", "param2", "param3", "param4", "latitude", "longitude", "altitude", "autocontinue"),
)
_WHOLE = (*_COLUMNS[:4], _COLUMNS[-1])


def has_waypoints_header(text: str) -> bool:
    return text.lstrip().startswith("QGC WPL")


def read_waypoints(path: Path) -> Plan:
    numbered = enumerate((line.partition("#")[0].strip() for line in read_text(path).split("\n")), start=1)
    lines = [(f"line {number}", line) for number, line in numbered if line]
    if not lines or lines[0][1].split() != ["QGC", "WPL", "110"]:
        problem = f"it begins with {printable(lines[0][1])}, not QGC WPL 110" if lines else "the file is empty"
        raise InputError(path, lines[0][0] if lines else None, problem, "Save it again from the ground station")
    items = [_item(line, path, key) for key, line in lines[1:]]
    # Some scripts leave home out. Their first item must not be lost by being taken for it.
    if (
        not items
        or (items[0].number, items[0].command) != (0, MavCommand.NAV_WAYPOINT)
        or (items[0].frame not in ABOVE_SEA)
    ):
        remedy = "Begin with home: index 0, frame 0, command 16, and its altitude above sea level"
        raise InputError(path, lines[1][0] if items else None, "the first item is not the home position", remedy)
    for before, item in pairwise(items):
        if item.number <= before.number:
            raise item.refusal(f"it comes after item {before.number}", "Number the items in the order of their lines")
    latitude, longitude, altitude = items[0].params[4:]
    return Plan(path, (latitude, longitude, altitude), "item 0, home", tuple(items[1:]))


def _item(line: str, path: Path, key: str) -> Item:
    entries = line.split()
    if len(entries) != len(_COLUMNS):
        remedy = f"Give these, with tabs between them: {', '.join(_COLUMNS)}"
        raise InputError(path, key, f"there are {len(entries)} values, not {len(_COLUMNS)}", remedy)
    index, _, frame, command, *params, continues = (
        _number(entry, column in _WHOLE, path, f"{key}, {column}")
        for column, entry in zip(_COLUMNS, entries, strict=True)
    )
    return Item(path, int(index), int(command), int(frame), tuple(params), bool(continues))


def _number(entry: str, is_whole: bool, path: Path, key: str) -> float:
    try:
        value = float(entry)
    except ValueError:
        remedy = "Write a plain number with a decimal point, such as 47.3977"
        raise InputError(path, key, f"{printable(entry)} is not a number", remedy) from None
    if is_whole and not value.is_integer():
        raise InputError(path, key, f"{printable(entry)} is not a whole number", "Write a whole number")
    return value
