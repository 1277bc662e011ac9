import codecs
import os

import pytest

from tailsitter.errors import InputError
from tailsitter.files.text import MAX_TEXT_BYTES, read_text

TEXT = "mass: 2.7  # kg, at 20 °C\nspan: 0.9\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_every_encoding_and_line_end_reads_the_same(tmp_path, encoding, line_end):
    (path := tmp_path / "a").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(path) == TEXT


@pytest.mark.parametrize("mark", [b"", codecs.BOM_UTF8])
def test_a_comment_in_another_code_page_leaves_the_rest_intact(tmp_path, mark):
    (path := tmp_path / "a").write_bytes(mark + "# 機体、質量\nmass: 2.7\n".encode("cp932"))
    comment, setting = read_text(path).splitlines()
    assert comment.startswith("# ")
    assert setting == "mass: 2.7"


def test_pasted_minus_signs_and_no_break_spaces_become_plain(tmp_path):
    (path := tmp_path / "a").write_bytes("tilt:\N{NO-BREAK SPACE}\N{MINUS SIGN}5".encode())
    assert read_text(path) == "tilt: -5"


@pytest.mark.parametrize("content", [b"PK\x03\x04\0\0", codecs.BOM_UTF16_LE + b"a"])
def test_binary_and_cut_files_are_not_text(tmp_path, content):
    (path := tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match="not a text file"):
        read_text(path)


def test_the_size_limit_is_exact(tmp_path):
    (path := tmp_path / "a").write_bytes(b"a" * MAX_TEXT_BYTES)
    assert len(read_text(path)) == MAX_TEXT_BYTES
    os.truncate(path, MAX_TEXT_BYTES + 1)
    with pytest.raises(InputError, match="4,000,001 bytes, over the limit of 4 MB"):
        read_text(path)


def test_folders_pipes_and_missing_files_are_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, problem in [(".", "this is not a regular"), ("pipe", "this is not a regular"), ("b", "cannot be read")]:
        with pytest.raises(InputError) as caught:
            read_text(tmp_path / name)
        assert caught.value.problem.startswith(problem)
