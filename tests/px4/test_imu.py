"""Flying on the flight controller's IMU."""

from contextlib import closing

import numpy as np
import pytest
from px4.rig import Rig

from tailsitter.airframe.parameters import ImuMount
from tailsitter.px4.imu import ImuStream
from tailsitter.px4.protocol import command_long, mavlink
from tailsitter.px4.status import BridgeState


@pytest.fixture
def on_px4_imu(airframe):
    return airframe.model_copy(update={"imu": ImuMount(source="px4")})


@pytest.fixture
def embedded(on_px4_imu):
    with closing(Rig(on_px4_imu)) as rig:
        rig.run_until(BridgeState.READY, 5)
        yield rig


def set_interval(rig, interval_us):
    order = command_long(1, mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, mavlink.MAVLINK_MSG_ID_SCALED_IMU, interval_us)
    rig.autopilot.pilot(order)


def table(samples):
    return np.array([[each.time, *each.specific_force, *each.angular_velocity] for each in samples])


def integral(rows, times):
    """Of each reading, since the first of `times`."""
    sums = np.cumsum(0.5 * (rows[1:, 1:] + rows[:-1, 1:]) * np.diff(rows[:, :1], axis=0), axis=0)
    values = np.column_stack([np.interp(times, rows[1:, 0], column) for column in sums.T])
    return values - values[0]


def test_a_message_becomes_a_sample_in_our_axes_and_repeats_are_dropped():
    stream = ImuStream()
    for boot_ms in range(0, 1000, 5):
        for _ in range(2):
            stream.receive(
                50.0 + boot_ms / 1e3, mavlink.MAVLink_scaled_imu_message(boot_ms, 100, 0, -1000, 10, 20, -30, 0, 0, 0)
            )
    *_, before, last = stream.take()
    assert last.specific_force == pytest.approx([9.81, 0.0, -0.985], abs=0.002)  # the nose is PX4's up
    assert last.angular_velocity == pytest.approx([0.0305, -0.0205, -0.0105])
    assert (before.time, last.time) == pytest.approx((50.987, 50.992))
    assert stream.rate(51.0) == pytest.approx(200) and stream.take() == []


def test_the_stream_comes_before_any_odometry(make_rig, on_px4_imu):
    rig = make_rig(airframe=on_px4_imu)
    rig.odometry = False
    rig.run_until(lambda: rig.status.reason == "no odometry" and len(rig.streamed) > 200, 5)
    assert rig.streamed[-1].time == pytest.approx(rig.now, abs=0.015)


def test_the_samples_are_the_simulated_imus_with_its_bias(make_rig, on_px4_imu):
    rig = make_rig(airframe=on_px4_imu, hardware="typical")
    rig.take_off()
    began, rig.controller.speed = rig.now, 8.0
    rig.run(3)
    streamed, sensed = table(rig.streamed), table(rig.sensed)
    steps = np.diff(streamed[streamed[:, 0] > began, 0])
    assert steps.min() > 0.003 and steps.max() < 0.012 and len(steps) > 0.95 * 600
    times = np.arange(began, rig.now - 0.05, 0.1)
    # A simulated autopilot sends a sample a step or two late, which makes a constant error in the stamps.
    tries = (np.abs(integral(streamed, times + late) - integral(sensed, times)) for late in np.arange(12) / 1e3)
    errors = min(tries, key=lambda each: each[:, 3:].max())
    assert errors[:, :3].max() < 0.08 and errors[:, 3:].max() < 0.005  # m/s and rad
    assert np.abs(rig.simulator.flaws.imu_bias[1]).max() * 3 > 0.02  # which a stream without the bias would miss


def test_no_stream_is_asked_for_on_the_lidars_imu(airframe):
    with closing(Rig(airframe)) as rig:
        rig.run_until(BridgeState.READY, 5)
    assert rig.bridge.imu is None and all(message.get_type() != "SCALED_IMU" for _, message in rig.received)


@pytest.mark.parametrize(("interval_us", "words"), [(-1, "no IMU stream from PX4"), (20_000, "is too slow")])
def test_a_missing_or_slow_stream_is_named_and_forbids_a_start_until_it_is_mended(embedded, interval_us, words):
    for _ in range(250):
        set_interval(embedded, interval_us)
        embedded.step()
    assert embedded.status.state is BridgeState.WAITING and words in embedded.bridge.start(embedded.now)
    embedded.run_until(BridgeState.READY, 3)


def test_a_stream_that_stops_in_flight_is_given_as_the_cause(embedded):
    embedded.take_off()
    set_interval(embedded, -1)
    embedded.odometry = False
    embedded.run(0.3)
    assert embedded.status.fault and embedded.status.reason.startswith("PX4's IMU samples stopped")


def test_the_stream_comes_back_with_the_link(embedded):
    embedded.run(0.5)
    embedded.autopilot.link_cut = True
    set_interval(embedded, -1)  # as after a reboot
    embedded.run(2)
    embedded.autopilot.link_cut = False
    embedded.run_until(BridgeState.READY, 3)
    embedded.run(0.5)
    times = table(embedded.streamed)[:, 0]
    assert np.diff(times).min() > 0.0 and times[-1] == pytest.approx(embedded.now, abs=0.015)
