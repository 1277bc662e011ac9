"""Our bytes against the real message packages of tf2 and of Livox's driver, where those are installed."""

import signal
import threading
import time

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from tools.replay.bags import EPOCH, flight, replay, rows_of, sensed

from tailsitter.messages import ImuSample
from tailsitter.rosdata.recording.bag import open_bag
from tailsitter.sensors.layouts import CUSTOM_MESSAGE
from tailsitter.sensors.lidar import LidarDecoder
from tailsitter.sensors.settings import SensorSettings


@pytest.fixture
def livox():
    return pytest.importorskip("livox_ros_driver2.msg", reason="needs the messages of livox_ros_driver2")


def as_the_driver_sends(livox, scan):
    message = livox.CustomMsg(timebase=EPOCH * 10**9 + round(1e9 * scan.start_time), point_num=len(scan.points))
    message.header.frame_id = "livox_frame"
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(message.timebase, 10**9)
    message.points = [
        livox.CustomPoint(offset_time=round(1e9 * offset), x=x, y=y, z=z, reflectivity=80, line=index % 4)
        for index, ((x, y, z), offset) in enumerate(zip(scan.points.tolist(), scan.offsets.tolist(), strict=True))
    ]
    return message


def pose_of(position, turn):
    return [position.x, position.y, position.z], Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).as_matrix()


@pytest.mark.parametrize("frame", ["", "a", "ab", "abc", "livox_frame"])  # each pads the header differently
def test_a_custom_message_serialized_by_ros_is_decoded(livox, frame):
    from rclpy.serialization import serialize_message

    scan = next(each for each in sensed(0, 0.3) if not isinstance(each, ImuSample)).only(np.arange(50))
    message = as_the_driver_sends(livox, scan)
    message.header.frame_id = frame
    decoded = LidarDecoder(SensorSettings()).decode_custom(serialize_message(message))
    np.testing.assert_allclose(decoded.points, scan.points, atol=1e-5)
    np.testing.assert_allclose(decoded.start_time - EPOCH + decoded.offsets, scan.start_time + scan.offsets, atol=1e-6)


@pytest.mark.slow
def test_odometry_on_custom_messages_gives_tf_and_a_bag_that_replays(livox, terminal, station, config, tmp_path):
    transforms = pytest.importorskip("tf2_msgs.msg").TFMessage
    from nav_msgs.msg import Odometry
    from rclpy.qos import DurabilityPolicy, QoSProfile
    from sensor_msgs.msg import Imu

    start, heading = flight().positions[0].round(3).tolist(), np.degrees(flight().heading)
    route = f"start: {start}, start_heading_deg: {heading}, guide_points: [[120, -5, 3]], altitude_range: [1, 8]"
    (mission := tmp_path / "mission.yaml").write_text(f"{{{route}}}")
    terminal.node("odometry", mission=mission, lidar_type="livox")
    recorder = terminal.node("recorder", mission=mission, lidar_type="livox", record_to=tmp_path / "bag")
    node, moving, fixed, estimates = station.node, [], [], {}
    imu = node.create_publisher(Imu, "/livox/imu", 256)
    lidar = node.create_publisher(livox.CustomMsg, "/livox/lidar", 256)
    node.create_subscription(transforms, "/tf", lambda message: moving.extend(message.transforms), 1000)
    node.create_subscription(Odometry, "/odometry", lambda each: estimates.update({str(each.header): each}), 1000)
    station.until(lambda: {"/odometry", "/recorder"} <= station.reports.keys() and lidar.get_subscription_count() == 2)

    for each in sensed(0, 6):
        if isinstance(each, ImuSample):
            imu.publish(rows_of([each])[0][3])
        else:
            lidar.publish(as_the_driver_sends(livox, each))
            # The odometry sets the pace, so that a busy computer loses no scan.
            end = each.end_time
            station.until(lambda end=end: end < 1.5 or (estimates and station.time - EPOCH > end - 0.05))
            time.sleep(0.1)
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)  # as a listener that starts late
    node.create_subscription(transforms, "/tf_static", lambda message: fixed.extend(message.transforms), latched)
    station.until(
        lambda: fixed and moving and moving[-1].header.stamp.sec - EPOCH >= 5 and str(moving[-1].header) in estimates
    )

    last, pose = moving[-1], estimates[str(moving[-1].header)].pose.pose
    position, attitude = pose_of(last.transform.translation, last.transform.rotation)
    step = round(200 * (last.header.stamp.sec - EPOCH + last.header.stamp.nanosec / 1e9))
    assert (last.header.frame_id, last.child_frame_id) == ("odom", "base_link")
    assert position == pose_of(pose.position, pose.orientation)[0]
    assert np.linalg.norm(flight().positions[step] - start) > 5.0
    np.testing.assert_allclose(position, flight().positions[step], atol=0.1)
    np.testing.assert_allclose(attitude, flight().attitudes[step].as_matrix(), atol=0.03)
    position, attitude = pose_of(fixed[0].transform.translation, fixed[0].transform.rotation)
    assert (fixed[0].header.frame_id, fixed[0].child_frame_id) == ("base_link", "livox_frame")
    np.testing.assert_allclose(position, config.lidar_position)
    np.testing.assert_allclose(attitude, config.lidar_attitude, atol=1e-9)

    recorder.process.send_signal(signal.SIGINT)
    assert recorder.status() == 0
    with open_bag(tmp_path / "bag") as bag:
        assert {CUSTOM_MESSAGE, "tf2_msgs/msg/TFMessage"} <= {each.type_name for each in bag.contents.counts}
    assert replay(tmp_path / "bag", tmp_path / "out", plans=False).estimate[-1, 1:4] == pytest.approx(
        flight().positions[1200], abs=0.2
    )


@pytest.mark.slow
def test_the_check_hears_custom_messages(livox, terminal, station):
    from tailsitter.tools.check import listening

    scan = next(each for each in sensed(0, 0.3) if not isinstance(each, ImuSample)).only(np.arange(500))
    lidar = station.node.create_publisher(livox.CustomMsg, "/livox/lidar", 256)
    message, is_over = as_the_driver_sends(livox, scan), threading.Event()

    def drive():
        while not is_over.wait(0.1):
            lidar.publish(message)

    (thread := threading.Thread(target=drive)).start()
    try:
        _, heard = listening.listen(SensorSettings(), "livox/imu", "livox/lidar")
    finally:
        is_over.set()
        thread.join()
    assert heard.findings.layout == "Livox CustomMsg" and set(heard.readings) == {500}
