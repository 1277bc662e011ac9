"""`tailsitter optimize`"""

import json
import math
import time
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from tailsitter.arrays import Floats
from tailsitter.cli.console import compile_steps, output
from tailsitter.config import load_config
from tailsitter.errors import InputError
from tailsitter.files.output import prepare_output, write_text
from tailsitter.flight_log import Track
from tailsitter.tools.report.outputs import write_track_csv
from tailsitter.trajectory.optimizer import Optimizer
from tailsitter.trajectory.problem_file import load_problem
from tailsitter.trajectory.trajectory import Trajectory
from tailsitter.trajectory.verification import CHECK_PERIOD


def run(paths: list[Path], airframe_name: str, out: Path | None, overwrite: bool) -> int:
    config = load_config(airframe_name)
    problems = [load_problem(path) for path in paths]
    _check_names(paths, out)
    names = [path.stem + suffix for path in paths for suffix in (".json", ".csv")]
    folder = prepare_output(out, "optimize", overwrite, names)
    optimizer = Optimizer(config, config.optimizer)
    compile_steps({"trajectory optimizer": optimizer.warm_up})

    solved = 0
    for path, parsed in zip(paths, problems, strict=True):
        began = time.perf_counter()
        solution = optimizer.solve(parsed.problem(config))
        solve_ms = 1e3 * (time.perf_counter() - began)
        result: dict[str, Any] = {"status": "infeasible", "duration": None, "objective": None, "solve_ms": solve_ms}
        samples = folder / f"{path.stem}.csv"
        if solution.trajectory is None:
            result["reason"] = str(solution.violation)
            samples.unlink(missing_ok=True)  # with --overwrite, an earlier trajectory must not pass for this one
            output.print(f"{path.stem}: infeasible, {solution.violation}", style="red", soft_wrap=True)
        else:
            solved += 1
            result |= {"status": "feasible", "duration": solution.trajectory.duration, "objective": solution.objective}
            write_track_csv(samples, _sampled(solution.trajectory, config.planning_wing))
            output.print(f"{path.stem}: {solution.trajectory.duration:.3f} s, solved in {solve_ms:.1f} ms")
        write_text(folder / f"{path.stem}.json", json.dumps(result, indent=2) + "\n")
    output.print(f"{solved} of {len(paths)} feasible; results in {folder}", soft_wrap=True)
    return 0 if solved == len(paths) else 1


def _check_names(paths: list[Path], out: Path | None) -> None:
    stems = Counter(path.stem for path in paths)
    for path in paths:
        if stems[path.stem] > 1:
            raise InputError(path, None, "two problems have this name, so one result would be lost", "Rename one")
        if out is not None and (out / f"{path.stem}.json").resolve() == path.resolve():
            raise InputError(path, None, "its result would replace it", "Give another folder with --out")


def _sampled(trajectory: Trajectory, wing: Floats) -> Track:
    times = np.linspace(0.0, trajectory.duration, math.ceil(trajectory.duration / CHECK_PERIOD) + 1)
    reference = trajectory.reference_at(times, wing)
    states, inputs = reference.derivatives, reference.inputs
    quaternions = Rotation.from_matrix(reference.attitudes).as_quat()
    return Track(times, states[:, 0], states[:, 1], quaternions, inputs[:, 0], inputs[:, 1:])
