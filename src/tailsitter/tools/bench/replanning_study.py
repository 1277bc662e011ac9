"""The paper's third study: the problems that replanning meets in a simulated flight through the forest."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from tailsitter.config import Config
from tailsitter.sim.flight import Flight
from tailsitter.tools.bench import contest
from tailsitter.tools.bench.contest import ROWS, Attempt, attempt
from tailsitter.tools.bench.findings import Findings, Table
from tailsitter.tools.report.page import number
from tailsitter.trajectory.optimizer import FINE, Optimizer
from tailsitter.trajectory.problem import Guess, Problem, Solution


class Call(NamedTuple):
    """One solve of the flight. A replan's first is its fast plan, and the others look for a safe stop."""

    replan: int
    problem: Problem
    guess: Guess | None
    budget: int | None
    tolerance: float
    solution: Solution


def record(flight: Flight, update: Callable[[float, str], None]) -> list[Call]:
    """Fly to the end, listening in on the optimizer."""
    calls: list[Call] = []
    solve = Optimizer.solve

    def listening(
        self: Optimizer,
        problem: Problem,
        guess: Guess | None = None,
        budget: int | None = None,
        tolerance: float = FINE,
    ) -> Solution:
        solution = solve(self, problem, guess, budget, tolerance)
        calls.append(Call(len(flight.lockstep.journal.rows("replans", 1)), problem, guess, budget, tolerance, solution))
        return solution

    with patch.object(Optimizer, "solve", listening):
        while not flight.is_over:
            flight.advance()
            update(*flight.progress())
    return calls


def measure(config: Config, flight: Flight, peer_count: int, update: Callable[[float, str], None]) -> Findings:
    calls = record(flight, lambda done, note: update(0.5 * done, note))
    optimizers = contest.contenders(config)
    flown = Optimizer(config, config.optimizer)
    flown.warm_up()
    timed = [attempt(flown, call.problem, call.guess, call.budget, call.tolerance) for call in calls]
    firsts = np.unique([call.replan for call in calls], return_index=True)[1]
    plans, stops = [timed[i] for i in firsts], [timed[i] for i in np.setdiff1d(np.arange(len(calls)), firsts)]

    sample = firsts[np.unique(np.linspace(0, len(firsts) - 1, min(peer_count, len(firsts))).astype(int))]
    attempts: dict[str, list[Attempt]] = {name: [] for name in optimizers}
    for done, call in enumerate(calls[i] for i in sample):
        update(0.5 + 0.5 * done / len(sample), "the other solvers")
        for name, optimizer in optimizers.items():
            budget = call.budget if name == ROWS else contest.AMPLE_BUDGET
            attempts[name].append(attempt(optimizer, call.problem, call.guess, budget, call.tolerance))

    outcome, comparison = flight.log().outcome.value, contest.compare(attempts)
    kinds = {"Fast plans": contest.summarise(plans), "Safe stops": contest.summarise(stops)}
    failures = Counter(violation.check for i in firsts if (violation := calls[i].solution.violation))
    rows = [
        [
            kind,
            f"{each['verified']}/{each['problems']}",
            number(100.0 * each["verified"] / each["problems"] if each["problems"] else None, 1),
            number(each["median_ms"], 1),
            number(each["p99_ms"], 1),
        ]
        for kind, each in kinds.items()
    ]
    failed = ", ".join(f"{check} {count}" for check, count in failures.most_common()) or "none"
    caption = f"The flight {outcome} after {flight.simulator.time:.0f} s. Fast plans that failed, by check: {failed}."
    tables = [
        Table("In flight", caption, ("Solves", "Verified", "%", "Median ms", "p99 ms"), rows),
        Table(
            f"{len(sample)} of the fast plans, evenly spread",
            contest.COMPARISON_NOTE,
            contest.COMPARISON_HEADINGS,
            contest.comparison_rows(comparison),
        ),
    ]
    profiles = contest.lines({name: _profile(each) for name, each in (attempts | {ROWS: plans}).items()})
    plots = {"Fast plans verified within a time": contest.plot(profiles, "ms", "% of problems", x={"type": "log"})}
    results = {
        "outcome": outcome,
        "fast_plans": kinds["Fast plans"],
        "safe_stops": kinds["Safe stops"],
        "failures": failures,
        "comparison": comparison,
    }
    return Findings("Replanning in flight", tables, results, plots)


def _profile(attempts: list[Attempt]) -> tuple[list[float], list[float]]:
    times = sorted(each.ms for each in attempts if np.isfinite(each.objective))
    return times, [100.0 * (rank + 1) / len(attempts) for rank in range(len(times))]
