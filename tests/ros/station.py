"""A ground station for the tests: plain rclpy, on the domain of a software-in-the-loop session."""

import time
from pathlib import Path

import yaml

from tailsitter.rosdata.wire.motion import decode_trajectory
from tailsitter.sim.sitl.collect import collect

PATIENCE = 600.0  # s of wall time; the first flight on a machine compiles


def write_field(folder, **changes):
    """A long lane between two rows of posts, wide enough for PX4 to brake blind."""
    posts = [{"base": [x, y, 0], "radius": 0.4, "height": 6} for x in range(-10, 130, 7) for y in (-9, 8)]
    world = {"boxes": [{"min": [-60, -60, -1], "max": [180, 60, 0]}], "cylinders": posts}
    route = {"start": [0, 0, 2], "guide_points": [[90, 0, 2]], "max_speed": 7, "altitude_range": [1.2, 4]}
    (folder / "field.yaml").write_text(yaml.safe_dump(route | {"world": world} | changes))
    return str(folder / "field.yaml")


def processes_naming(folder):
    """Every node has its parameter file, and so the session's folder, on its command line."""
    found = []
    for command_line in Path("/proc").glob("[0-9]*/cmdline"):
        try:
            if f"--params-file\0{folder}".encode() in command_line.read_bytes():
                found.append(int(command_line.parent.name))
        except OSError:
            continue
    return found


class Station:
    def __init__(self, session):
        import rclpy
        from diagnostic_msgs.msg import DiagnosticArray
        from nav_msgs.msg import Odometry
        from rclpy.executors import SingleThreadedExecutor
        from rclpy.signals import SignalHandlerOptions

        self.session, self._context = session, rclpy.Context()
        rclpy.init(context=self._context, domain_id=session.domain, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node("station", context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self.latest, self.reports, self.complaints = {}, {}, set()
        self.listen(Odometry, "/odometry")
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._hear, 100)

    def close(self):
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.shutdown()

    def listen(self, kind, topic):
        self.node.create_subscription(kind, topic, lambda message: self.latest.update({topic: message}), 1)

    def says(self, node, text):
        return text in self.reports.get(f"/{node}", "")

    @property
    def time(self):
        stamp = self.latest["/odometry"].header.stamp
        return stamp.sec + stamp.nanosec / 1e9

    @property
    def position(self):
        point = self.latest["/odometry"].pose.pose.position
        return point.x, point.y, point.z

    @property
    def speed(self):
        if "/odometry" not in self.latest:
            return 0.0
        linear = self.latest["/odometry"].twist.twist.linear
        return (linear.x**2 + linear.y**2 + linear.z**2) ** 0.5

    def watch_plans(self):
        from trajectory_msgs.msg import JointTrajectory

        self.listen(JointTrajectory, "/trajectory")

    @property
    def committed(self):
        return decode_trajectory(self.latest["/trajectory"])

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            has_ended = "simulator" in self.session.ended()
            assert condition() or (time.monotonic() < deadline and not has_ended), self.session.log_path.read_text()
            for _ in range(5):
                self._executor.spin_once(0.0)
            time.sleep(0.05)

    def let_pass(self, seconds):
        end = self.time + seconds
        self.until(lambda: self.time >= end)

    def call(self, service):
        from std_srvs.srv import Trigger

        return self.ask(Trigger, service, Trigger.Request())

    def ask(self, kind, service, request):
        client = self.node.create_client(kind, service)
        self.until(client.service_is_ready)
        answer = client.call_async(request)
        self.until(answer.done)
        self.node.destroy_client(client)
        return answer.result()

    def kill(self, node):
        self.session.running[node].kill()

    def interrupt(self, node):
        self.session.stop(node)

    def exit_statuses(self):
        return self.session.ended()

    def finish(self, config):
        """The flight's log, once it has ended by itself and every process is gone."""
        self.until(lambda: "simulator" in self.session.ended())
        self.session.stop(*self.session.running)
        assert processes_naming(self.session.folder) == []
        return collect(self.session.folder, config)

    def _hear(self, message):
        for status in message.status:
            self.reports[status.name] = status.message
            if status.level != status.OK:
                self.complaints.add(f"{status.name}: {status.message}")
