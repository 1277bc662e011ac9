"""Reading a lift and drag table, as a script or a spreadsheet saved it."""

import csv
import math
import re
from pathlib import Path

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.errors import InputError
from tailsitter.files.text import read_text

COLUMNS = ("alpha_deg", "cl", "cd")
MAX_COEFFICIENT = 10.0
MAX_GAP_DEG = 30.0
_SEAM_TOLERANCE = 1e-3


def read_table(path: Path) -> Floats:
    """Rows of angle of attack (degrees, rising from −180 to 180), lift coefficient and drag coefficient."""
    lines = read_text(path).split("\n")
    header_index, delimiter, columns = _find_header(lines, path)
    width = len(_split(lines[header_index], delimiter))
    rows = []
    for number, line in enumerate(lines[header_index + 1 :], start=header_index + 2):
        cells = _split(line, delimiter)
        if not cells or cells[0].startswith("#"):
            continue
        if not max(columns) < len(cells) <= width:
            remedy = "Give one value per column; with decimal commas, separate the columns by semicolons"
            raise InputError(path, f"line {number}", f"{len(cells)} values under {width} headings", remedy)
        rows.append(
            [_number(cells[i], path, f"line {number}, {name}") for i, name in zip(columns, COLUMNS, strict=True)]
        )
    table = np.unique(np.array(rows).reshape(-1, 3), axis=0)
    _check(table, path)
    return table


def _split(line: str, delimiter: str) -> list[str]:
    try:
        cells = (
            line.split() if delimiter == " " else next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        )
    except csv.Error:
        cells = [line]
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _find_header(lines: list[str], path: Path) -> tuple[int, str, list[int]]:
    wanted = [_letters(name) for name in COLUMNS]
    for index, line in enumerate(lines[:100]):
        for delimiter in ",;\t| ":
            names = [_letters(cell) for cell in _split(line, delimiter)]
            if all(names.count(name) == 1 for name in wanted):
                return index, delimiter, [names.index(name) for name in wanted]
    raise InputError(path, "header", "no row names the three columns once each", f"Head them {','.join(COLUMNS)}")


def _letters(heading: str) -> str:
    return re.sub(r"[^a-z0-9]", "", heading.lower())


def _number(cell: str, path: Path, key: str) -> float:
    try:
        value = float(cell.replace("−", "-").replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(path, key, f"{cell[:40]!r} is not a number", "Write a plain number")
    return value


def _check(table: Floats, path: Path) -> None:
    angles, _, drag = table.T
    if len(table) < 2 or angles[0] != -180 or angles[-1] != 180:
        found = f"the table covers {angles[0]:g} to {angles[-1]:g}" if len(table) else "the table has no rows"
        raise InputError(path, "alpha_deg", found, "Cover -180 to 180 degrees: a tail-sitter meets every angle")
    gaps = np.diff(angles)
    if gaps.min() == 0:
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
