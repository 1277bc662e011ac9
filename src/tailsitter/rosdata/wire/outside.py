"""What users' own nodes send. Only the fields that every such node fills are read."""

import math

import numpy as np

from tailsitter.messages import OutsideCloud, OutsidePose, OutsideTrajectory
from tailsitter.rosdata.wire.basics import Make, Message, WireError, header, time_message, time_of
from tailsitter.rosdata.wire.clouds import encode_points
from tailsitter.rosdata.wire.motion import array_of, attitude_of, pose_message, vector
from tailsitter.sensors.findings import MalformedError
from tailsitter.sensors.layouts import view_point_cloud
from tailsitter.stack.topics import BODY_FRAME

TRAJECTORY = "trajectory_msgs/msg/MultiDOFJointTrajectory"


def encode_pose(make: Make, pose: OutsidePose) -> Message:
    return make(
        "nav_msgs/msg/Odometry",
        header=header(make, pose.time, pose.frame),
        child_frame_id=pose.child,
        pose=make("geometry_msgs/msg/PoseWithCovariance", pose=pose_message(make, pose.position, pose.attitude)),
    )


def decode_pose(message: Message) -> OutsidePose:
    pose, frames = message.pose.pose, (message.header.frame_id, message.child_frame_id)
    return OutsidePose(time_of(message), array_of(pose.position), attitude_of(pose.orientation), *frames)


def encode_cloud(make: Make, cloud: OutsideCloud) -> Message:
    return encode_points(make, cloud.time, cloud.points, cloud.frame)


def decode_cloud(message: Message) -> OutsideCloud:
    try:
        rows = view_point_cloud(message, "none").points
    except MalformedError as error:
        raise WireError(str(error)) from None
    with np.errstate(invalid="ignore"):  # any bit pattern may stand in a float
        points = np.column_stack([rows[axis] for axis in "xyz"]).astype(float)
    return OutsideCloud(time_of(message), points, message.header.frame_id)


def encode_trajectory(make: Make, asked: OutsideTrajectory) -> Message:
    points = [
        make(
            f"{TRAJECTORY}Point",
            transforms=[make("geometry_msgs/msg/Transform", translation=vector(make, position))],
            time_from_start=time_message(make, time, "builtin_interfaces/msg/Duration"),
        )
        for time, position in zip(asked.times.tolist(), asked.positions, strict=True)
    ]
    return make(TRAJECTORY, header=header(make, asked.stamp, asked.frame), joint_names=[BODY_FRAME], points=points)


def decode_trajectory(message: Message) -> OutsideTrajectory:
    """A flaw goes into the value, so that the planner hears of it in a verdict."""
    stamp, points = time_of(message), message.points
    if any(len(point.transforms) != 1 for point in points):
        return OutsideTrajectory(stamp, np.empty(0), np.empty((0, 3)), flaw="each point needs exactly one transform")
    times = np.array([point.time_from_start.sec + point.time_from_start.nanosec / 1e9 for point in points])
    positions = np.array([array_of(point.transforms[0].translation) for point in points]).reshape(-1, 3)
    speed = math.hypot(*array_of(points[-1].velocities[0].linear)) if points and points[-1].velocities else 0.0
    return OutsideTrajectory(stamp, times, positions, speed, message.header.frame_id)
