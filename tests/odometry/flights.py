"""Smooth tail-sitter-like flights, sensed by the simulator's IMU and LiDAR."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation
from scipy.special import expit

from tailsitter.messages import ImuSample, Scan
from tailsitter.mission import Box, Cylinder, WorldDescription
from tailsitter.sim.imu import IMU_PERIOD, Imu
from tailsitter.sim.lidar import SCAN_PERIOD, Lidar
from tailsitter.sim.world import World

GROUND = Box(min=(-300, -300, -1), max=(300, 300, 0))
STEPS_PER_SCAN = round(SCAN_PERIOD / IMU_PERIOD)


class Flight:
    """At rest for a second, then along a spline through `waypoints`, weaving and gaining speed."""

    def __init__(self, waypoints, speed, duration, weave=0.5):
        self.times = np.arange(0.0, duration, IMU_PERIOD)
        lengths = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(waypoints, axis=0), axis=1)))
        route = make_interp_spline(lengths, waypoints, k=min(3, len(waypoints) - 1))
        distance = speed * 0.4 * np.logaddexp(0.0, (self.times - 4.5) / 0.4)
        sway = weave * expit(3 * (self.times - 5.5))[:, None] * np.sin(np.outer(self.times, [2.1, 2.6, 1.7]))
        self.positions = route(distance) + sway
        self.velocities = self._rate(self.positions)
        force = self._rate(self.velocities) + np.array([0.0, 0.0, 9.81])

        forward = route(distance, 1)
        self.heading = float(np.arctan2(forward[0, 1], forward[0, 0]))
        nose = _unit(force + 0.12 * self.velocities * np.linalg.norm(self.velocities, axis=1, keepdims=True))
        top = _unit(np.cross(nose, np.cross(force, forward)))
        self.attitudes = Rotation.from_matrix(np.stack([nose, np.cross(top, nose), top], axis=2))
        turns = (self.attitudes[:-2].inv() * self.attitudes[2:]).as_rotvec()
        self.rates = np.pad(turns / (2 * IMU_PERIOD), ((1, 1), (0, 0)), mode="edge")
        self.forces = self.attitudes.apply(force, inverse=True)

    def messages(self, airframe, world, seed, imu_errors=None, delay_steps=9, flaws=None):
        """Samples and scans in order of arrival, each scan `delay_steps` samples after its end."""
        imu_rng, lidar_rng = np.random.default_rng(seed).spawn(2)
        imu, lidar = Imu(airframe, imu_rng, imu_errors, flaws), Lidar(airframe, world, lidar_rng)
        quaternions, angular_accels = self.attitudes.as_quat(), self._rate(self.rates)
        for k, time in enumerate(self.times):
            yield imu.measure(time, self.forces[k], self.rates[k], angular_accels[k], 0.45 if time > 1 else 0.0)
            end = k - delay_steps
            if 0 < end < len(self.times) and end % STEPS_PER_SCAN == 0:
                steps = slice(end - STEPS_PER_SCAN, end + 1)
                yield lidar.scan(self.times[steps], self.positions[steps], quaternions[steps])

    def steps_of(self, estimates):
        return np.rint([estimate.time / IMU_PERIOD for estimate in estimates]).astype(int)

    def position_errors(self, estimates):
        return np.array([estimate.position for estimate in estimates]) - self.positions[self.steps_of(estimates)]

    @staticmethod
    def _rate(values):
        return np.gradient(values, IMU_PERIOD, axis=0, edge_order=2)


def forest_around(flight, seed):
    """Trunks about 7 m apart on flat ground, none within 2 m of the path."""
    rng = np.random.default_rng(seed)
    low, high = flight.positions[:, :2].min(axis=0) - 30, flight.positions[:, :2].max(axis=0) + 30
    places = rng.uniform(low, high, (int(np.prod(high - low) / 7**2), 2))
    places = places[KDTree(flight.positions[:, :2]).query(places)[0] > 2.0]
    trunks = [Cylinder(base=(x, y, 0), radius=rng.uniform(0.2, 0.6), height=rng.uniform(10, 15)) for x, y in places]
    return World(WorldDescription(boxes=[GROUND], cylinders=trunks))


@dataclass
class Run:
    estimates: list
    scans: list


def run(odometry, messages):
    results = [(odometry.add_imu if isinstance(m, ImuSample) else odometry.add_scan)(m) for m in messages]
    pairs = [(message, result) for message, result in zip(messages, results, strict=True) if result is not None]
    return Run([r for m, r in pairs if isinstance(m, ImuSample)], [r for m, r in pairs if isinstance(m, Scan)])


def rms(errors):
    return float(np.sqrt(np.mean(np.sum(errors**2, axis=1))))


def _unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
