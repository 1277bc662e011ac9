"""No engine is needed: these hold the deployment files to the names that the package really has."""

import re
from pathlib import Path

import typer
import yaml

from tailsitter.cli.main import app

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
    assert (ROOT / profile).is_file() and (ROOT / "launch" / stack["command"][3]).is_file()
