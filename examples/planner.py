"""A small outside planner: one smooth curve from the hover through the mission's guide points. See docs/own-nodes.md.

    python examples/planner.py --ros-args -p mission:=MISSION

It knows no obstacles, and leaves it to the stack to refuse or stop what would hit one.
"""

import contextlib
import json

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import make_interp_spline

from tailsitter.mission import load_mission

MEAN_SPEED = 2.0  # m/s; the peak is 1.9 times that
SHORTEST_TIME = 4.0  # s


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
    route = load_mission(node.declare_parameter("mission", "").value).route
    publisher = node.create_publisher(MultiDOFJointTrajectory, "outside/trajectory", 1)

    def fields(record: DiagnosticArray) -> dict[str, object]:
        return {pair.key: json.loads(pair.value) for pair in record.status[0].values}

    def await_one(kind: type, topic: str) -> DiagnosticArray | Odometry:
        found: list[DiagnosticArray | Odometry] = []
        subscription = node.create_subscription(kind, topic, found.append, 1)
        while not found:
            rclpy.spin_once(node)
        node.destroy_subscription(subscription)
        return found[0]

    def report(record: DiagnosticArray) -> None:
        node.get_logger().info("{ruling} {reason}".format(**fields(record)))

    node.create_subscription(DiagnosticArray, "outside/verdict", report, 10)
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        while fields(await_one(DiagnosticArray, "mission/status"))["phase"] != "FLYING":
            pass
        here = await_one(Odometry, "odometry").pose.pose.position
        message = MultiDOFJointTrajectory(joint_names=["base_link"])  # without a stamp: as soon as possible
        message.header.frame_id = "odom"
        for time, (x, y, z) in zip(*plan([here.x, here.y, here.z], route.guide_points), strict=True):
            point = MultiDOFJointTrajectoryPoint(time_from_start=Duration(seconds=time).to_msg())
            point.transforms.append(Transform(translation=Vector3(x=x, y=y, z=z)))
            message.points.append(point)
        publisher.publish(message)
        rclpy.spin(node)


if __name__ == "__main__":
    main()
