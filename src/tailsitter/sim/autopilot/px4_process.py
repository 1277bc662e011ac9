"""Running a user's PX4 SITL program in a temporary folder."""

import contextlib
import ctypes
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import tty
from collections.abc import Mapping
from pathlib import Path

from tailsitter.errors import InputError

_PR_SET_PDEATHSIG = 1
_MODULES = (
    "dataman start",
    "rc_update start",
    "manual_control start",
    "sensors start",
    "commander start",
    "pwm_out_sim start -m sim",
    "ekf2 start",
    "control_allocator start",
    "mc_rate_control start",
    "mc_att_control start",
    "mc_hover_thrust_estimator start",
    "flight_mode_manager start",
    "mc_pos_control start",
    "land_detector start multicopter",
    "navigator start",
)


class Px4Process:
    """PX4's MAVLink is on a pseudo-terminal, because its UDP ports would listen on every interface."""

    def __init__(self, program: Path, parameters: Mapping[str, float], simulator_port: int) -> None:
        if not (program.is_file() and os.access(program, os.X_OK)):
            remedy = "Give the path of a PX4 SITL build's program, such as build/px4_sitl_default/bin/px4"
            raise InputError(program, None, "this is not a program", remedy)
        self.program = program.resolve()
        self._instance = simulator_port  # names PX4's lock and socket, so it must be ours alone
        with contextlib.ExitStack() as undo:
            self._folder = Path(tempfile.mkdtemp(prefix="tailsitter-px4-"))
            undo.callback(shutil.rmtree, self._folder, ignore_errors=True)
            self._terminal, device = os.openpty()
            for descriptor in (self._terminal, device):
                undo.callback(os.close, descriptor)
            tty.setraw(device)
            os.set_blocking(self._terminal, False)
            (self._folder / "start.sh").write_text(_start_script(parameters, simulator_port, os.ttyname(device)))
            self._process = self._start()
            undo.callback(self._stop)
            self._undo = undo.pop_all()

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    def log(self) -> str:
        return (self._folder / "px4.log").read_text(errors="replace")

    def read(self) -> bytes:
        try:
            return os.read(self._terminal, 32768)
        except BlockingIOError:
            return b""

    def write(self, data: bytes) -> None:
        with contextlib.suppress(BlockingIOError):
            os.write(self._terminal, data)

    def close(self) -> None:
        self._undo.close()

    def _start(self) -> "subprocess.Popen[bytes]":
        (self._folder / "etc").mkdir()
        # Even if we are killed, PX4 must not stay behind.
        prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
        try:
            with (self._folder / "px4.log").open("wb") as log:
                return subprocess.Popen(
                    [self.program, "-d", "-i", str(self._instance), "-w", self._folder, "-s", "start.sh", "etc"],
                    cwd=self._folder,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=subprocess.STDOUT,
                    start_new_session=True,
                    preexec_fn=(lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))) if prctl else None,
                )
        except OSError as error:
            remedy = "Give a PX4 SITL program built for this computer"
            raise InputError(self.program, None, f"cannot be run ({error.strerror})", remedy) from None

    def _stop(self) -> None:
        # PX4's orderly shutdown waits on a clock that has stopped, and there is nothing to save.
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        for leftover in (f"/tmp/px4_lock-{self._instance}", f"/tmp/px4-sock-{self._instance}"):
            with contextlib.suppress(OSError):
                Path(leftover).unlink()


def _start_script(parameters: Mapping[str, float], simulator_port: int, device: str) -> str:
    lines = [
        ". px4-alias.sh",
        "param select parameters.bson",
        *(f"param set {name} {value}" for name, value in parameters.items()),
        f"simulator_mavlink start -t 127.0.0.1 {simulator_port}",
        *_MODULES,
        f"mavlink start -d {device} -b 921600 -r 80000 -m onboard -Z",
        "mavlink boot_complete",
    ]
    return "\n".join(lines) + "\n"
