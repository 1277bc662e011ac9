import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tailsitter.messages import ImuSample
from tailsitter.odometry.readings import MAX_GAP, ImuBuffer


def taken(readings, *times):
    return [readings.append(ImuSample(time, np.full(3, time % 7), np.zeros(3))) for time in times]


def test_repeated_late_and_stray_samples_are_refused():
    answers = taken(ImuBuffer(), 1.0, 1.005, 1.005, 1.002, 500.0, 1.01, np.nan, 1.015)
    assert answers == [True, True, False, False, False, True, False, True]


def test_a_gap_is_believed_at_its_second_sample():
    readings = ImuBuffer()
    assert taken(readings, 1.0, 1.5, 1.505) == [True, False, True]
    assert readings.span == pytest.approx(0.505)


@pytest.mark.parametrize("step", [-100.0, 100.0])
def test_a_step_of_the_clock_takes_no_time(step):
    readings = ImuBuffer()
    taken(readings, 1.0, 1.005, 1.01 + step, 1.015 + step)
    assert readings.rows[:, 0] == pytest.approx(np.array([1.0, 1.005, 1.015]) + step)


def test_readings_are_split_between_two_samples():
    readings = ImuBuffer()
    taken(readings, 1.0, 1.01, 1.02)
    head = readings.until(1.014)
    readings.restart_at(head[-1])
    assert head[:, 1] == pytest.approx([1.0, 1.01, 1.014])
    assert readings.rows[:, 0] == pytest.approx([1.014, 1.02])


@given(st.lists(st.sampled_from([0.005, 0.005, 0.0, -0.01, 0.3, -1.0, 50.0, -50.0]), max_size=60))
def test_time_always_moves_on_in_bounded_steps(steps):
    readings = ImuBuffer()
    taken(readings, *np.cumsum(steps))
    gaps = np.diff(readings.rows[:, 0])
    assert ((gaps > 0) & (gaps <= MAX_GAP)).all()


@pytest.mark.parametrize(("force", "rate"), [(0, 20), (300, 0)])
def test_a_lone_spike_is_refused_and_a_lasting_change_is_believed(force, rate):
    def answers(*levels):
        readings = ImuBuffer()
        samples = (ImuSample(0.005 * i, np.full(3, force * x), np.full(3, rate * x)) for i, x in enumerate(levels))
        return [readings.append(sample) for sample in samples], readings.absurd_samples

    assert answers(0, 0, 1, 0, 0) == ([True, True, False, True, True], 1)
    assert answers(0, 0, 1, 1, 1) == ([True, True, False, True, True], 1)
    assert answers(0, 0.1, 0.2, 0.1) == ([True] * 4, 0)
