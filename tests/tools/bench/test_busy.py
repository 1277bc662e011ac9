import time

import pytest

from tailsitter.errors import InputError
from tailsitter.tools.bench import realtime


def test_the_busy_processes_outlive_their_start():
    with realtime._spinning(1):
        time.sleep(1.0)


def test_one_that_ends_spoils_the_run(monkeypatch):
    monkeypatch.setattr(realtime, "tethered", lambda *_: ["true"])
    with pytest.raises(InputError, match="ended before"), realtime._spinning(1):
        time.sleep(0.5)
