"""Finding Gazebo Classic, and compiling our libraries against it."""

import hashlib
import os
import shlex
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from tailsitter.compiled import cache_folder
from tailsitter.errors import InputError

_RUNNER = "gazebo-classic-run"  # scripts/install-gazebo-classic puts it beside gzserver
_BUILD_REMEDY = "Install g++, pkg-config and the development package of Gazebo 11 (docs/gazebo.md)"


@dataclass(frozen=True)
class Installation:
    server: Path
    plugin: Path
    loopback: Path  # a library to preload


def prepare_gazebo() -> Installation:
    """The `gzserver` on the PATH. The first call compiles the plugin, into the user's cache."""
    if not (found := shutil.which("gzserver")):
        remedy = "Install Gazebo Classic 11, for instance with: sudo scripts/install-gazebo-classic"
        raise InputError("gzserver", None, "it is not on the PATH", remedy)
    server = Path(found).absolute()
    runner = [str(path)] if (path := server.resolve().with_name(_RUNNER)).exists() else []
    version = _run(runner, "pkg-config", "--modversion", "gazebo").strip()
    if not version.startswith("11."):
        raise InputError(server, None, f"this is Gazebo {version}", "Install Gazebo Classic 11")
    flags = shlex.split(_run(runner, "pkg-config", "--cflags", "--libs", "gazebo"))
    return Installation(server, _library("aircraft", runner, version, flags), _library("loopback", runner, version, []))


def _library(name: str, runner: list[str], version: str, flags: list[str]) -> Path:
    source = Path(__file__).with_name(f"{name}.cc").read_text(encoding="utf-8")
    digest = hashlib.sha256(repr((source, runner, version, flags)).encode()).hexdigest()[:16]
    library = cache_folder().absolute() / f"gazebo-{name}-{digest}.so"
    if not library.exists():
        partial = library.with_suffix(f".{os.getpid()}.partial")
        # The source goes in by a pipe, since the runner hides this machine's /usr, where we may be installed.
        options = ("-O1", "-shared", "-fPIC", "-Wl,--as-needed", "-o", str(partial), "-x", "c++", "-")
        _run(runner, "g++", *options, *flags, "-std=c++17", source=source)
        partial.replace(library)
    return library


def _run(runner: list[str], *command: str, source: str = "") -> str:
    try:
        done = subprocess.run([*runner, *command], input=source, capture_output=True, encoding="utf-8", check=False)
    except OSError as error:
        raise InputError(command[0], None, f"it cannot be run ({error.strerror})", _BUILD_REMEDY) from None
    if done.returncode:
        problem = f"it failed on Gazebo's plugin:\n{done.stderr.strip()[-1500:]}\n"
        raise InputError(command[0], None, problem, _BUILD_REMEDY)
    return done.stdout
