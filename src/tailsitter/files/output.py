"""Where results go, without losing an earlier run's."""

import contextlib
import itertools
import os
import re
import tempfile
from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import Path

from tailsitter.errors import InputError

RUNS_FOLDER = Path("runs")
_OTHER_FOLDER = "Give another folder with --out"


def prepare_output(folder: Path | None, name: str, overwrite: bool, files: Iterable[str] | None = None) -> Path:
    """A writable folder for the results called `files`: `folder`, or a fresh runs/NAME-DATE-TIME.

    Without `files`, anything that `folder` holds counts as an earlier result. Nothing is deleted here.
    """
    try:
        if folder is None:
            return _fresh_folder(name)
        if os.path.lexists(folder) and not folder.is_dir():
            raise InputError(folder, None, "this is not a folder", _OTHER_FOLDER)
        folder.mkdir(parents=True, exist_ok=True)
        _check_earlier_results(folder, files, overwrite)
        with tempfile.TemporaryFile(dir=folder):  # permission bits say nothing of read-only mounts
            return folder
    except OSError as error:
        raise InputError(folder or RUNS_FOLDER, None, f"cannot write here ({error.strerror})", _OTHER_FOLDER) from None


def write_text(path: Path, text: str) -> None:
    """Write UTF-8, whole or not at all."""
    with written_whole(path) as partial:
        partial.write_bytes(text.encode(errors="replace"))  # file names that are not UTF-8 hold lone surrogates


def discard(path: Path) -> None:
    """Remove an earlier run's result that this run does not replace, and that would pass for one of its own."""
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(path, None, f"cannot be removed ({error.strerror})", _OTHER_FOLDER) from None


@contextlib.contextmanager
def written_whole(path: Path) -> Iterator[Path]:
    """A file to write, which becomes `path` only once it is complete."""
    partial = path.with_name(f".{os.getpid()}.{hash(path.name):x}.partial")
    try:
        yield partial
        partial.replace(path)
    except OSError as error:
        remedy = "Make room on the disk, or give another folder with --out"
        raise InputError(path, None, f"cannot be written ({error.strerror})", remedy) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def _fresh_folder(name: str) -> Path:
    RUNS_FOLDER.mkdir(exist_ok=True)
    plain_name = re.sub(r"[^\w-]+", "_", name)[:50].strip("_-") or "run"
    stem = f"{plain_name}-{datetime.now():%Y%m%d-%H%M%S}"
    attempts = itertools.count(2)
    folder = RUNS_FOLDER / stem
    while True:
        try:
            folder.mkdir()  # atomic, so two runs never get the same folder
        except FileExistsError:
            folder = RUNS_FOLDER / f"{stem}-{next(attempts)}"
        else:
            return folder


def _check_earlier_results(folder: Path, files: Iterable[str] | None, overwrite: bool) -> None:
    if files is None:
        present = sorted(path.name for path in folder.iterdir())
    else:
        present = [name for name in files if os.path.lexists(folder / name)]
        for name in present:
            if (folder / name).is_dir():
                raise InputError(folder / name, None, "a folder stands where a result is to be written", _OTHER_FOLDER)
    if present and not overwrite:
        listed = ", ".join(present[:4]) + (f" and {len(present) - 4} more" if len(present) > 4 else "")
        raise InputError(folder, None, f"already holds {listed}", f"{_OTHER_FOLDER}, or add --overwrite")
