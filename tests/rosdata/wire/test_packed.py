"""The short cuts against the general conversions."""

import struct

import numpy as np
import pytest
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation

from tailsitter.messages import Command, ImuSample, StateEstimate
from tailsitter.rosdata.wire import packed, topics
from tailsitter.rosdata.wire.basics import bag_factory
from tailsitter.sensors.imu import ImuDecoder
from tailsitter.sensors.settings import SensorSettings

STORE = get_typestore(Stores.ROS2_JAZZY)
make = bag_factory(STORE)


def values(rng):
    time, (a, b, c) = rng.uniform(0, 2e9), rng.normal(0, 10, (3, 3))
    attitude, covariances = Rotation.from_rotvec(rng.normal(size=3)).as_matrix(), rng.uniform(1, 2, (2, 6, 6))
    yield topics.ODOMETRY, StateEstimate(time, a, b, attitude, c, *covariances)
    yield topics.ODOMETRY, StateEstimate(time, a, b, attitude, c)
    yield topics.COMMAND, Command(time, a[0], b)
    for count in range(3):
        yield topics.CHECKED_IMU, [ImuSample(time + n, a, b + n) for n in range(count)]


def serialized(topic, value):
    return bytes(STORE.serialize_cdr(topic.encode(make, value, 0.0), topic.type_name))


def fields(value):
    return [[getattr(each, name) for name in each.__slots__] for each in (value if type(value) is list else [value])]


def test_they_write_and_read_the_same(rng):
    for topic, value in (each for _ in range(20) for each in values(rng)):
        data = serialized(topic, value)
        assert topic.pack(value) == data
        general = topic.decode(STORE.deserialize_cdr(data, topic.type_name))
        np.testing.assert_equal(fields(topic.unpack(data)), fields(general))


def test_a_message_that_is_cut_short_is_refused(rng):
    for topic, value in values(rng):
        data = topic.pack(value)
        for length in range(4, len(data)):
            with pytest.raises((ValueError, struct.error)):
                topic.unpack(data[:length])


@pytest.mark.parametrize("length", range(10))
def test_an_imu_message_is_read_whatever_its_frame_is_called(rng, length):
    message = topics.IMU.encode(make, ImuSample(1.7e9 + 0.25, *rng.normal(size=(2, 3))), 0.0)
    message.header.frame_id, message.orientation.x, message.orientation.w = "f" * length, 0.6, 0.8
    data, settings = bytes(STORE.serialize_cdr(message, topics.IMU.type_name)), SensorSettings(imu_axes="level")
    short, general = (ImuDecoder(settings).decode(each) for each in (packed.unpack_imu(data), message))
    np.testing.assert_equal(fields(short), fields(general))


@pytest.mark.parametrize("labels", [["samples"], ["rows", ""], ["a", "bc", "def"]])
def test_samples_are_read_whatever_their_layout(labels):
    store, kind = get_typestore(Stores.ROS2_JAZZY), "std_msgs/msg/Float64MultiArray"
    make = bag_factory(store)
    dimensions = [make("std_msgs/msg/MultiArrayDimension", label=label, size=2, stride=7) for label in labels]
    message = make(kind, layout=make("std_msgs/msg/MultiArrayLayout", dim=dimensions), data=np.arange(14.0))
    samples = packed.unpack_samples(bytes(store.serialize_cdr(message, kind)))
    assert [sample.time for sample in samples] == [0.0, 7.0]
