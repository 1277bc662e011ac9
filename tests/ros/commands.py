"""Commands run as a user types them, in a ROS domain of their own on the loopback interface."""

import contextlib
import os
import re
import signal
import subprocess
import sys
import time

from ros.station import PATIENCE, processes_naming


def wait_until(condition, explain=lambda: ""):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, explain()
        time.sleep(0.1)


class Command:
    def __init__(self, words, folder, **environment):
        """The parameter files of a launch go into `folder`, by which its processes are found."""
        folder.mkdir()
        self.folder, self.log_path = folder, folder / "printed.log"
        with self.log_path.open("wb") as log:
            environment = os.environ | {"TMPDIR": str(folder), "PYTHONUNBUFFERED": "1"} | environment
            self.process = subprocess.Popen(
                words, cwd=folder, env=environment, stdout=log, stderr=log, start_new_session=True
            )

    @property
    def printed(self):
        return self.log_path.read_text()

    @property
    def launched(self):
        return processes_naming(self.folder)

    def pid_of(self, name):
        return int(self.says(rf"\[{name}-\d+\]: process started with pid \[(\d+)\]")[1])

    def says(self, pattern):
        wait_until(lambda: self.process.poll() is not None or re.search(pattern, self.printed), lambda: self.printed)
        found = re.search(pattern, self.printed)
        assert found, self.printed
        return found

    def status(self):
        """Once it has ended, and all that it launched."""
        wait_until(lambda: self.process.poll() is not None and not self.launched, lambda: self.printed)
        assert "Traceback" not in self.printed, self.printed
        return self.process.returncode

    def close(self):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()


class Terminal:
    """It also serves a `Station` as its session."""

    def __init__(self, session):
        self.domain, self.log_path, self._folder = session.domain, session.log_path, session.folder
        self._commands = []

    def run(self, *words, **environment):
        self._commands.append(command := Command(words, self._folder / f"run{len(self._commands)}_", **environment))
        self.log_path = command.log_path
        return command

    def node(self, name, environment=None, **parameters):
        given = [word for key, value in parameters.items() for word in ("-p", f"{key}:={value}")]
        return self.run(sys.executable, "-m", "tailsitter.ros", name, "--ros-args", *given, **environment or {})

    def launch(self, file_name, environment=None, **arguments):
        given = [f"{key}:={value}" for key, value in arguments.items()]
        return self.run("ros2", "launch", "tailsitter", f"{file_name}.launch.py", *given, **environment or {})

    def ended(self):
        return {}

    def close(self):
        for command in self._commands:
            command.close()
