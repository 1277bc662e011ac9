"""Running a description's processes on this computer alone, where `ros2 launch` may be missing."""

import contextlib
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
from tailsitter.ros.claims import standing_claims
from tailsitter.ros.confinement import local_environment
from tailsitter.ros.description import Process
from tailsitter.ros.tether import tethered

_GRACE = 10.0  # s between asking a process to stop and killing it
_DOMAINS = range(20, 100)  # their ports lie below the ephemeral ones


def require_ros() -> None:
    if not find_spec("rclpy"):
        remedy = "Source a ROS 2 installation, or without one run in a clone: pip install '.[ros]'"
        raise InputError("tailsitter", None, "this command needs rclpy", remedy)


def free_udp_url() -> str:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return f"udpin:127.0.0.1:{probe.getsockname()[1]}"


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
        with self.log_path.open("ab") as log:
            return subprocess.Popen(
                tethered([*process.command, "--ros-args", "--params-file", str(parameters)], signal.SIGTERM),
                env=os.environ | self.environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                start_new_session=True,  # the terminal's Ctrl-C comes to us alone, and we stop them in order
            )

    def _reserve_domain(self) -> int:
        """Holds a port of the domain that DDS never uses, against a session that starts in the same instant."""
        unclaimed = sorted(set(_DOMAINS) - {claim.domain for claim in standing_claims()})
        for domain in random.sample(unclaimed, len(unclaimed)):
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
