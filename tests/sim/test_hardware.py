import math

import numpy as np
import pytest
from scipy.signal import welch
from scipy.spatial.transform import Rotation

from tailsitter.airframe.parameters import ImuMount
from tailsitter.airframe.table import read_table
from tailsitter.messages import Command
from tailsitter.mission import Hardware, Mission, WorldDescription
from tailsitter.sim.dynamics import RELEASED, THRUST_ACCEL
from tailsitter.sim.hardware import Flaws, draw_flaws
from tailsitter.sim.plant import Plant
from tailsitter.sim.returns import spoil_ranges
from tailsitter.sim.simulator import Simulator
from tailsitter.sim.vibration import Vibration
from tailsitter.sim.wing import TrueWing, stall_angle_deg, with_stall_shifted
from tailsitter.sim.world import World

HOVER = Mission(start=(0, 0, 3), guide_points=((0, 0, 3),), altitude_range=(0, 9))
FIELD = World(WorldDescription(boxes=[{"min": (-50, -50, -1), "max": (50, 50, 0)}]))


@pytest.mark.parametrize(
    ("hardware", "offset", "vibration", "bias", "tilt", "lag", "wing"),
    [
        (Hardware.TYPICAL, 0.008, (1.3, 3), 0.15, 1, (0.025, 0.07), 0.15),
        (Hardware.ROUGH, 0.03, (3, 6), 0.4, 3, (0.02, 0.09), 0.3),
    ],
)
def test_flights_draw_their_flaws_over_the_whole_grade(rng, hardware, offset, vibration, bias, tilt, lag, wing):
    flaws = [draw_flaws(hardware, rng) for _ in range(500)]
    for values, (least, most) in (
        ([each.clock_offset for each in flaws], (-offset, offset)),
        ([each.vibration[0] for each in flaws], vibration),
        ([each.imu_bias[0] for each in flaws], (-bias, bias)),
        ([each.mounting_turns_deg[0, 1] for each in flaws], (-tilt, tilt)),
        ([each.rate_lag for each in flaws], lag),
        ([each.wing_errors for each in flaws], (-wing, wing)),
    ):
        assert (np.min(values), np.max(values)) == pytest.approx((least, most), abs=0.02 * (most - least))


def test_hardware_is_typical_unless_the_mission_or_the_flag_says_otherwise(airframe):
    assert Simulator(airframe, HOVER, FIELD, 0).flaws.vibration.all()
    assert not Simulator(airframe, HOVER.on("ideal"), FIELD, 0).flaws.vibration.any()
    assert HOVER.on("rough").on(None).hardware is Hardware.ROUGH


def test_vibration_has_its_size_in_a_hover_and_a_third_of_it_is_white(rng):
    sizes = np.array([[1.0, 2.0, 3.0], [0.05, 0.1, 0.15]])
    vibration = Vibration(Flaws(vibration=sizes), 0.45, 0.005, rng)
    shaking = np.array([vibration.sample(np.full(4, 0.45)) for _ in range(20_000)])
    assert shaking.std(axis=0) == pytest.approx(sizes.ravel(), rel=0.03)
    floor = np.median(welch(shaking, 200, nperseg=512, axis=0)[1], axis=0)
    assert 100 * floor / shaking.var(axis=0) == pytest.approx(np.full(6, 1 / 3), rel=0.12)
    assert not vibration.sample(np.zeros(4)).any()


def test_stamps_are_late_by_the_offset_and_the_jitter(airframe):
    simulator = Simulator(
        airframe, HOVER, FIELD, 0, flaws=Flaws(clock_offset=0.02, clock_drift=0.001, stamp_jitter=0.001)
    )
    readings = [simulator.step(None) for _ in range(400)]
    stamps = np.array([each.imu.time for each in readings])
    assert np.mean(stamps - np.arange(1, 401) / 200) == pytest.approx(0.001, rel=0.15)
    assert (np.diff(stamps) > 0).all()
    assert readings[-1].scan.start_time == pytest.approx(1.9 + 0.02 + 0.002)
    assert (np.diff(readings[-1].scan.offsets) < 0).any()  # one packet overtakes another


@pytest.mark.parametrize("source", ["lidar", "px4"])
def test_the_lidars_own_imu_moves_with_it_and_another_does_not(airframe, source):
    told = airframe.model_copy(update={"imu": ImuMount(source=source)})
    true = Flaws(
        mounting_turns_deg=np.array([[0, 3.0, 0], [1.0, 0, 0]]), mounting_shifts=np.full((2, 3), 0.01)
    ).mounted(told)
    turns = [
        Rotation.from_matrix(getattr(true, name) @ getattr(told, name).T).as_rotvec(degrees=True)
        for name in ("lidar_attitude", "imu_attitude")
    ]
    assert np.allclose(turns, [[0, 3, 0], [0, 3, 0] if source == "lidar" else [1, 0, 0]])
    assert np.subtract(true.lidar_position, told.lidar_position) == pytest.approx(np.full(3, 0.01))


def test_half_the_returns_are_lost_at_the_stated_range(rng):
    ranges = np.repeat([[5.0], [20.0], [35.0]], 5000, axis=1)
    spoil_ranges(ranges.reshape(-1), 1, 1.0, Flaws(half_loss_range=20.0), rng)
    near, half, far = np.isfinite(ranges).mean(axis=1)
    assert near > 0.98 and half == pytest.approx(0.5, abs=0.03) and far < 0.2


def test_false_returns_lie_before_the_surface_or_between_two_and_most_are_tagged(rng):
    true = np.tile(np.repeat([10.0, 11.0], 50), 200)
    ranges = true.copy()
    tags = spoil_ranges(ranges, 1, 1.0, Flaws(specks=200, smear_chance=0.5, tagged_share=0.8), rng)
    is_false, is_smear = ranges != true, (ranges > 10) & (ranges < 11)
    assert (is_false & ~is_smear).sum() == pytest.approx(200, rel=0.2)
    assert is_smear.sum() == pytest.approx(200, rel=0.2)
    assert ranges.max() == 11 and not tags[~is_false].any()
    assert (tags[is_false] != 0).mean() == pytest.approx(0.8, abs=0.06)


def test_inflow_and_the_battery_take_thrust(airframe, rng):
    def thrust(flaws, climb, seconds):
        plant = Plant(airframe, HOVER, rng, exact=True, flaws=flaws)
        plant.state[RELEASED] = 1
        for _ in range(round(400 * seconds)):
            plant.velocity[:] = (0, 0, climb)
            plant.step(np.full(4, 0.5))
        return plant.state[THRUST_ACCEL]

    assert thrust(Flaws(zero_thrust_airspeed=30.0), 12.0, 0.5) == pytest.approx(11 * 0.6)
    assert thrust(Flaws(zero_thrust_airspeed=30.0), -3.0, 0.5) == pytest.approx(11)
    assert thrust(Flaws(battery_sag=0.2), 0.0, 11) == pytest.approx(11 * 0.8)


@pytest.mark.parametrize(("lag", "delay"), [(0.025, 0.0), (0.09, 0.025)])
def test_the_rates_trail_their_commands_by_the_drawn_lag(airframe, lag, delay):
    simulator = Simulator(airframe, HOVER, FIELD, 0, flaws=Flaws(rate_lag=lag, command_delay=delay))
    for step in range(160):
        simulator.step(Command(simulator.time, 12.0, np.array([0.0, 0.0, 0.2 * (step >= 60)])))
    shortfall = 0.5 - simulator.truth().body_rates[61:, 2].sum() / 200 / 0.2
    assert shortfall == pytest.approx(lag, abs=0.006)


def test_the_stall_moves_and_recovers_later_than_it_began(airframe):
    table = read_table(airframe.aerodynamics)
    stall = stall_angle_deg(table)
    assert stall_angle_deg(with_stall_shifted(table, -5.0)) == pytest.approx(stall - 5, abs=1)
    wing = TrueWing(table, airframe.force_scale, Flaws(stall_hysteresis_deg=4.0))

    def coming_from(degrees):
        for angle in [degrees] * 200 + [stall - 2] * 200:
            wing.follow(math.radians(angle))
        return wing.coefficients.copy()

    attached, separated = coming_from(10), coming_from(60)
    assert np.allclose(attached[..., 3], airframe.wing[..., 3], atol=1e-5)
    assert not np.allclose(separated[..., 3], airframe.wing[..., 3], atol=1e-3)
