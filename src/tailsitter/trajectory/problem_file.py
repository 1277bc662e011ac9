"""The corridor problem file."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, model_validator

from tailsitter.airframe.parameters import Airframe, Speed
from tailsitter.files.documents import load_json
from tailsitter.files.schema import Number, Point, Section, SettingError
from tailsitter.trajectory.problem import Problem
from tailsitter.trajectory.trajectory import FlatState

MAX_CELLS, MAX_FACES = 100, 200
MAX_DISTANCE = 5000.0  # m

Component = Annotated[Number, Field(ge=-1e4, le=1e4)]
Derivative = tuple[Component, Component, Component]
Coefficient = Annotated[Number, Field(ge=-1e12, le=1e12)]
Cell = Annotated[
    tuple[tuple[Coefficient, Coefficient, Coefficient, Coefficient], ...], Field(min_length=1, max_length=MAX_FACES)
]


class EndState(Section):
    position: Point
    """m."""
    velocity: Derivative = (0.0, 0.0, 0.0)
    """m/s."""
    acceleration: Derivative = (0.0, 0.0, 0.0)
    """m/s²."""
    jerk: Derivative = (0.0, 0.0, 0.0)
    """m/s³."""

    def flat_state(self) -> FlatState:
        return FlatState(np.array([self.position, self.velocity, self.acceleration, self.jerk], float))


class ProblemFile(Section):
    start: EndState
    """The state to begin in, inside the first cell."""
    goal: EndState
    """The state to end in, inside the last cell."""
    corridor: Annotated[tuple[Cell, ...], Field(min_length=1, max_length=MAX_CELLS)]
    """Overlapping convex cells, each a list of rows [a, b, c, d] meaning ax + by + cz ≤ d."""
    max_speed: Speed | None = None
    """Replaces the airframe's top speed, m/s."""
    best_known: Any = None
    """Ignored."""

    @model_validator(mode="after")
    def _is_a_corridor(self) -> "ProblemFile":
        for i, cell in enumerate(self.corridor):
            for j, face in enumerate(cell):
                if max(map(abs, face[:3])) < 1e-9:
                    raise SettingError(f"corridor[{i}][{j}]", "a, b and c are all zero", "Give the face's normal")
        if np.linalg.norm(np.subtract(self.goal.position, self.start.position)) > MAX_DISTANCE:
            raise SettingError("goal.position", f"more than {MAX_DISTANCE:g} m from the start", "Split the problem")
        return self

    def problem(self, airframe: Airframe) -> Problem:
        cells = [np.array(cell, float) for cell in self.corridor]
        cells = [cell / np.linalg.norm(cell[:, :3], axis=1, keepdims=True) for cell in cells]
        max_speed = self.max_speed or airframe.planning_limits.max_speed
        return Problem(self.start.flat_state(), self.goal.flat_state(), cells, max_speed)


def load_problem(path: Path) -> ProblemFile:
    return load_json(ProblemFile, path)
