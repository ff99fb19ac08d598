"""The variance of the estimate, relative to the answer and times the run length in lags.

To first order every estimator's error is a time average of a·bᵀ, for two linear filters a and b of the readout:

    autocovariance   a = x(t + lag)              b = x(t)
    regression       a = x(t + lag) − F·x(t)     b = Σ⁻¹·x(t)

and Isserlis's theorem gives its variance from their covariances.
"""

import math

import numpy as np

from thermocircuit.common.numeric import Array, symmetric_part
from thermocircuit.model.readout import Readout
from thermocircuit.model.statespace import ChipModel
from thermocircuit.model.stationary import Equilibrium, Lyapunov


def gaussian_variance(lagged: Array, readout: Readout, log_norm: float) -> tuple[float, float]:
    """The variance for Gaussian noise, and its degrees of freedom. `lagged[k]` is the covariance at k samples."""
    if readout.estimator == "regression":
        variance, rows, columns = _regression(lagged, readout, log_norm)
    else:
        variance, rows, columns = _autocovariance(lagged, readout, log_norm)
    # The error's covariance is close to rows ⊗ columns, and entries (i, j) and (j, i) may move together.
    return variance / readout.samples_per_lag, max(1.0, _freedom(rows) * _freedom(columns) / 2)


def _freedom(covariance: Array) -> float:
    return float(1 / np.sum((covariance / np.trace(covariance)) ** 2))


def _scales(readout: Readout, log_norm: float) -> tuple[Array, Array]:
    """The factors on the rows and on the columns that turn the circuit's error into the answer's relative error."""
    return np.exp(readout.shift - log_norm + np.log(readout.balance)), 1 / readout.balance


def _autocovariance(lagged: Array, readout: Readout, log_norm: float) -> tuple[float, Array, Array]:
    lag = readout.lag_samples
    left, right = _scales(readout, log_norm)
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


def _regression(lagged: Array, readout: Readout, log_norm: float) -> tuple[float, Array, Array]:
    lag, identity = readout.lag_samples, np.eye(lagged.shape[1])
    propagator, precision = readout.propagator(lagged[0], lagged[lag]), readout.propagator(lagged[0], identity)
    left, right = _scales(readout, log_norm / 2**readout.squarings)

    def at(k: int) -> Array:
        return lagged[k] if k >= 0 else lagged[-k].T

    residuals = [
        at(k) - at(k + lag) @ propagator.T - propagator @ (at(k - lag) - at(k) @ propagator.T) for k in range(lag + 1)
    ]
    regressors = [precision @ at(k) @ precision for k in range(lag + 1)]
    rows, columns = residuals[0] * np.outer(left, left), regressors[0] * np.outer(right, right)
    terms = [(a.diagonal() @ left**2) * (b.diagonal() @ right**2) for a, b in zip(residuals, regressors, strict=True)]
    overlap = max(2 * sum(terms) / terms[0] - 1, 1.0)
    if not readout.squarings:
        return float(overlap * terms[0]), rows, columns
    variance, rows, columns = _through_squaring(left[:, None] * propagator * right, rows, columns, readout.squarings)
    return overlap * variance, rows, columns


def _through_squaring(factor: Array, rows: Array, columns: Array, squarings: int) -> tuple[float, Array, Array]:
    """An error δ in F becomes Σ Fⁱ·δ·Fⁿ⁻¹⁻ⁱ in Fⁿ. Long sums are thinned, and kept dense at both ends."""
    count = 2**squarings
    near = np.r_[2 ** np.arange(squarings), np.arange(0, count, max(1, count // 16))]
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


def chopper_excess(
    model: ChipModel, lyapunov: Lyapunov, state: Equilibrium, readout: Readout, log_norm: float, gaussian: float
) -> float:
    """What chopped noise adds to the Gaussian variance.

    The chopper makes the signs independent from chip to chip, but the magnitudes keep the noise stage's memory. The
    sample covariance of the drive therefore converges more slowly than that of Gaussian white noise.
    """
    assert model.chopped is not None
    dot, cells, mean, chopped = model.blocks.dot, model.span("x"), model.mean, model.chopped
    left, right = _scales(readout, log_norm)
    ahead = left[:, None] * np.linalg.matrix_power(mean.transition, model.chips_per_lag)[cells]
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
    if readout.estimator == "regression":  # which divides the slow swings of the covariance out again
        return gaussian * min(2.0, 2 * crossed * math.sqrt(abs(total / (row_trace * column_trace))) * 2)
    return 4 * total * (1 + 2 * crossed) / model.chips_per_lag
