import json
from collections import Counter

import pytest
from typer.testing import CliRunner

from tailsitter.cli.main import app
from tailsitter.config import load_config
from tailsitter.faults import FaultKind
from tailsitter.mission import load_mission
from tailsitter.names import NodeName
from tailsitter.tools.bench.faults import Verdict, draw_trial, fly_trial
from tailsitter.tools.bench.sorties import ready_flight


def test_the_draws_reach_every_node_and_phase_and_repeat():
    config = load_config()
    trials = [draw_trial(config, seed) for seed in range(6, 1500, 8)]  # in the smallest world
    assert {trial.fault.node for trial in trials if trial.fault.kind is FaultKind.NODE_KILL} >= {"odometry", "mpc"}
    assert {trial.fault.node for trial in trials} == {None, *NodeName}
    assert len(Counter(trial.phase for trial in trials)) == 3 and len({trial.fault.kind for trial in trials}) == 16
    assert trials[0] == draw_trial(config, 6)


@pytest.mark.parametrize("seed", [8, 14, 54, pytest.param(154, marks=pytest.mark.slow)])
def test_a_drawn_fault_does_no_harm(seed):
    summary, _ = fly_trial(draw_trial(load_config(), seed))
    assert Verdict(summary["verdict"]).is_safe, summary


@pytest.mark.slow
def test_the_command_writes_a_mission_that_repeats_each_flight(tmp_path):
    result = CliRunner().invoke(app, ["bench", "faults", "--count", "1", "--seed", "46", "--out", str(tmp_path)])
    assert result.exit_code == 0, result.output
    (flight,) = json.loads((tmp_path / "results.json").read_text())["flights"]
    log = ready_flight(load_config(tmp_path / "airframe.yaml"), load_mission(tmp_path / "missions/46.yaml"), 46).run()
    assert (log.outcome.value, log.reason) == (flight["verdict"], flight["reason"])
