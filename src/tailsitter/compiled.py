"""The decorator of every Numba kernel, and the disk cache behind it."""

import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCE_ROOT = Path(__file__).parent.parent
_OWN_IMPORT = re.compile(rb"^from (tailsitter[\w.]*) import", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile `function` on its first call and keep the machine code in the user's cache.

    Division follows NumPy (inf or NaN, no exception). Fast-math stays off so that a seed repeats exactly.
    """
    return _compiled(function, counts_references=True)


def borrowing_kernel(function: Function) -> Function:
    """A kernel that only uses the arrays that it is given: it makes none, and takes none from a kernel that does.

    It need not count references to them. The counts are atomic, and in an inner loop cost more than the work.
    """
    return _compiled(function, counts_references=False)


def _compiled(function: Function, counts_references: bool) -> Function:
    users_folder = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    # Numba checks only a kernel's own file for changes, yet inlines kernels from other files.
    numba.config.CACHE_DIR = str(cache_folder() / _source_digest(function.__module__))  # type: ignore[attr-defined]
    try:
        options: dict[str, Any] = {"forceinline": True, "error_model": "numpy", "_nrt": counts_references}
        return cast(Function, numba.njit(cache=True, nogil=True, **options)(function))
    finally:
        numba.config.CACHE_DIR = users_folder  # type: ignore[attr-defined]


@cache
def cache_folder() -> Path:
    """The first writable of NUMBA_CACHE_DIR, the user's cache folder and a new temporary folder."""
    for base in (os.environ.get("NUMBA_CACHE_DIR"), platformdirs.user_cache_dir()):
        if not base:
            continue
        folder = Path(base) / "tailsitter"
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(folder, os.W_OK):
            return folder
    print("tailsitter: no writable cache, so every run compiles. Set NUMBA_CACHE_DIR.", file=sys.stderr)
    return Path(tempfile.mkdtemp(prefix="tailsitter-"))


@cache
def _source_digest(module: str) -> str:
    """A digest of the module's source and of every module of ours that it imports from."""
    path = _SOURCE_ROOT.joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_bytes() if path.is_file() else b""
    imported = "".join(_source_digest(name.decode()) for name in _OWN_IMPORT.findall(source))
    return hashlib.sha256(source + imported.encode()).hexdigest()[:16]
