"""What the three containers have in common."""

import bz2
import sys
from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import lz4.frame

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

MAX_BLOCK_SIZE = 2**30  # bytes; a chunk or a message that claims more is damaged
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "zstd": zstd.ZstdDecompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "bz2": bz2.BZ2Decompressor,
}
_STEP = 2**24

Warn = Callable[[str], None]
CUT_SHORT = "is cut short; everything before the cut was read"
DAMAGED = "has damaged parts, which were skipped"


class DamageError(ValueError):
    """Bytes that are not what the format says."""


class Channel(NamedTuple):
    topic: str
    type_name: str  # as package/msg/Name
    is_ros1: bool

    @classmethod
    def of(cls, topic: str, type_name: str, is_ros1: bool) -> "Channel":
        parts = type_name.split("/")
        return cls(topic, f"{parts[0]}/msg/{parts[-1]}", is_ros1)


class Entry(NamedTuple):
    channel: Channel
    time: int  # ns, when the recorder received it
    data: bytes


@dataclass
class Contents:
    counts: dict[Channel, int] = field(default_factory=dict)
    start: int = 2**64  # ns
    end: int = 0

    @classmethod
    def of(cls, entries: Iterable[Entry]) -> "Contents":
        contents = cls()
        for entry in entries:
            contents.add(entry.channel, 1, entry.time, entry.time)
        return contents

    def add(self, channel: Channel, count: int, start: int, end: int) -> None:
        if count:
            self.counts[channel] = self.counts.get(channel, 0) + count
            self.start, self.end = min(self.start, start), max(self.end, end)


class Storage(Protocol):
    def survey(self) -> Contents:
        """From the file's index if that is intact, and otherwise by reading it all. Call it first."""

    def entries(self, channels: Container[Channel] | None, start: int = 0, end: int = 2**64) -> Iterator[Entry]:
        """In the order of writing. The times (ns) only say what may be left out."""


def decompress(data: bytes, method: str) -> bytes:
    """As much as `data` holds, even if its end is missing."""
    if method in ("", "none"):
        return data
    if method not in _DECOMPRESSORS:
        raise DamageError("unknown compression")
    decompressor, parts = _DECOMPRESSORS[method](), list[bytes]()
    try:
        while not parts or not (decompressor.eof or decompressor.needs_input):
            if len(parts) * _STEP > MAX_BLOCK_SIZE:
                raise DamageError("too large")
            parts.append(decompressor.decompress(b"" if parts else data, _STEP))
    except (zstd.ZstdError, RuntimeError, OSError) as error:
        raise DamageError(str(error)) from None
    return b"".join(parts)
