"""The filter's state, and how IMU readings propagate it and its errors.

The state is the IMU's, in the map's frame, as rows of three. Rows 0 to 2 are the IMU's axes. The error state has one
block of three for the attitude (R ← Exp(δθ) R, so in the map's frame) and one for each later row, in the same order.
A reading z is taken to mean z + K z − b.
"""

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.compiled import borrowing_kernel
from tailsitter.geometry.rotations import Axes, compose, exp, rotate
from tailsitter.geometry.vectors import Vec, add, combine, cross, scale, store, sub, vec

POSITION, VELOCITY, GYRO_BIAS, ACCEL_BIAS, GRAVITY_VECTOR = range(3, 8)
GYRO_SCALE, ACCEL_SCALE = 8, 11  # the three columns of each K
LIDAR_SHIFT = 14  # m in the IMU's frame, from where the LiDAR is said to be
CLOCK = 15  # what is added to the LiDAR's stamps (s), its drift (s/s), and a zero
EARTH = 16  # the turn from the levelled map to east and north (rad), the delay of a GNSS fix (s), and a zero
STATE_ROWS = 17

D_ATTITUDE, D_POSITION, D_VELOCITY, D_GYRO_BIAS, D_ACCEL_BIAS, D_GRAVITY = (slice(i, i + 3) for i in range(0, 18, 3))
D_GYRO_SCALE, D_ACCEL_SCALE, D_LIDAR_SHIFT = slice(18, 27), slice(27, 36), slice(36, 39)
D_CLOCK_OFFSET, D_CLOCK_DRIFT, D_HEADING, D_FIX_DELAY = 39, 40, 42, 43
MOTION_SIZE, ERROR_SIZE = 18, 45  # up to gravity, and with the calibration

# A knot of a path is the state's first five rows, then the acceleration and the IMU's rates until the next knot.
KNOT_ACCELERATION, KNOT_RATES = 5, 6
KNOT_ROWS = 7

# A reading is a row of time, specific force and angular velocity.
READING_SIZE = 7


@borrowing_kernel
def axes_in(rows: Floats) -> Axes:
    return vec(rows[0]), vec(rows[1]), vec(rows[2])


@borrowing_kernel
def put_axes(rows: Floats, axes: Axes) -> None:
    for row in range(3):
        store(rows[row], axes[row])


@borrowing_kernel
def true_rates(state: Floats, reading: Floats) -> Vec:
    rates = vec(reading[4:])
    return sub(add(rates, rotate(axes_in(state[GYRO_SCALE:]), rates)), vec(state[GYRO_BIAS]))


@borrowing_kernel
def true_force(state: Floats, reading: Floats) -> Vec:
    force = vec(reading[1:])
    return sub(add(force, rotate(axes_in(state[ACCEL_SCALE:]), force)), vec(state[ACCEL_BIAS]))


@borrowing_kernel
def step(state: Floats, before: Floats, after: Floats) -> tuple[Vec, Vec]:
    """Propagate `state` from one reading to the next. Returns the mean specific force (map) and rates (IMU)."""
    dt = after[0] - before[0]
    first_rates, last_rates = true_rates(state, before), true_rates(state, after)
    coning = scale(dt / 12.0, cross(first_rates, last_rates))
    rates = add(combine(0.5, first_rates, 0.5, last_rates), coning)
    first_axes = axes_in(state)
    last_axes = compose(first_axes, exp(scale(dt, rates)))
    first_force = rotate(first_axes, true_force(state, before))
    force = combine(0.5, first_force, 0.5, rotate(last_axes, true_force(state, after)))
    acceleration, velocity = add(force, vec(state[GRAVITY_VECTOR])), vec(state[VELOCITY])
    put_axes(state, last_axes)
    store(state[POSITION], add(vec(state[POSITION]), combine(dt, velocity, 0.5 * dt * dt, acceleration)))
    store(state[VELOCITY], combine(1.0, velocity, dt, acceleration))
    return force, rates


@borrowing_kernel
def propagate_errors(errors: Floats, axes: Axes, force: Vec, dt: float) -> None:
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


@borrowing_kernel
def _propagate(state: Floats, readings: Floats, errors: Floats, knots: Floats) -> None:
    for k in range(len(readings)):
        for row in range(KNOT_ACCELERATION):
            store(knots[k, row], vec(state[row]))
        # The last knot steps nowhere, and so holds the last reading.
        before, after = readings[k], readings[min(k + 1, len(readings) - 1)]
        force, rates = step(state, before, after)
        store(knots[k, KNOT_ACCELERATION], add(force, vec(state[GRAVITY_VECTOR])))
        store(knots[k, KNOT_RATES], rates)
        propagate_errors(errors, axes_in(state), force, after[0] - before[0])


def propagate(state: Floats, readings: Floats) -> tuple[Floats, Floats]:
    """Propagate `state` from the first reading to the last, in place.

    Returns the path, one knot per reading, and the transition matrix of the first MOTION_SIZE errors.
    """
    knots, errors = np.empty((len(readings), KNOT_ROWS, 3)), np.eye(MOTION_SIZE)
    _propagate(state, readings, errors, knots)
    return knots, errors.T


@borrowing_kernel
def coast(state: Floats, readings: Floats) -> None:
    """Propagate the state alone from the first reading to the last."""
    for k in range(1, len(readings)):
        step(state, readings[k - 1], readings[k])


@borrowing_kernel
def correct(state: Floats, error: Floats) -> None:
    """x ← x ⊞ δx"""
    put_axes(state, compose(exp(vec(error)), axes_in(state)))
    for row in range(POSITION, STATE_ROWS):
        store(state[row], add(vec(state[row]), vec(error[3 * (row - 2) :])))
