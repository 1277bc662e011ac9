"""How much to trust each residual, given that gusts disturb neighbouring samples alike.

The residuals are  r = J u + e,  with a gust u that is a Gauss-Markov process and independent noise e. The inverse of
u's covariance K is banded, so that of r's follows in linear time:  Σ⁻¹ = W − W J (K⁻¹ + Jᵀ W J)⁻¹ Jᵀ W.
"""

import math

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.optimize import minimize_scalar

from tailsitter.arrays import Floats

GUST_MEMORY = 5.0  # s; on the long side, as slow gusts are what passes for an error of the wing
_SPREAD_RANGE = (0.1, 5.0)  # m/s; no air is calmer, and a short flight could not prove it if it were
_SPREAD_TOLERANCE = 0.01  # as a share


class GustNoise:
    def __init__(self, times: Floats, jacobian: Floats, weights: Floats, spread: float) -> None:
        """`jacobian` (n, 3, 3) is J, `weights` (n, 3) the inverse variances of e, and `spread` is u's in m/s."""
        self._jacobian, self._weights, self.spread = jacobian, weights, spread
        kept = np.exp(-np.diff(times) / GUST_MEMORY)
        precisions = 1.0 / (spread**2 * (1.0 - np.append(0.0, kept) ** 2))  # of each gust, given the one before
        blocks = jacobian.transpose(0, 2, 1) @ (weights[..., None] * jacobian)
        blocks += (precisions + np.append(kept**2 * precisions[1:], 0.0))[:, None, None] * np.eye(3)
        bands = np.zeros((4, len(times), 3))
        for offset in range(3):
            bands[offset, :, : 3 - offset] = np.diagonal(blocks, offset, 1, 2)
        bands[3, :-1] = -(kept * precisions[1:])[:, None]
        self._factor = cholesky_banded(bands.reshape(4, -1), lower=True)
        self._log_size = 2.0 * np.log(self._factor[0]).sum() - 3.0 * np.log(precisions).sum()  # of Σ, less W's

    @classmethod
    def likeliest(cls, times: Floats, jacobian: Floats, weights: Floats, residuals: Floats) -> "GustNoise":
        """With the spread that best explains these residuals (n, 3)."""

        def cost(log_spread: float) -> float:
            noise = cls(times, jacobian, weights, math.exp(log_spread))
            return float(np.sum(residuals * noise.weigh(residuals[..., None])[..., 0]) + noise._log_size)

        best = minimize_scalar(cost, bounds=np.log(_SPREAD_RANGE), options={"xatol": _SPREAD_TOLERANCE})
        return cls(times, jacobian, weights, math.exp(best.x))

    def without_gusts(self, columns: Floats) -> Floats:
        """Each column of (n, 3, k), less the part that gusts most probably caused."""
        pull = self._jacobian.transpose(0, 2, 1) @ (self._weights[..., None] * columns)
        gusts = cho_solve_banded((self._factor, True), pull.reshape(-1, columns.shape[2]))
        return np.asarray(columns - self._jacobian @ gusts.reshape(columns.shape))

    def weigh(self, columns: Floats) -> Floats:
        """Σ⁻¹ times each column of (n, 3, k)."""
        return self._weights[..., None] * self.without_gusts(columns)
