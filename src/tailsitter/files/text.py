"""Turning a user's file into text, however it was saved."""

import codecs
import stat
from pathlib import Path

from tailsitter.errors import InputError

MAX_TEXT_BYTES = 4_000_000

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_RESPELLINGS = (("\r\n", "\n"), ("\r", "\n"), ("\N{NO-BREAK SPACE}", " "), ("\N{MINUS SIGN}", "-"))


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """The content of a regular file, refused unread if it is too large."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(path, None, "this is not a regular file", "Give the path of a file")
        if status.st_size > max_bytes:
            problem = f"the file has {status.st_size:,} bytes, over the limit of {max_bytes / 1e6:g} MB"
            raise InputError(path, None, problem, "Check that it is the right file, or make it smaller")
        return path.read_bytes()
    except OSError as error:
        raise InputError(path, None, f"cannot be read ({error.strerror})", "Check the path and permissions") from None


def read_text(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """The file's text with Unix line ends, and without the typography that pasting from a document brings."""
    content = read_bytes(path, max_bytes)
    try:
        text = _decode(content)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(path, None, "this is not a text file", "Save it as UTF-8")
    for written, meant in _RESPELLINGS:
        text = text.replace(written, meant)
    return text


def _decode(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding)
    if b"\0" in content[:2]:  # UTF-16 without a mark
        return content.decode("utf-16-be" if content[0] == 0 else "utf-16-le")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        # Keys and numbers are ASCII, so a wrong guess at the code page can only garble a comment or a name.
        return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
