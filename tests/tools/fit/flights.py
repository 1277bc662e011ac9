"""Recorded flights of an aircraft that is not the one in its file."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tailsitter.airframe.aerodynamics import NORMAL
from tailsitter.airframe.table import read_table
from tailsitter.config import Config, config_yaml, load_config
from tailsitter.mission import Mission, WorldDescription
from tailsitter.sim.flight import Flight
from tailsitter.sim.hardware import Flaws
from tailsitter.sim.places.shapes import block, post
from tailsitter.sim.world import World

DEGREES = np.arange(-180, 181)

# Factors on lift and on drag, by the angle of attack in degrees.
WINGS = {
    "weak": lambda _: (0.75, 0.75),
    "strong": lambda _: (1.25, 1.25),
    "misshapen": lambda angle: (1 - 0.25 * np.cos(np.radians(4 * (angle - 20))), 1 + 0.25 * np.sin(np.radians(angle))),
}


def with_wing(folder, name):
    table = read_table(load_config().aerodynamics)
    for column, factor in zip((1, 2), WINGS[name](np.abs(table[:, 0])), strict=True):
        table[:, column] *= factor
    np.savetxt(path := folder / f"{name}.csv", table, delimiter=",", header="alpha_deg,cl,cd", comments="")
    return Config(**load_config().model_dump() | {"aerodynamics": path})


def normal_coefficients(config, wing=None):
    """At DEGREES."""
    return (config.wing if wing is None else wing)[(DEGREES + 180) % 360, NORMAL, 3] / config.force_scale


def flown_within(ranges):
    """Which of DEGREES lie in a summary's `angles_flown_deg`."""
    return np.any([(first <= DEGREES) & (last >= DEGREES) for first, last in ranges], axis=0)


def airframe_file(folder, config, **changes):
    (path := folder / "given.yaml").write_text(config_yaml(Config(**config.model_dump() | changes)))
    return str(path)


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


class Flown(NamedTuple):
    bag: Path
    normal: np.ndarray  # the true C_N at DEGREES, per nominal mass
    flaws: Flaws
    config: Config  # that the stack flew with
    command_delay: float  # s from a command's stamp to its setpoint, on average


TRIANGLE = {"guide_points": [(48, 0, 2.5), (35, 26, 2.5), (5, 15, 2)], "land": True}
DASH = {"guide_points": [(22, 0, 3), (18, 12, 3)], "max_speed": 10}
# The first-flight guide's calibration flight.
SQUARE = {"guide_points": [(6, 0, 4), (6, 6, 2), (0, 6, 4), (0, 0, 2)] * 2, "max_speed": 3, "land": True}


def record(folder, wing=None, wind=(0, 0, 0), gust=0.0, seed=0, hardware="ideal", route=TRIANGLE, imu="lidar"):
    """From the ground along a route among posts."""
    config = Config(**load_config().model_dump() | {"imu": {"source": imu}})
    turns = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    posts = [post(25 + 34 * np.cos(turn), 10 + 27 * np.sin(turn), 0, 0.6, 9) for turn in turns]
    world = WorldDescription(boxes=[block(25, 10, -1, (200, 200, 1))], cylinders=[*posts, post(28, 9, 0, 1, 9)])
    mission = Mission(
        start=(0, 0, config.standing_height),
        takeoff_height=1.5,
        altitude_range=(1.2, 7),
        world=world,
        wind={"mean": wind, "gust": gust},
        hardware=hardware,
        **route,
    )
    flight = Flight(config, mission, World(world), seed, true_airframe=wing and with_wing(folder, wing))
    with flight.recording(folder / "bag"):
        log = flight.run()
    assert log.outcome == "completed", log.reason
    truth = flight.simulator
    delay = np.diff(flight.lockstep.journal.rows("setpoints", 2)).mean()
    return Flown(folder / "bag", normal_coefficients(config, truth.plant._wing), truth.flaws, config, delay)
