"""Running gzserver in a temporary folder, and stepping it through the plugin's socket."""

import contextlib
import os
import re
import signal
import socket
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.errors import InputError
from tailsitter.sim.gazebo.installation import Installation
from tailsitter.sim.gazebo.model import AZIMUTHS, ELEVATIONS

START_TIMEOUT, STEP_TIMEOUT = 300.0, 60.0  # s of wall time

_NOISE = re.compile(r"\x1b\[[\d;]*m|AL(SA)? lib.*\n")  # colours, and the lack of a sound card

# aircraft.cc has the same layout. `state` is that of sim/dynamics.py, up to the wind.
REPLY = np.dtype(
    [
        ("state", "f8", 18),
        ("specific_force", "f8", 3),
        ("imu", "f8", (2, 3)),
        ("released", "f8"),
        ("feet_touch", "f8"),
        ("hull_touches", "f8"),
    ]
)


class GazeboStopped(RuntimeError):
    """gzserver has exited, or no longer answers."""


class Server:
    """Returns once Gazebo has loaded the world. `reply` and `ranges` are overwritten in place."""

    def __init__(self, installation: Installation, write_world: Callable[[Path, int], Path], seed: int) -> None:
        """`write_world` is given a folder, and the number of the socket that the plugin inherits."""
        self._reply = np.zeros(1, REPLY)
        self.reply = self._reply[0]
        self.ranges = np.zeros(len(ELEVATIONS) * len(AZIMUTHS))  # m, row by row of elevation
        self.master_uri = f"http://127.0.0.1:{_free_port()}"
        with contextlib.ExitStack() as undo:
            self._folder = Path(undo.enter_context(tempfile.TemporaryDirectory(prefix="tailsitter-gazebo-")))
            self._socket, far_end = socket.socketpair()
            undo.enter_context(self._socket)
            with far_end:
                world = write_world(self._folder, far_end.fileno())
                self.process = self._start(installation, world, far_end.fileno(), seed)
            undo.callback(self._stop)
            self._socket.settimeout(START_TIMEOUT)
            try:
                self._receive(self._reply)
            except GazeboStopped as error:
                raise InputError(installation.server, None, str(error), "See docs/gazebo.md") from None
            self._socket.settimeout(STEP_TIMEOUT)
            self._undo = undo.pop_all()

    def step(self, motors: Floats, wind: Floats, wants_scan: bool) -> None:
        """Advance by PHYSICS_PERIOD."""
        try:
            self._socket.sendall(np.concatenate([motors, wind, [float(wants_scan)]]).tobytes())
        except OSError:
            raise self._stopped("Gazebo has exited") from None
        self._receive(self._reply)
        if wants_scan:
            self._receive(self.ranges)

    def log(self) -> str:
        """What Gazebo has printed, until `close`."""
        return _NOISE.sub("", (self._folder / "gzserver.log").read_text(errors="replace"))

    def close(self) -> None:
        self._undo.close()

    def _start(self, installation: Installation, world: Path, far_end: int, seed: int) -> "subprocess.Popen[bytes]":
        environment = {name: value for name, value in os.environ.items() if name != "DISPLAY"}  # nothing is rendered
        environment |= {
            "GAZEBO_MASTER_URI": self.master_uri,
            "GAZEBO_IP": "127.0.0.1",
            "IGN_IP": "127.0.0.1",
            "GAZEBO_MODEL_DATABASE_URI": "",
            "HOME": str(self._folder),  # for its logs
            "LD_PRELOAD": str(installation.loopback),
        }
        with (self._folder / "gzserver.log").open("wb") as log:
            return subprocess.Popen(
                [installation.server, "--verbose", "--seed", str(seed % (2**31 - 1) + 1), world],  # 0 is refused
                env=environment,
                cwd=self._folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                pass_fds=[far_end],
                start_new_session=True,
            )

    def _receive(self, array: np.ndarray) -> None:
        rest = array.view(np.uint8).data
        while len(rest):
            try:
                count = self._socket.recv_into(rest)
            except TimeoutError:
                raise self._stopped(f"Gazebo has not answered for {self._socket.gettimeout():g} s") from None
            except OSError:
                count = 0
            if not count:
                raise self._stopped("Gazebo has exited")
            rest = rest[count:]

    def _stopped(self, what: str) -> GazeboStopped:
        last_words = "\n".join(self.log().splitlines()[-10:])
        return GazeboStopped(f"{what}. Its last output:\n{last_words}" if last_words else what)

    def _stop(self) -> None:
        # An orderly shutdown takes long to free the rays, and there is nothing to save.
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])
