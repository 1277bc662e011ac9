"""How the body rates follow their commands: the lag, learnt in flight, and the rates without the gyro's vibration."""

import math

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.compiled import kernel
from tailsitter.control.settings import MpcSettings

_LAG_FACTORS = 1.3 ** np.arange(-3.0, 6.0)  # of the set lag; each is tried against the gyro
_MEMORY = 4.0  # s; inflow and a weak battery slow the rate loop, so the lag changes
_PRIOR_MISFIT = 0.02  # rad²/s, for each factor of e away from the set lag, squared
_SOFTNESS = 0.004  # rad²/s of misfit by which a lag counts e times less
_MAX_VIBRATION = 1.0  # rad/s; a larger difference from the commands is real
_MOST_EXPECTED = 0.7  # share of the rates, in each cycle, that may come from the commands and not the gyro


class RateResponse:
    def __init__(self, settings: MpcSettings) -> None:
        self.lag = settings.rate_lag + settings.command_delay  # s
        self._lags = self.lag * _LAG_FACTORS
        self._prior = _PRIOR_MISFIT * np.log(_LAG_FACTORS) ** 2
        self._responses, self._misfits = np.zeros((len(self._lags), 3)), np.zeros(len(self._lags))
        self._rates = np.zeros(3)

    def update(self, commanded: Floats, measured: Floats, elapsed: float, noisiness: float, is_free: bool) -> Floats:
        """The present rates, `elapsed` s after `commanded` was given. `is_free` is false on a stand or the ground."""
        if is_free:
            self.lag = _learn(self._lags, self._prior, self._responses, self._misfits, commanded, measured, elapsed)
        expected = commanded + (self._rates - commanded) * math.exp(-elapsed / self.lag)
        vibration = np.minimum(np.maximum(measured - expected, -_MAX_VIBRATION), _MAX_VIBRATION)
        self._rates = measured - (is_free * _MOST_EXPECTED * noisiness) * vibration
        return self._rates


@kernel
def _learn(
    lags: Floats, prior: Floats, responses: Floats, misfits: Floats, commanded: Floats, measured: Floats, elapsed: float
) -> float:
    """Only the two rates that point the thrust count. The torque about the third is often at its limit."""
    for n in range(len(lags)):
        misfits[n] *= math.exp(-elapsed / _MEMORY)
        for axis in (1, 2):
            responses[n, axis] -= math.expm1(-elapsed / lags[n]) * (commanded[axis] - responses[n, axis])
            misfits[n] += elapsed * (responses[n, axis] - measured[axis]) ** 2
    costs = misfits + prior
    weights = np.exp((costs.min() - costs) / _SOFTNESS)
    return math.exp((weights * np.log(lags)).sum() / weights.sum())
