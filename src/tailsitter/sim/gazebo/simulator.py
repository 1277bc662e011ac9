"""Gazebo Classic behind the interface of the embedded simulator."""

import math
from pathlib import Path

import numpy as np

from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Floats
from tailsitter.messages import ImuSample, Scan
from tailsitter.mission import Mission
from tailsitter.sim.dynamics import MOTORS, PHYSICS_PERIOD, RELEASED, WIND
from tailsitter.sim.gazebo.classic import aircraft_model, write_world
from tailsitter.sim.gazebo.installation import prepare_gazebo
from tailsitter.sim.gazebo.model import AZIMUTHS, ELEVATIONS
from tailsitter.sim.gazebo.scenery import load_scenery
from tailsitter.sim.gazebo.server import Server
from tailsitter.sim.hardware import Flaws
from tailsitter.sim.lidar import MAX_RANGE, MIN_RANGE, SCAN_PERIOD
from tailsitter.sim.plant import MAX_SINK_SPEED, MAX_SKID_SPEED, MAX_TOUCHDOWN_TILT, Plant
from tailsitter.sim.returns import spoil_ranges
from tailsitter.sim.simulator import Simulator
from tailsitter.sim.world import World

_STEPS_PER_SCAN = round(SCAN_PERIOD / PHYSICS_PERIOD)


class GazeboPlant(Plant):
    """The same true aircraft and wind as the embedded plant draws from `rng`. Every later state is Gazebo's."""

    def __init__(self, airframe: Airframe, mission: Mission, rng: np.random.Generator, seed: int, flaws: Flaws) -> None:
        super().__init__(airframe, mission, rng, flaws=flaws)
        scenery, installation = load_scenery(mission), prepare_gazebo()

        def write(folder: Path, socket: int) -> Path:
            aircraft = aircraft_model(airframe, self._body[0], self._wing, installation.plugin, socket)
            return write_world(folder, scenery, aircraft)

        self._origin, self._steps = scenery.origin, 0
        self.server = Server(installation, write, seed)
        self._take_state()

    def _advance(self, thrusts: Floats) -> None:
        self._steps += 1
        self.server.step(thrusts, self.wind, wants_scan=self._steps % _STEPS_PER_SCAN == 0)
        if not self.held:
            self._judge_contacts()  # by the velocity before them
        self._take_state()

    def set_ground(self, height: float) -> None:
        """Once the stand has let go, Gazebo's contacts tell."""
        if self.held:
            super().set_ground(height)

    def _take_state(self) -> None:
        reply = self.server.reply
        self.state[:WIND], self.state[RELEASED] = reply["state"], reply["released"]
        self.position += self._origin
        turning = (self.body_rates - self.motion[3:6]) / PHYSICS_PERIOD
        self.motion[:3], self.motion[3:6], self.motion[6:] = reply["specific_force"], self.body_rates, turning

    def _judge_contacts(self) -> None:
        was_on_ground, self.on_ground = self.on_ground, bool(self.server.reply["feet_touch"])
        hull_touches = self.server.reply["hull_touches"]
        if self.gear_failure or not (hull_touches or (self.on_ground and not was_on_ground)):
            return
        sink, skid = -self.velocity[2], math.hypot(*self.velocity[:2])
        if hull_touches or self.tilt > MAX_TOUCHDOWN_TILT or sink > MAX_SINK_SPEED or skid > MAX_SKID_SPEED:
            self.gear_failure = (
                f"Gazebo reports a contact of the {'hull' if hull_touches else 'gear'} "
                f"at {math.hypot(sink, skid):.1f} m/s, tilted {math.degrees(self.tilt):.0f}° from upright"
            )


class GazeboSimulator(Simulator):
    """Keeps the embedded simulator's rate loop, log and check of clearance. Call `close` at the end."""

    plant: GazeboPlant

    def __init__(self, airframe: Airframe, mission: Mission, world: World, seed: int) -> None:
        super().__init__(airframe, mission, world, seed)
        self.plant = GazeboPlant(self._airframe, mission, np.random.default_rng(seed).spawn(1)[0], seed, self.flaws)
        self._log[0] = self._logged = self.plant.state[:MOTORS]
        self._follow_ground()
        azimuth, elevation = (grid.ravel() for grid in np.meshgrid(AZIMUTHS, ELEVATIONS))
        self._beams = np.column_stack(
            [np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), np.sin(elevation)]
        )

    def close(self) -> None:
        self.plant.server.close()

    def _read_imu(self, motors: Floats) -> ImuSample:
        return self._imu.with_flaws(ImuSample(self.time, *self.plant.server.reply["imu"]), self.plant.throttles)

    def _read_lidar(self) -> Scan:
        """All rays are cast at one instant."""
        ranges = np.where(self.plant.server.ranges < MAX_RANGE, self.plant.server.ranges, np.inf)
        tags = spoil_ranges(ranges, 1, 1.0, self.flaws, self._lidar_rng)
        hits = np.flatnonzero((ranges > MIN_RANGE) & (ranges < MAX_RANGE))
        return Scan(self.time, self.time, self._beams[hits] * ranges[hits, None], np.zeros(len(hits)), tags[hits])
