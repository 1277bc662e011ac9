"""Against a real gzserver."""

import math
import os
import shutil
import signal
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.messages import Command
from tailsitter.mission import Mission
from tailsitter.sim.dynamics import PHYSICS_PERIOD
from tailsitter.sim.gazebo.server import GazeboStopped
from tailsitter.sim.gazebo.simulator import GazeboSimulator
from tailsitter.sim.hardware import Flaws
from tailsitter.sim.imu import IMU_PERIOD
from tailsitter.sim.lidar import MAX_RANGE
from tailsitter.sim.rate_loop import RateLoop
from tailsitter.sim.simulator import Simulator
from tailsitter.sim.world import load_world

pytestmark = pytest.mark.skipif(not shutil.which("gzserver"), reason="Gazebo Classic's gzserver is not on the PATH")

FLOOR = {"min": [-30, -30, -1], "max": [30, 30, 0]}


def setting(start, **more):
    mission = Mission(start=start, guide_points=[start], altitude_range=(-100, 100), hardware="ideal", **more)
    return mission, load_world(mission.world, Path("mission.yaml"))


def fly(simulator, seconds, thrust_accel, rates=(0.0, 0.0, 0.0)):
    command = Command(0.0, thrust_accel, np.array(rates))
    return [simulator.step(command) for _ in range(round(seconds / IMU_PERIOD))]


def test_same_motor_commands_give_the_same_transition_as_the_embedded_plant(airframe):
    mission, world = setting((0, 0, 0), start_heading_deg=30, wind={"mean": (-1, 1.5, 0), "gust": 0.5})
    embedded, loop, commands, states = Simulator(airframe, mission, world, 1).plant, RateLoop(airframe), [], []
    for time in np.arange(0.0, 3.0, PHYSICS_PERIOD):
        rates = np.array([0.2, 0.85, -0.1]) * (0.3 < time < 1.7)
        commands.append(loop.update(14.0 if time < 1.7 else 8.0, rates, embedded.body_rates, embedded.held).copy())
        embedded.step(commands[-1])
        states.append(embedded.state.copy())
    assert np.linalg.norm(embedded.velocity) > 12
    assert embedded.tilt > math.radians(60)

    with closing(GazeboSimulator(airframe, mission, world, 1)) as gazebo:
        flown = []
        for motors in commands:
            gazebo.plant.step(motors)
            flown.append(gazebo.plant.state.copy())
    ours, theirs = np.array(states), np.array(flown)
    position, velocity = (np.linalg.norm((ours - theirs)[:, i : i + 3], axis=1).max() for i in (0, 3))
    angle = np.degrees(
        (Rotation.from_quat(ours[:, 6:10]).inv() * Rotation.from_quat(theirs[:, 6:10])).magnitude().max()
    )
    print(f"{position:.4f} m, {velocity:.4f} m/s, {angle:.3f}°", end="; ")
    print(f"reaches {np.linalg.norm(embedded.velocity):.1f} m/s, tilted {math.degrees(embedded.tilt):.0f}°")
    assert position < 0.05
    assert velocity < 0.05
    assert angle < 0.5


def test_sensors_measure_the_missions_world_and_the_true_motion(airframe, tmp_path):
    start = np.array([500_000.25, 4_000_000.5, 3.0])  # map coordinates
    trimesh.creation.icosphere(2, 2.0).apply_translation([5, 4, 0]).export(ball := tmp_path / "ball.obj")
    ball.write_text(trimesh.load(ball).apply_translation(start).export(file_type="obj"))
    world = {
        "boxes": [{"min": (start - (20, 20, 4)).tolist(), "max": (start + np.array((20, 20, -3))).tolist()}],
        "cylinders": [{"base": (start - (-4, 2, 3)).tolist(), "radius": 0.8, "height": 6}],
        "file": str(ball),
    }
    mission, world = setting(start.tolist(), start_heading_deg=10, world=world)
    with closing(GazeboSimulator(airframe, mission, world, 0)) as gazebo:
        readings = fly(gazebo, 0.2, 0.0) + fly(gazebo, 0.6, 12.0, (0.5, 0.8, -0.3))
        truth, beams = gazebo.truth(), gazebo._beams
    assert np.abs(truth.position[:41] - start).max() < 1e-3

    scans = [each.scan for each in readings if each.scan]
    assert [scan.end_time for scan in scans] == pytest.approx(np.arange(1, 9) / 10)
    attitude = Rotation.from_quat(truth.quaternion)
    origin, to_world = (
        truth.position[-1] + attitude[-1].apply(airframe.lidar_position),
        attitude[-1].as_matrix() @ airframe.lidar_attitude,
    )
    ranges = np.linalg.norm(scans[-1].points, axis=1)
    errors = ranges - world.cast(origin, scans[-1].points / ranges[:, None] @ to_world.T)
    assert np.mean(np.abs(errors) < 4 * Flaws.range_noise) > 0.995  # the rest graze an edge
    assert np.median(np.abs(errors)) == pytest.approx(0.674 * Flaws.range_noise, rel=0.1)
    assert len(ranges) == pytest.approx(np.isfinite(world.cast(origin, beams @ to_world.T, MAX_RANGE)).sum(), rel=0.005)

    imu_path = truth.position - start + attitude.apply(airframe.imu_position)
    force = attitude[1:-1].inv().apply(np.diff(imu_path, 2, axis=0) / IMU_PERIOD**2 + (0, 0, GRAVITY))
    force_errors = np.array([each.imu.specific_force for each in readings[:-1]]) - force @ airframe.lidar_attitude
    rate_errors = (
        np.array([each.imu.angular_velocity for each in readings]) - truth.body_rates[1:] @ airframe.lidar_attitude
    )
    assert np.median(np.abs(force_errors), axis=0).max() < 0.08
    assert np.abs(rate_errors).max() < 0.015
    assert rate_errors.std(axis=0).min() > 0.001


def test_lands_on_its_gear_and_crashes_when_it_falls(airframe):
    mission, world = setting((0, 0, airframe.standing_height), world={"boxes": [FLOOR]})
    with closing(GazeboSimulator(airframe, mission, world, 0)) as gazebo:
        weight = GRAVITY * gazebo.plant.mass / airframe.mass
        assert gazebo.on_ground
        fly(gazebo, 0.4, weight + 1.5)
        assert not gazebo.on_ground
        fly(gazebo, 0.9, weight - 1.2)
        fly(gazebo, 0.7, 0.0)
        assert gazebo.on_ground
        assert gazebo.crash is None
        assert np.linalg.norm(gazebo.plant.velocity) < 0.01
        assert gazebo.plant.position[2] == pytest.approx(airframe.standing_height, abs=0.015)

        fly(gazebo, 0.4, 16.0)
        fly(gazebo, 0.9, 0.0)
        assert "Gazebo reports a contact" in gazebo.crash
        assert gazebo.truth().position[:, 2].min() > airframe.collision_radius - 0.02


def test_listens_on_loopback_alone_and_reports_its_death(airframe):
    with closing(GazeboSimulator(airframe, *setting((0, 0, 0)), 0)) as gazebo:
        server = gazebo.plant.server
        port = f"{int(server.master_uri.rpartition(':')[2]):04X}"
        rows = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()[1:]]
        assert [row[1] for row in rows if row[1].endswith(port) and row[3] == "0A"] == [f"0100007F:{port}"]
        os.killpg(server.process.pid, signal.SIGKILL)
        with pytest.raises(GazeboStopped, match="Gazebo has exited"):
            fly(gazebo, 1.0, 0.0)
