"""Each value survives serialisation, with the message classes of rosbags and of rclpy."""

import array
import dataclasses
import math

import numpy as np
import pytest
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation

from tailsitter.airframe.air import AirEstimate
from tailsitter.flight_log import Event
from tailsitter.geometry.voxels import Voxels
from tailsitter.mapping.local_map import LocalMap
from tailsitter.messages import (
    Command,
    ImuSample,
    OutsideCloud,
    OutsidePose,
    OutsideTrajectory,
    RegisteredScan,
    StateEstimate,
)
from tailsitter.names import NodeName
from tailsitter.planning.follower import Ruling, Verdict
from tailsitter.px4.protocol import Mode
from tailsitter.px4.status import BridgeState, BridgeStatus
from tailsitter.rosdata.wire import topics
from tailsitter.rosdata.wire.basics import WireError, bag_factory
from tailsitter.stack.topics import Goal, Heartbeat, Impairments
from tailsitter.supervision.inputs import Health
from tailsitter.supervision.mission_status import Authority, MissionStatus, Phase
from tailsitter.supervision.supervisor import Directive
from tailsitter.supervision.table import Hazard, Response
from tailsitter.trajectory.requests import Anchor, Answer, Climb, Corridor, Evade, Follow, Halt, Ping, Plan, Sidle, Turn
from tailsitter.trajectory.trajectory import Trajectory

NOW = 1_790_000_000.123456
UTM = np.array([500_000.0, 5_400_000.0, 400.0])
RNG = np.random.default_rng(0)
STORE = get_typestore(Stores.ROS2_JAZZY)


def noise(*shape):
    return RNG.normal(size=shape)


def voxels():
    return Voxels(RNG.integers(-(2**63), 2**63 - 1, (12, 16)) * (noise(12, 16) > 0), (-1.6, 0.8, 2.4), 0.2)


def singles(*shape):
    return noise(*shape).astype(np.float32).astype(float)


TRAJECTORY = Trajectory(NOW, np.abs(noise(3)), noise(4, 4, 3), noise(4, 2))
ASKED = OutsideTrajectory(NOW, np.array([0.0, 0.25, 7.5]), noise(3, 3), frame="odom")
EXACT = [
    (topics.OUTSIDE_POSE, OutsidePose(NOW, noise(3), np.eye(3), "camera_init", "body")),
    (topics.OUTSIDE_CLOUD, OutsideCloud(NOW, singles(50, 3), "camera_init")),
    (topics.OUTSIDE_CLOUD, OutsideCloud(NOW, singles(0, 3), "body")),
    (topics.OUTSIDE_TRAJECTORY, ASKED),
    (topics.OUTSIDE_TRAJECTORY, OutsideTrajectory(0.0, noise(0), noise(0, 3))),
    (topics.VERDICT, Verdict(NOW, Ruling.STOPPED, "why", NOW + 1.0)),
    (topics.REQUEST, Follow(NOW, TRAJECTORY, [noise(6, 4), noise(9, 4)], 8.0, voxels(), True)),
    (topics.REGISTERED_SCAN, RegisteredScan(NOW, singles(50, 3), singles(3), singles(3))),
    (topics.REGISTERED_SCAN, RegisteredScan(NOW, singles(0, 3), singles(3))),
    (topics.REGISTERED_SCAN, RegisteredScan(NOW, singles(4, 3), singles(3), velocity_uncertainty=0.25)),
    (topics.REGISTERED_SCAN, RegisteredScan(NOW, singles(4, 3), singles(3), is_whole=False, shadow=singles(2, 3))),
    (topics.REGISTERED_SCAN, RegisteredScan(NOW, UTM + noise(50, 3), UTM + noise(3), noise(3))),
    (topics.LOCAL_MAP, LocalMap(NOW, voxels(), voxels(), voxels(), 0.7)),
    (topics.REQUEST, Anchor(NOW, noise(3), 0.3)),
    (topics.REQUEST, Turn(NOW, -1.0, parent=NOW - 0.1)),
    (topics.REQUEST, Climb(NOW, -2.0, 0.5)),
    (topics.REQUEST, Climb(NOW, -2.0, 6.0, 0.7, (0.5, -0.25, 0.0), 1.2)),
    (topics.REQUEST, Sidle(NOW, noise(3))),
    (topics.REQUEST, Halt(NOW)),
    (topics.REQUEST, Evade(NOW, voxels(), None)),
    (topics.REQUEST, Corridor(NOW, [noise(6, 4), noise(9, 4)], noise(3, 3), noise(1), {1: noise(3)}, 9.0, None, True)),
    (topics.REQUEST, Corridor(NOW, [noise(6, 4)], noise(2, 3), noise(0), {}, 15.0, voxels(), False)),
    (topics.ANSWER, Answer(NOW, Plan(TRAJECTORY, TRAJECTORY.since(NOW + 9), NOW + 0.3), True)),
    (topics.PROPOSAL, Answer(NOW, None, False, 'too "fast" by 3°')),
    (topics.TRAJECTORY, TRAJECTORY),
    (topics.COMMAND, Command(NOW, 9.7, noise(3))),
    (topics.AIR, AirEstimate((1.0, -2.5, 0.1), 1.07)),
    (topics.MISSION_STATUS, MissionStatus(Phase.HOLDING, "new goal", 1, 4, False, Authority.SUPERVISOR)),
    (topics.BRIDGE_STATUS, BridgeStatus(BridgeState.FLYING, "fine", False, True, True, Mode.OFFBOARD, 21.0, 0.004)),
    (topics.CHECKED_IMU, [ImuSample(NOW, noise(3), noise(3)), ImuSample(NOW + 0.005, noise(3), noise(3))]),
    (topics.HEALTH, Health(-math.inf, {Hazard.CLOCK_JUMP: NOW})),
    (topics.DIRECTIVE, Directive(Response.HAND_OVER, "why", False)),
    (topics.HEARTBEAT, Heartbeat(NOW, Phase.FLYING)),
    (topics.REQUEST, Ping(NOW, parent=-math.inf)),
    (topics.PROPOSAL, Answer(NOW, None, True, parent=-math.inf)),
    (topics.GOAL, Goal(noise(3), "odom")),
    (topics.IMPAIRMENTS, Impairments((NodeName.MPC,), (), {"air": 0.5}, {"command": 0.01})),
    (topics.EVENTS, Event(-math.inf, "started")),
]


@pytest.fixture(params=["rosbags", "rclpy"])
def send(request):
    """Encodes a value, and passes the message through CDR."""
    if request.param == "rosbags":
        make = bag_factory(STORE)
        return lambda topic, value: STORE.deserialize_cdr(
            STORE.serialize_cdr(topic.encode(make, value, NOW), topic.type_name), topic.type_name
        )
    cdr = pytest.importorskip("rclpy.serialization", reason="needs rclpy: install the `ros` extra")
    from tailsitter.ros.types import message_class

    def make(type_name, /, **fields):
        for name, value in fields.items():
            if type(value) is np.ndarray:
                fields[name] = array.array(value.dtype.char, np.ascontiguousarray(value).tobytes())
        return message_class(type_name)(**fields)

    return lambda topic, value: cdr.deserialize_message(
        cdr.serialize_message(topic.encode(make, value, NOW)), message_class(topic.type_name)
    )


def assert_same(got, sent):
    if dataclasses.is_dataclass(sent):
        assert type(got) is type(sent)
        for field in dataclasses.fields(sent):
            assert_same(getattr(got, field.name), getattr(sent, field.name))
    elif isinstance(sent, list | tuple):
        assert type(got) is type(sent)
        for pair in zip(got, sent, strict=True):
            assert_same(*pair)
    elif isinstance(sent, np.ndarray):
        np.testing.assert_array_equal(got, sent, strict=True)
        assert got.flags.c_contiguous and got.flags.writeable  # or kernels would compile again, in flight
    else:
        np.testing.assert_equal(got, sent)


@pytest.mark.parametrize(("topic", "value"), EXACT, ids=[topic.name for topic, _ in EXACT])
def test_values_arrive_unchanged(send, topic, value):
    assert_same(topic.decode(send(topic, value)), value)


def test_odometry_has_its_twist_in_the_body_frame(send):
    for rotation in [*Rotation.random(50, 1), *Rotation.from_rotvec(np.pi * np.eye(3))]:
        estimate = StateEstimate(NOW, noise(3), rotation.apply([7.0, 0.0, 0.0]), rotation.as_matrix(), noise(3))
        estimate = dataclasses.replace(estimate, pose_covariance=noise(6, 6), twist_covariance=noise(6, 6))
        message = send(topics.ODOMETRY, estimate)
        q, linear = message.pose.pose.orientation, message.twist.twist.linear
        assert Rotation.from_quat([q.x, q.y, q.z, q.w]).approx_equal(rotation, 1e-7)
        assert [linear.x, linear.y, linear.z] == pytest.approx([7.0, 0.0, 0.0], abs=1e-12)
        for got, sent in zip(*map(dataclasses.astuple, (topics.ODOMETRY.decode(message), estimate)), strict=True):
            np.testing.assert_allclose(got, sent, rtol=0, atol=1e-12)


def test_unknown_covariances_are_zeros_on_the_wire(send):
    message = send(topics.ODOMETRY, StateEstimate(NOW, noise(3), noise(3), np.eye(3), noise(3)))
    assert not any(message.pose.covariance) and topics.ODOMETRY.decode(message).twist_covariance is None


def test_an_outside_trajectory_tells_its_last_speed_and_its_flaws(send):
    message = send(topics.OUTSIDE_TRAJECTORY, ASKED)
    message.points[-1].velocities = [send(topics.COMMAND, Command(NOW, 3.0, noise(3))).twist]
    assert topics.OUTSIDE_TRAJECTORY.decode(message).final_speed == 3.0
    message.points[0].transforms = []
    assert "one transform" in topics.OUTSIDE_TRAJECTORY.decode(message).flaw


def test_the_wrong_content_is_refused(send):
    with pytest.raises(WireError, match="Answer"):
        topics.ANSWER.decode(send(topics.REQUEST, Turn(NOW, 1.0)))
    damaged = send(topics.LOCAL_MAP, dict(EXACT)[topics.LOCAL_MAP])
    damaged.data = damaged.data[:-9]
    with pytest.raises(WireError, match="local map"):
        topics.LOCAL_MAP.decode(damaged)
