"""The rows of a damaged SQLite file, without its trees. The format: https://www.sqlite.org/fileformat2.html"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from tailsitter.rosdata.recording.storage import DamageError

_TABLE_LEAF = 0x0D
_INTEGER_SIZES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}  # by serial type
_CONSTANTS = {0: None, 8: 0, 9: 1}
_FAULTS = (DamageError, IndexError, struct.error)

Value = int | str | bytes | None


class Pages:
    def __init__(self, path: Path) -> None:
        self._path, self._file_size = path, path.stat().st_size
        with path.open("rb") as file:
            size, reserved, count = struct.unpack_from(">H2xB7xI", file.read(100).ljust(100, b"\0"), 16)
        self._size = 65536 if size == 1 else max(size, 512)
        self._usable = self._size - reserved
        self.is_cut = self._file_size < max(count, 1) * self._size

    def rows(self) -> Iterator[tuple[int, list[Value]]]:
        """The number and the values of every whole row of every table, each table's in order."""
        with self._path.open("rb") as file:
            for _, number in sorted(self._leaves(file)):
                page = self._page(file, number)
                for cell in range(min(struct.unpack_from(">H", page, 3)[0], self._size // 4)):
                    with suppress(*_FAULTS):
                        yield self._row(file, page, struct.unpack_from(">H", page, 8 + 2 * cell)[0])

    def _leaves(self, file: BinaryIO) -> Iterator[tuple[int, int]]:
        """The first row's number and the page's number. Page 1 holds only the schema."""
        for number in range(2, self._file_size // self._size + 1):
            page = self._page(file, number)
            if page[0] == _TABLE_LEAF:
                with suppress(*_FAULTS):
                    after_size = _varint(page, struct.unpack_from(">H", page, 8)[0])[1]
                    yield _varint(page, after_size)[0], number

    def _page(self, file: BinaryIO, number: int) -> bytes:
        if not 0 < number * self._size <= self._file_size:
            raise DamageError("no such page")
        file.seek((number - 1) * self._size)
        return file.read(self._usable)

    def _row(self, file: BinaryIO, page: bytes, position: int) -> tuple[int, list[Value]]:
        size, position = _varint(page, position)
        row, position = _varint(page, position)
        if size > self._file_size:
            raise DamageError("too long")
        local, most, least = size, self._usable - 35, (self._usable - 12) * 32 // 255 - 23
        if size > most:
            local = least + (size - least) % (self._usable - 4)
            local = local if local <= most else least
        payload, link = bytearray(page[position : position + local]), page[position + local : position + local + 4]
        while len(payload) < size:
            overflow = self._page(file, int.from_bytes(link, "big"))
            link = overflow[:4]
            payload += overflow[4:]
        return row, _values(bytes(payload[:size]))


def _values(record: bytes) -> list[Value]:
    header_size, position = _varint(record, 0)
    values, start = list[Value](), header_size
    while position < min(header_size, 100):
        kind, position = _varint(record, position)
        size = (kind - 12) // 2 if kind >= 12 else _INTEGER_SIZES.get(kind, 8 * (kind == 7))
        data, start = record[start : start + size], start + size
        if kind >= 12:
            values.append(data.decode(errors="replace") if kind % 2 else data)
        else:
            values.append(int.from_bytes(data, "big", signed=True) if kind in _INTEGER_SIZES else _CONSTANTS.get(kind))
    return values


def _varint(data: bytes, position: int) -> tuple[int, int]:
    """The value, and the position after it."""
    value = 0
    for place in range(position, position + 8):
        value = value << 7 | data[place] & 0x7F
        if data[place] < 0x80:
            return value, place + 1
    return value << 8 | data[position + 8], position + 9
