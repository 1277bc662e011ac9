"""GNSS in the odometry: its parts, and whole flights out of a wood, across bare ground and into another."""

import cmath
import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from odometry.flights import GROUND, Flight, rms
from scipy.spatial.transform import Rotation

from tailsitter.config import load_config
from tailsitter.geometry.earth import to_places
from tailsitter.geometry.rotations import wrap_angle
from tailsitter.messages import Fix, ImuSample
from tailsitter.mission import Cylinder, Hardware, WorldDescription
from tailsitter.odometry import inertial
from tailsitter.odometry.anchor import Anchor
from tailsitter.odometry.antenna import AntennaPath
from tailsitter.odometry.gnss import is_sound, velocity_on_earth
from tailsitter.odometry.heading import HeadingFinder
from tailsitter.odometry.mounting import Mounting
from tailsitter.odometry.odometry import Odometry
from tailsitter.sim.gnss import Receiver
from tailsitter.sim.hardware import draw_flaws
from tailsitter.sim.world import World

ORIGIN = (47.4, 8.55, 480.0)
GRAVITY = np.array([0.0, 0.0, -9.81])
SIGMAS = np.array([1.0, 1.0, 2.0])


@given(st.integers(0, 10_000))
def test_the_velocitys_jacobian_matches_finite_differences(seed):
    rng = np.random.default_rng(seed)
    velocity, accel, age = rng.uniform(-15, 15, 3), rng.uniform(-8, 8, 3), rng.uniform(0, 0.4)
    state = np.zeros((inertial.STATE_ROWS, 3))
    state[:3], state[inertial.GRAVITY_VECTOR], state[inertial.EARTH, 0] = np.eye(3), GRAVITY, rng.uniform(-3, 3)
    state[inertial.VELOCITY] = velocity + age * accel

    def seen_with(error):
        """Propagated back from the state, by the force that the IMU felt."""
        inertial.correct(changed := state.copy(), error)
        its_accel = (accel - GRAVITY) @ changed[:3] + changed[inertial.GRAVITY_VECTOR]
        earlier = changed[inertial.VELOCITY] - (age + changed[inertial.EARTH, 1]) * its_accel
        return velocity_on_earth(changed, earlier, accel, age)[0]

    numeric = np.column_stack([(seen_with(h) - seen_with(-h)) / 2e-5 for h in 1e-5 * np.eye(inertial.ERROR_SIZE)])
    np.testing.assert_allclose(velocity_on_earth(state, velocity, accel, age)[1], numeric, atol=1e-4)


@given(st.floats(-math.pi, math.pi), st.integers(0, 100))
def test_any_heading_is_found_from_motion_and_none_from_noise(turn, seed):
    noises = np.random.default_rng(seed).normal(0, 0.1, (2, 10, 2)) @ (1, 1j)
    moving, standing = HeadingFinder(), HeadingFinder()
    found = [moving.add(2 + one, cmath.rect(2, turn) + other) for one, other in noises.T]
    assert abs(wrap_angle(found[-1] - turn)) < math.radians(6)
    assert all(standing.add(one, other) is None for one, other in noises.T)


def test_the_antenna_swings_about_the_imu_and_follows_a_correction():
    times, knots = np.linspace(0, 1, 101), np.zeros((101, inertial.KNOT_ROWS, 3))
    knots[:, :3] = Rotation.from_euler("z", times[:, None]).inv().as_matrix()
    knots[:, inertial.KNOT_RATES, 2] = 1.0
    path = AntennaPath(np.array([0.5, 0.0, 0.0]))
    path.extend(times, knots)
    assert path.covers(0.5) and not path.covers(1.1)
    assert path.position_at(0.5) == pytest.approx((0.5 * math.cos(0.5), 0.5 * math.sin(0.5), 0))
    assert path.mean_velocity(0, 0) == pytest.approx((0, 0.5, 0))
    knots[-1, inertial.VELOCITY, 2] = 2.0
    path.follow(knots[-1])
    assert (path.mean_velocity(0, 1)[2], path.position_at(0.5)[2]) == pytest.approx((2.0, -1.0))


def anchored(offsets, speed):
    """Where it puts the aircraft against the odometry, and which of the fixes it took. They come at 5 Hz."""
    anchor, taken = Anchor(np.zeros(3)), []
    for time, offset in zip(0.2 * np.arange(len(offsets)), offsets, strict=True):
        here = np.array([speed * time, 0.0, 0.0])
        anchor.move(time, here, 0.0, 0.01, np.zeros(3))
        taken.append(anchor.take_fix(here + offset, SIGMAS, speed, 0.2 if time else math.inf))
    return np.array(anchor.frame(0.0).shift), taken


def test_heights_count_from_the_start_whatever_the_receivers_datum():
    shift, taken = anchored([(0, 0, 48)] * 30, speed=5.0)
    assert all(taken) and np.abs(shift).max() < 0.05


@pytest.mark.parametrize("size", [5, 50])
def test_a_jump_in_flight_is_refused_and_the_next_good_fix_is_taken(size):
    shift, taken = anchored([(0, 0, 0)] * 30 + [(0, size, 0)] * 10 + [(0, 0, 0)] * 2, speed=3.0)
    assert taken == [True] * 30 + [False] * 10 + [True] * 2 and np.abs(shift).max() < 0.05


def test_on_the_stand_a_first_fix_or_a_lasting_one_overrules_the_missions_start():
    for offsets in ([(0, 40, 0)] * 2, [(0, 0, 0)] * 5 + [(0, 40, 0)] * 20):
        assert anchored(offsets, speed=0.0)[0] == pytest.approx((0, 40, 0), abs=1.0)


@pytest.mark.parametrize(
    "flaw",
    [{"latitude": 91}, {"time": math.nan}, {"altitude": math.inf}, {"level_sigma": 30}, {"velocity": (0, math.nan)}],
)
def test_an_absurd_or_vague_fix_is_left_out(flaw):
    assert is_sound(Fix(1.0, *ORIGIN)) and not is_sound(replace(Fix(1.0, *ORIGIN), **flaw))


@cache
def crossing():
    """The flight, and its samples, scans and fixes. From x = 50 to 90 m, no trunk is within the LiDAR's range."""
    flight = Flight(np.array([[0, 0, 3], [70, 3, 4], [140, -3, 3], [200, 0, 3]], float), speed=14.0, duration=14.0)
    rng = np.random.default_rng(0)
    places = [(x + rng.uniform(-2, 2), y) for x in (-12, -4, 4, 134, 140, 146) for y in (-16, -8, 7, 15)]
    trunks = [Cylinder(base=(*place, 0), radius=0.5, height=12) for place in places]
    world, flaws = World(WorldDescription(boxes=[GROUND], cylinders=trunks)), draw_flaws(Hardware.TYPICAL, rng)
    receiver, messages = Receiver(ORIGIN, world, rng, flaws), []
    for message in flight.messages(load_config(), world, 0):
        is_sample = isinstance(message, ImuSample)
        messages.append(message if is_sample else message.only(np.arange(0, len(message.points), 3)))
        if is_sample and round(200 * message.time) % 40 == 39:
            then = round(200 * (message.time - flaws.gnss_delay))
            messages.append(receiver.measure(message.time, flight.positions[then], flight.velocities[then]))
    return flight, messages


def flown(heading_error_deg=0.0, spoil=lambda fix: fix):
    """The odometry, and its errors in the mission's frame. It asserts that `odom` never jumps."""
    (flight, messages), config, estimates, frames = crossing(), load_config(), [], []
    heading = flight.heading - math.radians(heading_error_deg)
    odometry = Odometry(config.odometry, Mounting.of(config), flight.positions[0], heading, ORIGIN)
    for message in messages:
        if isinstance(message, Fix):
            if fix := spoil(message):
                odometry.add_fix(fix)
        elif not isinstance(message, ImuSample):
            odometry.add_scan(message)
        elif estimate := odometry.add_imu(message):
            estimates.append(estimate)
            frames.append(odometry.georeference.frame)
    positions, velocities = (np.array([getattr(each, key) for each in estimates]) for key in ("position", "velocity"))
    assert np.abs(np.diff(positions, axis=0) - 0.005 * velocities[1:]).max() < 0.01
    assert np.abs(np.diff(velocities, axis=0)).max() < 0.1
    placed = np.array([frame.apply(position) for frame, position in zip(frames, positions, strict=True)])
    return odometry, placed - flight.positions[flight.steps_of(estimates)]


@pytest.mark.parametrize(("degrees", "has_velocity"), [(20, True), (180, True), (-20, False)])
def test_a_wrong_start_heading_is_found_and_the_bare_stretch_is_crossed(degrees, has_velocity):
    odometry, errors = flown(degrees, lambda fix: fix if has_velocity else replace(fix, velocity=()))
    assert abs(wrap_angle(odometry.georeference.frame.turn - math.radians(degrees))) < math.radians(2)
    assert rms(errors[-800:]) < 2.5 and odometry.health.is_held_by_gnss


def test_a_jump_and_a_gap_over_bare_ground_do_not_move_the_estimate():
    def spoil(fix):
        north = to_places((fix.latitude, fix.longitude, 0.0), np.array([[0.0, 50.0 * (8 < fix.time < 9), 0.0]]))
        return None if 10 < fix.time < 12 else replace(fix, latitude=north[0, 0])

    odometry, errors = flown(spoil=spoil)
    assert odometry.gnss.jumps == 5 and np.linalg.norm(errors, axis=1).max() < 3.0


def test_fixes_on_another_clock_are_never_used():
    odometry, _ = flown(spoil=lambda fix: replace(fix, time=fix.time + 1.7e9))
    assert odometry.georeference.position_sigma == math.inf and not odometry.health.is_held_by_gnss
