from dataclasses import replace

import numpy as np
import pytest

from tailsitter.compiled import cache_folder
from tailsitter.config import load_config
from tailsitter.faults import Fault
from tailsitter.flight_log import TIMED_STAGES, Outcome
from tailsitter.mission import Hardware
from tailsitter.tools.bench.sorties import ready_flight
from tailsitter.tools.check import computer
from tailsitter.tools.check.computer import check_cache, check_trial, fly_trial, trial_mission
from tailsitter.tools.check.verdicts import Grade

CONFIG = load_config()


def fly(**changes):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(computer, "TRIAL_TIME", 8.0)
        return fly_trial(ready_flight(CONFIG, trial_mission(CONFIG).model_copy(update=changes), 0), lambda *_: None)


@pytest.fixture(scope="module")
def log():
    """With made-up timings, so that no test depends on this computer."""
    flown = fly(hardware=Hardware.IDEAL)  # under vibration, some seeds stray beyond the margin
    assert all(len(calls) for calls in flown.stage_ms.values())
    return replace(flown, stage_ms={stage: np.ones(100) for stage in TIMED_STAGES})


def grades(log, cores=4):
    return {each.subject: each.grade for each in check_trial(log, CONFIG, cores) if each.grade is not Grade.PASS}


def test_a_good_trial_passes(log):
    assert grades(log) == {}


@pytest.mark.parametrize("stage", TIMED_STAGES)
@pytest.mark.parametrize(("overruns", "grade"), [(2, Grade.WARN), (8, Grade.FAIL)])
def test_a_stage_is_held_to_its_own_budget(log, stage, overruns, grade):
    calls = np.where(np.arange(100) < overruns, 1.1 * log.stage_budget_ms[stage], 1.0)
    assert grades(replace(log, stage_ms=log.stage_ms | {stage: calls})) == {stage: grade}


def test_a_stage_that_never_ran_does_not_pass(log):
    assert grades(replace(log, stage_ms=log.stage_ms | {"mpc": np.empty(0)})) == {"mpc": Grade.NOT_CHECKED}


def test_stages_within_their_budgets_can_still_be_too_much_together(log):
    busy = replace(log, stage_ms=log.stage_ms | {"mpc": np.full(round(350 * log.truth.time[-1]), 4.0)})
    assert [grades(busy, cores).get("load") for cores in (2, 4, 8)] == [Grade.FAIL, Grade.WARN, None]
    assert grades(log, cores=1) == {"load": Grade.FAIL}


def test_a_bad_flight_is_told_from_a_poor_one(log):
    assert grades(replace(log, outcome=Outcome.CRASHED)) == {"trial flight": Grade.FAIL}
    assert grades(replace(log, replans_feasible=0)) == {"trial flight": Grade.FAIL}
    astray = replace(log.reference, position=log.reference.position + 0.3)
    assert grades(replace(log, reference=astray)) == {"trial flight": Grade.WARN}


def test_a_trial_that_the_supervisor_stops_fails_with_its_reason():
    verdict = check_trial(fly(faults=(Fault(kind="lidar_silence", time=1.6),)), CONFIG, 4)[0]
    assert verdict.grade is Grade.FAIL and "LiDAR" in verdict.text


def test_a_cache_that_will_not_last_fails(tmp_path, monkeypatch):
    assert check_cache(cache_folder()).grade is Grade.PASS
    (blocked := tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(blocked))
    monkeypatch.setattr("platformdirs.user_cache_dir", lambda: str(blocked))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert check_cache(cache_folder.__wrapped__()).grade is Grade.FAIL
