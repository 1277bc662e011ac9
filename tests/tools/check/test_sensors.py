import sys
import threading
import time

import numpy as np
import pytest

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.airframe.parameters import ImuMount
from tailsitter.cli.check import CheckOptions, run
from tailsitter.config import load_config
from tailsitter.errors import InputError
from tailsitter.messages import ImuSample, Scan
from tailsitter.ros.session import Session
from tailsitter.rosdata.wire import topics
from tailsitter.sensors.findings import DecoderFindings
from tailsitter.tools.check.sensors import Stream, check_sensors
from tailsitter.tools.check.verdicts import Grade

CONFIG = load_config()
IMU_TIMES, SCAN_TIMES = np.arange(400) / 200, np.arange(20) / 10


def at_rest(time, tilt_deg=20, gravity=GRAVITY):
    attitude = CONFIG.model_copy(update={"lidar_tilt_deg": tilt_deg}).lidar_attitude
    return ImuSample(time, gravity * attitude[0], np.zeros(3))


def scan(time, returns=3000):
    return Scan(time - 0.1, time, np.ones((returns, 3)), np.linspace(0, 0.1, returns))


def imu(times=IMU_TIMES, age=0.002, **reading):
    stream = Stream("imu", DecoderFindings(len(times)))
    for each in times:
        stream.add(each + age, at_rest(each, **reading))
    return stream


def lidar(times=SCAN_TIMES, age=0.01, returns=3000, skipped=0, doubts=()):
    stream = Stream("lidar", DecoderFindings(len(times), doubts=dict(doubts)))
    for each in times:
        stream.add(each + age, scan(each, returns))
    for _ in range(skipped):
        stream.findings.skip("it has no x")
    return stream


def complaints(imu, lidar):
    return {each.subject: each.grade for each in check_sensors(imu, lidar, CONFIG) if each.grade is not Grade.PASS}


def test_a_silent_px4_imu_asks_for_the_bridge():
    config = CONFIG.model_copy(update={"imu": ImuMount(source="px4")})
    assert "px4_bridge" in check_sensors(imu(times=[]), lidar(), config)[0].remedy


def test_sound_sensors_pass():
    assert complaints(imu(), lidar()) == {}


@pytest.mark.parametrize(
    ("fault", "subject", "grade"),
    [
        ({"times": []}, "IMU rate", Grade.FAIL),
        ({"times": np.zeros(50)}, "IMU rate", Grade.FAIL),
        ({"times": IMU_TIMES[::2]}, "IMU rate", Grade.WARN),
        ({"times": IMU_TIMES[::4]}, "IMU rate", Grade.FAIL),
        ({"times": np.delete(IMU_TIMES, range(50, 65))}, "IMU rate", Grade.FAIL),
        ({"age": 0.03}, "IMU clock", Grade.WARN),
        ({"age": -37.0}, "IMU clock", Grade.FAIL),
        ({"tilt_deg": 26}, "mounting", Grade.WARN),
        ({"tilt_deg": -20}, "mounting", Grade.FAIL),
        ({"gravity": 1.0}, "mounting", Grade.FAIL),
    ],
)
def test_a_fault_of_the_imu_is_named(fault, subject, grade):
    assert complaints(imu(**fault), lidar()) == {subject: grade}


@pytest.mark.parametrize(
    ("fault", "subject", "grade"),
    [
        ({"times": [], "skipped": 20}, "LiDAR rate", Grade.FAIL),
        ({"times": SCAN_TIMES[::2]}, "LiDAR rate", Grade.WARN),
        ({"times": SCAN_TIMES[::3]}, "LiDAR rate", Grade.FAIL),
        ({"age": 1.7e9}, "LiDAR clock", Grade.FAIL),
        ({"returns": 1000}, "LiDAR returns", Grade.WARN),
        ({"returns": 0}, "LiDAR returns", Grade.FAIL),
        ({"doubts": {"point_time_field": "No time field"}}, "LiDAR format", Grade.WARN),
        ({"skipped": 8}, "LiDAR format", Grade.FAIL),
    ],
)
def test_a_fault_of_the_lidar_is_named(fault, subject, grade):
    assert complaints(imu(), lidar(**fault)) == {subject: grade}


@pytest.fixture
def listening(tmp_path, monkeypatch):
    """On a free domain, and on the loopback interface alone."""
    pytest.importorskip("rclpy", reason="needs rclpy: install the `ros` extra, or source a ROS 2 installation")
    from tailsitter.tools.check import listening

    monkeypatch.setattr(listening, "LISTENING_TIME", 1.5)
    with Session([], tmp_path) as session:
        for name, value in session.environment.items():
            monkeypatch.setenv(name, value)
        yield listening


def test_it_hears_a_driver_over_ros(listening):
    import rclpy

    from tailsitter.ros.mail import RosOutbox

    rclpy.init(args=[], context=(context := rclpy.Context()))
    node, is_over = rclpy.create_node("driver", context=context), threading.Event()
    samples, scans = RosOutbox(node, topics.IMU), RosOutbox(node, topics.LIDAR)

    def drive():
        while not is_over.wait(0.05):
            samples.send(at_rest(time.time()))
            scans.send(scan(time.time()))

    (thread := threading.Thread(target=drive)).start()
    try:
        found = complaints(*listening.listen(CONFIG.sensors, "livox/imu", "/livox/lidar"))
    finally:
        is_over.set()
        thread.join()
        node.destroy_node()
        context.shutdown()
    assert found["IMU rate"] is Grade.FAIL and not {"mounting", "LiDAR format", "LiDAR returns"} & set(found)


def test_silent_topics_fail_and_a_bad_name_is_refused(listening, monkeypatch):
    monkeypatch.setattr(listening, "DISCOVERY_TIME", 0.1)
    found = complaints(*listening.listen(CONFIG.sensors, "no/imu", "no/lidar"))
    assert found == {"IMU rate": Grade.FAIL, "LiDAR rate": Grade.FAIL}
    with pytest.raises(InputError, match="--lidar-topic"):
        listening.listen(CONFIG.sensors, "imu", "not a topic")


def test_an_rclpy_that_does_not_load_is_named(tmp_path, monkeypatch):
    (tmp_path / "rclpy.py").write_text("raise ImportError('built for another Python')")
    monkeypatch.syspath_prepend(tmp_path)
    for name in ("rclpy", "tailsitter.tools.check.listening"):
        monkeypatch.delitem(sys.modules, name, raising=False)
    with pytest.raises(InputError, match=r"built for another Python.*Source ROS 2"):
        run("reference", CheckOptions(trial=False, sensors=True))
