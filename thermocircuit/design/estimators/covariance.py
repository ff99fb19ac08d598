"""The covariance is the autocovariance at zero delay. Under white noise it is the inverse of the drift."""

import numpy as np
import scipy.linalg

from thermocircuit.common.numeric import Array, symmetric_part
from thermocircuit.design.estimators.autocovariance import PlainAverage
from thermocircuit.model.stepping import Stepping


class Covariance(PlainAverage):
    name = "covariance"
    description = "by their covariance"

    def lag_samples(self, time: float, samples_per_lag: int) -> int:
        return 0

    def second_opinion(self, covariance: Array, lagged: Array, further: Array, chip_lags: float) -> Array:
        """Return the inverse of the drift that x's decay over one chip shows. The covariance should equal it."""
        decays, modes = scipy.linalg.eigh(symmetric_part(further), covariance)
        rates = -np.log(np.clip(decays, 1e-12, 1 - 1e-12)) / chip_lags
        return covariance @ modes / rates @ modes.T

    def unstepped(self, propagator: Array, stepping: Stepping, chip_lags: float, balance: Array) -> Array:
        # The steps move the covariance and the decay by different amounts, so `second_opinion` already shows their
        # error.
        return propagator
