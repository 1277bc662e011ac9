import os
import socket
import threading
import time
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from px4.rig import Rig, free_udp_url

from tailsitter.px4.parameters import required_parameters
from tailsitter.px4.settings import Px4Settings, udp_address
from tailsitter.tools.check import autopilot
from tailsitter.tools.check.autopilot import check_px4
from tailsitter.tools.check.verdicts import Grade


@contextmanager
def running(rig):
    """The autopilot alone, in real time."""
    rig.link.close()
    is_over = threading.Event()

    def run():
        while not is_over.is_set():
            rig.autopilot.step()
            time.sleep(0.002)

    with closing(rig):
        (thread := threading.Thread(target=run)).start()
        try:
            yield rig
        finally:
            is_over.set()
            thread.join()


def check(settings):
    return check_px4(settings, required_parameters(settings))


@pytest.fixture(params=["embedded", "px4"])
def rig(request, airframe):
    program = os.environ.get("TAILSITTER_PX4") if request.param == "px4" else None
    if request.param == "px4" and not program:
        pytest.skip("set TAILSITTER_PX4 to the path of a PX4 SITL program")
    with running(Rig(airframe, program and Path(program))) as started:
        yield started


def test_a_well_set_px4_passes_and_a_wrong_parameter_is_named(rig):
    assert [verdict.grade for verdict in check(rig.settings)] == [Grade.PASS, Grade.PASS]
    rig.pilot_sets("FD_FAIL_P", 60)
    link, parameters = check(rig.settings)
    assert (link.grade, parameters.grade) == (Grade.PASS, Grade.FAIL)
    assert parameters.text.startswith("FD_FAIL_P is 60 and must be 0")


def test_another_system_id_is_named(airframe):
    with running(Rig(airframe, system_id=7)) as rig:
        link, _ = check(Px4Settings(url=rig.settings.url))
    assert link.grade is Grade.FAIL and "system 7" in link.text


def test_silence_fails_and_leaves_the_parameters_unchecked(monkeypatch):
    monkeypatch.setattr(autopilot, "PATIENCE", 0.1)
    assert [verdict.grade for verdict in check(Px4Settings(url=free_udp_url()))] == [Grade.FAIL, Grade.NOT_CHECKED]


def test_a_link_that_cannot_be_opened_says_why(monkeypatch, tmp_path):
    monkeypatch.setattr(autopilot, "PATIENCE", 0.1)
    assert "No such file" in check(Px4Settings(url=str(tmp_path / "serial")))[0].text
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as holder:
        holder.bind(udp_address(url := free_udp_url()))
        assert "in use" in check(Px4Settings(url=url))[0].text
