"""The paper's estimator: the autocovariance C(lag) = ⟨x(t + lag)·x(t)ᵀ⟩ of the cells' voltages.

The cells obey dx/dt = −F·x + noise, so C(lag) = exp(−F·lag)·C(0). The noise stage is built to make C(0) the identity,
and the autocovariance is then the exponential itself. No waveform is kept, so the average is taken in steps:

1. `Accumulator.add`, in measure/sums.py, sums the products x(t + lag)·x(t)ᵀ over one segment of the run. The
   multiplication itself is `Readout.summed_products`, in design/readout.py.
2. `Totals.add`, in measure/totals.py, adds up the segments, and `Totals.means` divides by the number of products.
   That mean is the autocovariance.
3. `PlainAverage.propagator`, below, takes it for exp(−F·lag) as it stands. A regression would divide it by C(0).
4. `Correlation.undone`, in design/correlation.py, undoes the shift and the units that took the user's matrix to F.

`Averages.at`, in measure/averages.py, takes the mean, and has the last two steps done through `Answer`, in
measure/answer.py. The rest of this file forecasts how much such an average scatters, which sets the length of a run.
"""

import math

import numpy as np

from thermocircuit.common.numeric import Array, frobenius, symmetric_part
from thermocircuit.design.estimators.correlator import Correlator, Scatter
from thermocircuit.design.readout import Readout
from thermocircuit.model.forecast import Forecast
from thermocircuit.model.moments import Moments
from thermocircuit.model.variance import ChopperExcess

_HARMLESS_COVARIANCE_BIAS = 0.05
_LARGEST_PENALTY = 4.0
# Covariances are summed until their squared norm has fallen to this share of its value at the lag.
_DECAYED = 2e-3
_MOST_LAGS_SUMMED = 4096
_MOST_STORED_NUMBERS = 2 * 10**7


class PlainAverage(Correlator):
    """An estimator that returns the mean product as it stands. At a delay of zero that is the covariance."""

    def formula(self, average: str) -> str:
        return average

    def propagator(self, covariance: Array, lagged: Array) -> Array:
        return lagged

    def scatter(self, moments: Moments, lag: int, scales: tuple[Array, Array], power: int) -> Scatter:
        return scatter_of_average(_until_decayed(moments, lag), lag, scales)

    def chopped_variance(self, gaussian: float, excess: ChopperExcess) -> float:
        return gaussian + excess.variance


class Autocovariance(PlainAverage):
    name = "autocovariance"
    description = "by their autocovariance"
    written_digits = 6

    def penalty(self, forecast: Forecast, tolerance: float) -> float:
        """Penalise a recipe whose ⟨x xᵀ⟩ is far from the identity, since users check the circuit by that."""
        excess = forecast.covariance_bias / max(tolerance, _HARMLESS_COVARIANCE_BIAS)
        return min(max(1.0, excess) ** 2, _LARGEST_PENALTY)

    def paper_bound(self, drift: Array, margin: float, readout: Readout, ideal: Array) -> float:
        """Return the paper's bound on the relative RMS error after one lag.

        The bound is E²·T ≤ 2d(d + 1)·exp(2α)/α, for an absolute error E in exp(−F) after a time T. Here α is the
        smallest singular value of F.
        """
        log_norm = math.log(frobenius(ideal * np.outer(1 / readout.balance, readout.balance))) - readout.shift
        d, alpha = len(drift), math.sqrt(np.linalg.eigvalsh(drift.T @ drift)[0].clip(margin**2 / 2))
        return math.sqrt(2 * d * (d + 1) / alpha) * math.exp(min(alpha - log_norm, 300))


def scatter_of_average(lagged: Array, lag: int, scales: tuple[Array, Array]) -> Scatter:
    """Return the scatter of a plain average by Isserlis's theorem, from the covariances at 0, 1, … samples."""
    left, right = scales
    # Delays of k and −k samples count alike.
    sides = np.r_[1.0, np.full(len(lagged) - 1, 2.0)]
    diagonals = lagged.diagonal(axis1=1, axis2=2)
    left_traces, right_traces = diagonals @ left**2, diagonals @ right**2
    weights = np.outer(left, right) ** 2
    # Beyond `near`, the other factor's delay is negative.
    ahead, near = lagged[lag:], min(lag + 1, len(lagged) - lag)
    behind = lagged[1 : len(ahead) - near + 1]
    crossed = sides[:near] @ np.einsum("ij,kij,kij->k", weights, ahead[:near], lagged[lag::-1][:near])
    crossed += 2 * np.einsum("ij,kij,kji->", weights, ahead[near:], behind)
    rows = symmetric_part(np.tensordot(sides * right_traces, lagged, 1)) * np.outer(left, left)
    columns = symmetric_part(np.tensordot(sides * left_traces, lagged, 1)) * np.outer(right, right)
    return Scatter(float(np.trace(rows) + crossed), rows, columns)


def _until_decayed(moments: Moments, lag: int) -> Array:
    count, small = 2 * lag + 2, _DECAYED * np.sum(moments.lagged(lag) ** 2)
    most = min(_MOST_LAGS_SUMMED, _MOST_STORED_NUMBERS // len(moments.rms) ** 2)
    while count < most and np.sum(moments.lagged(count) ** 2) > small:
        count += moments.samples_per_lag
    return moments.up_to(count + lag)
