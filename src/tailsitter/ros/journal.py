"""Each node's share of the flight log. It is written once a second, so a node that is killed loses little."""

import json
import math
import struct
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.errors import InputError


class Journal:
    """A channel is a file of float64 rows, or of JSON lines. Without a folder, only the last timings are kept."""

    def __init__(self, folder: Path | None, author: str) -> None:
        if folder is not None and not folder.is_dir():
            raise InputError(author, "journal", f"{folder} is not a folder", "Create it first")
        self.is_kept = folder is not None
        self.last_ms: dict[str, float] = defaultdict(lambda: math.nan)
        self._folder, self._author = folder, author
        self._pending: dict[str, bytearray] = defaultdict(bytearray)

    def add(self, channel: str, *parts: Any) -> None:
        """Each part is an array of float64, or a sequence of numbers."""
        if self.is_kept:
            pending = self._pending[f"{channel}.f64"]
            for part in parts:
                pending += part.tobytes() if isinstance(part, np.ndarray) else struct.pack(f"{len(part)}d", *part)

    def note(self, channel: str, value: Any) -> None:
        if self.is_kept:
            plain = asdict(value) if is_dataclass(value) and not isinstance(value, type) else value
            self._pending[f"{channel}.jsonl"] += json.dumps(plain).encode() + b"\n"

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        began = time.thread_time()
        yield
        self.add_timing(stage, began)

    def add_timing(self, stage: str, began: float) -> None:
        """`began` is a `time.thread_time`, which other work on the machine does not inflate."""
        self.last_ms[stage] = round(1e3 * (time.thread_time() - began), 4)
        self.add(f"{stage}_ms", (self.last_ms[stage],))

    def flush(self) -> None:
        while self._pending and self._folder:
            name, data = self._pending.popitem()
            try:
                with (self._folder / f"{self._author}.{name}").open("ab") as file:
                    file.write(data)
            except OSError:  # a full disk must not end a flight
                self.is_kept = False


def read_rows(folder: Path, channel: str, width: int) -> Floats:
    data = b"".join(path.read_bytes() for path in folder.glob(f"*.{channel}.f64"))
    return np.frombuffer(data, count=len(data) // (8 * width) * width).reshape(-1, width).copy()


def read_notes(folder: Path, channel: str) -> list[Any]:
    paths = sorted(folder.glob(f"*.{channel}.jsonl"))
    return [json.loads(line) for path in paths for line in path.read_text().split("\n")[:-1]]
