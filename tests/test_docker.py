"""No engine is needed: these hold the deployment files to the names that the package really has."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer
import yaml

from tailsitter.cli.main import app
from tailsitter.stack.topics import LIDAR_FRAME

ROOT = Path(__file__).parent.parent


def service(file, name):
    return yaml.safe_load((ROOT / "docker" / file).read_text())["services"][name]


def test_the_build_context_holds_all_that_is_copied_and_installed():
    allowed = {line[1:].rstrip("/") for line in (ROOT / ".dockerignore").read_text().split() if line.startswith("!")}
    copied = re.findall(r"docker/[\w.]+", (ROOT / "docker" / "Dockerfile").read_text())
    shared = re.findall(r'shared\("(\w+)"\)', (ROOT / "setup.py").read_text())
    assert copied and shared and {*copied, *shared} <= allowed
    assert all((ROOT / path).exists() for path in allowed)


def test_the_simulation_s_command_line_is_accepted():
    _, name, *arguments = service("compose.sitl.yaml", "sitl")["command"]
    context = typer.main.get_command(app).commands[name].make_context(name, arguments)
    assert context.params["autopilot"] == "px4"


def test_the_onboard_service_names_files_that_ship():
    stack = service("compose.yaml", "stack")
    profile = re.search(r"share/tailsitter/([\w./]+)", stack["environment"]["FASTRTPS_DEFAULT_PROFILES_FILE"])[1]
    assert (ROOT / profile).is_file() and (ROOT / "launch" / stack["command"][6]).is_file()


def test_the_containers_first_process_outlasts_a_launcher_that_is_killed(tmp_path):
    wrapper = service("compose.yaml", "stack")["command"][1:3]
    launcher = "(sleep 0.5; touch landed) & kill -KILL $$"
    assert subprocess.call([sys.executable, *wrapper, "sh", "-c", launcher], cwd=tmp_path) == 1
    assert (tmp_path / "landed").exists()


def test_it_passes_an_interrupt_on_and_the_launchers_status_back():
    wrapper = service("compose.yaml", "stack")["command"][1:3]
    launcher = "trap 'exit 7' INT; sleep 0.2; kill -TERM $PPID; for _ in $(seq 100); do sleep 0.1; done"
    assert subprocess.call([sys.executable, *wrapper, "sh", "-c", launcher]) == 7


def test_the_driver_publishes_in_our_frame_and_gets_its_rate_as_a_double():
    settings = dict(word.split(":=") for word in service("compose.yaml", "lidar")["command"] if ":=" in word)
    assert settings["frame_id"] == LIDAR_FRAME
    assert isinstance(yaml.safe_load(settings["publish_freq"]), float)


@pytest.mark.parametrize(
    ("distribution", "install", "prefix"),
    [("humble", "livox/install", "livox/install/livox_ros_driver2"), ("jazzy", "livox", "livox")],
    ids=["isolated", "merged"],
)
def test_the_entrypoint_sources_the_image_s_ros_and_finds_the_driver(tmp_path, distribution, install, prefix):
    program = service("compose.yaml", "lidar")["command"][0]
    files = {
        f"ros/{distribution}/setup.bash": "export AMENT_PREFIX_PATH=ros",
        f"{install}/local_setup.bash": "AMENT_PREFIX_PATH=livox:$AMENT_PREFIX_PATH",
        f"{prefix}/lib/livox_ros_driver2/{program}": "#!/bin/sh\necho $AMENT_PREFIX_PATH",
        "entrypoint.sh": (ROOT / "docker" / "entrypoint.sh").read_text().replace("/opt/", f"{tmp_path}/"),
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    environment = {"PATH": os.defpath, "ROS_DISTRO": distribution}
    printed = subprocess.check_output([tmp_path / "entrypoint.sh", program], env=environment, text=True)
    assert printed == "/usr/local:livox:ros\n"
