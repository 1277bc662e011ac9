"""What each check returns."""

from enum import Enum
from typing import NamedTuple


class Grade(Enum):
    PASS = "pass"
    WARN = "warn"
    FAIL = "FAIL"
    NOT_CHECKED = "not checked"


class Verdict(NamedTuple):
    grade: Grade
    subject: str
    text: str
    remedy: str = ""


def judge(subject: str, text: str, remedy: str, *, fails: bool, warns: bool = False) -> Verdict:
    if fails or warns:
        return Verdict(Grade.FAIL if fails else Grade.WARN, subject, text, remedy)
    return Verdict(Grade.PASS, subject, text)
