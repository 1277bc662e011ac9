"""`python -m tailsitter.ros.tether PID SIGNAL COMMAND...` becomes the command, which gets the signal when PID ends.

PID is the launcher. The kernel sends the signal, so it comes even if the launcher is killed.
"""

import ctypes
import os
import signal
import sys
from pathlib import Path

DISMISS = signal.SIGUSR1
"""Asks a node to end once the aircraft is disarmed. One that is still starting has no handler, and ends at once."""

_PR_SET_PDEATHSIG = 1


def tethered(command: list[str], number: signal.Signals) -> list[str]:
    """For this process to start, from a thread that lasts as long as it does."""
    return [sys.executable, "-m", "tailsitter.ros.tether", str(os.getpid()), number.name, *command]


def main(launcher: str, signal_name: str, *command: str) -> int:
    for number in (signal.SIGINT, signal.Signals[signal_name]):  # a shell's background job ignores SIGINT
        signal.signal(number, signal.SIG_DFL)
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.Signals[signal_name]))
    if not _is_running(launcher):  # it ended too soon for the kernel to tell us
        return 1
    try:
        os.execvp(command[0], command)
    except OSError as error:
        print(f"{command[0]} cannot be run: {error.strerror}", file=sys.stderr)
    return 127


def _is_running(pid: str) -> bool:
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
