"""What a benchmark hands back, and the two files that are made of it."""

import json
import math
import os
import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from tailsitter.files.output import write_text
from tailsitter.tools.report import page

FILES = ("results.json", "report.html")


@dataclass(frozen=True)
class Table:
    title: str
    caption: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Findings:
    title: str
    tables: Sequence[Table]
    results: Mapping[str, Any]
    """The figures behind the tables, for results.json. NumPy values are welcome; NaN becomes null."""
    plots: Mapping[str, page.Figure] = field(default_factory=dict)
    """By caption."""


def write_findings(folder: Path, findings: Findings) -> None:
    computer = describe_computer()
    document = {"benchmark": findings.title, "version": version("tailsitter"), "computer": computer}
    write_text(folder / "results.json", json.dumps(document | _plain(findings.results), indent=1) + "\n")
    header = page.element(
        "header",
        page.element("p", "Benchmark", css="kind"),
        page.element("h1", findings.title),
        page.element("p", computer, css="caption"),
    )
    tables = (page.section(each.title, each.caption, page.table(each.headings, each.rows)) for each in findings.tables)
    plots = (page.element("section", page.figure(plot, caption, "study")) for caption, plot in findings.plots.items())
    write_text(folder / "report.html", page.page(findings.title, header, *tables, *plots))


def describe_computer() -> str:
    processor = platform.machine()
    details = Path("/proc/cpuinfo")
    for line in details.read_text().splitlines() if details.is_file() else ():
        if line.startswith("model name"):
            processor = line.partition(":")[2].strip()
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}"


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
