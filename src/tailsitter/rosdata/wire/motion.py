"""Estimates, commands, goals and trajectories."""

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.geometry.quaternions import rotation_of, xyzw_of
from tailsitter.messages import Command, StateEstimate
from tailsitter.rosdata.wire.basics import Make, Message, WireError, header, time_message, time_of
from tailsitter.stack.topics import BODY_FRAME, Goal
from tailsitter.trajectory.trajectory import Trajectory

JOINTS = ["x", "y", "z", "heading", "piece_duration"]


def vector(make: Make, values: Floats, type_name: str = "geometry_msgs/msg/Vector3") -> Message:
    x, y, z = values.tolist()
    return make(type_name, x=x, y=y, z=z)


def array_of(vector: Message) -> Floats:
    return np.array([vector.x, vector.y, vector.z])


def quaternion(make: Make, attitude: Floats) -> Message:
    x, y, z, w = xyzw_of(attitude)
    return make("geometry_msgs/msg/Quaternion", x=x, y=y, z=z, w=w)


def attitude_of(quaternion: Message) -> Floats:
    return rotation_of(quaternion.x, quaternion.y, quaternion.z, quaternion.w)


def pose_message(make: Make, position: Floats, attitude: Floats) -> Message:
    point = vector(make, position, "geometry_msgs/msg/Point")
    return make("geometry_msgs/msg/Pose", position=point, orientation=quaternion(make, attitude))


def encode_estimate(make: Make, estimate: StateEstimate) -> Message:
    """The twist is in the body frame, as nav_msgs/Odometry prescribes."""
    pose = pose_message(make, estimate.position, estimate.attitude)
    twist = _twist(make, estimate.velocity @ estimate.attitude, estimate.body_rates)
    return make(
        "nav_msgs/msg/Odometry",
        header=header(make, estimate.time),
        child_frame_id=BODY_FRAME,
        pose=make(
            "geometry_msgs/msg/PoseWithCovariance", pose=pose, covariance=flat_covariance(estimate.pose_covariance)
        ),
        twist=make(
            "geometry_msgs/msg/TwistWithCovariance", twist=twist, covariance=flat_covariance(estimate.twist_covariance)
        ),
    )


def decode_estimate(message: Message) -> StateEstimate:
    pose, twist = message.pose.pose, message.twist.twist
    attitude = attitude_of(pose.orientation)
    velocity = attitude @ array_of(twist.linear)
    motion = array_of(pose.position), velocity, attitude, array_of(twist.angular)
    return StateEstimate(
        time_of(message),
        *motion,
        square_covariance(message.pose.covariance),
        square_covariance(message.twist.covariance),
    )


def flat_covariance(covariance: Floats | None) -> Floats:
    """Zeros stand for an unknown one."""
    return np.zeros(36) if covariance is None else covariance.ravel()


def square_covariance(covariance: Floats) -> Floats | None:
    return np.array(covariance).reshape(6, 6) if covariance[0] else None


def encode_command(make: Make, command: Command) -> Message:
    twist = _twist(make, np.array([command.thrust_accel, 0.0, 0.0]), command.body_rates)
    return make("geometry_msgs/msg/TwistStamped", header=header(make, command.time, BODY_FRAME), twist=twist)


def decode_command(message: Message) -> Command:
    return Command(time_of(message), message.twist.linear.x, array_of(message.twist.angular))


def encode_goal(make: Make, goal: Goal, time: float) -> Message:
    pose = make("geometry_msgs/msg/Pose", position=vector(make, goal.position, "geometry_msgs/msg/Point"))
    return make("geometry_msgs/msg/PoseStamped", header=header(make, time, goal.frame), pose=pose)


def decode_goal(message: Message) -> Goal:
    return Goal(array_of(message.pose.position), message.header.frame_id)


def encode_trajectory(make: Make, trajectory: Trajectory) -> Message:
    """One point for each knot, with the jerk as `effort`. The last joint is exact where `time_from_start` rounds."""
    values = np.zeros((len(trajectory.knots), 4, len(JOINTS)))
    values[:, :, :3], values[:, :2, 3], values[1:, 0, 4] = trajectory.knots, trajectory.headings, trajectory.durations
    points = [
        make(
            "trajectory_msgs/msg/JointTrajectoryPoint",
            **dict(zip(("positions", "velocities", "accelerations", "effort"), knot, strict=True)),
            time_from_start=time_message(make, elapsed, "builtin_interfaces/msg/Duration"),
        )
        for knot, elapsed in zip(values, np.cumsum(values[:, 0, 4]).tolist(), strict=True)
    ]
    stamp = header(make, float(trajectory.start_time))
    return make("trajectory_msgs/msg/JointTrajectory", header=stamp, joint_names=JOINTS, points=points)


def decode_trajectory(message: Message) -> Trajectory:
    rows = [(point.positions, point.velocities, point.accelerations, point.effort) for point in message.points]
    if list(message.joint_names) != JOINTS or len(rows) < 2 or any(len(r) != len(JOINTS) for row in rows for r in row):
        raise WireError(f"a trajectory needs two or more points, each with four derivatives of {', '.join(JOINTS)}")
    values = np.array(rows, float)
    return Trajectory(time_of(message), values[1:, 0, 4].copy(), values[:, :, :3].copy(), values[:, :2, 3].copy())


def _twist(make: Make, linear: Floats, angular: Floats) -> Message:
    return make("geometry_msgs/msg/Twist", linear=vector(make, linear), angular=vector(make, angular))
