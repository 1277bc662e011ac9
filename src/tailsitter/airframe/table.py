"""Reading a lift and drag table, as a script, a spreadsheet or an aerofoil data set saved it."""

import csv
import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tailsitter.airframe.aerodyn import further_tables, without_settings
from tailsitter.arrays import Floats
from tailsitter.errors import InputError
from tailsitter.files.text import read_text

COLUMNS = ("alpha_deg", "cl", "cd")
MAX_COEFFICIENT = 10.0
MIN_GAP_DEG, MAX_GAP_DEG = 1e-3, 30.0
MAX_LINES = 50_000
MAX_TITLE_LINES = 100
_MAX_HEADER_LENGTH = 1000
_SEAM_TOLERANCE = 1e-3

# For each of COLUMNS, its headings in lower case and without punctuation.
_HEADINGS = (re.compile(r"(alpha|α|aoa|angleofattack)(deg|degrees)?"), re.compile("cl"), re.compile("cd"))
_WORD_WITH_UNIT = re.compile(r"\S+(?:\s+[(\[][^)\]]*[)\]])?")  # "AOA (deg)" is one heading
_PROSE = {"and", "versus", "vs"}  # "Cl and Cd versus AOA" is a title
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|[%!]|```)")  # but #REF! is a spreadsheet's broken entry
_ROW = re.compile(r"[\s\"|]*[-+]?[.,]?\d")


class _Header(NamedTuple):
    delimiter: str
    width: int
    columns: list[int]  # where each of COLUMNS is


def read_table(path: Path) -> Floats:
    """Rows of angle of attack (degrees, rising from −180 to 180), lift coefficient and drag coefficient."""
    lines = read_text(path).rstrip().split("\n")
    if len(lines) > MAX_LINES:
        raise InputError(path, None, f"it has {len(lines):,} lines, over the limit of {MAX_LINES:,}", "Thin the table")
    lines = without_settings(lines, path)
    first, header = _find_header(lines, path)
    _refuse_further_tables(lines, first, path)
    rows: list[list[float]] = []
    for number, line in enumerate(lines[first:], start=first + 1):
        entries = _split(line, header.delimiter)
        is_units = number == first + 1 and not re.search(r"\d", line)
        if entries and not is_units and not _COMMENT.match(line):
            # Spaces within later headings hide how many there are, and XFLR5 writes more values than it names.
            if not rows and header.delimiter == " " and max(header.columns) < len(COLUMNS) < header.width:
                header = header._replace(width=max(len(entries), len(COLUMNS)))
            rows.append(_row(entries, header, path, f"line {number}"))
    table = np.unique(np.array(rows).reshape(-1, 3), axis=0)
    _check(table, path)
    return table


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    try:
        entries = [entry.strip() for entry in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [line]
    while entries and not entries[-1]:
        entries.pop()
    return entries


def _as_header(line: str) -> _Header | None:
    line = line.lower().lstrip("#%! \t")
    if len(line) > _MAX_HEADER_LENGTH or "c" not in line:
        return None
    for delimiter in ",;\t| ":
        entries = _WORD_WITH_UNIT.findall(line) if delimiter == " " else _split(line, delimiter)
        names = [re.sub(r"[\W_]", "", entry) for entry in entries]
        places = [[i for i, name in enumerate(names) if heading.fullmatch(name)] for heading in _HEADINGS]
        if all(len(place) == 1 for place in places) and not (delimiter == " " and _PROSE & set(names)):
            return _Header(delimiter, len(entries), [place[0] for place in places])
    return None


def _find_header(lines: list[str], path: Path) -> tuple[int, _Header]:
    """The header and its line number. It is the last before the rows, since a title may name the columns too."""
    found = None
    written = [(number, line) for number, line in enumerate(lines, start=1) if line]
    for number, line in written[: MAX_TITLE_LINES + 1]:
        if found and _ROW.match(line):
            break
        if header := _as_header(line):
            found = number, header
    if found is None:
        problem = "no row names the three columns once each" if any(lines) else "the file is empty"
        raise InputError(path, "header", problem, f"Head the columns {','.join(COLUMNS)}, with angles in degrees")
    return found


def _refuse_further_tables(lines: list[str], first: int, path: Path) -> None:
    rest = enumerate(lines[first:], start=first + 1)
    if others := [number for number, line in rest if not _ROW.match(line) and _as_header(line)]:
        raise further_tables(len(others) + 1, others[0], path)


def _row(entries: list[str], header: _Header, path: Path, line: str) -> list[float]:
    # Between spaces an empty entry leaves no trace, and would shift the others.
    if len(entries) > header.width or (header.delimiter == " " and len(entries) < header.width):
        remedy = "Give one value per column; with decimal commas, separate the columns by semicolons"
        raise InputError(path, line, f"{header.width} headings but {len(entries)} values", remedy)
    entries = entries + [""] * (header.width - len(entries))
    return [_number(entries[i], path, f"{line}, {name}") for i, name in zip(header.columns, COLUMNS, strict=True)]


def _number(entry: str, path: Path, key: str) -> float:
    try:
        value = float(entry.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        problem = f"{entry[:40]!r} is not a number" if entry else "the value is missing"
        raise InputError(path, key, problem, "Write a plain number, such as -0.25")
    return value


def _check(table: Floats, path: Path) -> None:
    angles, _, drag = table.T
    if len(table) < 2 or angles[0] != -180 or angles[-1] != 180:
        found = f"the table covers {angles[0]:g} to {angles[-1]:g}" if len(table) else "the table has no rows"
        raise InputError(path, "alpha_deg", found, "Cover -180 to 180, in degrees: a tail-sitter meets every angle")
    gaps = np.diff(angles)
    if gaps.min() < MIN_GAP_DEG:
        raise InputError(path, "alpha_deg", f"{angles[gaps.argmin()]:g} has two different rows", "Keep one")
    if gaps.max() > MAX_GAP_DEG:
        problem = f"no row for {gaps.max():g} degrees after {angles[gaps.argmax()]:g}"
        raise InputError(path, "alpha_deg", problem, f"Give a row at least every {MAX_GAP_DEG:g} degrees")
    for name, column in zip(COLUMNS[1:], table.T[1:], strict=True):
        worst = np.abs(column).argmax()
        if abs(column[worst]) > MAX_COEFFICIENT:
            problem = f"{column[worst]:g} at {angles[worst]:g} degrees is beyond ±{MAX_COEFFICIENT:g}"
            raise InputError(path, name, problem, "Give dimensionless coefficients")
        if abs(column[0] - column[-1]) > _SEAM_TOLERANCE:
            raise InputError(path, name, "the values at -180 and 180 degrees differ", "Make them equal")
    if drag.min() < 0:
        raise InputError(path, "cd", f"negative at {angles[drag.argmin()]:g} degrees", "Give drag as zero or more")
