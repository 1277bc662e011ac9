"""Noticing a step in the accelerometer's bias, by the likelihood ratio test of Willsky and Jones.

The filter takes the bias to change slowly, so it would lag behind a step for seconds, with a wrong velocity. For each
of the last few scans, this follows what a step at that time would have done to the filter's errors, and how well that
explains the corrections since.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.odometry.inertial import D_ACCEL_BIAS, ERROR_SIZE
from tailsitter.odometry.matching import Match
from tailsitter.odometry.prediction import Prior
from tailsitter.odometry.update import Update

_ONSETS = 8
_STEP_SIGMA = 3.0  # m/s² on each axis
_LEAST_LOG_ODDS = 10.0  # a rotor's tone that aliases to near zero seldom reaches this
_LEAST_STEP = 1.0  # m/s²; the filter follows less by itself
_UNDERRATED = 2.0  # the match discounts points as far off as a step puts them
_AT_ONSET = np.eye(ERROR_SIZE)[None, :, D_ACCEL_BIAS]


@dataclass(frozen=True, slots=True)
class BiasSteps:
    """One hypothesis for each onset. A step b has the log-likelihood pullᵀ b − ½ bᵀ information b."""

    errors: Floats = field(default_factory=lambda: np.empty((0, ERROR_SIZE, 3)))  # of the state, for each m/s²
    information: Floats = field(default_factory=lambda: np.empty((0, 3, 3)))  # with the prior's
    pulls: Floats = field(default_factory=lambda: np.empty((0, 3)))

    def carried(self, transition: Floats) -> "BiasSteps":
        """Through a prediction, at whose beginning is a new onset."""
        return BiasSteps(
            transition @ np.concatenate([_AT_ONSET, self.errors[: _ONSETS - 1]]),
            np.concatenate([np.eye(3)[None] / _STEP_SIGMA**2, self.information[: _ONSETS - 1]]),
            np.concatenate([np.zeros((1, 3)), self.pulls[: _ONSETS - 1]]),
        )

    def held_by(self, found: Match, imu_axes: Floats) -> "BiasSteps":
        """Without the steps along the scan's loose directions, where a large one would explain almost anything."""
        if not len(found.loose):
            return self
        held = imu_axes @ found.shift_directions()[0].T
        return BiasSteps(self.errors @ (held @ held.T), self.information, self.pulls)

    def updated(self, prior: Prior, update: Update) -> "BiasSteps":
        shown = prior.observation @ self.errors
        weighed = update.precision @ shown
        return BiasSteps(
            self.errors - prior.between @ weighed,
            self.information + shown.transpose(0, 2, 1) @ weighed,
            self.pulls + update.weights @ shown,
        )

    def found(self) -> Floats | None:
        """If there was a step: for each onset, its chance times the second moment of the step."""
        covariances = np.linalg.inv(self.information)
        steps = (covariances @ self.pulls[:, :, None])[:, :, 0]
        log_odds = 0.5 * ((steps * self.pulls).sum(axis=1) + np.log(np.linalg.det(covariances) / _STEP_SIGMA**6))
        best = log_odds.argmax()
        if log_odds[best] < _LEAST_LOG_ODDS or math.hypot(*steps[best]) < _LEAST_STEP:
            return None
        chances = np.exp(log_odds - log_odds[best])
        moments = covariances + _UNDERRATED**2 * steps[:, :, None] * steps[:, None, :]
        return np.asarray(moments * (chances / chances.sum())[:, None, None])

    def covariance(self, moments: Floats) -> Floats:
        """Of the errors that such steps have left in the state."""
        return np.asarray((self.errors @ moments @ self.errors.transpose(0, 2, 1)).sum(axis=0))
