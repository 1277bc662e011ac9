"""Each node's journal as files. They are written once a second, so a node that is killed loses little."""

import json
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.errors import InputError
from tailsitter.flight_log import Event
from tailsitter.stack.journal import Journal

IS_WHOLE = "bag_is_whole"  # the channel of the recorder's last note
_CLOUD, _EVENTS = "cloud", "events"

_Pending = dict[Path, bytes | bytearray]


class FileJournal(Journal):
    """A channel is a file of float64 rows, or of JSON lines. Without a folder, nothing is kept."""

    def __init__(self, folder: Path | None, author: str) -> None:
        if folder is not None and not folder.is_dir():
            raise InputError(author, "journal", f"{folder} is not a folder", "Create it first")
        super().__init__(is_kept=folder is not None)
        self._folder, self._author = folder, author
        self._notes: dict[str, bytes] = {}
        self._writer = ThreadPoolExecutor(1, "journal")
        self._writing: Future[None] = self._writer.submit(self._write, {})  # starts the thread before any flight
        self._writing.result()

    def note(self, channel: str, value: Any) -> None:
        if self.is_kept:
            self._notes[channel] = self._notes.get(channel, b"") + json.dumps(value).encode() + b"\n"

    def add_event(self, event: Event) -> None:
        self.note(_EVENTS, asdict(event))

    def flush(self) -> None:
        self._writing.result()
        self._write(self._take())

    def flush_in_background(self) -> None:
        """A card can block a write for longer than a command lasts."""
        if self._writing.done() and (pending := self._take()):
            self._writing = self._writer.submit(self._write, pending)

    def _take(self) -> _Pending:
        pending: _Pending = {}
        for suffix, channels in (("f64", self.channels), ("jsonl", self._notes)):
            while channels and self._folder:
                channel, data = channels.popitem()
                pending[self._folder / f"{self._author}.{channel}.{suffix}"] = data
        return pending

    def _write(self, pending: _Pending) -> None:
        for path, data in pending.items():
            try:
                with path.open("ab") as file:
                    file.write(data)
            except OSError:  # a full disk must not end a flight
                self.is_kept = False

    def _add_points(self, points: Floats) -> None:
        self.add(_CLOUD, points.ravel())


def read_journals(folder: Path) -> Journal:
    """Those of all nodes, as one."""
    journal = Journal()
    for path in folder.glob("*.*.f64"):
        journal.channels[path.name.split(".")[1]] += path.read_bytes()
    journal.cloud.add(journal.rows(_CLOUD, 3))
    journal.events = [Event(**fields) for fields in read_notes(folder, _EVENTS)]
    return journal


def read_rows(folder: Path, channel: str, width: int) -> Floats:
    data = b"".join(path.read_bytes() for path in folder.glob(f"*.{channel}.f64"))
    return np.frombuffer(data, count=len(data) // (8 * width) * width).reshape(-1, width).copy()


def read_notes(folder: Path, channel: str) -> list[Any]:
    paths = sorted(folder.glob(f"*.{channel}.jsonl"))
    return [json.loads(line) for path in paths for line in path.read_text().split("\n")[:-1]]
