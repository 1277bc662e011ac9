"""The replans of the recorded flight and of the rerun: side by side, and as problems for `tailsitter optimize`."""

import json
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tailsitter.files.output import write_text
from tailsitter.trajectory.requests import Answer, Corridor, Ping, Plan, Request
from tailsitter.trajectory.trajectory import Trajectory

RECORDED, RERUN = "recorded", "rerun"
_SAME_CYCLE = 0.05  # s between join times; half a scan
_DERIVATIVES = ("position", "velocity", "acceleration", "jerk")


@dataclass
class Replan:
    time: float  # s, when it joins the plan before it
    cells: int
    is_feasible: bool
    is_committed: bool
    reason: str
    counterpart: "Replan | None" = None
    deviation: float = math.nan  # m from its counterpart's plan; infinite if only one of them has a plan


class Replans:
    """Give it each side's requests and answers in their order."""

    def __init__(self, wanted: Sequence[float], export_all: bool, folder: Path, origin: float, first: float) -> None:
        """Those nearest to the `wanted` times after `origin` are written into `folder`. None before `first` counts."""
        self.sides: dict[str, list[Replan]] = {RECORDED: [], RERUN: []}
        self.exported: set[str] = set()
        self._origin, self._first = origin, first
        self._wanted, self._export_all, self._folder = wanted, export_all, folder
        self._requests: dict[str, Corridor] = {}
        self._unpaired: dict[str, deque[tuple[Replan, Plan | None]]] = {side: deque(maxlen=8) for side in self.sides}
        self._nearest: dict[tuple[str, float], tuple[float, str]] = {}  # join time and problem

    def add_request(self, side: str, request: Request | Ping, committed: Trajectory | None) -> None:
        if not isinstance(request, Corridor) or committed is None or request.join_time < self._first:
            return
        self._requests[side], time = request, request.join_time - self._origin
        if self._export_all:
            self._export(side, time, problem_text(request, committed))
        for wanted in self._wanted:
            if abs(time - wanted) < abs(self._nearest.get((side, wanted), (math.inf,))[0] - wanted):
                self._nearest[side, wanted] = time, problem_text(request, committed)

    def add_answer(self, side: str, answer: Answer) -> None:
        request = self._requests.get(side)
        if request is None or request.join_time != answer.join_time:
            return
        del self._requests[side]  # an answer may be repeated
        replan = Replan(answer.join_time, len(request.cells), answer.is_feasible, bool(answer.plan), answer.reason)
        self.sides[side].append(replan)
        for other, plan in self._unpaired[RERUN if side == RECORDED else RECORDED]:
            if other.counterpart is None and abs(other.time - replan.time) < _SAME_CYCLE:
                replan.counterpart, other.counterpart = other, replan
                replan.deviation = other.deviation = _deviation(answer.plan, plan, max(other.time, replan.time))
                return
        self._unpaired[side].append((replan, answer.plan))

    def close(self) -> None:
        for (side, _), (time, text) in self._nearest.items():
            self._export(side, time, text)

    def _export(self, side: str, time: float, text: str) -> None:
        name = f"replan_{time:07.2f}_{side}".replace(".", "_") + ".json"
        write_text(self._folder / name, text)
        self.exported.add(name)


def problem_text(request: Corridor, committed: Trajectory) -> str:
    """The problem file has no place for the wind, the guide points' gates or the safe stop."""
    problem = {
        "start": dict(zip(_DERIVATIVES, committed.state_at(request.join_time).derivatives.tolist(), strict=True)),
        "goal": {"position": request.waypoints[-1].tolist()},
        "max_speed": request.max_speed,
        "corridor": [cell.tolist() for cell in request.cells],
    }
    return json.dumps(problem) + "\n"


def _deviation(plan: Plan | None, other: Plan | None, start: float) -> float:
    if plan is None or other is None:
        return 0.0 if plan is other else math.inf
    greatest = 0.0
    for one, two in ((plan.committed, other.committed), (plan.intended, other.intended)):
        times = np.linspace(start, max(one.end_time, two.end_time, start), 30)
        apart = one.derivatives_at(times)[:, 0] - two.derivatives_at(times)[:, 0]
        greatest = max(greatest, float(np.linalg.norm(apart, axis=1).max()))
    return greatest
