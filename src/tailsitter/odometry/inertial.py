"""The filter's state, and how IMU readings carry it and its covariance forward.

The state is the IMU's, in the map's frame, as rows of three. Rows 0 to 2 are the IMU's axes. The error state has one
block of three for the attitude (R ← Exp(δθ) R, so in the map's frame) and one for each later row, in the same order.
"""

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.compiled import kernel
from tailsitter.geometry.rotations import Axes, compose, exp, rotate
from tailsitter.geometry.vectors import Vec, add, combine, cross, scale, store, sub, vec

POSITION, VELOCITY, GYRO_BIAS, ACCEL_BIAS, GRAVITY_VECTOR = range(3, 8)
STATE_ROWS = 8

D_ATTITUDE, D_POSITION, D_VELOCITY, D_GYRO_BIAS, D_ACCEL_BIAS, D_GRAVITY = (slice(i, i + 3) for i in range(0, 18, 3))
ERROR_SIZE = 18

# A knot of a path is the state's first five rows, then the acceleration and the IMU's rates until the next knot.
KNOT_ACCELERATION, KNOT_RATES = 5, 6
KNOT_ROWS = 7

# A reading is a row of time, specific force and angular velocity.
READING_SIZE = 7

# How sharply the true signals may bend between two samples. This only matters across a gap.
_RATE_CURVATURE = 60.0  # rad/s³
_FORCE_CURVATURE = 200.0  # m/s⁴


@kernel
def axes_in(rows: Floats) -> Axes:
    return vec(rows[0]), vec(rows[1]), vec(rows[2])


@kernel
def put_axes(rows: Floats, axes: Axes) -> None:
    for row in range(3):
        store(rows[row], axes[row])


@kernel
def step(state: Floats, before: Floats, after: Floats) -> tuple[Vec, Vec]:
    """Carry `state` from one reading to the next. Returns the mean specific force (map) and rates (IMU)."""
    dt = after[0] - before[0]
    gyro_bias, accel_bias = vec(state[GYRO_BIAS]), vec(state[ACCEL_BIAS])
    first_rates, last_rates = sub(vec(before[4:]), gyro_bias), sub(vec(after[4:]), gyro_bias)
    coning = scale(dt / 12.0, cross(first_rates, last_rates))
    rates = add(combine(0.5, first_rates, 0.5, last_rates), coning)
    first_axes = axes_in(state)
    last_axes = compose(first_axes, exp(scale(dt, rates)))
    first_force = rotate(first_axes, sub(vec(before[1:]), accel_bias))
    force = combine(0.5, first_force, 0.5, rotate(last_axes, sub(vec(after[1:]), accel_bias)))
    acceleration, velocity = add(force, vec(state[GRAVITY_VECTOR])), vec(state[VELOCITY])
    put_axes(state, last_axes)
    store(state[POSITION], add(vec(state[POSITION]), combine(dt, velocity, 0.5 * dt * dt, acceleration)))
    store(state[VELOCITY], combine(1.0, velocity, dt, acceleration))
    return force, rates


@kernel
def carry_errors(errors: Floats, axes: Axes, force: Vec, dt: float) -> None:
    """Replace each row δx by F δx, where δθ' = −R δb_g, δp' = δv and δv' = δθ × f − R δb_a + δg."""
    for row in range(len(errors)):
        error = errors[row]
        attitude, velocity = vec(error), vec(error[6:])
        turn = scale(-dt, rotate(axes, vec(error[9:])))
        tilted_force = cross(combine(1.0, attitude, 0.5, turn), force)
        acceleration = add(sub(tilted_force, rotate(axes, vec(error[12:]))), vec(error[15:]))
        store(error, add(attitude, turn))
        store(error[3:], add(vec(error[3:]), combine(dt, velocity, 0.5 * dt * dt, acceleration)))
        store(error[6:], combine(1.0, velocity, dt, acceleration))


@kernel
def _grow_covariance(covariance: Floats, axes: Axes, force: Vec, dt: float, noise_rates: Floats) -> None:
    """P ← F P Fᵀ + Q"""
    carry_errors(covariance, axes, force, dt)
    for i in range(ERROR_SIZE):
        for j in range(i):
            covariance[i, j], covariance[j, i] = covariance[j, i], covariance[i, j]
    carry_errors(covariance, axes, force, dt)
    for i in range(ERROR_SIZE):
        covariance[i, i] += noise_rates[i] * dt
    trapezoid_error = dt * dt * dt / 12.0
    turn, speed = min(_RATE_CURVATURE * trapezoid_error, 1.0), min(_FORCE_CURVATURE * trapezoid_error, 10.0)
    for i in range(3):
        covariance[i, i] += turn * turn
        covariance[3 + i, 3 + i] += 0.25 * dt * dt * speed * speed
        covariance[6 + i, 6 + i] += speed * speed


@kernel
def _propagate(state: Floats, covariance: Floats, readings: Floats, noise_rates: Floats, knots: Floats) -> None:
    for k in range(len(readings)):
        for row in range(KNOT_ACCELERATION):
            store(knots[k, row], vec(state[row]))
        # The last knot steps nowhere, and so holds the last reading.
        before, after = readings[k], readings[min(k + 1, len(readings) - 1)]
        force, rates = step(state, before, after)
        store(knots[k, KNOT_ACCELERATION], add(force, vec(state[GRAVITY_VECTOR])))
        store(knots[k, KNOT_RATES], rates)
        _grow_covariance(covariance, axes_in(state), force, after[0] - before[0], noise_rates)


def propagate(state: Floats, covariance: Floats, readings: Floats, noise_rates: Floats) -> Floats:
    """Carry both from the first reading to the last, in place. Returns the path, one knot per reading."""
    knots = np.empty((len(readings), KNOT_ROWS, 3))
    _propagate(state, covariance, readings, noise_rates, knots)
    return knots


@kernel
def coast(state: Floats, readings: Floats) -> None:
    """Carry the state alone from the first reading to the last."""
    for k in range(1, len(readings)):
        step(state, readings[k - 1], readings[k])


@kernel
def correct(state: Floats, error: Floats) -> None:
    """x ← x ⊞ δx"""
    put_axes(state, compose(exp(vec(error)), axes_in(state)))
    for row in range(POSITION, STATE_ROWS):
        store(state[row], add(vec(state[row]), vec(error[3 * (row - 2) :])))
