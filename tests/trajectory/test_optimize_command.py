import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from trajectory.judge import assert_samples_flyable, box

from tailsitter.cli.optimize import run
from tailsitter.errors import InputError

ROOM, UTM = box(-20, 20), np.array([512_345.0, 5_403_210.0, 300.0])


def problem(goal, *cells, start=(0, 0, 0), start_with=(), goal_with=(), **more):
    return {
        "start": {"position": list(start), **dict(start_with)},
        "goal": {"position": list(goal), **dict(goal_with)},
        "corridor": [np.asarray(cell).tolist() for cell in cells or [ROOM]],
        **more,
    }


HAIRPIN = box([-2, -2, -2], [40, 2, 2]), box([34, -2, -2], [40, 8, 2]), box([-2, 4, -2], [40, 8, 2])

FEASIBLE = {
    "start equal to goal": problem([0, 0, 0]),
    "start equal to goal, two cells": problem([0, 0, 0], ROOM, ROOM),
    "a millimetre": problem([1e-3, 0, 0]),
    "straight up": problem([0, 0, 15]),
    "straight down": problem([0, 0, -15]),
    "up a shaft": problem([0, 0, 18], box([-0.3, -0.3, -1], [0.3, 0.3, 10]), box([-0.3, -0.3, 9], [0.3, 0.3, 19])),
    "start on a face": problem([10, 0, 0], box([0, -2, -2], [12, 2, 2])),
    "along the floor": problem([10, 3, 0], box([-1, -5, 0], [6, 5, 2]), box([4, -5, 0], [12, 5, 2])),
    "cells that only touch": problem([10, 0, 0], box([-1, -2, -2], [5, 2, 2]), box([5, -2, -2], [12, 2, 2])),
    "a flat cell": problem([10, 0, 0], box([-1, -2, 0], [12, 2, 0])),
    "a 500 m cell": problem([495, 0, 0], box([-5, -3, -3], [500, 3, 3])),
    "a half-space": problem([30, 30, 1], [[0, 0, -1, 1]]),
    "faces that are not normalised": problem([10, 0, 0], 1e4 * ROOM),
    "the same cell ten times": problem([10, 0, 0], *[ROOM] * 10),
    "UTM": problem(UTM + 8, box(UTM - 2, UTM + 5), box(UTM + 3, UTM + 10), start=UTM),
    "a moving goal": problem([18, 0, 0], goal_with={"velocity": [10, 0, 0]}),
    "moving across the line to the goal": problem([10, 0, 0], goal_with={"velocity": [0, 6, 0]}),
    "a start at top speed": problem([60, 0, 0], box(-70, 70), start_with={"velocity": [15, 0, 0]}),
    "a climbing start": problem([15, 0, 10], start_with={"velocity": [0, 0, 5]}),
    "a hairpin": problem([0, 6, 0], *HAIRPIN),
    "a U-turn in the open": problem([-10, 0, 0], box(-40, 40), start_with={"velocity": [10, 0, 0]}),
    "back to a moving start": problem([0, 0, 0], box(-40, 40), start_with={"velocity": [8, 0, 0]}),
    "an overshoot": problem([5, 0, 0], box(-40, 40), start_with={"velocity": [14, 0, 0]}),
    "a crawl": problem([10, 5, 0], max_speed=0.5),
}

INFEASIBLE = {
    "corridor exceeded by 1 at the start": problem([10, 0, 0], box([1, -2, -2], [12, 2, 2])),
    "corridor exceeded by 5 at the goal": problem([25, 0, 0]),
    "overlap with cell 1": problem([10, 0, 0], box([-1, -2, -2], [4, 2, 2]), box([6, -2, -2], [12, 2, 2])),
    "overlap with cell 2": problem([10, 0, 0], ROOM, ROOM, box(1, -1), ROOM),
    "speed exceeded by 0.25 at the start": problem([10, 0, 0], start_with={"velocity": [10, 0, 0]}, max_speed=8),
    "acceleration exceeded by 1 at the goal": problem([10, 0, 0], goal_with={"acceleration": [24, 0, 0]}),
    "free fall": problem([10, 0, 0], start_with={"acceleration": [0, 0, -9.81]}),
    "in cell 0": problem([10, 0, 0], start_with={"jerk": [1e4, 0, 0]}),
    "s, in cell 0": problem([10, 0, 0], box([0, -2, -2], [12, 2, 2]), start_with={"velocity": [-5, 0, 0]}),
}


def optimize(folder, document):
    (folder / "case.json").write_text(json.dumps(document))
    status = run([folder / "case.json"], "reference", folder / "out", True)
    return status, json.loads((folder / "out" / "case.json").read_text())


@pytest.mark.parametrize("name", FEASIBLE)
def test_awkward_problems_are_solved(airframe, tmp_path, name):
    document = FEASIBLE[name]
    status, result = optimize(tmp_path, document)
    assert (status, result["status"]) == (0, "feasible"), result
    table = np.loadtxt(tmp_path / "out" / "case.csv", delimiter=",", skiprows=1)
    times, positions, velocities, quaternions, inputs = np.split(table, [1, 4, 7, 11], axis=1)
    cells = [np.array(cell) / np.linalg.norm(cell[0][:3]) for cell in document["corridor"]]
    assert_samples_flyable(airframe, cells, times[:, 0], positions, velocities, Rotation.from_quat(quaternions), inputs)
    ends = [document[end]["position"] for end in ("start", "goal")]
    assert np.abs(positions[[0, -1]] - ends).max() < 1e-4
    assert times[-1, 0] == pytest.approx(result["duration"], abs=1e-5)
    assert np.diff(times[:, 0]).max() <= 0.01


@pytest.mark.parametrize("reason", INFEASIBLE)
def test_impossible_problems_fail_with_a_reason_and_leave_no_trajectory(tmp_path, reason):
    optimize(tmp_path, problem([1, 0, 0]))
    status, result = optimize(tmp_path, INFEASIBLE[reason])
    assert (status, result["status"], result["duration"]) == (1, "infeasible", None)
    assert reason in result["reason"]
    assert not (tmp_path / "out" / "case.csv").exists()


@pytest.mark.parametrize(
    ("document", "key"),
    [
        (problem([1, 0, 0], [[0, 0, 0, 1]]), r"corridor\[0\]\[0\]"),
        (problem([9000, 0, 0]), "goal.position"),
        (problem([1, 0, 0], *[ROOM] * 101), "corridor"),
        (problem([1, 0, 0], max_speed=0), "max_speed"),
    ],
)
def test_bad_problems_are_refused_by_key(tmp_path, document, key):
    with pytest.raises(InputError, match=key):
        optimize(tmp_path, document)


def test_a_result_never_replaces_its_problem(tmp_path):
    (tmp_path / "case.json").write_text(json.dumps(problem([1, 0, 0])))
    with pytest.raises(InputError, match="would replace it"):
        run([tmp_path / "case.json"], "reference", tmp_path, True)
