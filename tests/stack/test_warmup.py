import subprocess
import sys

import pytest

pytest.importorskip("rclpy")

LOADED = """
import sys
import tailsitter.ros.builders
from tailsitter.config import load_config
from tailsitter.stack.warmup import STAGES
for stage in sys.argv[1:]:
    STAGES[stage](load_config())
print(*sorted({"scipy.optimize", "scipy.interpolate", "pymavlink"} & set(sys.modules)))
"""


@pytest.mark.parametrize(
    ("stages", "expected"),
    [
        (["corridor planner"], "scipy.interpolate scipy.optimize"),
        (["odometry", "mapping", "trajectory optimizer", "bridge"], ""),
    ],
)
def test_a_node_loads_no_large_module_that_it_does_not_need_and_none_in_flight(stages, expected):
    assert subprocess.check_output([sys.executable, "-c", LOADED, *stages], text=True).strip() == expected
