from dataclasses import replace

import numpy as np
from grids import as_array, as_voxels, centres, map_of

from tailsitter.airframe.air import AirEstimate
from tailsitter.trajectory.fast_plan import FastPlanner
from tailsitter.trajectory.optimizer import Optimizer
from tailsitter.trajectory.requests import Corridor, Refuge
from tailsitter.trajectory.safe_stop import StopFinder
from tailsitter.trajectory.settings import OptimizerSettings
from tailsitter.trajectory.trajectory import FlatState

MOVING = FlatState(np.outer([0.0, 8.0, 0.0, 0.0], [1.0, 0.0, 0.0]))


def box(x_from, x_to, half_width=2.0):
    return np.column_stack([np.vstack([np.eye(3), -np.eye(3)]), [x_to, half_width, 2, -x_from, half_width, 2]])


def solved(airframe, cells, start=MOVING):
    optimizer, waypoints = Optimizer(airframe, OptimizerSettings()), np.outer([0, 7, 14, 21], [1.0, 0.0, 0.0])
    request = Corridor(0.0, cells, waypoints, np.empty(0), {}, 15.0, None, False)
    return optimizer, *FastPlanner(airframe, optimizer, 150).solve(request, start, AirEstimate())


def test_a_corridor_that_is_broken_far_ahead_is_flown_up_to_the_break(airframe):
    _, problem, solution = solved(airframe, [box(-1, 8), box(6, 15), box(16, 22)])
    assert 6.0 < solution.trajectory.end.position[0] <= 15.0
    assert len(problem.cells) == len(solution.trajectory.durations)


def test_if_that_fails_too_it_is_flown_as_far_as_braking_takes(airframe):
    solution = solved(airframe, [box(-1, 8), box(6, 13), box(12, 20)])[2]
    assert solution.trajectory.end.position[0] == 7.0


def test_one_that_is_broken_too_near_to_brake_fails_and_says_where(airframe):
    assert solved(airframe, [box(-1, 2), box(3, 15), box(13, 22)])[2].violation.cell == 0


def test_it_leaves_a_hover_askew_but_not_backwards(airframe):
    for heading, expected in ((1.1, 1.1), (-2.5, -np.radians(57))):
        solution = solved(airframe, [box(-1, 8), box(6, 15), box(13, 22)], FlatState.at_rest(np.zeros(3), heading))[2]
        assert np.isclose(solution.trajectory.headings[0, 0], expected)


def test_a_stop_that_does_not_fit_along_the_path_goes_into_the_refuge(airframe):
    optimizer, problem, solution = solved(airframe, [box(-1, 8), box(6, 15), box(13, 22)])
    known = map_of([], seen=((-16, -16, -3), (16, 16, 3))).free
    places = centres(known)
    known = as_voxels(as_array(known) & ~((places[..., 0] > 7) & (places[..., 1] < 0.1)), known.corner)
    aside = np.vstack([box(4, 15, 5.0), [0, -1, 0, -0.8]])
    refuge = Refuge([box(-1, 6.3), aside], np.array([[0, 0, 0], [6.2, 0.9, 0], [13, 2.5, 0.0]]))
    stops, fast = StopFinder(airframe, optimizer), solution.trajectory
    along, plan = stops.add_stop(fast, problem, known, 150), stops.add_stop(fast, problem, known, 150, refuge)
    assert plan.committed.end.position[1] > 2.0 and stops.is_seen(plan.committed, known, 15.0)
    assert along is None or along.committed.end.position[0] < 7.0


def test_a_refuge_does_not_excuse_a_shadow_on_the_way_to_it(airframe):
    optimizer, problem, solution = solved(airframe, [box(-1, 8), box(6, 15), box(13, 22)])
    known = map_of([], seen=((-16, -16, -3), (16, 16, 3))).free
    is_hidden = np.linalg.norm(centres(known) - [1.0, 0.0, 0.0], axis=-1) < 0.25
    known = as_voxels(as_array(known) & ~is_hidden, known.corner)
    refuge = Refuge([box(-1, 6.3), box(4, 15)], np.outer([0, 6, 13], [1.0, 0.0, 0.0]))
    assert StopFinder(airframe, optimizer).add_stop(solution.trajectory, problem, known, 150, refuge) is None


def test_haste_shortens_a_plan(airframe):
    optimizer, problem, _ = solved(airframe, [box(-1, 8), box(6, 15), box(13, 22)])
    calm, hasty = (optimizer.solve(replace(problem, haste=haste)).trajectory for haste in (1.0, 4.0))
    assert hasty.duration < 0.95 * calm.duration
