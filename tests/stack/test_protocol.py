"""The planning protocol of the flying nodes, when its messages are lost or late."""

from itertools import pairwise

import numpy as np
import pytest
from ros.station import write_field

from tailsitter.config import load_config
from tailsitter.flight_log import Outcome
from tailsitter.mission import load_mission
from tailsitter.stack import topics
from tailsitter.tools.bench.sorties import ready_flight

PROTOCOL = ("plan/request", "plan/proposal", "plan/answer")


def fly(folder, **changes):
    """The log, after checking that every plan that was flown continues the one before it."""
    mission = load_mission(write_field(folder, guide_points=[[40, 0, 2]], **changes))
    flight, flown = ready_flight(load_config(), mission, 0), {}
    flight.lockstep.listen(topics.ANSWER, lambda answer: answer.plan and flown.setdefault(answer.join_time, answer))
    log = flight.run()
    assert len(flown) > 10
    for before, after in pairwise(flown.values()):
        states = (each.plan.committed.state_at(after.join_time).derivatives for each in (before, after))
        assert np.allclose(*states, atol=1e-3)
    return log


def test_it_completes_though_a_fifth_of_the_protocols_messages_are_lost(tmp_path):
    faults = [{"kind": "topic_drop", "topic": topic, "time": 1.5, "size": 0.2} for topic in PROTOCOL]
    assert fly(tmp_path, faults=faults).outcome == Outcome.COMPLETED


@pytest.mark.parametrize("topic", PROTOCOL)
def test_it_holds_while_a_topic_is_silent_and_then_goes_on(tmp_path, topic):
    log = fly(tmp_path, faults=[{"kind": "topic_drop", "topic": topic, "time": 5.5, "duration": 1.5}])
    assert [event.response for event in log.events if event.hazard == "planner_silent"] == ["hold", "cleared"]
    assert log.outcome == Outcome.COMPLETED


def test_a_slow_computer_makes_plans_late_only_until_the_latency_has_followed(tmp_path):
    usual, slow = (fly(tmp_path, slowdown=slowdown) for slowdown in (1, 10))
    assert usual.replans_late <= 1 and 2 <= slow.replans_late <= 5
    assert slow.outcome == Outcome.COMPLETED


def test_when_every_plan_is_late_it_holds_and_says_so(tmp_path):
    delay = {"kind": "topic_delay", "topic": "plan/request", "time": 5.5, "duration": 6, "size": 0.35}
    log = fly(tmp_path, faults=[delay])  # longer than the latency may grow
    assert [event.response for event in log.events if event.hazard == "late_plans"] == ["hold", "cleared"]
    assert log.outcome == Outcome.COMPLETED
