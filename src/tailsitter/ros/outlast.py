"""`python -m tailsitter.ros.outlast COMMAND...` runs a launcher, and ends only when all that it started has ended.

A container's processes are killed with its first one, so the launcher alone must not be that.
"""

import contextlib
import ctypes
import os
import signal
import sys

_PR_SET_CHILD_SUBREAPER = 36


def main(*command: str) -> int:
    ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1)  # orphaned nodes become our children
    try:
        group = os.posix_spawnp(command[0], command, os.environ, setpgroup=0, setsigdef=[signal.SIGINT])
    except OSError as error:
        print(f"{command[0]} cannot be run: {error.strerror}", file=sys.stderr)
        return 127
    launcher: int | None = group
    status = 1

    def interrupt(*_: object) -> None:
        with contextlib.suppress(ProcessLookupError):
            os.kill(launcher or -group, signal.SIGINT)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, interrupt)
    with contextlib.suppress(ChildProcessError):
        while True:
            pid, ending = os.wait()
            if pid == launcher:
                launcher, status = None, os.WEXITSTATUS(ending) if os.WIFEXITED(ending) else 1
    return status


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
