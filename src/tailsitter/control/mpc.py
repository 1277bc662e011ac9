"""The model-predictive controller: one Gauss-Newton step a cycle, on a box-constrained QP."""

import math

import daqp
import numpy as np

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.airframe.inflow import rate_share, thrust_share
from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Floats
from tailsitter.compiled import kernel
from tailsitter.control.condensing import (
    CHANGE_SIZE,
    ERRORS,
    INPUTS,
    condense,
    correction_bounds,
    feed_forward,
    gains_along,
)
from tailsitter.control.model import Model, ModelState, gain_in
from tailsitter.control.ringing import Ringing
from tailsitter.control.settings import MpcSettings
from tailsitter.geometry.rotations import unrotate
from tailsitter.geometry.vectors import sub
from tailsitter.trajectory.trajectory import Reference

PERIOD = 0.01  # s
_BLOCK_DURATIONS = np.array([0.02, 0.04, 0.06, 0.08, 0.12, 0.16, 0.2, 0.25])  # s
_BLOCK_STEPS = np.array([1, 2, 2, 2, 3, 4, 4, 5])
_BLOCKS = np.repeat(np.arange(len(_BLOCK_STEPS), dtype=np.int64), _BLOCK_STEPS)
_DURATIONS = (_BLOCK_DURATIONS / _BLOCK_STEPS)[_BLOCKS]
_IS_PATH_ERROR = np.tile(np.arange(ERRORS) < 6, len(_BLOCKS))
HORIZON = np.concatenate([[0.0], np.cumsum(_DURATIONS)])  # s from now at which the reference is needed

_LEAST_THRUST = 0.75  # of the least that is planned
_MOST_RAISED = 0.8 * GRAVITY
_THRUST_RESERVE = 0.3  # of the thrust above the planning limit stays with the rate loop, for its torques
_TERMINAL_TIME = 0.2  # s for which the last errors are charged again
_SMOOTHING_TIME = 0.03  # s
_BENDING = 40.0  # the cost of newly planned rotation, per unit of weighted error
# Near the least thrust the autopilot buys each torque with more of it, so corrections of the rates are dearer there.
_IDLE_CAUTION, _NEAR_IDLE, _IDLE_MEMORY = 3.0, 1.0, 0.3  # times their usual cost; m/s²; s
_UPSET_SPEED = 1.5  # m/s of velocity error
_DIVERGED = 1e6  # a prediction with errors or Jacobians this large is worthless
_MAX_ITERATIONS = 200


def command_limits(airframe: Airframe, settings: MpcSettings) -> Floats:
    """(2, INPUTS) the least and greatest commands."""
    least, most = airframe.planning_limits.thrust_accel
    rates = settings.rate_headroom * np.array(airframe.planning_limits.max_rates)
    ceiling = airframe.max_thrust_accel - _THRUST_RESERVE * (airframe.max_thrust_accel - most)
    return np.array([[_LEAST_THRUST * least, *-rates], [ceiling, *rates]])


@kernel
def limits_in_flight(limits: Floats, model: Model, state: ModelState) -> Floats:
    """Inflow takes as much of the torques as of the thrust, while the air's own torques grow.

    So the least thrust, which is there for the torques, rises. The rates fall, because one that cannot be had would
    take the torque from the others.
    """
    air, narrowed = unrotate(state.attitude, sub(state.velocity, model.wind)), limits.copy()
    raised = limits[0, 0] / (min(gain_in(model, air), 1.0) * thrust_share(model.inflow_loss, air[0]))
    narrowed[0, 0] = max(min(raised, _MOST_RAISED), limits[0, 0])
    for axis in range(3):
        narrowed[:, 1 + axis] *= rate_share(axis, model.inflow_loss, air[0])[0]
    return narrowed


def _cost_scales(bandwidth: float) -> tuple[Floats, Floats]:
    """Factors that turn each error and each correction into the acceleration that it is worth, m/s²."""
    errors = np.repeat([bandwidth**2, 0.8 * bandwidth, 0.4 * GRAVITY], 3)
    turning = 0.7 * GRAVITY / bandwidth
    # The motors make little torque about the thrust axis, and give up thrust control to make more.
    return errors, np.array([0.7, 2.0 * turning, turning, turning])


def _turn_hessian() -> Floats:
    """The quadratic form of the squared angle by which corrections turn the aircraft, over the horizon."""
    starts = np.cumsum(_BLOCK_DURATIONS) - _BLOCK_DURATIONS
    angles = np.clip(HORIZON[1:, None] - starts, 0.0, _BLOCK_DURATIONS)
    return np.kron((angles.T * _DURATIONS) @ angles, np.diag([0.0, 1.0, 1.0, 1.0]))


class Mpc:
    def __init__(self, airframe: Airframe, settings: MpcSettings) -> None:
        self.limits = command_limits(airframe, settings)
        self.failures = 0  # cycles in which the QP gave no solution

        error_scales, correction_scales = _cost_scales(settings.bandwidth)
        charged = _DURATIONS.copy()
        charged[-1] += _TERMINAL_TIME
        self._error_scales = np.outer(np.sqrt(charged), error_scales).ravel()
        self._effort = np.diag(np.outer(_BLOCK_DURATIONS, correction_scales**2).ravel())
        size = len(self._effort)
        # Departing from the last plan costs too, which smooths the commands and damps the Gauss-Newton step.
        self._fixed_hessian = self._effort + np.diag(np.tile(_SMOOTHING_TIME * correction_scales**2, len(_BLOCK_STEPS)))
        self._turn_hessian = _turn_hessian()
        self._rate_effort = self._effort * np.tile(np.arange(INPUTS) > 0, len(_BLOCK_STEPS))
        self._ringing, self._idleness = Ringing(), 0.0
        share = PERIOD / _BLOCK_DURATIONS
        self._shift = np.diag(np.append(1.0 - share[:-1], 1.0)) + np.diag(share[:-1], 1)

        self._corrections = np.zeros((len(_BLOCK_STEPS), INPUTS))
        self._commands, self._gains = np.empty((len(_BLOCKS), INPUTS)), np.empty(len(HORIZON))
        self._bounds = np.empty((2, *self._corrections.shape))
        self._changes = np.empty((size, CHANGE_SIZE))
        self._rows = np.empty((size + 1, ERRORS * len(_BLOCKS)))
        self._no_constraints = np.empty((0, size))

    def solve(self, model: Model, state: ModelState, reference: Reference) -> Floats:
        """The command for now, given the reference at HORIZON. It is NaN if the prediction diverges."""
        gains_along(model, reference.derivatives, reference.attitudes, self._gains)
        limits = limits_in_flight(self.limits, model, state)
        feed_forward(model, reference.inputs, self._gains, _DURATIONS, limits, self._commands)
        correction_bounds(self._commands, _BLOCKS, limits, self._bounds)
        corrections = np.minimum(np.maximum(self._shift @ self._corrections, self._bounds[0]), self._bounds[1])
        self._commands += corrections[_BLOCKS]

        self._changes.fill(0.0)
        self._rows.fill(0.0)
        derivatives, attitudes = reference.derivatives, reference.attitudes
        condense(model, state, self._commands, _DURATIONS, _BLOCKS, derivatives, attitudes, self._changes, self._rows)
        if not np.vdot(self._rows, self._rows) < _DIVERGED**2:
            self.failures += 1
            self._corrections.fill(0.0)
            return np.full(INPUTS, np.nan)

        self._rows *= self._scales_for(state, reference)
        products = self._rows @ self._rows.T
        # Gauss-Newton leaves out the curvature of rotation, which grows with the error. Without this the plans chatter.
        bending = _BENDING * math.sqrt(products[-1, -1]) * self._turn_hessian
        damping = (self._ringing.caution + _IDLE_CAUTION * self._idleness) * self._rate_effort
        hessian = products[:-1, :-1] + self._fixed_hessian + bending + damping
        gradient = products[-1, :-1] + (self._effort + damping) @ corrections.ravel()
        lower, upper = (self._bounds - corrections).reshape(2, -1)
        step = self._solve_qp(hessian, gradient, lower, upper).reshape(-1, INPUTS)
        self._corrections = corrections + step
        self._ringing.add(self._corrections[0])
        command = np.minimum(np.maximum(self._commands[0] + step[0], limits[0]), limits[1])
        idleness = max(1.0 - float(command[0] - limits[0, 0]) / _NEAR_IDLE, 0.0)
        self._idleness += PERIOD / _IDLE_MEMORY * (idleness - self._idleness)
        return command

    def _scales_for(self, state: ModelState, reference: Reference) -> Floats:
        """After an upset the path matters less, so that the attitude is regained first."""
        upset = math.dist(state.velocity, reference.derivatives[0, 1].tolist()) / _UPSET_SPEED
        return self._error_scales if upset <= 1.0 else self._error_scales / np.where(_IS_PATH_ERROR, upset, 1.0)

    def _solve_qp(self, hessian: Floats, gradient: Floats, lower: Floats, upper: Floats) -> Floats:
        sense = np.zeros(len(gradient), np.intc)
        step, _, status, _ = daqp.solve(
            hessian, gradient, self._no_constraints, upper, lower, sense, iter_limit=_MAX_ITERATIONS
        )
        if status > 0 and np.isfinite(step).all():
            return step
        self.failures += 1
        return np.clip(np.linalg.lstsq(hessian, -gradient, rcond=None)[0], lower, upper)
