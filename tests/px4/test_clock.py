import numpy as np
import pytest

from tailsitter.px4.clock import BootClock

EPOCH = 1.8e9  # s
PERIOD = 0.005  # s


def taken(seconds):
    return EPOCH + PERIOD * np.arange(round(seconds / PERIOD))


def in_order(times, delays):
    return np.maximum.accumulate(times + delays)


def mapped(arrivals, boot_times):
    clock = BootClock()
    return np.array(
        [clock.to_computer(*each) for each in zip(arrivals.tolist(), boot_times.tolist(), strict=True)], float
    )


def assert_rising(times):
    assert np.diff(times[np.isfinite(times)]).min() > 0.0


@pytest.mark.parametrize("drift", [-3e-4, 0.0, 3e-4])
def test_jitter_and_drift_leave_a_small_steady_error(drift):
    times = taken(120)
    arrivals = in_order(times, 0.001 + np.random.default_rng(0).exponential(0.002, len(times)))
    stamps = mapped(arrivals, 7.0 + (1.0 + drift) * (times - EPOCH))
    errors = (stamps - times)[100:]
    assert np.abs(errors).max() < 0.004
    assert np.ptp(errors[4000:]) < 5e-4
    assert np.abs(np.diff(errors)).max() < 1e-5


def test_a_port_that_delivers_in_bursts_gives_even_stamps():
    times = taken(30)
    arrivals = EPOCH + 0.016 * np.ceil((times - EPOCH + 0.001) / 0.016)
    errors = (mapped(arrivals, times - EPOCH) - times)[200:]
    assert np.abs(errors).max() < 0.003 and np.abs(np.diff(errors)).max() < 1e-5


def test_a_stall_and_a_second_of_congestion_leave_no_trace():
    times = taken(20)
    delays = np.full(len(times), 0.001)
    delays[1000], delays[2000:2200] = 0.4, 0.06
    assert (mapped(in_order(times, delays), times - EPOCH) - times)[60:] == pytest.approx(0.001, abs=1e-5)


def test_old_messages_in_the_ports_buffer_do_not_set_the_clock():
    times = taken(3)
    stamps = mapped(np.maximum(times + 0.001, EPOCH + 2.0), times - EPOCH)
    assert np.isnan(stamps[:400]).all()
    assert (stamps - times)[460:] == pytest.approx(0.001, abs=1e-5)


@pytest.mark.parametrize("boot_time_after", [0.5, 12.0, 5000.0])
def test_it_follows_px4_through_a_reboot(boot_time_after):
    """PX4 is 10 s old and silent for 5 s. It comes back younger, older by less than that, or far older."""
    times = np.concatenate([taken(10), taken(5) + 15.0])
    stamps = mapped(times + 0.001, np.where(times < EPOCH + 12, times - EPOCH, times - EPOCH - 15 + boot_time_after))
    assert_rising(stamps)
    errors = (stamps - times)[2000:]
    assert errors[np.isfinite(errors)] == pytest.approx(0.001, abs=1e-5)
    assert np.isfinite(errors[110:]).all()


@pytest.mark.parametrize("step", [-3600.0, -0.03, 0.03, 3600.0])
def test_it_follows_a_step_of_the_computers_clock(step):
    times = taken(10)
    stepped = times + step * (times > EPOCH + 5)
    stamps = mapped(stepped + 0.001, times - EPOCH)
    assert (stamps - stepped)[1500:] == pytest.approx(0.001, abs=1e-5)
    assert_rising(stamps[1001:])


def test_repeated_and_overtaken_messages_are_dropped():
    times = taken(2)
    boot_times = times - EPOCH
    boot_times[200], boot_times[300] = boot_times[199], boot_times[297]
    assert np.flatnonzero(np.isnan(mapped(times, boot_times)[100:])).tolist() == [100, 200]
