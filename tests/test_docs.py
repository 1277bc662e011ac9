import importlib
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
import settings_page
import typer
from typer.testing import CliRunner

from tailsitter.cli.main import app
from tailsitter.names import NodeName, TopicName

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SOURCE = ROOT / "src" / "tailsitter"
ARCHITECTURE = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")


def anchors(page):
    """GitHub's: the heading in lower case, without punctuation, and with hyphens for spaces."""
    prose = re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)
    return {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in re.findall(r"^#+ (.*)", prose, re.M)}


def listed_interface():
    rows = re.findall(r"^\| `(tailsitter[\w.]*)` \|(.*?)\|", (ROOT / "docs/api.md").read_text(encoding="utf-8"), re.M)
    return {(module, name) for module, names in rows for name in re.findall(r"`(\w+)`", names)}


def test_the_settings_page_is_up_to_date():
    assert settings_page.PAGE.read_text(encoding="utf-8") == settings_page.text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_anchors_lead_to_headings(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#([^)]*)\)", page.read_text(encoding="utf-8"))
    broken = [(file, anchor) for file, anchor in links if anchor not in anchors(page.parent / (file or page.name))]
    assert broken == []


def test_the_readme_puts_every_page_in_one_group():
    groups = dict(re.findall(r"^\| \*\*(.*?)\*\* \|(.*)", PAGES[0].read_text(encoding="utf-8"), re.M))
    assert list(groups) == ["Guides", "Reference", "How it works"]
    assert sorted(re.findall(r"\(docs/(.*?)\)", "".join(groups.values()))) == [page.name for page in PAGES[1:]]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_page_names_a_folder_beside_the_project(page):
    outside = "../" if page.parent == ROOT else "../../"
    assert re.findall(rf"\.\./shared|{re.escape(outside)}", page.read_text(encoding="utf-8")) == []


def test_the_diagram_shows_the_nodes_and_real_topics():
    diagram = ARCHITECTURE.split("```mermaid")[1].split("```")[0]
    assert set(re.findall(r"^ +(\w+) <?-", diagram, re.M)) == {node.value for node in NodeName}
    shown = {topic for label in re.findall(r"\|(.*?)\|", diagram) for topic in label.split(", ")}
    assert shown and shown <= {topic.value for topic in TopicName}


def test_the_layers_name_every_package():
    layers = ARCHITECTURE.split("\n## Layers\n")[1].split("\n## ")[0]
    assert set(re.findall(r"`([a-z\d]+)`", layers)) == {each.parent.name for each in SOURCE.glob("*/__init__.py")}


def test_the_files_that_the_architecture_names_exist():
    paths = re.findall(r"`([\w/]+(?:\.py|/))`", ARCHITECTURE)
    assert len(paths) > 10
    assert [path for path in paths if not (SOURCE / path).exists()] == []


def test_the_listed_python_interface_exists():
    assert len(listed_interface()) > 10
    for module, name in listed_interface():
        assert hasattr(importlib.import_module(module), name), f"{module}.{name}"


def test_the_examples_import_only_the_listed_interface():
    manual = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
    imports = re.findall(r"^from (tailsitter[\w.]*) import (.*)", manual, re.M)
    assert len(imports) > 5
    assert {(module, name) for module, names in imports for name in names.split(", ")} - listed_interface() == set()


def commands(command, path=()):
    yield path
    for name, each in getattr(command, "commands", {}).items():
        yield from commands(each, (*path, name))


def test_every_command_has_help():
    for path in commands(typer.main.get_command(app)):
        result = CliRunner().invoke(app, [*path, "--help"])
        assert result.exit_code == 0 and "Usage" in result.output, path


def test_the_readmes_command_lines_are_accepted():
    lines = re.findall(r"^(?:tailsitter|\./run(?! test)) ([^#\n]*)", PAGES[0].read_text(encoding="utf-8"), re.M)
    assert len(lines) >= 5
    for name, *arguments in map(str.split, lines):
        typer.main.get_command(app).commands[name].make_context(name, arguments)


FAKE_PYTHON = """#!/bin/sh
echo "${0##*/} $*"
if [ "$2" = venv ]; then mkdir -p "$3/bin" && cp "$0" "$3/bin/python" && cp "$0" "$3/bin/tailsitter"; fi
"""


@pytest.mark.parametrize(
    ("arguments", "folder", "runs"),
    [(["fly", "pentagram"], ".venv", "tailsitter fly pentagram"), (["test"], ".venv-dev", "python -m pytest")],
)
def test_the_run_script_sets_up_its_environment_once(tmp_path, arguments, folder, runs):
    for name in ("run", "setup.py"):
        shutil.copy(ROOT / name, tmp_path)
    (python := tmp_path / "python").write_text(FAKE_PYTHON)
    python.chmod(0o755)
    environment = os.environ | {"PYTHON": str(python), "ROS_DISTRO": "any"}
    first, second = (
        subprocess.check_output([tmp_path / "run", *arguments], env=environment, text=True) for _ in range(2)
    )
    assert "pip install" in first and (tmp_path / folder).is_dir()
    assert first.endswith(second) and second.startswith(runs)
