"""Whole flights in the simulator."""

import json
from itertools import pairwise

import numpy as np
import pytest

from tailsitter.config import load_config
from tailsitter.errors import InputError
from tailsitter.flight_log import Outcome
from tailsitter.mission import Mission, load_mission
from tailsitter.sim.places import hazards
from tailsitter.sim.places.shapes import block, room
from tailsitter.stack import topics
from tailsitter.tools.bench import campaign
from tailsitter.tools.bench.cutoffs import cut_off
from tailsitter.tools.bench.sorties import ready_flight
from tailsitter.tools.report.summary import summarise


@pytest.fixture(scope="module")
def config():
    return load_config()


def in_a_room(*boxes, **route):
    return Mission(altitude_range=(1, 4), world={"boxes": (*room(24, 14, 5), *boxes)}, **route)


def test_it_crosses_a_forest_at_full_speed(config):
    summary = summarise(ready_flight(config, hazards.forest(1).on("ideal"), 1).run())
    assert summary["outcome"] == "completed"
    assert summary["peak_speed"] > 14 and summary["least_clearance"] > 0.55
    assert summary["tracking_rmse"] < 0.1 and summary["odometry_rmse"] < 0.1


def test_it_takes_off_from_the_floor_and_lands_on_a_table(config):
    mission = in_a_room(
        block(4, 2, 0, (3, 3, 1)), start=(-5, 0, 0.55), guide_points=[(4, 2, 3)], takeoff_height=1.5, land=True
    )
    log = ready_flight(config, mission, 0).run()
    assert (log.outcome, log.reason) == (Outcome.COMPLETED, "landed")
    assert np.allclose(log.truth.position[-1], (4, 2, 1.55), atol=0.1)
    assert log.truth.thrust_accel[-1] < 0.1


def test_a_walled_in_goal_ends_in_a_hover_with_a_reason(config):
    mission = in_a_room(block(3, 0, 0, (0.3, 14, 5)), start=(-6, 0, 2), guide_points=[(8, 0, 2)])
    log = ready_flight(config, mission, 0).run()
    assert log.outcome == Outcome.STOPPED and "guide point 1" in log.reason
    assert np.linalg.norm(log.truth.velocity[-200:].mean(axis=0)) < 0.1 and log.clearance.min() > 0.55


def test_with_the_planner_cut_off_at_speed_it_stops_clear(config):
    cut = cut_off(config, hazards.thicket(2), 2)
    assert cut.speed > 8 and cut.has_stopped and cut.clearance > 0.55


def test_a_campaign_resumes_where_it_was_interrupted(config, tmp_path):
    seed = list(campaign.KINDS).index("lab")
    earlier = {
        "name": "safe_stop/lab",
        "seed": seed,
        "hardware": "typical",
        "outcome": "stopped",
        "reason": "kept",
        "mean_speed": 1,
        "least_clearance": 1,
    }
    (tmp_path / campaign.JOURNAL).write_text(json.dumps(earlier) + '\n{"name": "paper/lab", "se')
    findings = campaign.measure(
        config, tmp_path, range(seed, seed + 1), None, campaign.BEHAVIOURS, 1, True, lambda *_: None
    )
    assert [flight["outcome"] for flight in findings.results["flights"]] == ["stopped", "completed"]
    assert load_mission(tmp_path / f"worlds/lab-{seed}.yaml") == campaign.KINDS["lab"](seed)
    assert not load_config(tmp_path / "paper.yaml").planner.safe_stop
    with pytest.raises(InputError, match="other settings"):
        campaign.measure(
            config.model_copy(update={"mass": 3.0}), tmp_path, range(1), None, [], 1, True, lambda *_: None
        )
    with pytest.raises(InputError, match="other hardware"):
        campaign.measure(config, tmp_path, range(1), "rough", [], 1, True, lambda *_: None)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lab", "garage", "park", "pentagram"])
def test_the_built_in_missions_complete(config, name):
    assert ready_flight(config, load_mission(name), 0).run().outcome == Outcome.COMPLETED


def test_plans_join_smoothly_when_the_latency_equals_the_scan_period(config):
    slow = config.model_copy(update={"planner": config.planner.model_copy(update={"latency": 0.1})})
    flight, followed = ready_flight(slow, load_mission("lab").on("ideal"), 0), []  # scans end on a step
    flight.lockstep.listen(topics.ANSWER, lambda answer: answer.plan and followed.append(answer))
    while flight.simulator.time < 8.5:
        flight.advance()
    assert len(followed) > 10
    for before, after in pairwise(followed):
        states = (each.plan.committed.state_at(after.join_time).derivatives for each in (before, after))
        assert np.allclose(*states, atol=1e-3)
