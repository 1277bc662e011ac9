"""One flight steered through the services and the goal topic, as an operator would."""

import math
import re
from pathlib import Path

from tailsitter.ros.description import STACK
from tailsitter.ros.settings import flattened

MANUAL = (Path(__file__).parents[2] / "docs" / "ros.md").read_text(encoding="utf-8")


def documented(heading):
    """The cells of each row in a section's table, without their backticks."""
    section = MANUAL.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    rows = re.findall(r"^\| (`.*) \|$", section, re.MULTILINE)
    return [row.replace("`", "").split(" | ") for row in rows]


def assert_the_manual_is_true(station, config):
    from rcl_interfaces.srv import DescribeParameters, ListParameters

    node, names = station.node, {*STACK, "simulator"}
    topics = {}
    for topic, (kind,) in node.get_topic_names_and_types():
        publishers = {each.node_name for each in node.get_publishers_info_by_topic(topic)} & names
        if topic not in ("/rosout", "/parameter_events", "/tf", "/tf_static"):
            topics[topic.lstrip("/")] = kind.replace("/msg/", "/"), publishers
    listed = {
        name.lstrip("/"): (kind, names if sender == "all" else set(re.findall(r"\w+", sender)) & names)
        for name, kind, sender, *_ in documented("Topics")
        if not name.startswith("/tf")
    }
    assert listed == topics

    services, parameters = set(), set()
    for name in names:
        offered = node.get_service_names_and_types_by_node(name, "/")
        services |= {(service[1:], name) for service, kinds in offered if kinds == ["std_srvs/srv/Trigger"]}
        found = station.ask(ListParameters, f"/{name}/list_parameters", ListParameters.Request()).result.names
        own = [each for each in found if each not in ("use_sim_time", "start_type_description_service")]
        described = station.ask(
            DescribeParameters, f"/{name}/describe_parameters", DescribeParameters.Request(names=own)
        )
        parameters |= {(each.name, name, each.description) for each in described.descriptors}
    assert {(service, name) for service, name, _ in documented("Services")} == services
    assert parameters == {
        (parameter, name, meaning)
        for parameter, owners, _, meaning in documented("Parameters")
        for name in (names if owners == "all" else owners.split(", "))
    } | {(each.key, name, each.meaning) for each in flattened(config) for name in names}


def test_an_operator_starts_holds_resumes_redirects_and_lands(launch, config):
    from geometry_msgs.msg import PoseStamped
    from nav_msgs.msg import Path as PathMessage
    from sensor_msgs.msg import PointCloud2
    from trajectory_msgs.msg import JointTrajectory
    from visualization_msgs.msg import Marker

    station = launch(run_mission=False)
    station.until(lambda: station.says("px4_bridge", "ready"))
    assert_the_manual_is_true(station, config)
    assert "cannot hold while waiting" in station.call("/hold").message
    station.let_pass(1.0)
    assert station.says("px4_bridge", "ready")  # it never arms unasked

    views = {"/view/map": PointCloud2, "/view/corridor": Marker, "/view/committed": PathMessage}
    for topic, kind in (views | {"/trajectory": JointTrajectory}).items():
        station.listen(kind, topic)
    goals = station.node.create_publisher(PoseStamped, "/goal_pose", 1)
    assert station.call("/start").success
    station.until(lambda: station.speed > 4)
    assert not station.call("/start").success
    assert station.call("/hold").success
    station.until(lambda: station.speed < 0.1)
    assert station.says("corridor_planner", "holding on request")
    assert station.latest["/view/map"].width > 1000 and len(station.latest["/view/corridor"].points) >= 24
    end = station.latest["/view/committed"].poses[-1].pose.position
    assert math.dist((end.x, end.y, end.z), station.position) < 0.3
    assert math.dist(station.latest["/trajectory"].points[-1].positions[:3], station.position) < 0.3

    goal, (x, _, height) = PoseStamped(), station.position
    goal.header.frame_id, goal.pose.position.x, goal.pose.position.y = "odom", x + 4.0, 2.0  # as RViz sends it
    goals.publish(goal)
    station.until(lambda: station.says("corridor_planner", "new goal"))
    assert station.call("/resume").success
    station.until(lambda: station.says("corridor_planner", "hovering at the last guide point"))
    assert math.dist(station.position, (x + 4.0, 2.0, height)) < 0.5

    assert station.call("/land").success
    station.until(lambda: station.says("px4_bridge", "finished: landed"))
    assert station.position[2] < 0.7
    station.session.stop(*station.session.running)
    assert set(station.session.ended().values()) == {0}
    assert "Traceback" not in station.session.log_path.read_text()
