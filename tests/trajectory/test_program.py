from dataclasses import replace

import numpy as np
import pytest
from airframe.wings import finite_differences, write_stalling_airframe

from tailsitter.config import load_config
from tailsitter.tools.bench.random_corridors import random_corridor
from tailsitter.trajectory.cold_start import guess_from_cells
from tailsitter.trajectory.curvature import snap_jacobian, write_inverse_factor
from tailsitter.trajectory.hermite import snap_residuals
from tailsitter.trajectory.program import differentiate, evaluate
from tailsitter.trajectory.transcription import Transcription


def disturbed_task(airframe, cells, is_moving, rng):
    problem = random_corridor(airframe, cells, is_moving, rng)
    problem = replace(problem, start=replace(problem.start, heading_rate=0.3), wind=(1.0, -2.0, 0.2), wing_scale=1.1)
    problem = replace(problem, thrust_gain=0.95, extra_inflow_loss=0.03)
    task = Transcription.of(airframe, 1e4, problem, guess_from_cells(problem, 12.0))
    task = replace(task, program=task.program._replace(course=task.program.course._replace(thrust_grace=0.4)))
    return task, task.guess + 0.1 * task.domain.scale * rng.normal(size=len(task.guess))


@pytest.mark.parametrize(("cells", "is_moving", "stalls"), [(1, False, True), (2, True, False), (5, False, True)])
def test_the_derivatives_match_differences(airframe, rng, tmp_path, cells, is_moving, stalls):
    airframe = load_config(write_stalling_airframe(tmp_path)) if stalls else airframe
    task, x = disturbed_task(airframe, cells, is_moving, rng)
    rows = np.arange(len(evaluate(x, task.program)[1]))
    expected = finite_differences(lambda x: np.hstack(evaluate(x, task.program)), x)
    assert np.vstack(differentiate(x, task.program, rows)) == pytest.approx(expected, rel=1e-4, abs=1e-5)


def test_any_choice_of_rows_gives_those_rows(airframe, rng):
    task, x = disturbed_task(airframe, 4, True, rng)
    rows = np.arange(len(evaluate(x, task.program)[1]))
    gradient, jacobian = differentiate(x, task.program, rows)
    for count in (0, 1, 7, 200):
        some = np.sort(rng.choice(rows, count, replace=False))
        assert np.allclose(np.vstack(differentiate(x, task.program, some)), np.vstack([gradient, jacobian[some]]))


def test_the_snap_jacobian_matches_differences(airframe, rng):
    task, x = disturbed_task(airframe, 3, True, rng)

    def residuals(x):
        knots, durations, _ = task.spline(x)
        indices = np.ndindex(len(durations), 4, 3)
        return [snap_residuals(knots[4 * i : 4 * i + 8], durations[i], axis, mode)[0] for i, mode, axis in indices]

    without_headings = finite_differences(residuals, x)[:, : -len(task.program.heading_guess)]
    assert snap_jacobian(x, task.program) == pytest.approx(without_headings, rel=1e-5, abs=1e-4)


@pytest.mark.parametrize("size", [1, 2, 17, 77])
def test_the_inverse_factor_is_that_of_cholesky(rng, size):
    rows = rng.normal(size=(size + 3, size))
    matrix, factor = rows.T @ rows, np.zeros((size, size))
    expected = np.linalg.inv(np.linalg.cholesky(matrix)).T
    write_inverse_factor(matrix, factor)
    assert factor == pytest.approx(expected, abs=1e-9)
