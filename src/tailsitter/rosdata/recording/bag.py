"""Any ROS bag as a stream of messages: a folder or a bare file, whole or not."""

import re
import struct
import tempfile
from collections.abc import Container, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

import yaml
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from tailsitter.errors import InputError
from tailsitter.rosdata.recording import mcap, ros1, sqlite
from tailsitter.rosdata.recording.storage import (
    CUT_SHORT,
    ZSTD_MAGIC,
    Channel,
    Contents,
    DamageError,
    Entry,
    Storage,
    decompress,
    zstd,
)
from tailsitter.sensors.layouts import CUSTOM_FIELDS

METADATA_FILE = "metadata.yaml"
TRANSFORM_TYPES = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
_PART = re.compile(r".*\.(mcap|db3|bag)(\.zstd|\.zst|\.active)?", re.IGNORECASE)
_MAX_METADATA_SIZE = 2**24
_WHAT_TO_GIVE = "Give a ROS 2 bag's folder, or a file ending in .mcap, .db3 or .bag"


class Bag:
    """Use `open_bag`. Several streams may be read side by side."""

    def __init__(self, path: Path, scratch: Path) -> None:
        self.path, self.contents = path, Contents()
        self._warnings: dict[str, None] = {}
        self._parts: list[Storage] = []
        for file in self._files():
            part = self._open(file, scratch)
            if part is None and not path.is_dir():
                problem = "this is not a ROS bag" if file.stat().st_size else "the file is empty"
                raise InputError(path, None, problem, _WHAT_TO_GIVE)
            if part is None:
                self._warn(file, "is empty or not a bag, and was skipped")
                continue
            found = part.survey()
            for channel, count in found.counts.items():
                self.contents.add(channel, count, found.start, found.end)
            self._parts.append(part)
        if not self.contents.counts:
            problem = " ".join(["it holds no messages.", *self.warnings]).removesuffix(".")
            raise InputError(path, None, problem, "Check that it is the right recording, and that it was copied whole")

    @property
    def warnings(self) -> list[str]:
        """Damage within a file shows only as that part is read."""
        return list(self._warnings)

    @property
    def duration(self) -> float:
        return (self.contents.end - self.contents.start) / 1e9

    def entries(self, channels: Container[Channel], start: int = 0, end: int = 2**64) -> Iterator[Entry]:
        """Those received from `start` to `end` (ns), in the order of writing."""
        with _reading(self.path):
            for part in self._parts:
                for entry in part.entries(channels, start, end):
                    if start <= entry.time <= end:
                        yield _unpacked(entry)

    def _warn(self, file: Path, text: str) -> None:
        self._warnings[f"{file.name} {text}."] = None

    def _files(self) -> list[Path]:
        if not self.path.exists():
            raise InputError(self.path, None, "there is no such file or folder", _WHAT_TO_GIVE)
        if not self.path.is_dir() and not self.path.is_file():
            raise InputError(self.path, None, "this is neither a file nor a folder", _WHAT_TO_GIVE)
        if self.path.is_file() and self.path.name != METADATA_FILE:
            return [self.path]
        folder = self.path if self.path.is_dir() else self.path.parent
        found = {file.name: file for file in sorted(folder.iterdir(), key=_natural_order) if _is_part(file)}
        if not found:
            inner = sorted({file.parent for file in folder.glob("*/*") if _is_part(file)})
            if len(inner) != 1:
                remedy = f"Give one of {', '.join(each.name for each in inner[:10])}" if inner else _WHAT_TO_GIVE
                raise InputError(folder, None, "this folder is not a bag", remedy)
            self.path = inner[0]  # a flight's output folder
            return self._files()
        listed = _listed_files(folder / METADATA_FILE)
        for name in listed or ():
            if name not in found:
                self._warn(Path(name), f"is listed in {METADATA_FILE} but missing")
        if listed is None and any(".bag" not in file.suffixes for file in found.values()):
            self._warn(Path(METADATA_FILE), "is missing or unreadable, so the folder's files were read in name order")
        names = dict.fromkeys(name for name in (*(listed or ()), *found) if name in found)
        # A recorder that was stopped while compressing leaves a part twice.
        return [found[name] for name in names if Path(name).stem not in found]

    def _open(self, file: Path, scratch: Path) -> Storage | None:
        warn = partial(self._warn, file)
        if _beginning(file).startswith(ZSTD_MAGIC):
            file, packed = scratch / f"{len(self._parts)}", file
            if not _expand(packed, file):
                warn(CUT_SHORT)
        beginning = _beginning(file)
        if beginning.startswith(mcap.MAGIC):
            return mcap.McapFile(file, warn)
        if beginning.startswith(ros1.MAGIC):
            return ros1.Ros1File(file, warn)
        return sqlite.SqliteFile(file, warn, scratch) if beginning.startswith(sqlite.MAGIC) else None


@contextmanager
def open_bag(path: Path) -> Iterator[Bag]:
    """Files that are compressed as a whole are expanded into a temporary folder. The bag itself is never changed."""
    with tempfile.TemporaryDirectory(prefix="tailsitter-") as scratch:
        with _reading(path):
            bag = Bag(path, Path(scratch))
        yield bag


@cache
def typestore(is_ros1: bool = False) -> Any:
    """The standard messages, and Livox's."""
    store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_JAZZY)
    for name, fields in CUSTOM_FIELDS.items():
        store.register(get_types_from_msg(fields.replace(", ", "\n"), name))
    for name in TRANSFORM_TYPES:
        if name not in store.types:  # rosbags has neither for ROS 1
            store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", name))
    return store


def deserialize(entry: Entry) -> Any | None:
    """The message, which must be of a standard type. None if its bytes are malformed."""
    store = typestore(entry.channel.is_ros1)
    read = store.deserialize_ros1 if entry.channel.is_ros1 else store.deserialize_cdr
    try:
        return read(entry.data, entry.channel.type_name)
    except (SerdeError, AssertionError, ValueError, LookupError, struct.error):
        return None


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = "Check its permissions and, for a compressed bag, the room in the temporary folder (TMPDIR)"
        raise InputError(path, None, f"cannot be read ({error.strerror})", remedy) from None


def _unpacked(entry: Entry) -> Entry:
    """rosbag2 can compress each message. CDR begins with a zero, so the two cannot be confused."""
    if entry.channel.is_ros1 or not entry.data.startswith(ZSTD_MAGIC):
        return entry
    try:
        return entry._replace(data=decompress(entry.data, "zstd"))
    except DamageError:
        return entry._replace(data=b"")


def _expand(packed: Path, target: Path) -> bool:
    """Whether the whole file could be expanded."""
    with zstd.open(packed, "rb") as source, target.open("wb") as sink:
        try:
            while block := source.read1(2**16):
                sink.write(block)
        except (EOFError, zstd.ZstdError):
            return False
    return True


def _listed_files(metadata: Path) -> list[str] | None:
    try:
        with metadata.open("rb") as file:
            content = yaml.safe_load(file.read(_MAX_METADATA_SIZE))
        return [Path(name).name for name in content["rosbag2_bagfile_information"]["relative_file_paths"]]
    except (OSError, yaml.YAMLError, LookupError, TypeError, ValueError, RecursionError):
        return None


def _is_part(file: Path) -> bool:
    return bool(_PART.fullmatch(file.name)) and not file.name.startswith(".") and file.is_file()


def _natural_order(file: Path) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", file.name)]


def _beginning(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(16)
