"""Deleting the recorder's oldest bags when the disk runs low.

A bag is ours to delete only while its run folder holds a tag that names that folder. The tag's number gives the order,
since a companion computer's clock may start anywhere, and its lock marks a bag that is being written.
"""

import fcntl
import re
import shutil
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from tailsitter.errors import InputError
from tailsitter.files.output import RUNS_FOLDER, prepare_output
from tailsitter.rosdata.recording.writer import BAG_FILES, BAG_FOLDER, clear_bag, kept_free

RUN_NAME, TAG_FILE = "flight", "rotation.txt"
_EXPLANATION = "The bag here is deleted when the disk runs low. To keep it, delete this file or rename the folder."
_WAS_FLOWN = "The aircraft was armed, so this bag outlasts those in which it was not."
_MAX_TAG_SIZE = 1000


@dataclass(frozen=True, order=True)
class TaggedRun:
    """They sort in the order of their deletion."""

    was_flown: bool
    number: int
    folder: Path
    bag_bytes: int


class Rotation:
    """Makes room in ./runs, and then a tagged folder for the new `bag`. `tell` hears of each deletion at once."""

    def __init__(self, tell: Callable[[str], None]) -> None:
        runs = sorted(run for tag in RUNS_FOLDER.glob(f"*/{TAG_FILE}") if (run := _tagged_run(tag.parent)))
        self.deleted: list[TaggedRun] = []
        self._tell, self._earlier, self._shortfall = tell, deque(runs), 0
        self._was_flown, number = False, max((run.number for run in runs), default=0) + 1
        if runs:
            self._shortfall = max(_shortfall(), 0)
            self.make_room(0)  # a full disk takes not even a folder
        folder = prepare_output(None, RUN_NAME, overwrite=False)
        self.bag = folder / BAG_FOLDER
        try:
            self._tag = (folder / TAG_FILE).open("xb", buffering=0)
            fcntl.flock(self._tag, fcntl.LOCK_EX)
            self._tag.write(f"{folder.name} is recording {number}.\n".encode())
            self._tag.write(f"{_EXPLANATION}\n".encode())
        except OSError as error:
            raise InputError(folder, None, f"cannot write here ({error.strerror})", "Make room on the disk") from None

    def make_room(self, bag_bytes: int) -> None:
        """`bag_bytes` is the new bag's size so far."""
        while self._earlier and self._may_delete(bag_bytes) and _shortfall() > 0:
            if run := _delete(self._earlier.popleft().folder):
                self.deleted.append(run)
                self._tell(f"the disk is low: deleted the bag in {run.folder.resolve()}, {run.bag_bytes / 1e6:,.0f} MB")

    def mark_flown(self) -> None:
        with suppress(OSError):  # a full disk; the next call tries again
            self._was_flown = self._was_flown or bool(self._tag.write(f"{_WAS_FLOWN}\n".encode()))

    def close(self) -> None:
        self._tag.close()

    def _may_delete(self, bag_bytes: int) -> bool:
        """Neither a stack that is left running nor a program that fills the disk may cost all the earlier flights."""
        has_outgrown_the_rest = bag_bytes > sum(run.bag_bytes for run in self._earlier)
        has_had_its_room = sum(run.bag_bytes for run in self.deleted) >= self._shortfall + bag_bytes
        return not has_outgrown_the_rest and not has_had_its_room


def _shortfall() -> int:
    """Bytes. Deleting starts well before the writer would give up."""
    return 2 * kept_free(RUNS_FOLDER) - shutil.disk_usage(RUNS_FOLDER).free


def _tagged_run(folder: Path) -> TaggedRun | None:
    try:
        if folder.is_symlink() or not (folder / TAG_FILE).is_file():
            return None
        with (folder / TAG_FILE).open("rb") as tag:
            text = tag.read(_MAX_TAG_SIZE).decode(errors="replace")
        found = re.match(rf"{re.escape(folder.name)} is recording (\d+)\.", text)
        files = [folder / name for name in BAG_FILES if (folder / name).exists()]
        size = sum(file.lstat().st_size for file in files)
        return TaggedRun(_WAS_FLOWN in text, int(found[1]), folder, size) if found else None
    except OSError:
        return None


def _delete(folder: Path) -> TaggedRun | None:
    """None if the bag is no longer tagged, is being written, or holds someone else's files."""
    if (run := _tagged_run(folder)) is None:
        return None
    try:
        with (folder / TAG_FILE).open("rb") as tag:
            fcntl.flock(tag, fcntl.LOCK_EX | fcntl.LOCK_NB)
            clear_bag(folder)
    except (OSError, InputError):
        return None
    with suppress(OSError):  # the folder stays if it holds more
        (folder / TAG_FILE).unlink()
        folder.rmdir()
    return run
