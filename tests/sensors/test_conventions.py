"""Livox's tags, point times from the azimuths, and readings along level axes."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from sensors.layouts import cloud, custom_bytes, imu

from tailsitter.sensors.imu import ImuDecoder
from tailsitter.sensors.lidar import LidarDecoder
from tailsitter.sensors.settings import SensorSettings, Sweep

COUNT, START = 1000, 5 * 10**9
SHARES = (np.arange(COUNT) + 0.5) / COUNT
OFFSETS = np.arange(COUNT) * 100_000
SMEAR, DUST, OTHER, RESERVED = 0b01, 0b1000, 0b010000, 0b01000000
FIRST_RETURN, SECOND_RETURN = 0b010000, 0b100000  # of a Mid-70, Horizon or HAP


def ring(azimuths, ranges=10.0):
    return np.column_stack([np.cos(azimuths), np.sin(azimuths), 0 * azimuths]) * np.reshape(ranges, (-1, 1))


def tags_read(decoder, tags, ranges=10.0):
    message = cloud("livox", START, ring(SHARES, ranges), OFFSETS)
    message.data.reshape(COUNT, -1)[:, 16] = tags
    return decoder.decode(message).tags


def some(*tags):
    return np.pad(np.array(tags, np.uint8), (0, COUNT - len(tags)))


def test_a_mid_360s_doubts_stay_with_their_returns():
    ranges = np.where(np.arange(COUNT) == 1, 0.0, 10.0)
    found = tags_read(LidarDecoder(SensorSettings()), some(SMEAR, DUST, DUST, OTHER, RESERVED), ranges)
    assert found.tolist() == some(SMEAR, DUST, OTHER)[:-1].tolist()


@pytest.mark.parametrize("is_ros1", [False, True])
def test_a_custom_message_carries_its_tags(is_ros1):
    data = custom_bytes(START, ring(SHARES), OFFSETS, is_ros1, tags=some(0, DUST, SMEAR))
    assert LidarDecoder(SensorSettings()).decode_custom(data, is_ros1).tags.tolist() == some(0, DUST, SMEAR).tolist()


def test_there_are_no_tags_without_the_field_or_when_turned_off():
    assert LidarDecoder(SensorSettings()).decode(cloud("ouster", START, ring(SHARES), OFFSETS)).tags is None
    assert tags_read(LidarDecoder(SensorSettings(point_tags="none")), some(DUST)) is None


@pytest.mark.parametrize("near_share", [0.0, 0.6, 0.95])
def test_an_older_models_return_numbers_are_no_doubts(near_share):
    """It numbers a return from within about 1.5 m as 0."""
    is_near = near_share > SHARES
    numbers = np.where(is_near, 0, np.where(np.arange(COUNT) % 9, FIRST_RETURN, SECOND_RETURN))
    found = tags_read(LidarDecoder(SensorSettings()), numbers | some(DUST, SMEAR), np.where(is_near, 1.0, 10.0))
    assert found.tolist() == some(DUST, SMEAR).tolist()


def test_an_older_model_is_remembered_in_a_cramped_place():
    decoder = LidarDecoder(SensorSettings())
    tags_read(decoder, FIRST_RETURN)
    assert not tags_read(decoder, np.where(SHARES < 0.3, FIRST_RETURN, 0), np.where(SHARES < 0.3, 2.0, 1.0)).any()


@pytest.mark.parametrize(("direction", "sign"), [("clockwise", -1), ("anticlockwise", 1)])
@pytest.mark.parametrize("is_in_order", [False, True])
def test_a_sweep_gives_times_round_the_stamp(rng, direction, sign, is_in_order):
    # The beams are staggered, so that the first and the last overlap where the turn closes.
    stagger = is_in_order * 0.01 * (np.arange(COUNT) % 3 - 1) * (np.arange(COUNT) > 0)
    shares = SHARES if is_in_order else rng.permutation(SHARES)
    sweep = Sweep(direction=direction, start_deg=None if is_in_order else 90.0, period=0.05)
    decoder, points = LidarDecoder(SensorSettings(sweep=sweep)), ring(np.pi / 2 + sign * 2 * np.pi * (shares + stagger))
    points[7] = np.nan
    scan = decoder.decode(cloud("gazebo", START, points, 0 * OFFSETS))
    np.testing.assert_allclose(scan.start_time + scan.offsets, np.delete(4.975 + 0.05 * shares, 7), atol=6e-4, rtol=0)
    assert not decoder.findings.warnings()
    assert not len(decoder.decode(cloud("gazebo", START, 0 * points, 0 * OFFSETS)).points)


def test_a_clouds_own_times_win_over_a_sweep():
    scan = LidarDecoder(SensorSettings(sweep=Sweep())).decode(cloud("ouster", START, ring(SHARES), OFFSETS))
    np.testing.assert_allclose(scan.offsets, OFFSETS / 1e9)


def test_level_readings_are_turned_back_by_the_roll_and_the_pitch():
    decoder, attitude = ImuDecoder(SensorSettings(imu_axes="level")), Rotation.from_euler("xyz", [0.2, -0.1, 2.0])
    sample = decoder.decode(imu(START, (0, 0, 9.8), (0.3, 0, 0), attitude=attitude))
    np.testing.assert_allclose(attitude.apply(sample.specific_force), [0, 0, 9.8], atol=1e-12)
    np.testing.assert_allclose(
        attitude.apply(sample.angular_velocity), [0.3 * np.cos(2), 0.3 * np.sin(2), 0], atol=1e-12
    )
    message = imu(START + 10**8, (0, 0, 9.8), (0, 0, 0), attitude=Rotation.identity())
    message.orientation.w = 0.0
    assert decoder.decode(message).specific_force.tolist() == [0, 0, 9.8]
    assert "orientation is missing" in decoder.findings.warnings()[0]
