"""AeroDyn's aerofoil files, in which settings and a shape come before the table, and its headings are optional."""

import re
from pathlib import Path

from tailsitter.errors import InputError

_HEADINGS = "alpha cl cd cm"  # the order that holds unless a comment gives another
_ROW_COUNT = re.compile(r"\s*\d+\s+NumAlf\b", re.IGNORECASE)  # version 15: the last setting before a table
_TABLE_COUNT = re.compile(r"\s*\d+\s+Number of airfoil tables", re.IGNORECASE)  # version 13: the first setting
_ROW = re.compile(r"\s*([-+]?\.?\d\S*\s+){2}[-+]?\.?\d")


def further_tables(count: int, line: int, path: Path) -> InputError:
    problem = f"the file holds {count} tables, and the second begins here"
    remedy = "Keep one: for an aerofoil's data, the one nearest to your wing's Reynolds number"
    return InputError(path, f"line {line}", problem, remedy)


def without_settings(lines: list[str], path: Path) -> list[str]:
    """An AeroDyn file as a plain table, with each row on its own line still. Any other file is left as it is."""
    starts = [i + 1 for i, line in enumerate(lines) if _ROW_COUNT.match(line)] or _starts_in_version_13(lines)
    if not starts:
        return lines
    if len(starts) > 1:
        raise further_tables(len(starts), starts[1] + 1, path)
    table = ["" if line.strip() == "EOT" else line for line in lines[starts[0] :]]
    return [*[""] * (starts[0] - 1), _HEADINGS, *(line.partition("!")[0].strip() or line for line in table)]


def _starts_in_version_13(lines: list[str]) -> list[int]:
    """The first row of each table: it follows a setting, which is one number and its description."""
    first = next((i for i, line in enumerate(lines) if _TABLE_COUNT.match(line)), len(lines))
    starts, follows_setting = [], False
    for i, line in enumerate(lines[first:], start=first):
        if not _ROW.match(line):
            follows_setting |= bool(re.match(r"\s*[-+]?\.?\d\S*\s+[A-Za-z]+\b\D", line))
        elif follows_setting:
            starts.append(i)
            follows_setting = False
    return starts
