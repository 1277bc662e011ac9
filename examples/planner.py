"""A small outside planner: one smooth curve from the hover through the mission's guide points. See docs/own-nodes.md.

    python examples/planner.py --ros-args -p mission:=MISSION

It knows no obstacles. If the stack stops a trajectory, it plans anew from the hover. If that is refused, it gives up.
"""

import contextlib
import json
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import make_interp_spline

from tailsitter.mission import load_mission

MEAN_SPEED = 2.0  # m/s; the peak is 1.9 times that
SHORTEST_TIME = 4.0  # s
HOVER_SPEED, SETTLING_TIME = 0.4, 1.0  # m/s; s


def plan(start: ArrayLike, guide_points: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Times and positions, ten a second, from rest to rest."""
    corners = np.vstack([start, guide_points])
    along = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1)))
    curve = make_interp_spline(along, corners, k=min(len(corners) - 1, 3))
    duration = max(along[-1] / MEAN_SPEED, SHORTEST_TIME)
    share = np.linspace(0.0, 1.0, round(10 * duration) + 1)
    return duration * share, curve(along[-1] * share**3 * (10 - 15 * share + 6 * share**2))


def main() -> None:
    import rclpy
    from diagnostic_msgs.msg import DiagnosticArray
    from geometry_msgs.msg import Transform, Vector3
    from nav_msgs.msg import Odometry
    from rclpy.duration import Duration
    from rclpy.executors import ExternalShutdownException
    from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

    rclpy.init()
    node = rclpy.create_node("example_planner")
    guide_points = load_mission(node.declare_parameter("mission", "").value).route.guide_points
    publisher = node.create_publisher(MultiDOFJointTrajectory, "outside/trajectory", 1)
    status: dict[str, Any] = {}
    has_sent, moved_at = False, 0.0

    def fields(record: DiagnosticArray) -> dict[str, Any]:
        return {pair.key: json.loads(pair.value) for pair in record.status[0].values}

    def on_odometry(odometry: Odometry) -> None:
        nonlocal has_sent, moved_at
        stamp, here, velocity = odometry.header.stamp, odometry.pose.pose.position, odometry.twist.twist.linear
        now = stamp.sec + stamp.nanosec / 1e9
        if has_sent or status.get("phase") != "FLYING" or math.hypot(velocity.x, velocity.y, velocity.z) > HOVER_SPEED:
            moved_at = now
        elif now - moved_at > SETTLING_TIME:
            message = MultiDOFJointTrajectory(joint_names=["base_link"])  # without a stamp: as soon as possible
            message.header.frame_id = "odom"
            times, positions = plan([here.x, here.y, here.z], guide_points[status["guide_points_passed"] :])
            for time, (x, y, z) in zip(times, positions, strict=True):
                point = MultiDOFJointTrajectoryPoint(time_from_start=Duration(seconds=time).to_msg())
                point.transforms.append(Transform(translation=Vector3(x=x, y=y, z=z)))
                message.points.append(point)
            publisher.publish(message)
            has_sent = True

    def on_verdict(record: DiagnosticArray) -> None:
        nonlocal has_sent
        verdict = fields(record)
        node.get_logger().info(f"{verdict['ruling']} {verdict['reason']}")
        has_sent &= verdict["ruling"] != "STOPPED"

    node.create_subscription(DiagnosticArray, "mission/status", lambda record: status.update(fields(record)), 1)
    node.create_subscription(Odometry, "odometry", on_odometry, 1)
    node.create_subscription(DiagnosticArray, "outside/verdict", on_verdict, 10)
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main()
