"""Writing a ROS 2 bag (MCAP) on a thread of its own. Whatever happens to the disk, the caller carries on."""

import os
import shutil
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from rosbags.interfaces import Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import StoragePlugin, Writer, WriterError

from tailsitter.errors import InputError
from tailsitter.rosdata.recording.bag import METADATA_FILE, typestore

BAG_FOLDER = "bag"  # within a flight's output folder
BAG_FILES = (f"{BAG_FOLDER}/{BAG_FOLDER}.mcap", f"{BAG_FOLDER}/{METADATA_FILE}")
ENDED_EARLY = "the recording ended early"
RESERVE = 32_000_000  # bytes left free on the disk, for the bag's index and the flight's other files
_SYSTEM_RESERVE, _SYSTEM_SHARE = 1_000_000_000, 0.05  # bytes, or this share of a small disk
MAX_BACKLOG = 64_000_000  # bytes; about eight seconds of flight
_SYNC_PERIOD = 1.0  # s; what a loss of power may cost
_FOREVER = QosTime(9223372036, 854775807)

_Item = tuple[str, str, bool, int, bytes | memoryview]


def kept_free(folder: Path) -> int:
    """Bytes that a recording in real time leaves on the disk, so that the computer keeps working."""
    return max(RESERVE, min(_SYSTEM_RESERVE, int(_SYSTEM_SHARE * shutil.disk_usage(folder).total)))


def clear_bag(output_folder: Path) -> Path:
    """Where the bag is to go, after removing an earlier flight's. `prepare_output` must have allowed BAG_FILES."""
    bag, ours = output_folder / BAG_FOLDER, [output_folder / name for name in BAG_FILES]
    remedy = "Move it away, or give another folder with --out"
    try:
        if os.path.lexists(bag):
            if bag.is_symlink() or not bag.is_dir() or not set(bag.iterdir()) <= set(ours):
                raise InputError(bag, None, "this is not an earlier flight's bag, or holds more than that", remedy)
            for file in ours:
                file.unlink(missing_ok=True)
            bag.rmdir()
    except OSError as error:
        raise InputError(bag, None, f"cannot be replaced ({error.strerror})", remedy) from None
    return bag


class BagWriter:
    """In real time, messages that the disk cannot keep up with are dropped. Otherwise `write` waits for room."""

    def __init__(self, folder: Path, is_real_time: bool, make_room: Callable[[int], None] | None = None) -> None:
        """`make_room` is called on the writer's thread, with the size in bytes that the bag is about to have."""
        self.folder, self._is_real_time, self._make_room = folder, is_real_time, make_room
        self.failure: str | None = None  # why the recording ended early
        self.dropped = 0  # messages
        self._writer = Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP)
        self._connections: dict[tuple[str, str], Any] = {}
        self._queue: deque[_Item] = deque()
        self._backlog, self._is_closing, self._synced_at = 0, False, time.monotonic()
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._run, name="bag writer", daemon=True)
        self._thread.start()

    def write(self, topic: str, type_name: str, time_ns: int, data: bytes | memoryview, latched: bool = False) -> None:
        """`data` is a serialized message of a type that `typestore()` knows."""
        with self._changed:
            if not self._is_real_time:
                self._changed.wait_for(lambda: self._backlog < MAX_BACKLOG or self.failure is not None)
            if self.failure is not None:
                return
            if self._backlog >= MAX_BACKLOG:
                self.dropped += 1
                return
            self._queue.append((topic, type_name, latched, time_ns, data))
            self._backlog += len(data)
            if len(data) > 10_000:  # waking the thread for each small message would cost more than writing it
                self._changed.notify_all()

    def close(self) -> None:
        with self._changed:
            self._is_closing = True
            self._changed.notify_all()
        self._thread.join()

    def _run(self) -> None:
        failure = "the writer failed"
        try:
            self._writer.open()
            self._writer.set_custom_data("recorder", "tailsitter")
            has_room = self._drain()
            self._writer.close()
            failure = "" if has_room else "the disk is full"
        except (OSError, WriterError) as error:
            failure = f"cannot write to the disk ({getattr(error, 'strerror', None) or error})"
            with suppress(OSError):
                self._writer.abort()
        finally:
            with self._changed:
                self.failure = failure or None
                self._queue.clear()
                self._changed.notify_all()

    def _drain(self) -> bool:
        """Write until closed. False if the disk ran out of room first."""
        reserve, bag_bytes = kept_free(self.folder) if self._is_real_time else RESERVE, 0
        while True:
            with self._changed:
                if not self._queue and not self._is_closing:
                    self._changed.wait(0.2)
                batch, self._queue, is_last = self._queue, deque(), self._is_closing
            bag_bytes += sum(len(item[-1]) for item in batch)
            if self._make_room:
                self._make_room(bag_bytes)
            size, room = 0, shutil.disk_usage(self.folder).free - reserve
            for item in batch:
                size += len(item[-1])
                if size > room:
                    return False
                self._store(*item)
            with self._changed:
                self._backlog -= size
                self._changed.notify_all()
            if is_last:
                return True
            if self._is_real_time and time.monotonic() - self._synced_at > _SYNC_PERIOD:
                self._sync()

    def _store(self, topic: str, type_name: str, latched: bool, time_ns: int, data: bytes | memoryview) -> None:
        if (topic, type_name) not in self._connections:
            durability = QosDurability.TRANSIENT_LOCAL if latched else QosDurability.VOLATILE
            history, liveliness = (QosHistory.KEEP_LAST, 10), (QosLiveliness.AUTOMATIC, _FOREVER)
            offered = Qos(*history, QosReliability.RELIABLE, durability, _FOREVER, _FOREVER, *liveliness, False)
            self._connections[topic, type_name] = self._writer.add_connection(
                topic, type_name, typestore=typestore(), offered_qos_profiles=[offered]
            )
        self._writer.write(self._connections[topic, type_name], time_ns, data)

    def _sync(self) -> None:
        self._synced_at = time.monotonic()
        for path in self.folder.glob("*.mcap"):
            with path.open("rb") as file:
                os.fsync(file.fileno())
