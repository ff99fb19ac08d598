"""The paper's estimator: the average of x(t + lag)·x(t)ᵀ, and nothing more."""

import numpy as np

from thermocircuit.common.numeric import Array, symmetric_part
from thermocircuit.model.estimator import Estimator
from thermocircuit.model.readout import Readout


class Autocovariance(Estimator):
    name = "autocovariance"
    is_the_papers = True

    def propagator(self, covariance: Array, lagged: Array) -> Array:
        return lagged

    def variance(self, lagged: Array, readout: Readout, log_norm: float) -> tuple[float, Array, Array]:
        lag = readout.lag_samples
        left, right = readout.scales(log_norm)
        sides = np.r_[1.0, np.full(len(lagged) - 1, 2.0)]  # lags k and −k count alike
        diagonals = lagged.diagonal(axis1=1, axis2=2)
        left_traces, right_traces = diagonals @ left**2, diagonals @ right**2
        weights = np.outer(left, right) ** 2
        crossed = sum(
            sides[k] * np.vdot(weights * lagged[lag + k], lagged[lag - k] if k <= lag else lagged[k - lag].T)
            for k in range(len(lagged) - lag)
        )
        rows = symmetric_part(np.tensordot(sides * right_traces, lagged, 1)) * np.outer(left, left)
        columns = symmetric_part(np.tensordot(sides * left_traces, lagged, 1)) * np.outer(right, right)
        return float(np.trace(rows) + crossed), rows, columns
