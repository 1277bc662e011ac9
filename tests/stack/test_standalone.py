"""`Stack`, as a user with their own simulator drives it."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tailsitter.config import load_config
from tailsitter.errors import InputError
from tailsitter.mission import Mission, load_mission
from tailsitter.sim.places.shapes import room
from tailsitter.sim.simulator import Simulator
from tailsitter.sim.world import World
from tailsitter.stack import Stack

GUIDE = Path(__file__).parents[2] / "docs" / "own-simulator.md"


class Loop:
    def __init__(self, epoch=0.0, **changes):
        route = {"start": (-8, 0, 0.55), "takeoff_height": 1.5, "guide_points": [(8, 0, 2)], "altitude_range": (1, 4)}
        mission = Mission(**route | {"world": {"boxes": room(24, 14, 5)}, "hardware": "ideal"} | changes)
        self.simulator = Simulator(load_config(), mission, World(mission.world), 0)
        self.stack, self.epoch = Stack(load_config(), mission.route), epoch
        self.command, self.has_imu = None, True

    @property
    def speed(self):
        return np.linalg.norm(self.simulator.plant.velocity)

    def run(self, until):
        epoch = self.epoch
        while not until():
            assert self.simulator.time < 40 and not self.simulator.crash, self.stack.status
            readings, now = self.simulator.step(self.command), epoch + self.simulator.time
            if self.has_imu:
                self.stack.add_imu(now, replace(readings.imu, time=epoch + readings.imu.time))
            if scan := readings.scan:
                self.stack.add_scan(now, replace(scan, start_time=epoch + scan.start_time, end_time=now))
            if fix := readings.fix:
                self.stack.add_fix(now, replace(fix, time=epoch + fix.time))
            self.command = self.stack.step(now)
        return self

    def start(self):
        return self.run(lambda: not self.stack.start())


def test_the_guides_example_flies_the_lab(capsys):
    (program,) = re.findall(r"```python\n(.*?)```", GUIDE.read_text(encoding="utf-8"), re.S)
    exec(program, names := {})
    assert names["stack"].status.is_complete and names["simulator"].crash is None
    assert np.linalg.norm(names["simulator"].plant.position - load_mission("lab").guide_points[-1]) < 0.6
    assert "hovering at the last guide point" in capsys.readouterr().out


def test_on_a_wall_clock_it_takes_off_is_held_goes_on_and_lands():
    loop = Loop(epoch=1.8e9, land=True)
    stack = loop.stack
    assert stack.start() and stack.hold() and stack.estimate is None
    loop.run(lambda: loop.simulator.time > 0.2)
    assert stack.start() == "waiting for the odometry"
    loop.run(lambda: loop.simulator.time > 2.0)
    assert loop.command is None and not stack.status.is_over  # it never starts unasked
    loop.start().run(lambda: loop.speed > 4)
    assert "cannot start" in stack.start() and stack.hold() == ""
    loop.run(lambda: loop.speed < 0.05)
    assert stack.status.phase == "holding" and not stack.status.is_over and stack.resume() == ""
    loop.run(lambda: stack.status.is_over)
    assert (stack.status.is_complete, stack.status.reason, loop.command) == (True, "landed", None)
    assert stack.estimate.position == pytest.approx((8, 0, 0.55), abs=0.15) and loop.simulator.on_ground


def test_on_fixes_it_flies_over_bare_ground_and_returns_when_called():
    field = {"boxes": [{"min": (-99, -99, -1), "max": (99, 99, 0)}]}
    origin = {"latitude": 47.4, "longitude": 8.55, "altitude": 480}
    loop = Loop(1.8e9, world=field, origin=origin, guide_points=[(60, 0, 2)], start_heading_error_deg=20)
    stack = loop.stack
    assert stack.return_home()  # not before the start
    loop.start().run(lambda: loop.speed > 3)
    assert stack.return_home() == ""
    loop.run(lambda: stack.status.is_over)
    assert stack.status.phase == "landed" and not stack.status.is_complete
    assert loop.simulator.plant.position == pytest.approx((-8, 0, 0.55), abs=1.0)


@pytest.mark.parametrize("order", ["hold", "land"])
def test_an_order_before_the_climb_stops_the_motors_and_ends_the_flight(order):
    loop = Loop().start()
    loop.run(lambda: loop.command is not None)
    began = loop.simulator.time
    assert getattr(loop.stack, order)() == ""
    loop.run(lambda: loop.stack.status.is_over)
    assert loop.command is None and loop.simulator.time - began < 0.2 and not loop.stack.status.is_complete


def test_without_the_imu_it_gives_up_and_does_not_stop_the_motors():
    loop = Loop().start()
    loop.run(lambda: loop.speed > 2).has_imu = False
    began = loop.simulator.time
    status = loop.run(lambda: loop.stack.status.is_over).stack.status
    assert status.has_given_up and not status.is_complete and "IMU" in status.reason
    assert loop.simulator.time - began < 0.15
    assert loop.command.thrust_accel == pytest.approx(9.81) and not loop.command.body_rates.any()


@pytest.mark.parametrize("now", [0.5, float("nan"), float("inf")])
def test_a_bad_time_is_refused(now):
    stack = Loop().stack
    assert stack.step(1.0) is None
    with pytest.raises(InputError, match="never goes back"):
        stack.step(now)
