import numpy as np
import pytest
from airframe.wings import finite_differences

from tailsitter.airframe.aerodynamics import AXIAL, NORMAL, aero_accel, aero_accel_jacobian, coefficient
from tailsitter.airframe.table import read_table


def test_the_force_is_the_tables_lift_and_drag(airframe):
    for degrees, lift, drag in read_table(airframe.aerodynamics):
        alpha = np.radians(degrees)
        ahead, up = np.array([np.cos(alpha), 0, -np.sin(alpha)]), np.array([np.sin(alpha), 0, np.cos(alpha)])
        accel = aero_accel(airframe.wing, airframe.side_force_scale, tuple(10.0 * ahead))
        assert accel == pytest.approx(100.0 * airframe.force_scale * (lift * up - drag * ahead), abs=1e-6)


def test_flow_along_the_span_only_pushes_back(airframe):
    accel = aero_accel(airframe.wing, airframe.side_force_scale, (0.0, 4.0, 0.0))
    assert accel == pytest.approx((0.0, -16.0 * airframe.side_force_scale, 0.0))


@pytest.mark.parametrize("direction", [NORMAL, AXIAL])
def test_coefficients_are_periodic_and_carry_their_derivatives(airframe, rng, direction):
    for alpha in [np.pi, *rng.uniform(-4, 4, 30)]:
        values = coefficient(airframe.wing, direction, alpha)
        expected = finite_differences(lambda x: coefficient(airframe.wing, direction, x[0]), np.array([alpha]))[:2, 0]
        assert values[1:] == pytest.approx(expected, abs=1e-5)
        assert coefficient(airframe.wing, direction, alpha - 2 * np.pi) == pytest.approx(values, abs=1e-9)


def test_the_jacobian_matches_differences(airframe, rng):
    wing, side = airframe.wing, airframe.side_force_scale
    for air in rng.normal(0, 8, (30, 3)):
        expected = finite_differences(lambda x: aero_accel(wing, side, tuple(x)), air)
        assert np.array(aero_accel_jacobian(wing, side, tuple(air))) == pytest.approx(expected, abs=1e-6)
    assert not np.any(aero_accel_jacobian(wing, side, (0.0, 0.0, 0.0)))
