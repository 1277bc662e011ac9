"""Compiling every stage's kernels, or loading them from the cache, before anything flies.

Each function runs throwaway copies of one stage on made-up data. That also loads `scipy.optimize` and
`scipy.interpolate` in the one node that uses them. They are reached through `scipy`, which spares the others 8 MB.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.airframe.performance import landing_wind_limit
from tailsitter.config import Config
from tailsitter.control.controller import Controller
from tailsitter.geometry.fence import depth_of, depths_of, fence_of
from tailsitter.geometry.rotations import exp, hover_attitude
from tailsitter.geometry.vectors import ZERO
from tailsitter.geometry.voxels import Voxels, first_ball_leaving
from tailsitter.mapping.local_map import LocalMap
from tailsitter.mapping.occupancy import OccupancyMap
from tailsitter.messages import ImuSample, RegisteredScan, Scan, StateEstimate
from tailsitter.mission import Route, Zone
from tailsitter.odometry.mounting import Mounting
from tailsitter.odometry.odometry import Odometry
from tailsitter.planning.airspace import Chart
from tailsitter.planning.gaps import first_gap, tight_voxels, widest_line
from tailsitter.planning.landing import Landing
from tailsitter.planning.lanes import Agility, corners_of
from tailsitter.planning.outlook import turn_to_hold
from tailsitter.planning.paths import Pathfinder
from tailsitter.planning.refuge import refuge_seeds
from tailsitter.planning.shadows import Shadows
from tailsitter.px4.thrust_map import ThrustMap
from tailsitter.supervision.state_machine import MissionStateMachine
from tailsitter.trajectory.braking import Brakes
from tailsitter.trajectory.fitting import fitted
from tailsitter.trajectory.replanner import Replanner
from tailsitter.trajectory.requests import Anchor, Answer, Corridor, Evade, Plan, Turn
from tailsitter.trajectory.trajectory import FlatState, Trajectory

_HOVER = StateEstimate(0.0, np.zeros(3), np.zeros(3), hover_attitude(0.0), np.zeros(3))


def _room() -> np.ndarray:
    directions = np.random.default_rng(0).normal(size=(20_000, 3))
    return directions * (5.0 / np.abs(directions).max(axis=1, keepdims=True))


def _at_rest(config: Config, time: float) -> ImuSample:
    return ImuSample(time, GRAVITY * config.imu_attitude[0], np.zeros(3))


def warm_odometry(config: Config) -> None:
    odometry, points = Odometry(config.odometry, Mounting.of(config), np.zeros(3), 0.0), _room()
    for step in range(1, 20 * round(10 * config.odometry.initialisation_time + 4)):
        if estimate := odometry.add_imu(_at_rest(config, step / 200)):
            odometry.with_covariances(estimate)
        if step % 20 == 0:
            odometry.add_scan(Scan(step / 200 - 0.1, step / 200, points, np.linspace(0.0, 0.1, len(points))))


def warm_mapping(config: Config) -> None:
    mapping = OccupancyMap(config.mapping, config.collision_radius)
    room = _room()
    for time, points in ((0.0, room), (0.1, room[room[:, 1] > 0.0])):  # the second is obscured to one side
        mapping.integrate(RegisteredScan(time, points, np.zeros(3), np.array([1.0, 0.0, 0.0])))


def warm_corridor_planner(config: Config) -> None:
    route = Route(start=(0, 0, 0), guide_points=((4, 0, 0),), altitude_range=(-2, 2))
    mission, local_map = MissionStateMachine(config, config.planner, route), _empty_map(config)
    mission.start()
    rest, goal = FlatState.at_rest(np.zeros(3)), FlatState.at_rest(np.array([1.0, 0.0, 0.0]))
    mission.receive(Answer(0.0, Plan.whole(Trajectory.between(0.0, 3.0, rest, goal)), True))
    for time in (4.0, 1.0):  # from a hover, and under way
        mission.step(time, _HOVER, local_map)
        mission.receive(Answer(time + config.planner.latency, None, False))
    mission.go_to(np.array([50.0, 0.0, 0.0]))
    mission.step(6.0, _HOVER, local_map)
    fitted(rest, np.array([2.0]), goal.position[None])
    _warm_searches(config, route)
    _warm_sight(config, route)
    _warm_landing(config)


def _warm_searches(config: Config, route: Route) -> None:
    local_map, pathfinder, goal = _empty_map(config), Pathfinder(), np.array([4.0, 0.0, 0.0])
    fenced = route.model_copy(update={"keep_out": (Zone(centre=(2.0, 0.0), radius=1.0),)})
    pathfinder.update(local_map, Chart(fenced).airspace(np.zeros(3)), avoided=[np.array([2.0, 0.0, 0.0])])
    for horizon in (10.0, 3.0):
        pathfinder.leg(np.zeros(3), goal, horizon)
    way = pathfinder.way_through(tight_voxels(local_map, config.collision_radius, ()), np.zeros(3), goal)
    assert way is not None
    first_gap(way, local_map.blocked)
    turn_to_hold(FlatState.at_rest(goal), goal, local_map, config)
    widest_line(way[:3], np.ones((1, 4)), way[1:3] - 1.0, way[1:3] + 1.0, config.collision_radius)


def _warm_sight(config: Config, route: Route) -> None:
    local_map, pathfinder, goal = _empty_map(config), Pathfinder(), np.array([20.0, 0.0, 0.0])
    pathfinder.update(local_map, Chart(route).airspace(np.zeros(3)))
    start, radius = FlatState(np.outer([0.0, 4.0, 0.0, 0.0], [1.0, 0.0, 0.0])), config.collision_radius
    pathfinder.lane(start, goal, 10.0, Agility.of(config.planning_limits, 10.0))
    corners_of(pathfinder.fine, np.zeros((2, 3)))
    stop = Trajectory.between(0.0, 3.0, start, FlatState.at_rest(0.3 * goal))
    refuge_seeds(stop, 0.0, Brakes(config), pathfinder.fine, local_map, radius)
    Shadows(local_map.free, radius).cut_from(np.empty((0, 4)), np.eye(2, 3))


def _warm_landing(config: Config) -> None:
    wind = (0.0, landing_wind_limit(config), 0.0)
    depths_of(fence_of(), np.zeros((1, 3)))
    Landing(config, -1.0, print).next_move(0.0, FlatState.at_rest(np.zeros(3)), _empty_map(config), wind, False)
    first_ball_leaving(_empty_map(config).free, np.zeros((1, 3)), 1.0)


def warm_optimizer(config: Config) -> None:
    replanner = Replanner(config, config.optimizer)
    if plan := replanner.answer(Anchor(0.0, np.zeros(3), 0.0)).plan:
        replanner.commit(plan)
    replanner.answer(Turn(1.0, 1.0))
    box = np.column_stack([np.vstack([np.eye(3), -np.eye(3)]), np.full(6, 5.0)])
    waypoints, speed = np.outer([0.0, 2.0, 4.0], [1.0, 0.0, 0.0]), config.planning_limits.max_speed
    replanner.answer(Corridor(1.0, [box, box], waypoints, np.empty(0), {}, speed, _empty_map(config).free, False))
    replanner.answer(Evade(0.0, _empty_map(config).occupied, _empty_map(config).free))


def warm_controller(config: Config) -> None:
    controller = Controller(config, config.mpc)
    for step in range(5):
        controller.add_imu(_at_rest(config, step / 100))
        controller.step(replace(_HOVER, time=step / 100))
    depth_of(fence_of([np.eye(3, 2)]), ZERO)  # for the supervisor


def warm_bridge(config: Config) -> None:
    ThrustMap(config)
    warm_controller(config)
    _warm_landing(config)
    exp(ZERO)


def _empty_map(config: Config) -> LocalMap:
    nothing = Voxels(np.zeros((64, 64), np.int64), (-6.4, -6.4, -6.4), 0.2)
    return LocalMap(0.0, nothing, nothing._replace(columns=~nothing.columns), nothing, config.collision_radius + 0.1)


STAGES: dict[str, Callable[[Config], None]] = {
    "odometry": warm_odometry,
    "mapping": warm_mapping,
    "corridor planner": warm_corridor_planner,
    "trajectory optimizer": warm_optimizer,
    "controller": warm_controller,
    "bridge": warm_bridge,
}
