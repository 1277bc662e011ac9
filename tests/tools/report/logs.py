"""Flight logs whose figures are known in closed form."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from tailsitter.flight_log import TIMED_STAGES, Event, FlightLog, Outcome, Track
from tailsitter.mission import Route

RADIUS, SPEED, HEIGHT, CEILING = 8.0, 6.0, 2.0, 4.0
ANGLE_OF_ATTACK = 25.0
ODOMETRY_ERROR, TRACKING_ERROR = 0.03, 0.04


def route(origin=(0, 0, 0)):
    points = np.add([(RADIUS, 0, HEIGHT), (0, RADIUS, HEIGHT), (-RADIUS, 0, HEIGHT)], origin).tolist()
    return Route(start=points[0], guide_points=points[1:], max_speed=8, altitude_range=(origin[2], origin[2] + 3))


def circle(time, origin=(0, 0, 0)):
    turn = SPEED / RADIUS * time
    heading = np.column_stack([turn + np.pi / 2, np.full_like(turn, -np.radians(ANGLE_OF_ATTACK))])
    attitude = Rotation.from_euler("ZY", heading)
    return Track(
        time,
        np.column_stack([RADIUS * np.cos(turn), RADIUS * np.sin(turn), np.full_like(turn, HEIGHT)]) + origin,
        SPEED * np.column_stack([-np.sin(turn), np.cos(turn), np.zeros_like(turn)]),
        attitude.as_quat(),
        np.full_like(turn, 9.0),
        attitude.apply([0, 0, SPEED / RADIUS], inverse=True),
    )


def room(count):
    """Equal numbers of points on a floor, a pillar and a ceiling."""
    rng = np.random.default_rng(0)
    floor, pillar, ceiling = rng.uniform([-12, -12, 0], [12, 12, CEILING], (3, count // 3, 3))
    floor[:, 2], ceiling[:, 2] = 0.0, CEILING
    pillar[:, :2] /= np.linalg.norm(pillar[:, :2], axis=1, keepdims=True)
    return np.vstack([floor, pillar, ceiling])


def circling(duration=5.0, map_points=9000, origin=(0, 0, 0)):
    time = np.arange(round(duration * 400) + 1) / 400
    estimate = circle(time[::2], np.add(origin, (ODOMETRY_ERROR, 0, 0)))
    return FlightLog(
        outcome=Outcome.COMPLETED,
        reason="reached the last guide point",
        truth=circle(time, origin),
        clearance=2.0 + np.cos(2 * np.pi * time / duration),
        estimate=estimate,
        reference=circle(time[400::4], np.add(origin, (ODOMETRY_ERROR, TRACKING_ERROR, 0))),
        map_points=room(map_points) + origin,
        events=[Event(1.0, "launched"), Event(2.5, "passed guide point 1")],
        replans_attempted=20,
        replans_feasible=19,
        stage_ms={stage: np.arange(1.0, 102.0) for stage in TIMED_STAGES},
        stage_budget_ms=dict.fromkeys(TIMED_STAGES, 90.0),
        wall_time=duration / 2,
    )


def first(track, count):
    return Track(*(values[:count] for values in vars(track).values()))


def on_the_stand(samples=200):
    """Never launched, in a world with nothing in it."""
    log = circling()
    truth = first(log.truth, samples)
    truth = replace(truth, position=np.tile(route().start, (samples, 1)), velocity=0 * truth.velocity)
    return replace(
        log,
        outcome=Outcome.STOPPED,
        reason="the odometry did not start",
        truth=truth,
        clearance=np.full(samples, np.inf),
        estimate=first(truth, 0),
        reference=first(truth, 0),
        map_points=np.empty((0, 3)),
        events=[],
        replans_attempted=0,
        replans_feasible=0,
        stage_ms={stage: np.empty(0) for stage in TIMED_STAGES},
        wall_time=0.0,
    )
