"""MCAP files, read from the front so that a missing end costs only the end. The format: https://mcap.dev/spec"""

import struct
import zlib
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

MAGIC = b"\x89MCAP0\r\n"
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _CHUNK_INDEX, _STATISTICS, _DATA_END = 2, 3, 4, 5, 6, 8, 11, 15
_FIRST_PRIVATE = 0x80
_RECORD, _MESSAGE_HEAD, _CHUNK_HEAD = struct.Struct("<BQ"), struct.Struct("<H4xQ8x"), struct.Struct("<QQ8xI")
_ENDING = struct.Struct("<BQQ12x8s")


class McapFile:
    def __init__(self, path: Path, warn: Warn) -> None:
        self._path, self._warn, self._size = path, warn, path.stat().st_size
        self._type_names: dict[int, str] = {}
        self._channels: dict[int, Channel] = {}
        self._chunk_starts: list[int] = []
        self._is_surveyed = False

    def survey(self) -> Contents:
        try:
            contents = self._read_summary()
        except (DamageError, struct.error, KeyError):
            contents = Contents.of(self.entries(None))
        self._is_surveyed = True
        return contents

    def entries(self, channels: Container[Channel] | None, start: int = 0, end: int = 2**64) -> Iterator[Entry]:
        with self._path.open("rb") as file:
            position: int | None = len(MAGIC)
            while position is not None:
                file.seek(position)
                code, size = _RECORD.unpack(file.read(_RECORD.size).ljust(_RECORD.size, b"\0"))
                if code in (_DATA_END, _FOOTER) and size <= _ENDING.size:
                    if self._size - position < _ENDING.size:
                        self._warn(CUT_SHORT)
                    return
                is_record = 0 < code < _DATA_END or code >= _FIRST_PRIVATE
                is_whole = is_record and size <= min(self._size - file.tell(), MAX_BLOCK_SIZE)
                try:
                    if code == _CHUNK and self._overlaps(file, start, end):
                        yield from self._unchunk(file.read(min(size, MAX_BLOCK_SIZE)), is_whole, channels)
                    elif is_whole and code <= _MESSAGE and (entry := self._take(code, file.read(size), channels)):
                        yield entry
                except (DamageError, struct.error):
                    self._warn(DAMAGED if is_whole else CUT_SHORT)
                position = position + _RECORD.size + size if is_whole else self._next_chunk(position)

    def _next_chunk(self, position: int) -> int | None:
        found = next((start for start in self._chunk_starts if position < start < self._size), None)
        self._warn(CUT_SHORT if found is None else DAMAGED)
        return found

    def _overlaps(self, file: BinaryIO, start: int, end: int) -> bool:
        first, last = struct.unpack("<QQ", file.read(16))
        file.seek(-16, 1)
        return not self._is_surveyed or not last or (first <= end and last >= start)

    def _unchunk(self, chunk: bytes, is_whole: bool, channels: Container[Channel] | None) -> Iterator[Entry]:
        checksum = _CHUNK_HEAD.unpack_from(chunk)[2]
        method, position = _text(chunk, _CHUNK_HEAD.size)
        (size,) = struct.unpack_from("<Q", chunk, position)
        records = decompress(chunk[position + 8 : position + 8 + size], method)
        if is_whole and checksum and zlib.crc32(records) != checksum:
            raise DamageError("checksum")
        for code, body in _records(BytesIO(records), len(records)):
            if code <= _MESSAGE and (entry := self._take(code, body, channels)):
                yield entry

    def _take(self, code: int, body: bytes, channels: Container[Channel] | None) -> Entry | None:
        if code == _MESSAGE:
            number, time = _MESSAGE_HEAD.unpack_from(body)
            if (channel := self._channels.get(number)) is None:
                self._warn(DAMAGED)
            elif channels is None or channel in channels:
                return Entry(channel, time, body[_MESSAGE_HEAD.size :])
        elif code == _SCHEMA:
            self._type_names.setdefault(struct.unpack_from("<H", body)[0], _text(body, 2)[0])
        elif code == _CHANNEL:
            (number, schema), (topic, position) = struct.unpack_from("<HH", body), _text(body, 4)
            is_ros1 = _text(body, position)[0] == "ros1"
            self._channels.setdefault(number, Channel.of(topic, self._type_names.get(schema, "unknown"), is_ros1))
        return None

    def _read_summary(self) -> Contents:
        contents, statistics = Contents(), b""
        with self._path.open("rb") as file:
            file.seek(max(self._size - _ENDING.size, 0))
            code, _, summary_start, magic = _ENDING.unpack(file.read())
            if code != _FOOTER or magic != MAGIC:
                self._warn(CUT_SHORT)
            if code != _FOOTER or magic != MAGIC or not 0 < summary_start < self._size:
                raise DamageError("no summary")
            file.seek(summary_start)
            for code, body in _records(file, self._size - _ENDING.size):
                self._take(code, body, ())
                if code == _CHUNK_INDEX:
                    self._chunk_starts.append(struct.unpack_from("<Q", body, 16)[0])
                statistics = body if code == _STATISTICS else statistics
        self._chunk_starts.sort()
        start, end, size = struct.unpack_from("<QQI", statistics, 26)
        for number, count in struct.iter_unpack("<HQ", statistics[46 : 46 + size]):
            contents.add(self._channels[number], count, start, end)
        if not contents.counts:
            raise DamageError("no counts")
        return contents


def _records(file: BinaryIO, end: int) -> Iterator[tuple[int, bytes]]:
    while file.tell() < end:
        code, size = _RECORD.unpack(file.read(_RECORD.size))
        if code == 0 or size > end - file.tell():
            raise DamageError("not a record")
        yield code, file.read(size)


def _text(data: bytes, position: int) -> tuple[str, int]:
    """A string, and the position after it."""
    end = position + 4 + struct.unpack_from("<I", data, position)[0]
    return data[position + 4 : end].decode(errors="replace"), end
