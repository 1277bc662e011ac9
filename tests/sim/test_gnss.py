"""The simulated receiver and battery."""

from dataclasses import replace

import numpy as np
import pytest

from tailsitter.faults import Fault
from tailsitter.geometry.earth import to_local
from tailsitter.mission import Battery, Hardware, Mission, WorldDescription
from tailsitter.sim.battery import Charge, power_over_hover
from tailsitter.sim.faults import FaultInjector
from tailsitter.sim.gnss import Receiver
from tailsitter.sim.hardware import draw_flaws
from tailsitter.sim.simulator import Simulator
from tailsitter.sim.world import World

ORIGIN = (-19.36, 142.09, 780.0)
GROUND = {"min": (-300, -300, -1), "max": (300, 300, 0)}
HERE, VELOCITY = np.array([0.0, 0.0, 2.0]), np.array([3.0, -4.0, 1.0])


def receiver_among(boxes, hardware, **changes):
    rng = np.random.default_rng(0)
    flaws = replace(draw_flaws(hardware, rng), **changes)
    return Receiver(ORIGIN, World(WorldDescription(boxes=[GROUND, *boxes])), rng, flaws), flaws


def local(fixes):
    return np.array([to_local(ORIGIN, (fix.latitude, fix.longitude, fix.altitude)) for fix in fixes])


def test_it_wanders_smoothly_by_as_much_as_it_claims():
    receiver, flaws = receiver_among([], Hardware.TYPICAL)
    fixes = [receiver.measure(0.2 * count, HERE, VELOCITY) for count in range(6000)]
    errors, claimed = local(fixes) - HERE, np.array([*[fixes[0].level_sigma] * 2, fixes[0].vertical_sigma])
    assert np.sqrt(np.mean(errors**2, axis=0)) == pytest.approx(claimed, rel=0.35)
    assert (np.abs(np.diff(errors, axis=0)) < 0.2 * claimed).all()
    speed_errors = np.array([fix.velocity for fix in fixes]) - VELOCITY[:2]
    assert np.sqrt(np.mean(speed_errors**2)) == pytest.approx(flaws.gnss_velocity_noise, rel=0.1)


def test_under_a_roof_it_has_no_fix_and_needs_a_second_to_find_one_again():
    receiver, _ = receiver_among([{"min": (-10, -10, 4), "max": (10, 10, 5)}], Hardware.IDEAL)
    fixes = [receiver.measure(0.0, np.array([x, 0.0, 2.0]), VELOCITY) for x in (30, 0, 30, 30, 30, 30, 30)]
    assert [fix is not None for fix in fixes] == [True, *[False] * 5, True]


@pytest.mark.parametrize(("wall_at", "jumps"), [(6, True), (100, False)])
def test_on_rough_hardware_it_jumps_near_a_wall_only(wall_at, jumps):
    wall = {"min": (wall_at, -30, 0), "max": (wall_at + 1, 30, 20)}
    receiver, _ = receiver_among([wall], Hardware.ROUGH)
    steps = np.diff(local([receiver.measure(0.0, HERE, VELOCITY) for _ in range(300)]), axis=0)
    assert (np.linalg.norm(steps, axis=1).max() > 2.5) == jumps


def test_fixes_come_at_5_hz_and_faults_withhold_or_move_them(airframe):
    origin = dict(zip(("latitude", "longitude", "altitude"), ORIGIN, strict=True))
    route = {"start": (5, 7, 2), "guide_points": [(9, 0, 2)], "altitude_range": (1, 4), "origin": origin}
    mission = Mission(**route, world={"boxes": [GROUND]}, hardware="ideal")
    faults = [Fault(kind="gnss_loss", time=0.3, duration=0.4), Fault(kind="gnss_jump", time=0.9, size=50)]
    simulator = Simulator(airframe, mission, World(mission.world), 0)
    injector, fixes = FaultInjector(faults, airframe, simulator.plant, 0), []
    while simulator.time < 1.25:
        injector.apply(simulator.time, readings := simulator.step(None))
        fixes += injector.fixes(readings)
    assert [fix.time for fix in fixes] == pytest.approx([0.065, 0.265, 0.865, 1.065])
    np.testing.assert_allclose(local(fixes), [(5, 7, 2)] * 3 + [(5, 57, 2)], atol=0.01)


def test_a_battery_lasts_its_hover_time_and_then_gives_no_thrust():
    charge = Charge(Battery(hover_time=100, charge=0.8))
    charge.draw(9.81, 0.0, 50.0)
    assert (charge.left, charge.thrust_share) == pytest.approx((0.3, 1.0))
    charge.draw(9.81, 0.0, 50.0)
    assert charge.left == charge.thrust_share == 0.0


def test_a_climb_costs_more_than_a_hover_and_a_cruise_on_the_wing_less():
    assert power_over_hover(2.5, 15.0) < 0.5 and power_over_hover(9.81, 3.0) > 1.1
    assert power_over_hover(2 * 9.81, 0.0) == pytest.approx(2**1.5)
