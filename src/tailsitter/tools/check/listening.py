"""Listening to the sensors' drivers over ROS. It needs rclpy, and publishes nothing of the stack's."""

import os
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import rclpy
from rclpy.exceptions import InvalidTopicNameException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from tailsitter.errors import InputError
from tailsitter.messages import ImuSample, Scan
from tailsitter.ros.types import message_class
from tailsitter.rosdata.recording.bag import deserialize
from tailsitter.rosdata.recording.storage import Channel, Entry
from tailsitter.rosdata.wire import topics
from tailsitter.sensors.imu import ImuDecoder
from tailsitter.sensors.lidar import LidarDecoder
from tailsitter.sensors.settings import SensorSettings
from tailsitter.tools.check.sensors import Stream

DISCOVERY_TIME, LISTENING_TIME = 5.0, 3.0  # s
_CUSTOM_MESSAGE = "livox_ros_driver2/msg/CustomMsg"
_ANY_PUBLISHER = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)


def listen(settings: SensorSettings, imu_topic: str, lidar_topic: str) -> tuple[Stream, Stream]:
    """The IMU's stream and the LiDAR's. Messages are decoded afterwards, so that decoding delays none."""
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node(f"tailsitter_check_{os.getpid()}", context=context, start_parameter_services=False)
    try:
        imu, lidar = _gather(node, imu_topic, lidar_topic)
    finally:
        node.destroy_node()
        context.shutdown()
    imu_decoder = ImuDecoder(topics.imu_settings(imu_topic, settings))
    return _stream(imu_topic, imu_decoder, imu), _stream(lidar_topic, LidarDecoder(settings), lidar)


def _stream(topic: str, decoder: ImuDecoder | LidarDecoder, entries: list[Entry]) -> Stream:
    stream = Stream(topic, decoder.findings)
    for entry in entries:
        if value := _decode(decoder, entry):
            stream.add(entry.time / 1e9, value)
    return stream


def _gather(node: Node, imu_topic: str, lidar_topic: str) -> tuple[list[Entry], list[Entry]]:
    executor = SingleThreadedExecutor(context=node.context)
    executor.add_node(node)

    def spin(seconds: float, is_done: Callable[[], Any] = lambda: False) -> None:
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline and not is_done():
            executor.spin_once(0.02)

    imu, lidar = _resolved(node, imu_topic, "--imu-topic"), _resolved(node, lidar_topic, "--lidar-topic")
    spin(DISCOVERY_TIME, lambda: node.count_publishers(imu) and node.count_publishers(lidar))
    is_custom = any(each.topic_type == _CUSTOM_MESSAGE for each in node.get_publishers_info_by_topic(lidar))
    if is_custom and not find_spec("livox_ros_driver2"):
        remedy = "Source the driver's workspace, or set its xfer_format to 0"
        raise InputError(lidar_topic, None, "it carries Livox's CustomMsg, which is not installed here", remedy)
    heard: tuple[list[Entry], list[Entry]] = [], []
    types = topics.IMU.type_name, _CUSTOM_MESSAGE if is_custom else topics.LIDAR.type_name
    for name, type_name, entries in zip((imu, lidar), types, heard, strict=True):
        keep = partial(_keep, entries, Channel.of(name, type_name, False))
        node.create_subscription(message_class(type_name), name, keep, _ANY_PUBLISHER, raw=True)
    spin(LISTENING_TIME)
    return heard


def _resolved(node: Node, topic: str, option: str) -> str:
    try:
        node.count_publishers(topic)
    except (InvalidTopicNameException, ValueError):
        raise InputError(option, None, f"{topic!r} is not a topic's name", "Give one like livox/imu") from None
    return str(node.resolve_topic_name(topic))


def _keep(entries: list[Entry], channel: Channel, data: bytes) -> None:
    entries.append(Entry(channel=channel, time=time.time_ns(), data=data))


def _decode(decoder: ImuDecoder | LidarDecoder, entry: Entry) -> ImuSample | Scan | None:
    if isinstance(decoder, LidarDecoder) and entry.channel.type_name == _CUSTOM_MESSAGE:
        return decoder.decode_custom(entry.data)
    if (message := deserialize(entry)) is None:
        decoder.findings.skip("its bytes are not a message of its type")
        return None
    return decoder.decode(message)
