import socket

import pytest
from px4.rig import free_udp_url

from tailsitter.cli.check import CheckOptions, run
from tailsitter.config import config_yaml, load_config
from tailsitter.errors import InputError
from tailsitter.tools.check import autopilot, computer


def test_it_connects_to_nothing_unasked_and_says_what_it_left_out(capsys, monkeypatch):
    monkeypatch.setattr(socket, "socket", None)
    assert run("reference", CheckOptions(trial=False)) == 0
    assert "Not checked: Sensors, PX4, Computer" in capsys.readouterr().out


def test_a_failure_gives_status_1_and_a_remedy(tmp_path, capsys):
    (path := tmp_path / "weak.yaml").write_text(
        config_yaml(load_config().model_copy(update={"max_thrust_accel": 16.5}))
    )
    assert run(str(path), CheckOptions(trial=False)) == 1
    printed = capsys.readouterr().out
    assert "FAIL  thrust margin" in printed and "below 14.0 m/s²" in printed and "Not ready to fly" in printed


def test_naming_a_link_asks_px4(capsys, monkeypatch):
    monkeypatch.setattr(autopilot, "PATIENCE", 0.1)
    assert run("reference", CheckOptions(trial=False, url=(url := free_udp_url()))) == 1
    assert f"nothing is heard on {url}" in capsys.readouterr().out


def test_the_trial_times_the_stages_against_the_budgets(capsys, monkeypatch):
    monkeypatch.setattr(computer, "TRIAL_TIME", 8.0)
    monkeypatch.setattr("tailsitter.sim.logbook.stage_budgets_ms", lambda _: dict.fromkeys(computer._REMEDIES, 1e-4))
    assert run("reference", CheckOptions()) == 1
    printed = capsys.readouterr().out
    assert "FAIL  odometry" in printed and "FAIL  mpc" in printed and "FAIL  trial flight" not in printed


def test_a_bad_link_is_bad_input():
    with pytest.raises(InputError, match="--url"):
        run("reference", CheckOptions(url="tcp:nowhere"))
