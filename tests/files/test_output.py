import errno
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tailsitter.errors import InputError
from tailsitter.files.output import prepare_output, write_text

FILES = ("truth.csv", "summary.json")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_runs_that_start_together_get_a_folder_each():
    with ThreadPoolExecutor(8) as pool:
        folders = set(pool.map(lambda _: prepare_output(None, "lab", False), range(16)))
    assert len(folders) == 16
    assert folders == set(Path("runs").glob("lab-*"))


@pytest.mark.parametrize("name", ["../up", "/root", "", "a" * 1000, "a\0b"], ids=lambda name: ascii(name[:6]))
def test_any_name_gives_a_folder_directly_under_runs(name):
    assert [prepare_output(None, name, False)] == list(Path("runs").iterdir())


def test_a_given_folder_is_created_and_left_empty():
    assert list(prepare_output(Path("a/b"), "lab", False, FILES).iterdir()) == []


def test_other_files_are_no_obstacle_once_the_results_are_named():
    Path("notes.txt").touch()
    assert prepare_output(Path(), "lab", False, FILES) == Path()
    with pytest.raises(InputError, match=r"already holds notes\.txt"):
        prepare_output(Path(), "lab", False)


def test_an_earlier_result_needs_overwrite_and_survives_until_it_is_replaced():
    Path("summary.json").write_text("earlier")
    with pytest.raises(InputError, match=r"already holds summary\.json.*another folder.*--overwrite"):
        prepare_output(Path(), "lab", False, FILES)
    assert prepare_output(Path(), "lab", True, FILES) == Path()
    assert Path("summary.json").read_text() == "earlier"


@pytest.mark.parametrize("folder", ["file", "file/below", "broken_link", "taken", "a" * 1000, None], ids=range(6))
def test_an_unusable_folder_is_refused_even_with_overwrite(folder):
    Path("file").touch()
    Path("runs").touch()
    Path("broken_link").symlink_to("nowhere")
    Path("taken/truth.csv").mkdir(parents=True)
    with pytest.raises(InputError, match="another folder"):
        prepare_output(folder and Path(folder), "lab", True, FILES)


def test_a_folder_that_takes_no_files_is_refused(monkeypatch):
    def read_only(*_, **__):  # taking away the permission would not stop root
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))

    monkeypatch.setattr("tempfile.TemporaryFile", read_only)
    with pytest.raises(InputError, match=r"cannot write here \(Read-only"):
        prepare_output(Path(), "lab", False, FILES)


def test_a_full_disk_leaves_the_earlier_file_whole(monkeypatch):
    def fill_up(path, content):
        path.write_text(content[:2].decode())
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    write_text(Path("truth.csv"), "earlier")
    monkeypatch.setattr(Path, "write_bytes", fill_up)
    with pytest.raises(InputError, match=r"truth\.csv: cannot be written \(No space"):
        write_text(Path("truth.csv"), "later")
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"truth.csv": "earlier"}
