"""Regression is the least-squares fit of x(t + lag) to x(t), which is C(lag)·C(0)⁻¹."""

import math
from collections.abc import Mapping

import numpy as np

from thermocircuit.circuit.source import Source
from thermocircuit.common.numeric import Array
from thermocircuit.design.estimators.correlator import Correlator, Scatter
from thermocircuit.model.moments import Moments
from thermocircuit.model.stationary import UnsettledError
from thermocircuit.model.variance import ChopperExcess

# A regression inverts sums of products, whose rounding is 1e-16 of the largest. Near a condition of 1e15 it fails.
_WORST_CONDITION = 1e12
_MOST_DELAYS_SUMMED = 257


class Regression(Correlator):
    """Regression is right under any noise covariance, as long as that covariance is well conditioned."""

    name = "regression"
    description = "by regression"
    digital_step = "regression: one linear solve, C(lag) inv(C(0))"
    coded_margins = (0.5, 2.0, 6.0)
    precision = np.float64

    def formula(self, average: str) -> str:
        return f"{average} inv(<x(t) x(t)'>)"

    def refinement(self, source: Source) -> Mapping[str, int] | None:
        return source.finer_for_regression

    def chopped_variance(self, gaussian: float, excess: ChopperExcess) -> float:
        return gaussian + gaussian * excess.share_after_regression

    def propagator(self, covariance: Array, lagged: Array) -> Array:
        rms = np.sqrt(covariance.diagonal())
        return np.linalg.solve(covariance.T / np.outer(rms, rms), (lagged / rms).T).T / rms

    def burn_in_lags(self, settling_lags: float, margin: float) -> int:
        # A start from rest costs a regression some precision, but does not bias it.
        return math.ceil(settling_lags / 2)

    def shortest_run_lags(self, settling_lags: float, cells: int, squarings: int, tolerance: float) -> float:
        """Return the length of run below which the regression's own bias, about (d + 1)/lags, shows."""
        return max(50 * settling_lags, 2**squarings * 5 * (cells + 1) / tolerance)

    def scatter(self, moments: Moments, lag: int, scales: tuple[Array, Array], power: int) -> Scatter:
        # The residuals are uncorrelated beyond one lag, so covariances up to two lags are enough.
        lagged, (left, right) = moments.up_to(2 * lag), scales
        lowest, highest = np.linalg.eigvalsh(lagged[0] / np.outer(moments.rms, moments.rms))[[0, -1]]
        if not lowest * _WORST_CONDITION > highest:
            raise UnsettledError
        propagator, precision = self.propagator(lagged[0], lagged[lag]), self.propagator(lagged[0], np.eye(len(left)))

        # The residuals' correlation is smooth over a long delay, so some of its points give its sum.
        delays = np.unique(np.linspace(0, lag, min(lag + 1, _MOST_DELAYS_SUMMED)).round().astype(int))
        now, ahead, behind = lagged[delays], lagged[delays + lag], lagged[lag - delays].transpose(0, 2, 1)
        residuals = now - ahead @ propagator.T - propagator @ (behind - now @ propagator.T)
        regressors = precision @ now @ precision
        rows, columns = residuals[0] * np.outer(left, left), regressors[0] * np.outer(right, right)
        terms = (residuals.diagonal(0, 1, 2) @ left**2) * (regressors.diagonal(0, 1, 2) @ right**2)
        overlap = max(float(2 * np.trapezoid(terms, delays) + terms[-1]) / terms[0], 1.0)
        if power == 1:
            return Scatter(float(overlap * terms[0]), rows, columns)
        variance, rows, columns = _through_power(left[:, None] * propagator * right, rows, columns, power)
        return Scatter(overlap * variance, rows, columns)


def _through_power(factor: Array, rows: Array, columns: Array, count: int) -> tuple[float, Array, Array]:
    """Return the variance of the error in a power of `factor`, and the covariances of its rows and columns.

    An error δ in F becomes Σ Fⁱ·δ·Fⁿ⁻¹⁻ⁱ in Fⁿ. A long sum is taken over only some of its terms, which lie densest at
    both ends.
    """
    near = np.r_[2 ** np.arange((count - 1).bit_length()), np.arange(0, count, max(1, count // 16))]
    nodes = np.unique(np.r_[near, count - 1 - near])
    weights = np.diff(np.r_[-0.5, (nodes[1:] + nodes[:-1]) / 2, count - 0.5])
    powers = [np.eye(len(factor))]
    for gap in np.diff(nodes):
        powers.append(powers[-1] @ np.linalg.matrix_power(factor, int(gap)))
    before = np.array(powers) * weights[:, None, None]
    after = np.array(powers[::-1]).transpose(0, 2, 1)
    row_products = np.tensordot(before @ rows, before, ([1, 2], [1, 2]))
    column_products = np.tensordot(after @ columns, after, ([1, 2], [1, 2]))
    rows = np.tensordot(before @ rows, np.tensordot(column_products, before, 1), ([0, 2], [0, 2]))
    columns = np.tensordot(after @ columns, np.tensordot(row_products, after, 1), ([0, 2], [0, 2]))
    return float(np.trace(rows)), rows, columns
