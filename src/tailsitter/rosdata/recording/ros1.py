"""ROS 1 bags of version 2.0, read from the front so that a missing index costs nothing."""

import struct
from collections.abc import Container, Iterator
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

from tailsitter.rosdata.recording.storage import (
    CUT_SHORT,
    DAMAGED,
    MAX_BLOCK_SIZE,
    Channel,
    Contents,
    DamageError,
    Entry,
    Warn,
    decompress,
)

MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _CHUNK, _CHUNK_INFO, _CONNECTION = b"\x02", b"\x05", b"\x06", b"\x07"
_MAX_HEADER_SIZE = 2**20
_FAULTS = (DamageError, struct.error, KeyError)

Fields = dict[bytes, bytes]


class Ros1File:
    def __init__(self, path: Path, warn: Warn) -> None:
        self._path, self._warn, self._size = path, warn, path.stat().st_size
        self._channels: dict[bytes, Channel] = {}
        self._chunk_times: dict[int, tuple[int, int]] = {}  # by position in the file

    def survey(self) -> Contents:
        try:
            return self._read_index()
        except _FAULTS:
            self._warn(CUT_SHORT)
            return Contents.of(self.entries(None))

    def entries(self, channels: Container[Channel] | None, start: int = 0, end: int = 2**64) -> Iterator[Entry]:
        with self._path.open("rb") as file:
            position = len(MAGIC)
            while position < self._size:
                file.seek(position)
                try:
                    fields, size = _header(file)
                    if fields[b"op"] == _CHUNK and size == 0:  # the recorder fills the size in when it is done
                        size = self._size - file.tell()
                    following = file.tell() + size
                    first, last = self._chunk_times.get(position, (start, end))
                    if fields[b"op"] == _CHUNK and first <= end and last >= start:
                        chunk = file.read(min(size, MAX_BLOCK_SIZE))
                        yield from self._unchunk(fields, chunk, following >= self._size, channels)
                    if following > self._size:
                        raise DamageError("too long")
                    position = following
                except _FAULTS:
                    position = min((later for later in self._chunk_times if later > position), default=self._size)
                    self._warn(DAMAGED if position < self._size else CUT_SHORT)

    def _unchunk(
        self, fields: Fields, chunk: bytes, is_last: bool, channels: Container[Channel] | None
    ) -> Iterator[Entry]:
        try:
            records = decompress(chunk, fields[b"compression"].decode(errors="replace"))
            for inner, body in _records(BytesIO(records), len(records)):
                if inner[b"op"] == _CONNECTION:
                    self._connect(inner, body)
                elif inner[b"op"] == _MESSAGE:
                    channel = self._channels[inner[b"conn"]]
                    if channels is None or channel in channels:
                        yield Entry(channel, _time(inner[b"time"]), body)
        except _FAULTS:
            self._warn(CUT_SHORT if is_last else DAMAGED)

    def _connect(self, fields: Fields, body: bytes) -> None:
        topic, type_name = (text.decode(errors="replace") for text in (fields[b"topic"], _fields(body)[b"type"]))
        self._channels.setdefault(fields[b"conn"], Channel.of(topic, type_name, is_ros1=True))

    def _read_index(self) -> Contents:
        contents = Contents()
        with self._path.open("rb") as file:
            file.seek(len(MAGIC))
            head = _header(file)[0]
            index_start, chunk_count = struct.unpack("<QI", head[b"index_pos"] + head[b"chunk_count"])
            if not 0 < index_start <= self._size:
                raise DamageError("no index")
            file.seek(index_start)
            for fields, body in _records(file, self._size):
                if fields[b"op"] == _CONNECTION:
                    self._connect(fields, body)
                elif fields[b"op"] == _CHUNK_INFO:
                    times = _time(fields[b"start_time"]), _time(fields[b"end_time"])
                    self._chunk_times[struct.unpack("<Q", fields[b"chunk_pos"])[0]] = times
                    for connection, count in struct.iter_unpack("<4sI", body):
                        contents.add(self._channels[connection], count, *times)
        if len(self._chunk_times) < chunk_count:
            raise DamageError("part of the index is missing")
        return contents


def _records(file: BinaryIO, end: int) -> Iterator[tuple[Fields, bytes]]:
    while file.tell() < end:
        fields, size = _header(file)
        if size > end - file.tell():
            raise DamageError("too long")
        yield fields, file.read(size)


def _header(file: BinaryIO) -> tuple[Fields, int]:
    """A record's fields, and the size of the data that follows."""
    (size,) = struct.unpack("<I", file.read(4))
    if size > _MAX_HEADER_SIZE:
        raise DamageError("not a header")
    return _fields(file.read(size)), struct.unpack("<I", file.read(4))[0]


def _fields(data: bytes) -> Fields:
    fields, position = {}, 0
    while position < len(data):
        end = position + 4 + struct.unpack_from("<I", data, position)[0]
        name, _, value = data[position + 4 : end].partition(b"=")
        fields[name], position = value, end
    return fields


def _time(data: bytes) -> int:
    seconds, nanoseconds = struct.unpack("<II", data)
    return seconds * 10**9 + nanoseconds
