import contextlib

import pytest
from ros.station import Station, write_field

from tailsitter.config import load_config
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
