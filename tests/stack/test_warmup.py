import subprocess
import sys

import pytest

LOADED = """
import sys
from tailsitter.config import load_config
from tailsitter.stack.warmup import STAGES
for stage in sys.argv[1:]:
    STAGES[stage](load_config())
print(*sorted({"scipy.optimize", "scipy.interpolate"} & set(sys.modules)))
"""


@pytest.mark.parametrize(
    ("stages", "expected"),
    [
        (["corridor planner"], "scipy.interpolate scipy.optimize"),
        (["odometry", "mapping", "trajectory optimizer", "bridge"], ""),
    ],
)
def test_only_the_planner_loads_scipys_solvers_and_it_does_so_before_the_flight(stages, expected):
    assert subprocess.check_output([sys.executable, "-c", LOADED, *stages], text=True).strip() == expected
