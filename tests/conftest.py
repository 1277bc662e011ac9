import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from tailsitter.airframe.parameters import Airframe
from tailsitter.files.builtin import locate
from tailsitter.files.documents import load_yaml

# Seeded, and without deadlines: the first example of a test may compile kernels.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A folder's tests share flights and compiled kernels, and two sets of ROS nodes would starve each other."""
    for item in items:
        item.add_marker(pytest.mark.xdist_group(item.path.parent.name))


@pytest.fixture(scope="session", autouse=True)
def _one_blas_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def airframe():
    return load_yaml(Airframe, locate("reference", "config", "airframe"))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def px4_program():
    if not (path := os.environ.get("TAILSITTER_PX4")):
        pytest.skip("set TAILSITTER_PX4 to the path of a PX4 SITL program")
    return Path(path)
