"""The aircraft as the controller predicts it, and the derivatives of that prediction."""

import math
from typing import NamedTuple

from tailsitter.airframe.aerodynamics import GRAVITY, aero_accel, aero_accel_jacobian
from tailsitter.airframe.inflow import thrust_share, thrust_share_slope
from tailsitter.arrays import Floats
from tailsitter.compiled import borrowing_kernel, kernel
from tailsitter.geometry.rotations import Axes, compose, exp, rotate, unrotate
from tailsitter.geometry.vectors import Vec, add, combine, cross, scale, sub


class Model(NamedTuple):
    """The airframe's figures with what has been learnt in flight."""

    wing: Floats
    smoothed_wing: Floats  # that plans are made on; its slopes lead through a stall, where the true ones lead away
    side_force_scale: float  # 1/m
    wind: Vec  # m/s, world
    residual: Vec  # m/s², body: the force that nothing else explains
    thrust_gain: float  # thrust delivered over thrust commanded, without inflow
    thrust_lag: float  # s
    rate_lag: float  # s
    inflow_loss: float  # s/m: the share of the thrust that each m/s of air along the nose takes


class ModelState(NamedTuple):
    position: Vec
    velocity: Vec
    attitude: Axes
    thrust: float  # the command after the motors' lag
    rates: Vec


class Change(NamedTuple):
    """A small change of a ModelState, whose attitude becomes R Exp(turn)."""

    position: Vec
    velocity: Vec
    turn: Vec
    thrust: float
    rates: Vec


class StepJacobians(NamedTuple):
    """What `propagate` needs to know of one step, taken at its middle."""

    duration: float
    attitude: Axes
    half_turn: Axes
    air: Vec
    force: Vec
    air_rows: Axes  # of the force's derivative by the air velocity
    thrust_gain: float
    thrust_memory: tuple[float, float]
    rate_memory: tuple[float, float]


@kernel
def lag_memory(lag: float, duration: float) -> tuple[float, float]:
    """The share of a first-order lag's initial error that remains on average over a step, and at its end."""
    remaining = math.exp(-duration / lag)
    return lag / duration * (1.0 - remaining), remaining


@borrowing_kernel
def gain_in(model: Model, air: Vec) -> float:
    """Thrust delivered over thrust commanded."""
    return model.thrust_gain * thrust_share(model.inflow_loss, air[0])


@borrowing_kernel
def _air_rows(model: Model, air: Vec, thrust: float) -> Axes:
    axial, side, normal = aero_accel_jacobian(model.smoothed_wing, model.side_force_scale, air)
    by_inflow = thrust_share_slope(model.inflow_loss, air[0]) * model.thrust_gain * thrust
    return add(axial, (by_inflow, 0.0, 0.0)), side, normal


@borrowing_kernel
def _specific_force(model: Model, air: Vec, thrust: float) -> Vec:
    aero = aero_accel(model.wing, model.side_force_scale, air)
    return add(add(aero, model.residual), (gain_in(model, air) * thrust, 0.0, 0.0))


@borrowing_kernel
def advance(
    model: Model, state: ModelState, thrust: float, rates: Vec, duration: float
) -> tuple[ModelState, StepJacobians]:
    """One step of the midpoint rule under constant commands."""
    thrust_memory, rate_memory = lag_memory(model.thrust_lag, duration), lag_memory(model.rate_lag, duration)
    thrust_error, rate_error = state.thrust - thrust, sub(state.rates, rates)
    mean_thrust = thrust + thrust_memory[0] * thrust_error
    half_turn = exp(scale(0.5 * duration, combine(1.0, rates, rate_memory[0], rate_error)))
    attitude = compose(state.attitude, half_turn)
    gravity = unrotate(attitude, (0.0, 0.0, -GRAVITY))

    air = unrotate(attitude, sub(state.velocity, model.wind))
    air = combine(1.0, air, 0.5 * duration, add(_specific_force(model, air, mean_thrust), gravity))
    force = _specific_force(model, air, mean_thrust)
    velocity = combine(1.0, state.velocity, duration, rotate(attitude, add(force, gravity)))
    after = ModelState(
        combine(1.0, state.position, 0.5 * duration, add(state.velocity, velocity)),
        velocity,
        compose(attitude, half_turn),
        thrust + thrust_memory[1] * thrust_error,
        combine(1.0, rates, rate_memory[1], rate_error),
    )
    air_rows, gain = _air_rows(model, air, mean_thrust), gain_in(model, air)
    return after, StepJacobians(duration, attitude, half_turn, air, force, air_rows, gain, thrust_memory, rate_memory)


@kernel
def propagate(jacobians: StepJacobians, change: Change, thrust: float, rates: Vec) -> Change:
    """The change after a step, from the change before it and the changes of its commands."""
    half = 0.5 * jacobians.duration
    thrust_error, rate_error = change.thrust - thrust, sub(change.rates, rates)
    half_turn = scale(half, combine(1.0, rates, jacobians.rate_memory[0], rate_error))
    turn = add(unrotate(jacobians.half_turn, change.turn), half_turn)

    # δv' = R J (Rᵀ δv + v_b × δθ) + R (δθ × f + e_x δa_T), with the air velocity taken at the step's middle.
    air = add(unrotate(jacobians.attitude, change.velocity), cross(jacobians.air, turn))
    push = jacobians.thrust_gain * (thrust + jacobians.thrust_memory[0] * thrust_error)
    accel = add(add(unrotate(jacobians.air_rows, air), cross(turn, jacobians.force)), (push, 0.0, 0.0))
    accel = combine(1.0, accel, half, unrotate(jacobians.air_rows, accel))
    velocity = combine(1.0, change.velocity, jacobians.duration, rotate(jacobians.attitude, accel))
    return Change(
        combine(1.0, change.position, half, add(change.velocity, velocity)),
        velocity,
        add(unrotate(jacobians.half_turn, turn), half_turn),
        thrust + jacobians.thrust_memory[1] * thrust_error,
        combine(1.0, rates, jacobians.rate_memory[1], rate_error),
    )
