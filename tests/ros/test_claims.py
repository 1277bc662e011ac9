"""What may start beside what on one computer. None of it needs ROS."""

import os
import subprocess
import sys
from dataclasses import replace

import pytest

from tailsitter.errors import InputError
from tailsitter.ros.claims import Claim, standing_claims
from tailsitter.ros.confinement import local_environment
from tailsitter.ros.session import Session, free_udp_url
from tailsitter.sim.sitl.session import prepare_sitl

ROUTER = "udpin:127.0.0.1:14540"


def aircraft(program, domain=0, namespace="", url=ROUTER):
    return Claim.of(domain, False, namespace, program, url)


def simulated(program, domain=0, namespace="", url="udpin:127.0.0.1:40000"):
    return Claim.of(domain, True, namespace, program, url)


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        (aircraft("mpc"), simulated("simulator"), "would join it"),
        (aircraft("recorder", namespace="uav1"), simulated("player", namespace="sim"), "would join it"),
        (aircraft("px4_bridge"), simulated("recorder"), "would join it"),
        (simulated("player"), aircraft("px4_bridge"), "simulated data"),
        (aircraft("mpc", namespace="/uav1/"), aircraft("mpc", namespace="uav1"), "Stop it first"),
        (aircraft("mpc", namespace="a" * 200), aircraft("mpc", namespace="a" * 200), "Stop it first"),
        (simulated("simulator"), simulated("player", namespace="other"), "another ROS_DOMAIN_ID"),
        (aircraft("px4_bridge"), simulated("simulator", 7, url="udpout:127.0.0.1:14540"), "same MAVLink link"),
        (aircraft("px4_bridge"), aircraft("px4_bridge", 7, url="udpin:0.0.0.0:14540"), "same MAVLink link"),
        (aircraft("px4_bridge", url="/dev/ttyS9"), aircraft("px4_bridge", 7, url="/dev/../dev/ttyS9"), "same MAVLink"),
    ],
)
def test_a_second_is_refused_and_told_of_the_first(first, second, words):
    with pytest.raises(InputError, match=words) as refusal:
        second.require_free([replace(first, pid=4321)])
    assert f"/{first.program} (process 4321, ROS_DOMAIN_ID=0)" in str(refusal.value)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (aircraft("mpc"), aircraft("px4_bridge")),
        (simulated("simulator"), simulated("px4_bridge")),
        (aircraft("px4_bridge"), simulated("px4_bridge", domain=7)),
        (aircraft("mpc", namespace="a" * 200), aircraft("mpc", namespace="a" * 199 + "b")),
        (aircraft("px4_bridge", namespace="one"), aircraft("px4_bridge", namespace="two", url="/dev/ttyS9")),
    ],
)
def test_what_cannot_meet_may_run_together(first, second):
    assert second.require_free([first]) is None and first.require_free([second]) is None


def test_a_claim_stands_until_its_process_is_killed(tmp_path):
    with Session([], tmp_path) as session:
        arguments = session.domain, False, "n" * 200, "trajectory_optimizer", ""
        script = f"from tailsitter.ros.claims import *\nwith Claim.of{arguments}.held(): print(flush=True); input()"
        with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
            holder.stdout.readline()
            with pytest.raises(InputError, match=f"process {holder.pid}"), Claim.of(*arguments).held():
                pass
            holder.kill()
        with Claim.of(*arguments).held():
            assert [each.pid for each in standing_claims() if each.domain == session.domain] == [os.getpid()]
            with pytest.raises(InputError, match="runs on this computer already"), Claim.of(*arguments).held():
                pass  # as from a container whose process has the same number


def test_the_command_refuses_to_join_the_aircraft_and_leaves_no_folder(with_ros, tmp_path):
    with Session([], tmp_path) as session, aircraft("px4_bridge", session.domain, "uav1", free_udp_url()).held():
        command = [sys.executable, "-m", "tailsitter", "sitl", "lab", "--out", str(tmp_path / "out")]
        environment = os.environ | {"ROS_DOMAIN_ID": str(session.domain), "COLUMNS": "500"}
        result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert result.returncode == 2 and "the aircraft's /uav1/px4_bridge" in result.stderr
    assert not (tmp_path / "out").exists()


def test_a_simulation_takes_the_airframes_link_only_for_a_px4_that_the_user_starts():
    assert prepare_sitl({"url": ""})[1]["url"] not in ("", ROUTER)
    assert prepare_sitl({"autopilot": "px4", "px4_program": "px4"})[1]["url"] not in ("", ROUTER)
    assert prepare_sitl({"autopilot": "px4", "px4_program": ""})[1]["url"] == ""


@pytest.mark.parametrize("middleware", ["rmw_fastrtps_cpp", "rmw_cyclonedds_cpp"])
def test_a_simulation_drops_the_users_ways_to_other_computers(monkeypatch, middleware):
    ways = {"ROS_DISCOVERY_SERVER": "server", "ROS_STATIC_PEERS": "peer", "CYCLONEDDS_URI": "peers.xml"}
    for name, value in (ways | {"RMW_IMPLEMENTATION": middleware, "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}).items():
        monkeypatch.setenv(name, value)
    assert not {"server", "peer", "peers.xml", "SUBNET"} & set((os.environ | local_environment()).values())
