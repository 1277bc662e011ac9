"""Time-optimal courses, and the figures in docs/benchmarks.md:  PYTHONPATH=tests python -m control.campaign"""

import math
import time
from functools import cache
from itertools import pairwise

import numpy as np
from control.closed_loop import fly, hover

from tailsitter.airframe.parameters import Airframe
from tailsitter.control.controller import Controller
from tailsitter.files.builtin import locate
from tailsitter.files.documents import load_yaml
from tailsitter.sim.hardware import draw_flaws
from tailsitter.trajectory.optimizer import Optimizer
from tailsitter.trajectory.problem import Problem
from tailsitter.trajectory.settings import OptimizerSettings
from tailsitter.trajectory.trajectory import FlatState

# The corners of each course, and the half-width of its corridor, m.
COURSES = {
    "dash": ([(0, 0, 0), (30, 0, 0), (60, 0, 0)], 2.0),
    "slalom": ([(0, 0, 0), (15, 0, 0), (27, 6, 0), (39, -4, 1), (51, 6, 0), (63, -4, 0), (75, 0, 0)], 1.2),
    "u_turn": ([(0, 0, 0), (30, 0, 0), (30, 6, 0), (0, 6, 0)], 1.5),
    "climb": ([(0, 0, 0), (0, 0, 12)], 1.0),
    "corner": ([(0, 0, 0), (6, 0, 0), (6, 6, 1)], 0.6),
    "dive": ([(0, 0, 0), (20, 0, 8), (45, 0, 0)], 1.5),
    "star": ([(0, 0, 0), (40, 0, 0), (10, 22, 0), (20, -12, 0)], 2.0),
}
START_TIME = 2.0  # s of lift-off and hover before each course
WEAK_MOTORS = {"thrust_gain": 0.85, "extra_inflow_loss": 1 / 35}  # about what typical hardware has the planner assume


@cache
def airframe_named(name):
    reference = load_yaml(Airframe, locate("reference", "config", "airframe"))
    light = {"mass": 1.2, "wing_area": 0.18, "wing_span": 0.75, "inertia": (0.03, 0.01, 0.022)}
    return reference.model_copy(update={"reference": {}, "light": light}[name])


def _box_around(start, end, half_width):
    along = (end - start) / math.dist(start, end)
    side = np.cross(along, (0, 0, 1) if abs(along[2]) < 0.9 else (1, 0, 0))
    side /= np.linalg.norm(side)
    normals = [sign * axis for axis in (along, side, np.cross(along, side)) for sign in (1, -1)]
    return np.array([[*n, max(n @ start, n @ end) + half_width] for n in normals])


@cache
def plan(airframe_name, course, wind=(0.0, 0.0, 0.0), **motors):
    """The fastest trajectory, or None where the optimizer finds none."""
    corners, half_width = COURSES[course]
    corners = np.array(corners, float)
    cells = [_box_around(start, end, half_width) for start, end in pairwise(corners)]
    problem = Problem(FlatState.at_rest(corners[0]), FlatState.at_rest(corners[-1]), cells, 15.0, wind=wind, **motors)
    trajectory = Optimizer(airframe_named(airframe_name), OptimizerSettings()).solve(problem).trajectory
    return trajectory and trajectory.starting_at(START_TIME)


def wind_towards(degrees):
    return 5.0 * math.cos(math.radians(degrees)), 5.0 * math.sin(math.radians(degrees)), 0.0


def _fly_typical(*flight, seed, **conditions):
    return fly(*flight, seed=seed, flaws=draw_flaws("typical", np.random.default_rng(seed)), **conditions)


def _flights(name="reference", windy=False, plan_for_wind=True, **conditions):
    for index, course in enumerate(COURSES):
        for repeat in range(4):
            wind = wind_towards(90 * repeat + 13 * index) if windy else (0.0, 0.0, 0.0)
            if trajectory := plan(name, course, wind if plan_for_wind else (0.0, 0.0, 0.0), **WEAK_MOTORS):
                seed, duration = 1000 + 4 * index + repeat, trajectory.end_time + 1
                yield _fly_typical(
                    airframe_named(name), trajectory, duration, seed=seed, wind=wind, gust=1.5 * windy, **conditions
                )


def _hovers():
    for seed in range(8):
        yield _fly_typical(airframe_named("reference"), hover(), 15, seed=seed, wind=wind_towards(45 * seed), gust=1.5)


def _step_times():
    times, step = [], Controller.step

    def timed(controller, estimate):
        start = time.thread_time()
        command = step(controller, estimate)
        times.append(time.thread_time() - start)
        return command

    Controller.step = timed
    fly(airframe_named("reference"), plan("reference", "slalom"), 13, wind=wind_towards(0), gust=1.5)
    Controller.step = step
    return 1e3 * np.array(times)


if __name__ == "__main__":
    for label, flights in {
        "still air": _flights(),
        "still air, 20 ms more delay, every second IMU sample": _flights(delay=0.02, imu_every=2),
        "still air, 2 cm jumps": _flights(jump=0.02),
        "wind, planned for": _flights(windy=True),
        "wind, not planned for": _flights(windy=True, plan_for_wind=False),
        "wind, hover": _hovers(),
        "light airframe, still air": _flights("light"),
        "light airframe, wind, planned for": _flights("light", windy=True),
    }.items():
        rmse, worst, wind = np.array([(f.rmse, f.errors.max(), math.hypot(*f.airs[-1].wind)) for f in flights]).T
        print(
            f"{label}: {len(rmse)} flights, RMSE {np.median(rmse):.3f} / {rmse.max():.3f} m, largest error "
            f"{np.median(worst):.3f} / {worst.max():.3f} m, wind found {wind.min():.1f} to {wind.max():.1f} m/s",
            flush=True,
        )
    print("step: median {:.2f} ms, 99th percentile {:.2f} ms".format(*np.percentile(_step_times(), [50, 99])))
