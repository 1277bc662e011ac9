from types import SimpleNamespace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from tailsitter.messages import ImuSample, Scan
from tailsitter.tools.replay.ordering import SteadyClock
from tailsitter.tools.replay.perception import covered
from tailsitter.tools.replay.point_map import PointMap
from tailsitter.tools.replay.series import Series


def streams(stamp=lambda time: time):
    """Each message carries its true time in its values."""
    samples = [ImuSample(stamp(k / 200), np.full(3, k / 200), np.zeros(3)) for k in range(800)]
    ends = [stamp(k / 10) for k in range(1, 40)]
    return samples, [Scan(end - 0.1, end, np.full((1, 3), k / 10), np.zeros(1)) for k, end in enumerate(ends, 1)]


def assert_on_true_time(merged):
    times = [m.time if isinstance(m, ImuSample) else m.end_time for m in merged]
    true = [m.specific_force[0] if isinstance(m, ImuSample) else m.points[0, 0] for m in merged]
    np.testing.assert_allclose(times, true, atol=1e-6)
    assert np.diff(times).min() > -0.0051
    assert len(merged) == 839


@settings(max_examples=40)
@given(at=st.floats(0.3, 3.5), size=st.floats(0.06, 3.0) | st.floats(3.0, 1e6))
def test_a_backward_step_of_the_clock_is_bridged_for_both_sensors(at, size):
    clock = SteadyClock()
    assert_on_true_time(list(clock.merge(*streams(lambda time: time - size * (time > at)))))
    assert abs(clock.on_bag_clock(3.9) - (3.9 - size)) < 1e-6


@settings(max_examples=40)
@given(first=st.integers(50, 600), count=st.integers(1, 18), delay=st.integers(1, 18), repeats=st.booleans())
def test_late_and_repeated_messages_are_no_step(first, count, delay, repeats):
    (samples, scans), clock = streams(), SteadyClock()
    late, overtaking = samples[first : first + count], samples[first + count : first + count + delay]
    samples[first : first + count + delay] = late * repeats + overtaking + late
    scans.insert(first // 20 + 2, scans.pop(first // 20))
    assert_on_true_time(list(clock.merge(samples, scans)))
    assert not clock.steps


def test_the_map_keeps_one_point_a_voxel_and_coarsens_to_stay_within_its_size(rng):
    points = rng.uniform(0, 3, (30_000, 3)) + np.array([5e5, 5.4e6, 0])
    whole, bounded = PointMap(), PointMap(max_points=2000)
    for part in np.split(points, 10):
        whole.add(part)
        bounded.add(part)
    firsts = np.sort(np.unique(np.round((points - points[0].round()) * 10), axis=0, return_index=True)[1])
    np.testing.assert_allclose(whole.points(), points[firsts], atol=1e-5, rtol=0)
    assert 400 < len(bounded.points()) < 2000
    assert np.ptp(bounded.points(), axis=0).min() > 2.9


def test_a_series_thins_itself_evenly():
    series = Series(1)
    for step in range(20_000):
        series.add(step)
    assert series.rows[:, 0].tolist() == list(range(0, 20_000, 8))


def test_a_scan_waits_for_the_sample_that_covers_it_by_the_learnt_offset():
    samples, scans = streams()
    odometry, reached, waits = SimpleNamespace(time_to_cover=lambda scan: scan.end_time + 0.15), 0.0, []
    for message in covered(odometry, SteadyClock().merge(samples, scans)):
        if isinstance(message, ImuSample):
            reached = message.time
        else:
            waits.append(reached - message.end_time)
    np.testing.assert_allclose(waits, [0.15] * 38 + [0.095], atol=1e-6)
