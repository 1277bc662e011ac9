"""The parts of the nodes that need no ROS."""

import os

import numpy as np
import pytest
import yaml

from tailsitter.errors import InputError
from tailsitter.files.builtin import share_folder
from tailsitter.px4.settings import Px4Settings
from tailsitter.ros.journal import FileJournal, read_notes, read_rows
from tailsitter.ros.link_settings import link_settings
from tailsitter.ros.session import Session
from tailsitter.rosdata.wire import topics
from tailsitter.sim.sitl.pacing import MAX_CATCH_UP, PATIENCE, Pacer
from tailsitter.stack.cadence import Cadence
from tailsitter.tools.bench.realtime import timing_figures


def picked(stamps):
    cadence = Cadence(0.01)
    return np.array([stamp for stamp in stamps if cadence.is_due(stamp)])


def test_every_second_sample_of_a_jittery_imu_makes_a_control_cycle(rng):
    stamps = np.arange(4000) / 199.7 + rng.uniform(-5e-4, 5e-4, 4000)
    np.testing.assert_array_equal(picked(stamps), stamps[::2])


@pytest.mark.parametrize("rate", [100, 250, 400, 1000])
def test_other_imus_give_100_cycles_a_second_or_a_few_more(rate):
    assert 1000 <= len(picked(np.arange(10 * rate) / rate)) <= 1250


def test_the_cadence_keeps_its_phase_over_a_gap_and_survives_a_clock_that_is_set_back():
    assert picked([0.0, 0.005, 0.025, 0.03, 0.035, 0.04, -5.0, -4.995]).tolist() == [0.0, 0.025, 0.03, 0.04, -5.0]


def test_the_simulator_waits_for_a_slow_node_but_not_for_a_dead_one():
    pacer = Pacer()
    assert not pacer.is_held(0.0, 1.0, {"control": 1.01})
    assert pacer.is_held(0.1, 1.01, {"control": 1.01})
    assert pacer.is_held(PATIENCE, 1.01, {"control": 1.01})
    assert not pacer.is_held(PATIENCE + 0.2, 1.01, {"control": 1.01})
    assert not pacer.is_held(PATIENCE + 0.3, 2.0, {"control": 1.01})
    assert pacer.is_held(PATIENCE + 0.4, 2.0, {"control": 1.9})  # it lives after all


def test_the_simulator_makes_good_only_a_little_lost_time():
    pacer = Pacer()
    assert pacer.delay(100.0, 0.0) == 0.0
    assert pacer.delay(100.001, 0.005) == pytest.approx(0.004)
    assert pacer.delay(105.0, 0.01) == 0.0
    assert pacer.delay(105.0, 0.02 + MAX_CATCH_UP) == pytest.approx(0.01)


def test_a_journal_that_was_cut_short_gives_its_whole_entries(tmp_path):
    journal = FileJournal(tmp_path, "mpc")
    for step in range(3):
        journal.add("rows", (step,), np.array([1.0, 2.0]))
        journal.note("events", {"step": step})
    journal.flush()
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes()[:-3])
    assert read_rows(tmp_path, "rows", 3).tolist() == [[0, 1, 2], [1, 1, 2]]
    assert read_notes(tmp_path, "events") == [{"step": 0}, {"step": 1}]


def test_a_blocked_card_does_not_hold_a_node_up_and_loses_nothing(tmp_path):
    os.mkfifo(card := tmp_path / "mpc.rows.f64")  # blocks its writer until it is read
    journal = FileJournal(tmp_path, "mpc")
    for step in range(3):
        journal.add("rows", (step,))
        journal.flush_in_background()
    first = card.read_bytes()
    card.unlink()
    journal.flush()
    assert np.frombuffer(first + card.read_bytes()).tolist() == [0, 1, 2]


def test_two_sessions_take_different_domains(tmp_path, monkeypatch):
    monkeypatch.setattr("random.sample", lambda domains, _: list(domains))
    with Session([], tmp_path) as first, Session([], tmp_path) as second:
        assert first.domain != second.domain


def test_a_bad_url_is_refused_with_a_remedy():
    assert link_settings(Px4Settings(), "/dev/ttyS0").url == "/dev/ttyS0"
    with pytest.raises(InputError, match="udpin:IP:PORT"):
        link_settings(Px4Settings(), "tcp:somewhere")


def test_the_benchmark_finds_a_known_delay():
    stamps = np.arange(2001) / 200
    setpoints = np.column_stack([stamps, 50.003 + stamps])[::2]
    setpoints[10::10, 1] += 0.008
    figures = timing_figures(np.column_stack([stamps, 50 + stamps]), stamps[::2], setpoints)
    assert (figures["odometry_hz"], figures["command_hz"]) == pytest.approx((100, 100))
    assert (figures["latency_ms"]["median"], figures["latency_ms"]["max"]) == pytest.approx((3, 11))
    assert figures["prompt_intervals"] == pytest.approx(0.9)


def test_rviz_shows_topics_that_exist_as_their_type():
    layout = yaml.safe_load((share_folder() / "config" / "tailsitter.rviz").read_text())["Visualization Manager"]
    kinds = {topic.name: topic.type_name.rpartition("/")[2] for topic in topics.BY_TOPIC.values()}
    shown = {each["Topic"]["Value"]: each["Class"].partition("/")[2] for each in layout["Displays"] if "Topic" in each}
    assert shown.items() <= kinds.items() and {"view/map", "view/corridor", "view/committed"} <= shown.keys()
    assert layout["Tools"][-1]["Topic"]["Value"] == topics.GOAL.name
