"""The variance of the estimate, relative to the answer and times the run length in lags.

To first order every estimator's error is a time average of a·bᵀ, for two linear filters a and b of the readout:

    autocovariance   a = x(t + lag)              b = x(t)
    regression       a = x(t + lag) − F·x(t)     b = Σ⁻¹·x(t)

and Isserlis's theorem gives its variance from their covariances.
"""

import math

import numpy as np

from thermocircuit.common.numeric import Array
from thermocircuit.model.readout import Readout
from thermocircuit.model.statespace import ChipModel
from thermocircuit.model.stationary import Equilibrium, Lyapunov


def gaussian_variance(lagged: Array, readout: Readout, log_norm: float) -> tuple[float, float]:
    """The variance for Gaussian noise, and its degrees of freedom. `lagged[k]` is the covariance at k samples."""
    variance, rows, columns = readout.estimator.variance(lagged, readout, log_norm)
    # The error's covariance is close to rows ⊗ columns, and entries (i, j) and (j, i) may move together.
    return variance / readout.samples_per_lag, max(1.0, _freedom(rows) * _freedom(columns) / 2)


def _freedom(covariance: Array) -> float:
    return float(1 / np.sum((covariance / np.trace(covariance)) ** 2))


def chopper_excess(
    model: ChipModel, lyapunov: Lyapunov, state: Equilibrium, readout: Readout, log_norm: float, gaussian: float
) -> float:
    """What chopped noise adds to the Gaussian variance.

    The chopper makes the signs independent from chip to chip, but the magnitudes keep the noise stage's memory. The
    sample covariance of the drive therefore converges more slowly than that of Gaussian white noise.
    """
    assert model.chopped is not None
    dot, cells, mean, chopped = model.blocks.dot, model.span("x"), model.mean, model.chopped
    left, right = readout.scales(log_norm)
    ahead = left[:, None] * np.linalg.matrix_power(mean.transition, round(readout.time * model.chips_per_lag))[cells]
    now = right[:, None] * np.eye(len(mean.transition))[cells]
    row_weight, column_weight = (lyapunov.solve(dot(m.T, m), adjoint=True, precision=1e-2)[0] for m in (ahead, now))
    row_probe, column_probe = dot(row_weight, chopped.transition), dot(column_weight, chopped.transition)

    memory = dot(mean.transition, state.covariance, chopped.transition.T) + dot(mean.noise, chopped.noise.T)
    total = 0.0
    for _ in range(64):
        term = float(np.vdot(row_probe.T, memory) * np.vdot(column_probe.T, memory))
        total += term
        if term < 0.01 * total:
            break
        memory = dot(mean.transition, memory)

    row_trace, column_trace = np.sum(ahead[:, cells] ** 2), np.sum(right**2)
    crossed = float(np.sum((ahead[:, cells] * right) ** 2) / (row_trace * column_trace))  # about 1/d
    if readout.estimator.divides_by_covariance:  # which takes its slow swings out again
        return gaussian * min(2.0, 2 * crossed * math.sqrt(abs(total / (row_trace * column_trace))) * 2)
    return 4 * total * (1 + 2 * crossed) / model.chips_per_lag
