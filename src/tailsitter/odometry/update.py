"""The iterated Kalman update of the state with one scan."""

from dataclasses import dataclass

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.odometry.deskew import DeskewedScan
from tailsitter.odometry.inertial import ERROR_SIZE
from tailsitter.odometry.matching import FULL_STRENGTH, Match, match
from tailsitter.odometry.plane_map import PlaneMap
from tailsitter.odometry.prediction import SHIFT, Prior

MIN_MATCHES = 30
MIN_FITTING_SHARE = 0.6  # after the update; with less, the scan does not lie on the map
NO_TURN = np.zeros(3)
CONVERGED = np.array([3e-4] * 3 + [4e-3] * 3)  # rad, m; a step this small ends the iteration

_MAX_ITERATIONS = 8
_GATE_SHRINK = 0.25  # of the pose's variance, from one iteration to the next
_IDENTITY = np.eye(12)


@dataclass(frozen=True, slots=True)
class Update:
    error: Floats  # to be added to the predicted state
    path_error: Floats  # as `DeskewedScan.moved` takes it
    covariance: Floats
    innovation_ratios: Floats  # the squared turn and shift of the correction, each over what was expected
    match: Match
    precision: Floats  # (12, 12) the inverse of the innovation's covariance
    weights: Floats  # (12,) that times the innovation

    @property
    def is_matched(self) -> bool:
        return self.match.points >= MIN_MATCHES

    @property
    def fits(self) -> bool:
        return self.is_matched and self.match.fitting_share >= MIN_FITTING_SHARE


def no_update(prior: Prior, found: Match) -> Update:
    return Update(
        np.zeros(ERROR_SIZE), np.zeros(12), prior.of_state, np.ones(2), found, np.zeros((12, 12)), np.zeros(12)
    )


def iterated_update(
    position: Floats,
    prior: Prior,
    sweep: DeskewedScan,
    mean_age: float,
    planes: PlaneMap,
    tolerance: Floats = CONVERGED,
) -> Update:
    """Gauss-Newton on the prior and the scan together, finding each point's plane anew in every iteration."""
    spread, times = prior.of_path + np.diag(prior.unexplained), mean_age - sweep.ages
    turn_variance, position_variance = prior.of_path.diagonal()[:6].reshape(2, 3).max(axis=1)
    shown, at_end = np.zeros(12), np.zeros(12)  # the path error that the scan shows, at its mean time and its end
    for _ in range(_MAX_ITERATIONS):
        points = sweep.moved(position, at_end, NO_TURN)
        found = match(planes, points, times, position + shown[SHIFT], position_variance, turn_variance)
        if found.points < MIN_MATCHES:
            return no_update(prior, found)
        seen = _without_drift(found, spread)
        information, pull = seen.T @ found.information @ seen, found.pull @ seen
        # The gain in information form, which needs no inverse of a singular information matrix.
        inverse = np.linalg.inv(_IDENTITY + information @ spread)
        weights = inverse @ (pull + information @ shown)
        previous, shown = shown, spread @ weights
        at_end = np.concatenate([shown[:6] + mean_age * shown[6:], shown[6:]])
        if (np.abs(shown[:6] - previous[:6]) < tolerance).all():
            break
        turn_variance, position_variance = turn_variance * _GATE_SHRINK, position_variance * _GATE_SHRINK
    precision = inverse @ information
    posterior = prior.of_state - prior.between @ precision @ prior.between.T
    expected = (seen @ spread @ seen.T).diagonal()
    innovation_ratios = ((seen @ shown)[:6] ** 2).reshape(2, 3).sum(axis=1) / expected[:6].reshape(2, 3).sum(axis=1)
    return Update(
        prior.between @ weights, at_end, 0.5 * (posterior + posterior.T), innovation_ratios, found, precision, weights
    )


def _without_drift(found: Match, spread: Floats) -> Floats:
    """(12, 12) takes out of a path error the drift along a match's loose directions.

    Each scan finds these a milliradian or so apart. Against metres of drift, that slant would pass for a measurement
    of it. So they are turned to where the prior's drift lies, once that exceeds what noisy normals alone would fix.
    They are never turned to where the scan is strong: the update would then move the scan off the map, unawares.
    """
    if not len(loose := found.loose):
        return _IDENTITY
    shared, seen = spread[:6, :6] @ loose.T, _IDENTITY.copy()
    drifts = shared @ np.linalg.inv(loose @ shared + np.eye(len(loose)))
    strengths, mixes = np.linalg.eigh(drifts.T @ found.information[:6, :6] @ drifts)
    seen[:6, :6] -= drifts @ (mixes * FULL_STRENGTH / np.maximum(strengths, FULL_STRENGTH)) @ mixes.T @ loose
    seen[6:, 6:] = seen[:6, :6]
    return seen
