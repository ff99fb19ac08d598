"""The variance of the estimate, relative to the answer and times the run length in lags.

To first order every estimator's error is a time average of a·bᵀ, for two linear filters a and b of the readout:

    autocovariance   a = x(t + lag)              b = x(t)
    regression       a = x(t + lag) − F·x(t)     b = Σ⁻¹·x(t)

and Isserlis's theorem gives its variance from their covariances.
"""

import math
from dataclasses import dataclass

import numpy as np

from thermocircuit.common.numeric import Array
from thermocircuit.model.blocks import Blocks
from thermocircuit.model.moments import Moments


def degrees_of_freedom(rows: Array, columns: Array) -> float:
    """Return the degrees of freedom of an error whose covariance is near rows ⊗ columns.

    The count is halved, since mirrored entries may move together.
    """
    return max(1.0, _effective_rank(rows) * _effective_rank(columns) / 2)


def _effective_rank(covariance: Array) -> float:
    return float(1 / np.sum((covariance / np.trace(covariance)) ** 2))


@dataclass(frozen=True)
class ChopperExcess:
    variance: float
    """What the chopper adds to the variance of an autocovariance."""
    share_after_regression: float
    """What the chopper adds under regression, as a share of the Gaussian variance.

    Dividing by the covariance removes most of the slow swings.
    """


def chopper_excess(moments: Moments, left: Array, right: Array, time: float) -> ChopperExcess:
    """Return what chopped noise adds to the Gaussian variance.

    The chopper makes the signs independent from chip to chip, but the magnitudes keep the noise stage's memory. The
    sample covariance of the drive therefore converges more slowly than that of Gaussian white noise.
    `left` and `right` are the factors on the rows and columns of the error.
    """
    model, lyapunov, state = moments.model, moments.lyapunov.rough(), moments.equilibrium
    assert model.chopped is not None
    dot, cells, mean, chopped = Blocks(len(left), np.float32).dot, model.span("x"), model.mean, model.chopped
    # The scale is kept apart, since it may be beyond the range of single precision.
    scale = float(left.max() * right.max())
    left, right = left / left.max(), right / right.max()
    ahead = left[:, None] * np.linalg.matrix_power(mean.transition, round(time * model.chips_per_lag))[cells]
    now = right[:, None] * np.eye(len(left), len(mean.transition), cells.start)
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
    # The crossed term is about 1/d of the others.
    crossed = float(np.sum((ahead[:, cells] * right) ** 2) / (row_trace * column_trace))
    return ChopperExcess(
        variance=4 * scale * scale * total * (1 + 2 * crossed) / model.chips_per_lag,
        share_after_regression=min(2.0, 4 * crossed * math.sqrt(abs(total / (row_trace * column_trace)))),
    )
