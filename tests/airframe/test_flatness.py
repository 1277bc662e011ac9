import numpy as np
import pytest
from airframe.wings import finite_differences
from scipy.spatial.transform import Rotation

from tailsitter.airframe.aerodynamics import GRAVITY, aero_accel
from tailsitter.airframe.flatness import BLEND_SPEED, Motion, flat_to_flight, flight_gradient
from tailsitter.geometry.vectors import ZERO

X, Y, Z = np.eye(3)


def motion_of(values):
    return Motion(tuple(values[0:3]), tuple(values[3:6]), tuple(values[6:9]), values[9], values[10])


def random_flights(rng, count):
    """Half are slow enough for the heading to matter. None is near the singular course."""
    for i in range(count):
        heading = rng.uniform(-np.pi, np.pi)
        velocity = rng.uniform(0, 2 if i % 2 else 15) * np.array([np.cos(heading), np.sin(heading), rng.normal(0, 0.2)])
        values = np.r_[velocity, rng.normal(0, 2.5, 3), rng.normal(0, 5, 3), heading + rng.normal(0, 0.4), rng.normal()]
        yield values, tuple(rng.normal(0, 2, 3) * (i % 3 == 0))


def test_attitude_and_thrust_give_the_acceleration(airframe, rng):
    for values, wind in random_flights(rng, 200):
        flight = flat_to_flight(airframe.wing, wind, motion_of(values))
        attitude = np.array(flight.attitude).T
        aero = aero_accel(airframe.wing, 0.0, tuple((values[:3] - wind) @ attitude))
        assert attitude.T @ attitude == pytest.approx(np.eye(3))
        assert np.linalg.det(attitude) == pytest.approx(1.0)
        assert attitude @ (flight.thrust_accel * X + aero) - GRAVITY * Z == pytest.approx(values[3:6], abs=1e-7)


def test_a_hover_stands_nose_up_with_the_belly_to_the_heading(airframe):
    flight = flat_to_flight(airframe.wing, ZERO, Motion(ZERO, ZERO, ZERO, np.pi / 2, 0.3))
    assert np.array(flight.attitude) == pytest.approx(np.array([Z, -X, -Y]))
    assert (flight.thrust_accel, *flight.body_rates) == pytest.approx((GRAVITY, 0.3, 0.0, 0.0))


def test_above_the_blend_speed_flight_is_coordinated_whatever_the_heading(airframe):
    velocity = (1.01 * BLEND_SPEED, 0.0, 0.0)
    first, second = (
        flat_to_flight(airframe.wing, ZERO, Motion(velocity, (1.0, 4.0, 0.0), ZERO, h, h)) for h in (0.0, 2.0)
    )
    assert first == second
    assert np.dot(velocity, first.attitude[1]) == pytest.approx(0.0, abs=1e-12)


def ramp(t):
    """From 0 to 1 between t = 0 and 1, smoothly."""
    s = np.clip(t, 0.0, 1.0)
    return s**4 * (35 - 84 * s + 70 * s**2 - 20 * s**3)


MANOEUVRES = {
    "turn in a hover": lambda t: (0 * X, 3.0 * ramp(t / 6)),
    "up and down again": lambda t: (3 * Z * (ramp(t / 2) - 2 * ramp(t / 3 - 0.7)), 0.0),
    "push-over from a vertical climb": lambda t: (
        5 * Z * (ramp(t / 2) - ramp(t / 4 - 0.5)) + 12 * X * ramp(t / 4 - 0.5),
        0.0,
    ),
    "transition and back": lambda t: (15 * X * (ramp(t / 3) - ramp(t / 3 - 1)), 0.0),
    "leaving hover askew": lambda t: (10 * (X + Y) * ramp(t / 6), 0.0),
}


@pytest.mark.parametrize("wind", [ZERO, (2.0, -3.0, 0.0)])
@pytest.mark.parametrize("name", MANOEUVRES)
def test_the_attitude_is_continuous_and_turns_at_the_body_rates(airframe, name, wind):
    period = 0.002
    velocities, headings = map(np.array, zip(*map(MANOEUVRES[name], np.arange(-0.1, 6.1, period)), strict=True))
    accels = np.gradient(velocities, period, axis=0)
    jerks, heading_rates = np.gradient(accels, period, axis=0), np.gradient(headings, period)
    states = np.column_stack([velocities, accels, jerks, headings, heading_rates])
    flights = [flat_to_flight(airframe.wing, wind, motion_of(values)) for values in states]
    attitudes = Rotation.from_matrix(np.array([flight.attitude for flight in flights]).transpose(0, 2, 1))
    rates = np.array([flight.body_rates for flight in flights])
    turned = (attitudes[:-1].inv() * attitudes[1:]).as_rotvec() / period
    assert np.abs(turned - (rates[1:] + rates[:-1]) / 2).max() < 2e-3
    assert np.abs(rates).max() < 4.0


def test_the_gradient_matches_differences(airframe, rng):
    for values, wind in random_flights(rng, 60):
        weights = rng.normal(size=5)

        def weighted(x, weights=weights, wind=wind):
            flight = flat_to_flight(airframe.wing, wind, motion_of(x))
            return weights @ [flight.thrust_accel, *flight.body_rates, x[:3] @ flight.attitude[1]]

        motion = motion_of(values)
        flight = flat_to_flight(airframe.wing, wind, motion)
        gradient = flight_gradient(airframe.wing, motion, flight, weights[0], tuple(weights[1:4]), weights[4])
        assert np.hstack(gradient) == pytest.approx(finite_differences(weighted, values), rel=1e-4, abs=1e-4)
