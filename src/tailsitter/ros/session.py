"""Running a description's processes on this computer alone, where `ros2 launch` may be missing."""

import contextlib
import ctypes
import os
import random
import signal
import socket
import subprocess
import time
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

import yaml

from tailsitter.errors import InputError
from tailsitter.files.builtin import share_folder
from tailsitter.ros.description import Process

_PR_SET_PDEATHSIG = 1
_GRACE = 10.0  # s between asking a process to stop and killing it
_SOCKET_BUFFER = 4_000_000  # bytes, as in the profile
_DOMAINS = range(20, 100)  # their ports lie below the ephemeral ones


def require_ros() -> None:
    if not find_spec("rclpy"):
        remedy = "Source a ROS 2 installation, or without one run in a clone: pip install '.[ros]'"
        raise InputError("tailsitter", None, "this command needs rclpy", remedy)


def free_udp_url() -> str:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return f"udpin:127.0.0.1:{probe.getsockname()[1]}"


def local_environment() -> dict[str, str]:
    """Keeps DDS on the loopback interface, so that a simulated mission cannot reach an aircraft on the network."""
    if "fastrtps" not in (os.environ.get("RMW_IMPLEMENTATION") or "fastrtps"):
        return {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": ""}
    # Over shared memory, a participant that joins or leaves holds the publishers up for tens of milliseconds.
    name = "fastdds_local.xml" if _has_large_socket_buffers() else "fastdds_local_shm.xml"
    profile = str(share_folder() / "config" / name)
    return {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
        "FASTRTPS_DEFAULT_PROFILES_FILE": profile,
        "FASTDDS_DEFAULT_PROFILES_FILE": profile,
    }


def _has_large_socket_buffers() -> bool:
    try:
        return all(int(Path(f"/proc/sys/net/core/{way}mem_max").read_text()) >= _SOCKET_BUFFER for way in "rw")
    except OSError:
        return False


class Session:
    """A context in which the processes run. None outlives it, even if this process is killed."""

    def __init__(self, processes: Sequence[Process], folder: Path, domain: int | None = None) -> None:
        """`folder` takes their parameter files and what they print. Without a `domain`, a free one is taken."""
        self.log_path = folder / "nodes.log"
        self.running: dict[str, subprocess.Popen[bytes]] = {}
        self._processes, self.folder, self._undo = processes, folder, contextlib.ExitStack()
        self.domain = self._reserve_domain() if domain is None else domain
        self.environment = local_environment() | {"ROS_DOMAIN_ID": str(self.domain), "ROS_LOG_DIR": str(folder)}

    def __enter__(self) -> "Session":
        try:
            for process in self._processes:
                self.running[process.name] = self._start(process)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self.stop(*(name for name in self.running if name == "simulator"))  # so that no shutdown is flown
            self.stop(*self.running)
        finally:
            for child in self.running.values():
                child.kill()
                child.wait()
            self._undo.close()

    def stop(self, *names: str) -> None:
        children, deadline = [self.running[name] for name in names], time.monotonic() + _GRACE
        for child in children:
            child.send_signal(signal.SIGINT)
        for child in children:
            with contextlib.suppress(subprocess.TimeoutExpired):
                child.wait(max(deadline - time.monotonic(), 0.0))

    def ended(self) -> dict[str, int]:
        """The exit status of each process that has ended."""
        return {name: child.returncode for name, child in self.running.items() if child.poll() is not None}

    def _start(self, process: Process) -> "subprocess.Popen[bytes]":
        parameters = self.folder / f"{process.name}.yaml"
        document = {"/**": {"ros__parameters": dict(process.parameters)}}
        parameters.write_text(yaml.dump(document, Dumper=_QuotingDumper, allow_unicode=True), encoding="utf-8")
        prctl = ctypes.CDLL(None).prctl

        def tie_to_parent() -> None:
            os.setpgid(0, 0)  # the terminal's Ctrl-C comes to us alone, and we stop them in order
            signal.signal(signal.SIGINT, signal.SIG_DFL)
            prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))

        with self.log_path.open("ab") as log:
            return subprocess.Popen(
                [*process.command, "--ros-args", "--params-file", str(parameters)],
                env=os.environ | self.environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                preexec_fn=tie_to_parent,
            )

    def _reserve_domain(self) -> int:
        """Holds a port of the domain that DDS never uses, against a session that starts in the same instant."""
        for domain in random.sample(_DOMAINS, len(_DOMAINS)):
            base = 7400 + 250 * domain
            with contextlib.ExitStack() as probes, contextlib.suppress(OSError):
                for port in (base + 9, *range(base + 10, base + 30)):
                    holder = self._undo if port == base + 9 else probes
                    holder.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM)).bind(("127.0.0.1", port))
                return domain
        raise InputError("tailsitter", None, "no ROS domain is free", "Choose one with ROS_DOMAIN_ID")


class _QuotingDumper(yaml.SafeDumper):
    """ROS reads more bare words as numbers or booleans than PyYAML does."""


_QuotingDumper.add_representer(str, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, '"'))
