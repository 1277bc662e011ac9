"""Starting and stopping a PX4 program."""

import os
import signal
import tempfile
from contextlib import closing
from pathlib import Path

import pytest
from px4.rig import Rig

from tailsitter.errors import InputError
from tailsitter.sim.autopilot.px4 import Px4Stopped


@pytest.fixture
def temporary_folder(tmp_path, monkeypatch):
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def children():
    return {int(pid) for pid in Path(f"/proc/self/task/{os.getpid()}/children").read_text().split()}


def test_a_wrong_path_is_bad_input(airframe, tmp_path):
    with pytest.raises(InputError, match="not a program"):
        Rig(airframe, tmp_path)


def test_a_program_that_exits_is_quoted_and_cleaned_up(airframe, tmp_path, temporary_folder):
    (program := tmp_path / "px4").write_text("#!/bin/sh\necho cannot go on\n")
    program.chmod(0o755)
    with pytest.raises(Px4Stopped, match="cannot go on"):
        Rig(airframe, program)
    assert not list(temporary_folder.iterdir())


def test_closing_leaves_nothing_behind(airframe, px4_program, temporary_folder):
    before = children()
    with closing(Rig(airframe, px4_program)):
        assert children() - before
    assert children() == before and not list(temporary_folder.iterdir())


def test_the_death_of_px4_is_reported(airframe, px4_program):
    before = children()
    with closing(Rig(airframe, px4_program)) as rig, pytest.raises(Px4Stopped):
        os.kill((children() - before).pop(), signal.SIGKILL)
        rig.run(1)
