"""From the start request to the first command, during which the propellers already turn."""

import subprocess
import sys

import pytest
from ros.lockstep_station import LockstepStation
from ros.station import write_field

from tailsitter.config import load_config
from tailsitter.faults import Fault
from tailsitter.px4.status import BridgeState

ON_THE_GROUND = {"start": [0, 0, 0.55], "takeoff_height": 1.5}

COUNT_KERNELS = """
import gc, sys
from numba.core.dispatcher import Dispatcher
from tailsitter.config import load_config
from tailsitter.mission import load_mission
from tailsitter.tools.bench.sorties import ready_flight

def compiled():
    kernels = [each for each in gc.get_objects() if issubclass(type(each), Dispatcher)]
    return {(each.__module__, each.__name__, str(types)) for each in kernels for types in each.signatures}

flight = ready_flight(load_config(), load_mission(sys.argv[1]), 0)
before = compiled()
print(flight.run().reason, len(before) > 30, *(compiled() - before))
"""


def is_called_off(bridge):
    return bridge.state is BridgeState.FINISHED and not bridge.armed and "the start was called off" in bridge.reason


def inject(station, **fault):
    station.flight.testbed.faults.append(Fault(time=station.flight.simulator.time, **fault))


@pytest.mark.parametrize(
    ("moment", "calls_off"),
    [
        (("px4_bridge", "arming"), lambda station: station.call("/hold")),
        (("px4_bridge", "flying"), lambda station: station.call("/hold")),
        (("px4_bridge", "flying"), lambda station: station.call("/land")),
        (("px4_bridge", "arming"), lambda station: inject(station, kind="lidar_silence")),
        (("px4_bridge", "flying"), lambda station: inject(station, kind="empty_scans")),
        (("px4_bridge", "arming"), lambda station: station.kill("corridor_planner")),
    ],
    ids=["hold", "a late hold", "a late land", "a hazard", "a late hazard", "a dead planner"],
)
def test_a_start_is_called_off_and_the_aircraft_is_disarmed(tmp_path, moment, calls_off):
    station = LockstepStation(load_config(), write_field(tmp_path, **ON_THE_GROUND))
    station.until(lambda: station.says(*moment))
    station.let_pass(0.1)
    calls_off(station)
    began = station.flight.simulator.time
    station.until(lambda: is_called_off(station.flight.testbed.scene().bridge))
    assert station.flight.simulator.time - began < 6
    assert station.flight.simulator.truth().position[:, 2].max() < 0.7


@pytest.mark.parametrize("node", ["odometry", "mapping", "corridor_planner", "trajectory_optimizer", "mpc"])
def test_a_node_that_dies_before_the_climb_leaves_no_motors_running(tmp_path, node):
    station = LockstepStation(load_config(), write_field(tmp_path, **ON_THE_GROUND))
    station.until(lambda: station.says("px4_bridge", "flying"))
    station.let_pass(0.1)
    station.kill(node)
    began = station.flight.simulator.time
    station.until(lambda: not station.flight.testbed.scene().bridge.armed)
    assert station.flight.simulator.time - began < 6
    assert station.flight.simulator.truth().position[:, 2].max() < 0.7


def test_the_simulator_does_not_start_again_after_the_operators_hold(tmp_path):
    station = LockstepStation(load_config(), write_field(tmp_path, **ON_THE_GROUND))
    station.until(lambda: station.says("px4_bridge", "arming"))
    station.call("/hold")
    assert station.flight.run().reason == "the start was called off: the operator asked for it"


def test_no_kernel_compiles_in_flight(tmp_path):
    """A compilation would stall its node for seconds. Only a new process shows it."""
    wind = {"mean": [2, -1, 0], "gust": 0.5}
    mission = write_field(tmp_path, **ON_THE_GROUND, guide_points=[[12, 0, 2], [0, 3, 2]], land=True, wind=wind)
    run = subprocess.run([sys.executable, "-c", COUNT_KERNELS, mission], capture_output=True, text=True, check=True)
    assert run.stdout == "landed True\n"


@pytest.mark.slow
def test_nor_does_a_flight_through_a_door_over_a_building_and_round_a_zone():
    run = subprocess.run([sys.executable, "-c", COUNT_KERNELS, "country"], capture_output=True, text=True, check=True)
    assert run.stdout == "landed True\n"


def test_a_fault_counts_from_the_missions_start_and_changes_nothing_before_it(tmp_path):
    sound, spoilt = (
        LockstepStation(load_config(), write_field(tmp_path, faults=faults))
        for faults in ([], [{"kind": "nan", "time": 1.8}])
    )
    for station in (sound, spoilt):
        station.until(lambda station=station: station.flight.testbed.has_started)
        station.let_pass(0.6)
    times = {event.text: event.time for event in spoilt.flight.log().events}
    onset = times["injected fault begins: nan"]
    assert times["started"] > 2 and onset - times["started"] == pytest.approx(0.3, abs=0.1)
    first, second = (station.flight.simulator.truth() for station in (sound, spoilt))
    is_same = (first.position == second.position).all(axis=1)
    assert is_same[first.time <= onset].all() and not is_same[-1]
