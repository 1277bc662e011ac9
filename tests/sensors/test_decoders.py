from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rosdata.recording.containers import CUSTOM, STORES
from sensors.layouts import TIMED, cloud, custom_bytes, header, imu, plain

from tailsitter.rosdata.wire.basics import bag_factory
from tailsitter.sensors.imu import ImuDecoder
from tailsitter.sensors.lidar import LidarDecoder
from tailsitter.sensors.settings import SensorSettings

UNIX = 1_700_000_000 * 10**9
POINTS = np.random.default_rng(0).uniform(1, 30, (2000, 3)).astype(np.float32).astype(float)
OFFSETS = np.arange(2000) * 50_000
quick = settings(max_examples=150, deadline=None, derandomize=True)


def lidar(**changes):
    return LidarDecoder(SensorSettings(**changes))


def assert_scan(scan, start, points=POINTS, offsets=OFFSETS):
    np.testing.assert_array_equal(scan.points, points)
    np.testing.assert_allclose(scan.start_time + scan.offsets, (start + offsets) / 1e9, atol=1e-6, rtol=0)


def assert_sound(scan):
    assert scan.points.shape == (len(scan.offsets), 3)
    assert np.isfinite(scan.points).all()
    assert 0 <= scan.end_time - scan.start_time <= 5.001
    assert ((scan.offsets >= 0) & (scan.offsets <= scan.end_time - scan.start_time + 1e-5)).all()


@quick
@given(
    layout=st.sampled_from(TIMED),
    first=st.sampled_from([0, 10**8, 3 * 10**8]) | st.integers(0, 3 * 10**9) | st.integers(0, UNIX),
    spacing=st.sampled_from([5_000, 25_000, 50_000, 250_000]),
    height=st.sampled_from([1, 16]),
    padding=st.integers(0, 9),
    order=st.sampled_from("<>"),
)
def test_every_layout_gives_the_true_times_on_any_clock(layout, first, spacing, height, padding, order):
    decoder, offsets = lidar(), np.arange(2000) * spacing
    for start in range(first, first + 6000 * spacing, 2000 * spacing):
        assert_scan(
            decoder.decode(cloud(layout, start, POINTS, offsets, plain, height, padding, order)), start, POINTS, offsets
        )
    assert not decoder.findings.warnings()


@pytest.mark.parametrize("layout", TIMED)
@pytest.mark.parametrize("start", [5 * 10**9, UNIX])
def test_misses_are_left_out_whatever_their_times(layout, start):
    points, is_miss = POINTS.copy(), np.arange(2000) % 3 > 0
    points[1::3], points[2::3] = 0.0, np.nan
    message = cloud(layout, start, points, OFFSETS)
    time_field = message.fields[-1]
    message.data.reshape(2000, -1)[
        is_miss, time_field.offset : time_field.offset + (8 if time_field.datatype == 8 else 4)
    ] = 0
    assert_scan(lidar().decode(message), start, points[~is_miss], OFFSETS[~is_miss])


@pytest.mark.parametrize("layout", TIMED)
@pytest.mark.parametrize("count", [0, 1, 3, 96])
def test_empty_and_sparse_scans_keep_their_times_before_and_after_full_ones(layout, count):
    decoder = lidar()
    for step, size in enumerate((count, 2000, count)):
        start = UNIX + step * 10**8
        assert_scan(
            decoder.decode(cloud(layout, start, POINTS[:size], OFFSETS[:size])), start, POINTS[:size], OFFSETS[:size]
        )


@pytest.mark.parametrize("layout", TIMED)
def test_identical_times_make_one_instant_with_a_warning(layout):
    decoder = lidar()
    assert_scan(decoder.decode(cloud(layout, UNIX, POINTS, 0 * OFFSETS)), UNIX, offsets=0 * OFFSETS)
    assert "same time" in decoder.findings.warnings()[0]


def test_a_cloud_without_times_is_one_instant_and_names_the_setting():
    decoder, told = lidar(), lidar(point_time_field="none")
    for each in (decoder, told):
        assert_scan(each.decode(cloud("gazebo", UNIX, POINTS, 0 * OFFSETS)), UNIX, offsets=0 * OFFSETS)
    assert "sensors.point_time_field" in decoder.findings.warnings()[0]
    assert not told.findings.warnings()


def test_points_from_before_the_stamp_are_unwrapped():
    early = OFFSETS - 2_000_000
    assert_scan(lidar().decode_custom(custom_bytes(UNIX, POINTS, early)), UNIX, offsets=early)
    assert_scan(lidar().decode(cloud("ouster", UNIX, POINTS, OFFSETS, times=early % 2**32)), UNIX, offsets=early)


def test_the_top_of_the_hour_is_unwrapped():
    decoder = lidar()
    decoder.decode(cloud("hesai", UNIX, POINTS, OFFSETS))
    times = (UNIX + OFFSETS) / 1e9 - 3600 * (OFFSETS > 6e7)
    assert_scan(decoder.decode(cloud("hesai", UNIX, POINTS, OFFSETS, times=times)), UNIX)


def test_stray_times_are_dropped_and_counted():
    times, decoder = (UNIX + OFFSETS).astype(float), lidar()
    times[[0, 700]] = 0.0, np.nan
    kept = np.isfinite(times) & (times > 0)
    assert_scan(decoder.decode(cloud("livox", UNIX, POINTS, OFFSETS, times=times)), UNIX, POINTS[kept], OFFSETS[kept])
    assert "dropped" in decoder.findings.warnings()[0]


@pytest.mark.parametrize(
    ("times", "key", "value"),
    [(OFFSETS // 1000, "point_time_unit", "us"), (OFFSETS + 1_500_000_000, "point_time_origin", "unrelated")],
)
def test_a_guess_names_the_setting_that_settles_it(times, key, value):
    guessing, told = lidar(), lidar(**{key: value})
    for decoder in (guessing, told):
        assert_scan(decoder.decode(cloud("ouster", UNIX, POINTS, OFFSETS, times=times)), UNIX)
    assert f"sensors.{key}" in guessing.findings.warnings()[0]
    assert not told.findings.warnings()


def test_the_time_offset_moves_the_scan():
    assert_scan(lidar(lidar_time_offset=-0.25).decode(cloud("livox", UNIX, POINTS, OFFSETS)), UNIX - 250_000_000)


@pytest.mark.parametrize("is_ros1", [False, True])
@pytest.mark.parametrize("frame", ["", "a", "livox", "livox_frame"])
def test_custom_messages_read_the_same_from_objects_and_from_rosbags_bytes(is_ros1, frame):
    store, point, name = STORES[is_ros1], "livox_ros_driver2/msg/CustomPoint", CUSTOM
    make = bag_factory(store)
    points = [make(point, offset_time=int(t), x=x, y=y, z=z) for t, (x, y, z) in zip(OFFSETS[:9], POINTS, strict=False)]
    message = make(name, header=header(make, UNIX), timebase=UNIX, point_num=9, points=points)
    message.header.frame_id = frame
    forms = [store.serialize_ros1(message, name)] if is_ros1 else []
    forms += [] if is_ros1 else [store.serialize_cdr(message, name, little_endian=each) for each in (True, False)]
    for scan in (lidar().decode(message), *(lidar().decode_custom(data, is_ros1) for data in forms)):
        assert_scan(scan, UNIX, POINTS[:9], OFFSETS[:9])


@pytest.mark.filterwarnings("error")
@quick
@given(data=st.data(), layout=st.sampled_from(TIMED))
def test_no_cloud_breaks_the_decoder(data, layout):
    message, decoder = cloud(layout, UNIX, POINTS[:600], OFFSETS[:600]), lidar()
    number = st.integers(0, 70) | st.integers(0, 2**32 - 1)
    for name in data.draw(st.sets(st.sampled_from(["height", "width", "point_step", "row_step"]), max_size=2)):
        setattr(message, name, data.draw(number))
    if data.draw(st.booleans()):
        field = data.draw(st.sampled_from(message.fields))
        field.offset, field.datatype = data.draw(number), data.draw(st.integers(0, 12))
    rng = np.random.default_rng(data.draw(st.integers(0, 1000)))
    spoilt = rng.random(len(message.data)) < data.draw(st.sampled_from([0.0, 0.01, 1.0]))
    message.data[spoilt] = rng.integers(0, 256, spoilt.sum())
    if (scan := decoder.decode(message)) is not None:
        assert_sound(scan)
    assert (decoder.findings.messages, decoder.findings.skipped.total()) == (1, scan is None)
    # Nor does it spoil the good ones after it.
    assert_scan(decoder.decode(cloud(layout, UNIX, POINTS, OFFSETS)), UNIX)


@pytest.mark.filterwarnings("error")
@quick
@given(cut=st.integers(0, 300), noise=st.binary(max_size=30), place=st.integers(0, 100), is_ros1=st.booleans())
def test_no_bytes_break_the_custom_decoder(cut, noise, place, is_ros1):
    data, decoder = bytearray(custom_bytes(UNIX, POINTS[:10], OFFSETS[:10], is_ros1)), lidar()
    data[place : place + len(noise)] = noise
    if (scan := decoder.decode_custom(bytes(data[:cut]), is_ros1)) is not None:
        assert_sound(scan)
    assert decoder.findings.skipped.total() == (scan is None)


def test_a_short_cloud_and_a_missing_axis_are_skipped_with_their_reasons():
    decoder, message = lidar(), cloud("livox", UNIX, POINTS, OFFSETS)
    for change in ({"data": message.data[:-1]}, {"fields": message.fields[1:]}):
        assert decoder.decode(SimpleNamespace(**vars(message) | change)) is None
    assert [("shorter" in line, "lacks" in line) for line in decoder.findings.warnings()] == [(1, 0), (0, 1)]


@quick
@given(in_g=st.booleans(), load=st.floats(0.55, 2.1), seed=st.integers(0, 100))
def test_the_accelerations_unit_is_found_under_any_flight_load(in_g, load, seed):
    decoder = ImuDecoder(SensorSettings())
    forces = np.array([0.0, 0.0, 9.81 * load]) + np.random.default_rng(seed).normal(0, 0.3, (30, 3))
    for step, force in enumerate(forces):
        sample = decoder.decode(imu(UNIX + step * 5_000_000, force / (9.81 if in_g else 1), (0.1, 0.2, 0.3)))
        np.testing.assert_allclose(sample.specific_force, force)
    assert sample.angular_velocity.tolist() == [0.1, 0.2, 0.3]


def test_an_unclear_acceleration_names_the_setting_and_faults_are_counted():
    decoder = ImuDecoder(SensorSettings())
    for step in range(250):
        decoder.decode(imu(step * 5_000_000, (0, 0, 3.5), (0, 0, 0)))
    decoder.decode(imu(10**9, (0, np.nan, 3.5), (0, 0, 0)))
    doubt, skipped, backwards = decoder.findings.warnings()
    assert "sensors.accel_unit" in doubt
    assert "Skipped 1 of 251" in skipped
    assert "backwards" in backwards
    told = ImuDecoder(SensorSettings(accel_unit="g"))
    assert told.decode(imu(0, (0, 0, 3.5), (0, 0, 0))).specific_force[2] == 3.5 * 9.81
