"""Nodes started one by one, beside others that they must not join."""

import contextlib
import signal
import sys

import pytest
from ros.commands import wait_until

from tailsitter.errors import InputError
from tailsitter.ros.session import free_udp_url
from tailsitter.rosdata.wire import topics


@pytest.fixture
def new_node(terminal):
    """Nodes in this process stake no claim, so they are as those of another computer."""
    import rclpy

    with contextlib.ExitStack() as undo:

        def make(name):
            rclpy.init(args=[], context=(context := rclpy.Context()))
            undo.callback(context.try_shutdown)
            undo.callback((node := rclpy.create_node(name, context=context)).destroy_node)
            return node

        yield make


@pytest.fixture
def roll_call(new_node):
    from tailsitter.ros.roll_call import RollCall

    return lambda program, **settings: RollCall(new_node(program), program, settings)


def test_no_message_of_a_simulation_reaches_an_aircraft_that_appears(new_node):
    from tailsitter.ros.mail import RosInbox, RosOutbox
    from tailsitter.ros.roll_call import Tripwire

    simulated, real = new_node("simulator"), new_node("px4_bridge")
    outbox = RosOutbox(simulated, topics.PROGRESS, check=Tripwire(simulated, is_simulated=True).check)
    outbox.send(1.0)
    aircrafts, inbox = Tripwire(real, is_simulated=False), RosInbox(real, topics.PROGRESS, False, float)
    wait_until(lambda: outbox.is_wanted)
    with pytest.raises(InputError, match="an aircraft's nodes can hear this simulation"):
        outbox.send(2.0)
    wait_until(lambda: aircrafts.objection() == "a simulation is on this ROS graph (/simulator)")
    assert inbox.take() == []


@pytest.mark.parametrize(
    ("program", "settings", "words"),
    [("mpc", {"mass": 2.0}, "runs already"), ("mapping", {"mass": 3.0}, "mass is 2.0 in mpc (process ")],
)
def test_a_twin_or_a_node_with_other_settings_does_not_join(roll_call, program, settings, words):
    first, second = roll_call("mpc", mass=2.0, start=[0, 0, 1]), roll_call(program, **settings)
    first.join(0.0)
    wait_until(second._present)
    with pytest.raises(InputError) as refused:
        second.join(0.0)
    assert words in str(refused.value)


def test_the_motors_do_not_start_while_nodes_that_missed_each_other_disagree(roll_call, monkeypatch):
    bridge, agreeing, other = roll_call("px4_bridge", mass=2.0), roll_call("mapping"), roll_call("mpc", mass=3.0)
    monkeypatch.setattr(other, "_present", list)
    bridge.join(0.0)
    agreeing.join(0.0)
    wait_until(lambda: len(bridge._present()) == 2)
    assert bridge.objection() == ""
    other.join(0.0)
    wait_until(lambda: "mass is 2.0 in px4_bridge" in bridge.objection())
    other._node.destroy_node()
    wait_until(lambda: bridge.objection() == "")


@pytest.mark.slow
def test_nothing_started_by_hand_joins_the_aircrafts_nodes(terminal, station):
    first = terminal.node("px4_bridge", url=free_udp_url())
    station.until(lambda: "/px4_bridge" in station.reports)
    others = [
        terminal.node("simulator", mission="lab", url=free_udp_url()),
        terminal.node("player", bag="any"),
        terminal.node("mpc", mission="lab", use_sim_time="true"),
        terminal.node("recorder", mission="lab", simulated="true"),
        terminal.node("px4_bridge", url=free_udp_url()),
    ]
    for other in others:
        assert other.status() == 2 and f"the aircraft's /px4_bridge (process {first.process.pid}" in other.printed
    differing = terminal.node("recorder", mission="lab", **{"mpc.bandwidth": 4})
    assert differing.status() == 2 and "mpc.bandwidth is 5.0 in px4_bridge" in differing.printed
    assert "mpc is not running" in station.call("/start").message
    first.process.send_signal(signal.SIGHUP)
    assert first.status() == 0


@pytest.mark.slow
def test_a_running_simulation_ends_when_an_aircraft_comes_into_sight(terminal, station, new_node):
    from tailsitter.ros.roll_call import Tripwire

    simulator = terminal.node("simulator", mission="lab", url=free_udp_url())
    station.until(lambda: "/simulator" in station.reports)
    Tripwire(new_node("mpc"), is_simulated=False)
    assert simulator.status() == 2 and "can hear this simulation" in simulator.printed


def test_arguments_that_ros_cannot_parse_are_refused(terminal):
    node = terminal.node("mpc", inertia="[1, 2.0, 3]")
    assert node.status() == 2 and "ROS refuses the arguments" in node.printed


def test_a_node_that_hangs_in_leaving_dds_still_ends(terminal):
    hang = "import rclpy, runpy, time; rclpy.shutdown = lambda: time.sleep(1e4)"
    run = "runpy.run_module('tailsitter.ros', run_name='__main__')"
    node = terminal.run(sys.executable, "-c", f"{hang}; {run}", "corridor_planner")
    node.says("mission.*is not set")
    assert node.status() == -signal.SIGALRM
