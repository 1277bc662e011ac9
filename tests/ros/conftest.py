import contextlib
from functools import partial

import pytest
from ros.commands import Terminal
from ros.lockstep_station import LockstepStation
from ros.station import Station, write_field

from tailsitter.config import load_config
from tailsitter.ros.session import Session
from tailsitter.sim.sitl.session import sitl_session


@pytest.fixture(scope="session")
def config():
    return load_config()


@pytest.fixture
def with_ros():
    pytest.importorskip("rclpy", reason="needs rclpy: install the `ros` extra, or source a ROS 2 installation")


@pytest.fixture
def launch(with_ros, tmp_path, monkeypatch):
    """Starts the seven processes on a field of posts, and returns a station that listens to them."""
    with contextlib.ExitStack() as undo:

        def start(mission=None, **settings):
            session = sitl_session({"mission": write_field(tmp_path, **(mission or {}))} | settings, tmp_path)
            for name, value in session.environment.items():
                monkeypatch.setenv(name, value)
            return undo.enter_context(contextlib.closing(Station(undo.enter_context(session))))

        yield start


@pytest.fixture
def terminal(with_ros, tmp_path, monkeypatch):
    with Session([], tmp_path) as session, contextlib.closing(Terminal(session)) as terminal:
        for name, value in session.environment.items():
            monkeypatch.setenv(name, value)
        yield terminal


@pytest.fixture
def station(terminal):
    with contextlib.closing(Station(terminal)) as station:
        yield station


@pytest.fixture
def carried(request, tmp_path, config):
    """As `launch`, with the nodes on the carrier that the test names: "ros", "px4" or "lockstep"."""
    if request.param == "px4":
        program = str(request.getfixturevalue("px4_program"))
        return partial(request.getfixturevalue("launch"), autopilot="px4", px4_program=program)
    if request.param == "ros":
        return request.getfixturevalue("launch")
    return lambda mission=None: LockstepStation(config, write_field(tmp_path, **(mission or {})))
