import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tailsitter.messages import ImuSample, Scan
from tailsitter.supervision.clock import SensorClock

TIMES = np.arange(1, 201) / 200


def passed(clock, arrivals, stamps):
    samples = (ImuSample(stamp, np.zeros(3), np.zeros(3)) for stamp in stamps)
    return [each.time for now, sample in zip(arrivals, samples, strict=True) for each in clock.samples(now, sample)]


@pytest.mark.parametrize("step", [-1.7e9, -3.0, -0.5, -0.03, 0.03, 0.5, 3.0, 1.7e9])
def test_a_step_is_removed_without_losing_a_sample(step):
    clock = SensorClock()
    arrivals = np.sort(TIMES + np.random.default_rng(0).uniform(0.001, 0.004, len(TIMES)))
    assert passed(clock, arrivals, TIMES + step * (TIMES > 0.5)) == pytest.approx(TIMES, abs=1e-6)
    assert 0.5 < clock.jumped_at < 0.55


def test_lost_samples_are_no_step():
    clock, times = SensorClock(), TIMES[(TIMES < 0.3) | (TIMES > 0.6)]
    assert passed(clock, times + 0.002, times) == list(times)
    assert clock.jumped_at < 0


def test_a_step_within_a_silence_keeps_the_silence():
    times = TIMES[(TIMES < 0.3) | (TIMES > 0.6)]
    assert passed(SensorClock(), times, times - 50 * (times > 0.5)) == pytest.approx(times)


def test_a_burst_of_old_samples_is_no_step():
    clock = SensorClock()
    stamps = np.concatenate([TIMES[:100], TIMES[60:90], TIMES[100:]])
    arrivals = np.concatenate([TIMES[:100], np.full(30, TIMES[99]), TIMES[100:]])
    assert passed(clock, arrivals, stamps) == list(TIMES)
    assert clock.jumped_at < 0 < clock.disordered_at


def test_one_stamp_from_the_future_costs_one_sample():
    stamps = np.where(TIMES == 0.5, 99.0, TIMES)
    assert passed(SensorClock(), TIMES, stamps) == list(TIMES[TIMES != 0.5])


def test_scans_follow_the_step_but_one_across_it_is_dropped():
    def scan(start, end):
        return clock.scan(Scan(start, end, np.empty((0, 3)), np.empty(0)))

    clock = SensorClock()
    passed(clock, TIMES, TIMES - 7 * (TIMES > 0.55))
    assert scan(0.5, 0.6 - 7) is None
    later = scan(0.6 - 7, 0.7 - 7)
    assert (later.start_time, later.end_time) == pytest.approx((0.6, 0.7))


@given(st.lists(st.tuples(st.integers(1, 150), st.floats(-1e6, 1e6)), max_size=6))
def test_time_only_moves_on_and_stays_near_the_computers(steps):
    stamps = TIMES.copy()
    for index, step in steps:
        stamps[index:] += step
    times = passed(SensorClock(), TIMES, stamps)
    assert (np.diff(times) > 0).all()
    assert times[-1] == pytest.approx(TIMES[-1], abs=0.04)
