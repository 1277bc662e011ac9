import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from tailsitter.airframe.splines import periodic_cubics, values_at


@pytest.mark.parametrize("count", [3, 4, 50])
def test_the_spline_is_scipys(rng, count):
    knots, values = np.cumsum(rng.uniform(0.05, 1.0, count)), rng.normal(size=(count, 2))
    values[-1] = values[0]
    places, expected = np.append(knots, rng.uniform(-30, 30, 200)), CubicSpline(knots, values, bc_type="periodic")
    assert values_at(places, knots, periodic_cubics(knots, values)) == pytest.approx(expected(places), abs=1e-9)
