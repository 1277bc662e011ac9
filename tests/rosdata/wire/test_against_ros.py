"""Our conversions against ROS's own libraries, which only a full installation has."""

import numpy as np
import pytest
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation
from sim.shapes import UTM

from tailsitter.airframe.parameters import attitude_of_rpy, rpy_of_attitude
from tailsitter.messages import RegisteredScan, Scan, StateEstimate
from tailsitter.rosdata.wire import clouds, motion
from tailsitter.rosdata.wire.basics import bag_factory
from tailsitter.sensors.lidar import LidarDecoder
from tailsitter.sensors.settings import SensorSettings

STORE = get_typestore(Stores.ROS2_JAZZY)
make = bag_factory(STORE)
EPOCH = 1_700_000_000
XYZ = ["x", "y", "z"]


@pytest.fixture
def point_cloud2():
    return pytest.importorskip("sensor_msgs_py.point_cloud2", reason="needs ROS's sensor_msgs_py")


@pytest.fixture
def tf():
    return pytest.importorskip("tf_transformations", reason="needs ROS's tf_transformations")


@pytest.fixture
def points(rng):
    return rng.uniform(-30, 30, (240, 3))


@pytest.fixture
def attitudes(rng):
    """Half turns and a hover too, where conversions take other branches."""
    special = np.vstack([np.zeros(3), np.pi * np.eye(3), np.pi * np.array([0.6, 0, 0.8]), [0, -np.pi / 2, 0]])
    return Rotation.from_rotvec(np.vstack([special, rng.normal(0, 2, (200, 3))])).as_matrix()


def received(cloud):
    from rclpy.serialization import deserialize_message
    from sensor_msgs.msg import PointCloud2

    return deserialize_message(bytes(STORE.serialize_cdr(cloud, cloud.__msgtype__)), PointCloud2)


def positions(rows):
    return np.column_stack([rows[name] for name in XYZ])


def test_ros_reads_our_map_points(point_cloud2, points):
    found = point_cloud2.read_points_numpy(received(clouds.encode_points(make, EPOCH, points)))
    np.testing.assert_array_equal(found, points.astype(np.float32))


def test_ros_reads_our_scan_with_its_times_and_tags(point_cloud2, points, rng):
    scan = Scan(EPOCH, EPOCH + 0.1, points, np.linspace(0, 0.1, 240), rng.integers(64, size=240, dtype=np.uint8))
    rows = point_cloud2.read_points(received(clouds.encode_scan(make, scan)))[1:-1]
    np.testing.assert_allclose(positions(rows), points, atol=1e-5)
    np.testing.assert_allclose(rows["timestamp"] / 1e9 - EPOCH, scan.offsets, atol=1e-6)
    np.testing.assert_array_equal(rows["tag"], scan.tags)


@pytest.mark.parametrize("origin", [np.zeros(3), UTM], ids=["near", "utm"])
def test_ros_finds_only_the_returns_in_a_registered_scan(point_cloud2, points, origin):
    scan = RegisteredScan(EPOCH, points + origin, origin, np.array([0.0, 0, 1]), shadow=np.eye(3))
    rows = point_cloud2.read_points(received(clouds.encode_registered(make, scan)), XYZ, skip_nans=True)
    np.testing.assert_allclose(positions(rows) - origin, points, atol=1e-5)


@pytest.mark.parametrize("shape", [(240,), (16, 15)], ids=["unordered", "organised"])
def test_we_read_a_cloud_that_ros_made(point_cloud2, points, shape):
    from rclpy.serialization import serialize_message
    from sensor_msgs.msg import PointField
    from std_msgs.msg import Header

    layout = [*((name, PointField.FLOAT32) for name in XYZ), ("t", PointField.UINT32), ("ring", PointField.UINT16)]
    fields = [PointField(name=name, offset=4 * i, datatype=kind, count=1) for i, (name, kind) in enumerate(layout)]
    rows, header = np.zeros(240, point_cloud2.dtype_from_fields(fields)), Header()
    rows["x"], rows["y"], rows["z"] = points.T
    rows["t"], header.stamp.sec = 400_000 * np.arange(240), EPOCH
    cloud = point_cloud2.create_cloud(header, fields, rows.reshape(shape))
    for message in (cloud, STORE.deserialize_cdr(serialize_message(cloud), "sensor_msgs/msg/PointCloud2")):
        scan = LidarDecoder(SensorSettings()).decode(message)
        assert scan.start_time == EPOCH
        np.testing.assert_array_equal(scan.points, points.astype(np.float32))
        np.testing.assert_allclose(scan.offsets, rows["t"] / 1e9)


def test_ros_turns_our_odometry_into_the_same_attitude_and_velocity(tf, attitudes):
    velocity = np.array([9.0, -2, 1])
    for attitude in attitudes:
        message = motion.encode_estimate(make, StateEstimate(EPOCH, np.zeros(3), velocity, attitude, np.zeros(3)))
        q, v = message.pose.pose.orientation, message.twist.twist.linear
        turn = tf.quaternion_matrix([q.x, q.y, q.z, q.w])[:3, :3]
        np.testing.assert_allclose(turn, attitude, atol=1e-9)
        np.testing.assert_allclose(turn @ [v.x, v.y, v.z], velocity, atol=1e-9)


def test_we_read_the_quaternions_that_ros_makes(tf, attitudes):
    for attitude in attitudes:
        pose = np.eye(4)
        pose[:3, :3] = attitude
        fields = dict(zip("xyzw", tf.quaternion_from_matrix(pose), strict=True))
        found = motion.attitude_of(make("geometry_msgs/msg/Quaternion", **fields))
        np.testing.assert_allclose(found, attitude, atol=1e-9)


def test_a_mounting_s_roll_pitch_and_yaw_are_those_of_ros(tf, attitudes):
    for attitude in attitudes:
        np.testing.assert_allclose(attitude_of_rpy(np.degrees(tf.euler_from_matrix(attitude))), attitude, atol=1e-6)
        np.testing.assert_allclose(tf.euler_matrix(*np.radians(rpy_of_attitude(attitude)))[:3, :3], attitude, atol=1e-6)
