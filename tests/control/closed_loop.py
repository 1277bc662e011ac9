"""The controller flying the simulator's plant, rate loop and IMU, on the true state. Hardware is ideal, or `flaws`."""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from tailsitter.control.controller import Controller
from tailsitter.control.settings import MpcSettings
from tailsitter.messages import StateEstimate
from tailsitter.mission import Mission
from tailsitter.sim.hardware import Flaws
from tailsitter.sim.simulator import Simulator
from tailsitter.sim.world import World
from tailsitter.trajectory.trajectory import FlatState, Trajectory


class BlindSimulator(Simulator):
    def _read_lidar(self):
        return None


@dataclass
class Flown:
    offsets: np.ndarray  # (n, 3) true position less the reference's, at 100 Hz
    commands: np.ndarray  # (n, 4)
    references: list
    airs: list
    controller: Controller
    simulator: Simulator

    @property
    def errors(self):
        return np.linalg.norm(self.offsets, axis=1)

    @property
    def rmse(self):
        return math.sqrt(np.mean(self.errors**2))


def hover(position=(0.0, 0.0, 0.0), heading=0.0):
    rest = FlatState.at_rest(np.array(position), heading)
    return Trajectory.between(0.0, 1.0, rest, rest)


def fly(
    airframe,
    trajectory,
    duration,
    *,
    seed=0,
    wind=(0, 0, 0),
    gust=0.0,
    delay=0.0,
    jump=0.0,
    thrust_gain=1.0,
    imu_every=1,
    ground=None,
    meddle=None,
    told=None,
    flaws=None,
):
    """`jump` is the spread of a position error drawn anew at 10 Hz; `meddle(simulator)` runs before every cycle.

    `told` is the airframe that the controller is given, where that is not the simulator's.
    """
    boxes = [] if ground is None else [{"min": (-50, -50, ground - 1), "max": (50, 50, ground)}]
    start = tuple(trajectory.knots[0, 0].tolist())
    mission = Mission(
        start=start,
        start_heading_deg=math.degrees(math.remainder(trajectory.headings[0, 0], math.tau)),
        guide_points=[start],
        altitude_range=(-100, 100),
        world={"boxes": boxes},
        wind={"mean": wind, "gust": gust},
    )
    simulator = BlindSimulator(airframe, mission, World(mission.world), seed, flaws=flaws or Flaws())
    controller = Controller(told or airframe, MpcSettings())
    controller.follow(trajectory)
    plant, rng = simulator.plant, np.random.default_rng(seed)
    on_the_way = deque([None] * round(delay / 0.005))
    offsets, commands, references, airs = [], [], [], []
    for cycle in range(round(100 * duration)):
        if meddle:
            meddle(simulator)
        if cycle % 10 == 0:
            error = jump * rng.standard_normal(3)
        attitude = Rotation.from_quat(plant.quaternion).as_matrix()
        command = controller.step(
            StateEstimate(
                simulator.time, plant.position + error, plant.velocity.copy(), attitude, plant.body_rates.copy()
            )
        )
        offsets.append(plant.position - controller.reference.position)
        commands.append([command.thrust_accel, *command.body_rates])
        references.append(controller.reference)
        airs.append(controller.air)
        for half in (1, 2):
            on_the_way.append(replace(command, thrust_accel=thrust_gain * command.thrust_accel))
            readings = simulator.step(on_the_way.popleft())
            if half % imu_every == 0:
                controller.add_imu(readings.imu)
    return Flown(np.array(offsets), np.array(commands), references, airs, controller, simulator)
