"""rosbag2's SQLite files. SQLite refuses one that is cut short, so then its pages are searched for rows."""

import shutil
import sqlite3
import tempfile
from collections.abc import Container, Iterator
from contextlib import closing
from pathlib import Path

from tailsitter.rosdata.recording.sqlite_pages import Pages
from tailsitter.rosdata.recording.storage import CUT_SHORT, DAMAGED, Channel, Contents, Entry, Warn

MAGIC = b"SQLite format 3\0"
_FAULTS = (sqlite3.Error, UnicodeDecodeError)  # SQLite's message may quote damaged text
_INTACT = "typeof(timestamp) = 'integer' AND typeof(data) = 'blob'"


class SqliteFile:
    def __init__(self, path: Path, warn: Warn, scratch: Path) -> None:
        self._path, self._warn, self._options = path, warn, "immutable=1"
        self._channels: dict[int, Channel] = {}
        self._is_sound = True
        journals = [path.with_name(path.name + ending) for ending in ("-wal", "-journal")]
        if journals := [journal for journal in journals if journal.is_file() and journal.stat().st_size]:
            # The newest messages are in the journal, and applying it writes: so that is done to a copy.
            warn("was never closed; its journal was applied to a copy")
            folder = Path(tempfile.mkdtemp(dir=scratch))
            for source in (path, *journals):
                shutil.copyfile(source, folder / source.name)
            self._path, self._options = folder / path.name, "mode=rw"

    def survey(self) -> Contents:
        contents = Contents()
        query = f"SELECT topic_id, count(*), min(timestamp), max(timestamp) FROM messages WHERE {_INTACT} GROUP BY 1"
        try:
            with closing(self._connect()) as database:
                for number, topic, type_name in database.execute("SELECT id, name, type FROM topics"):
                    self._channels[number] = Channel.of(str(topic), str(type_name), is_ros1=False)
                for number, *figures in database.execute(query):
                    if number in self._channels:
                        contents.add(self._channels[number], *figures)
            if not Pages(self._path).is_cut:
                return contents
        except _FAULTS:
            pass
        self._is_sound = False
        return Contents.of(self.entries(None))

    def entries(self, channels: Container[Channel] | None, start: int = 0, end: int = 2**64) -> Iterator[Entry]:
        last_row = 0
        if self._is_sound:
            wanted = ",".join(f"{n:d}" for n, each in self._channels.items() if channels is None or each in channels)
            # The plus keeps SQLite off the index of times, whose order it would have to undo in memory.
            conditions = f"topic_id IN ({wanted}) AND +timestamp BETWEEN ? AND ? AND {_INTACT}"
            query = f"SELECT id, topic_id, timestamp, data FROM messages WHERE {conditions} ORDER BY id"
            try:
                with closing(self._connect()) as database:
                    for row, number, time, data in database.execute(
                        query, (min(start, 2**63 - 1), min(end, 2**63 - 1))
                    ):
                        last_row = row
                        yield Entry(self._channels[number], time, data)
                return
            except _FAULTS:
                pass
        yield from self._salvage(channels, last_row)

    def _connect(self) -> sqlite3.Connection:
        return sqlite3.connect(f"{self._path.resolve().as_uri()}?{self._options}", uri=True)

    def _salvage(self, channels: Container[Channel] | None, last_row: int) -> Iterator[Entry]:
        """A page does not say which table it belongs to, but the types in a row do."""
        pages = Pages(self._path)
        self._warn(CUT_SHORT if pages.is_cut else DAMAGED)
        if not self._channels:
            for number, values in pages.rows():
                match values:
                    case [None, str(topic), str(type_name), "cdr", *_]:
                        self._channels[number] = Channel.of(topic, type_name, is_ros1=False)
        for row, values in pages.rows():
            match values:
                case [None, int(number), int(time), bytes(data)] if row > last_row and number in self._channels:
                    last_row = row
                    if channels is None or self._channels[number] in channels:
                        yield Entry(self._channels[number], time, data)
