"""The bridge's node as the source of IMU samples, and the choice between the two IMU topics."""

import socket
from contextlib import closing

import numpy as np
import pytest
from rosdata.recording.containers import write_bag

from tailsitter.airframe.parameters import ImuMount
from tailsitter.messages import Command, ImuSample, Scan, StateEstimate
from tailsitter.mission import load_mission
from tailsitter.ros.session import Session
from tailsitter.rosdata.recording import manifest
from tailsitter.rosdata.recording.bag import open_bag, typestore
from tailsitter.rosdata.wire import topics
from tailsitter.rosdata.wire.basics import bag_factory
from tailsitter.rosdata.wire.clouds import SENSOR_SETTINGS
from tailsitter.tools.fit.signals import find_imu, read_signals
from tailsitter.tools.replay.job import Job, Options

FORCES = {"lidar": [1.0, 0.0, 9.7], "px4": [9.8, 0.5, 0.0]}


def bag_of_both(folder, config):
    make = bag_factory(typestore())

    def row(name, message):
        return f"/{name}", message.__msgtype__, 10**9, bytes(typestore().serialize_cdr(message, message.__msgtype__))

    values = {
        topics.IMU: ImuSample(1.0, np.array(FORCES["lidar"]), np.zeros(3)),
        topics.PX4_IMU: ImuSample(1.0, np.array(FORCES["px4"]), np.zeros(3)),
        topics.LIDAR: Scan(0.9, 1.0, np.ones((1, 3)), np.zeros(1)),
        topics.ODOMETRY: StateEstimate(1.0, np.zeros(3), np.zeros(3), np.eye(3), np.zeros(3)),
        topics.COMMAND: Command(1.0, 9.8, np.zeros(3)),
    }
    text = manifest.manifest_text(config, load_mission("lab").route, None)
    rows = [row(topic.name, topic.encode(make, value, 1.0)) for topic, value in values.items()]
    return write_bag(folder / "bag", "mcap", [row(manifest.TOPIC, make(manifest.TYPE_NAME, data=text)), *rows])


@pytest.mark.parametrize("source", FORCES)
def test_replay_and_fit_read_the_imu_that_was_flown_on_in_its_own_unit(config, source, tmp_path):
    config = config.model_copy(update={"imu": ImuMount(source=source), "sensors": SENSOR_SETTINGS})
    with open_bag(bag_of_both(tmp_path, config)) as bag:
        job = Job(bag, Options(), tmp_path)
        assert next(job.sensors.samples(job.span)).specific_force == pytest.approx(FORCES[source])
        signals = read_signals(bag, config.sensors, find_imu(bag, None, topics.imu_of(config)))
        assert signals.imu[0, 1:4] == pytest.approx(FORCES[source])


def test_data_on_a_socket_wakes_the_node_once_and_again_after_reopening(with_ros, tmp_path, monkeypatch):
    import rclpy
    from rclpy.executors import SingleThreadedExecutor

    from tailsitter.ros.wakeup import Wakeup

    with Session([], tmp_path) as session:
        for name, value in session.environment.items():
            monkeypatch.setenv(name, value)
        rclpy.init(context=(context := rclpy.Context()), domain_id=session.domain)
        node, executor, wakes = (
            rclpy.create_node("sleeper", context=context),
            SingleThreadedExecutor(context=context),
            [],
        )
        executor.add_node(node)

        def wakes_within(seconds):
            wakes.clear()
            for _ in range(round(10 * seconds)):
                executor.spin_once(0.0 if wakes else 0.1)
            return len(wakes)

        with closing(Wakeup(node)) as wakeup:
            wakeup.guard.callback = lambda: wakes.append(True)
            for _ in range(2):
                ours, theirs = socket.socketpair()
                with ours, theirs:
                    wakeup.arm(ours.fileno())
                    assert wakes_within(0.2) == 0
                    theirs.send(b"x")
                    assert wakes_within(30) == 1
                    wakeup.arm(ours.fileno())  # the byte is still there
                    assert wakes_within(30) == 1
        node.destroy_node()
        context.shutdown()
