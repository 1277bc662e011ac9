import json

import numpy as np
import pytest

from tailsitter.config import load_config
from tailsitter.mission import load_mission, locate_mission
from tailsitter.sim.flight import Flight
from tailsitter.sim.world import load_world
from tailsitter.tools.bench import contest, corridor_study, peers, replanning_study, transition_study
from tailsitter.tools.bench.findings import write_findings
from tailsitter.tools.bench.random_corridors import random_corridor
from tailsitter.trajectory.cold_start import guess_from_cells
from tailsitter.trajectory.diagnosis import flaw_in


def quiet(*_):
    pass


def saved(findings, folder):
    write_findings(folder, findings)
    assert findings.title in (folder / "report.html").read_text()
    return json.loads((folder / "results.json").read_text())


def test_random_corridors_have_6_to_24_faces_and_no_flaw(airframe, rng):
    problems = [random_corridor(airframe, cells, is_moving, rng) for cells in range(1, 21) for is_moving in (0, 1)]
    assert {len(cell) for problem in problems for cell in problem.cells} == set(range(6, 25))
    assert not any(flaw_in(airframe, problem, guess_from_cells(problem, 12.0)) for problem in problems)
    assert min(np.linalg.norm(problem.start.velocity) for problem in problems[9::2]) > 10.0


def test_the_transition_ends_within_a_percent_of_the_grids_best(tmp_path):
    solvers = saved(transition_study.measure(load_config(), quiet, points=30), tmp_path)["solvers"]
    assert solvers[contest.ROWS]["over_grid"] == pytest.approx(1.0, abs=0.01)


def test_peers_reach_the_same_optimum_on_the_same_corridors(tmp_path):
    results = saved(corridor_study.measure(load_config(), 2, [2], 1, 0, quiet, max_cells=2), tmp_path)
    assert [size["verified"] for size in results["sizes"].values()] == [2, 2]
    for name in ("SLSQP", "IPOPT") if peers.HAS_IPOPT else ("SLSQP",):
        assert results["comparisons"]["2"][name]["objective_ratio"] == pytest.approx(1.0, abs=0.01)


@pytest.mark.slow
def test_the_replanning_study_counts_what_the_flight_counts(tmp_path):
    config, source = load_config(), locate_mission("lab")
    mission = load_mission(source)
    flight = Flight(config, mission, load_world(mission.world, source), 0)
    plans, log = saved(replanning_study.measure(config, flight, 0, quiet), tmp_path)["fast_plans"], flight.log()
    assert (plans["verified"], plans["problems"]) == (log.replans_feasible, log.replans_attempted)
