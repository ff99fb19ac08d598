"""A correlator is an estimator that works from the averages of x(t + lag)·x(t)ᵀ."""

import math
from abc import abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from thermocircuit.common.numeric import Array, frobenius
from thermocircuit.design.estimators.estimator import Estimator
from thermocircuit.model.moments import Moments
from thermocircuit.model.stepping import Stepping, leading_errors
from thermocircuit.model.variance import ChopperExcess

# A lift is a multiple of the identity that is added before a logarithm. It is given as a share of the largest
# eigenvalue.
_USUAL_LIFT = 0.08
_LIFTS = (1e-4, _USUAL_LIFT, 0.3, 10.0)
# The usual lift is kept while the error that it finds is within this factor of that of the smallest sound lift.
_AGREEMENT = 2.5
# A lift can shrink a true step error by up to this factor.
_MOST_HIDDEN_BY_LIFT = 20
_MOST_CELLS_FOR_LOGM = 48
# An eigendecomposition stands in for logm only if the eigenvectors' condition number is below this.
_WORST_CONDITION = 1e8


@dataclass(frozen=True, eq=False)
class Scatter:
    """A scatter describes the random error of an estimate under Gaussian noise."""

    variance: float
    """The variance times the number of samples."""
    rows: Array
    """The covariance of the error's rows."""
    columns: Array
    """The covariance of the error's columns."""


class Correlator(Estimator):
    precision: type = np.float32
    """The narrowest floating-point type that the samples may have."""

    def lag_samples(self, time: float, samples_per_lag: int) -> int:
        return round(time * samples_per_lag)

    @abstractmethod
    def formula(self, average: str) -> str:
        """Return the estimate's formula for the netlist's header, given the formula of the lagged average."""

    @abstractmethod
    def propagator(self, covariance: Array, lagged: Array) -> Array:
        """Return the matrix that the circuit measures, from ⟨x(t) x(t)ᵀ⟩ and ⟨x(t + lag) x(t)ᵀ⟩."""

    @abstractmethod
    def scatter(self, moments: Moments, lag: int, scales: tuple[Array, Array], power: int) -> Scatter:
        """Return the estimate's scatter. `scales` are the factors on the rows and columns that make it relative."""

    @abstractmethod
    def chopped_variance(self, gaussian: float, excess: ChopperExcess) -> float:
        """Return the estimate's variance behind a chopper, given its variance under Gaussian noise."""

    def second_opinion(self, covariance: Array, lagged: Array, further: Array, chip_lags: float) -> Array:
        """Return the propagator that the waveforms imply if the drive was not quite white. It only sets an error bar.

        A regression Φ is right whatever the drive's covariance, but a code's echo adds an error δ to it. That error
        shows because the decay over two lags is no longer the square of the decay over one: (C(2) − Φ·C(1))·Φᵀ = δ·Q,
        where Q is the covariance of the regression's residual.
        """
        root = np.linalg.cholesky(covariance)
        fitted, twice = (np.linalg.solve(root, np.linalg.solve(root, moment.T).T) for moment in (lagged, further))
        # Where a non-normal circuit leaves almost no residual, dividing by it would only magnify rounding.
        residuals, directions = np.linalg.eigh(np.eye(len(root)) - fitted @ fitted.T)
        least = 0.1 * abs(1 - np.abs(np.linalg.eigvals(fitted)).max() ** 2)
        echo = (twice - fitted @ fitted) @ fitted.T @ directions / np.maximum(residuals, least) @ directions.T
        return np.linalg.solve(root.T, (root @ (fitted - echo)).T).T

    def unstepped(self, propagator: Array, stepping: Stepping, chip_lags: float, balance: Array) -> Array:
        """Return the propagator with the leading errors of these time steps taken out. It only sets an error bar."""
        euler, trapezoid = leading_errors(stepping, chip_lags)
        modes, logarithm = _shifted_logarithm(propagator)
        radius, identity = np.abs(modes).max(), np.eye(len(propagator))
        # A lift keeps modes that die within a lag off the logarithm's pole, but understates their rates. A non-normal
        # matrix that is still too near the pole shows as an error far larger than under another lift.
        errors = {}
        for lift in _LIFTS:
            exponent = logarithm(lift * radius) - math.log1p(lift) * identity
            errors[lift] = (propagator @ exponent @ exponent @ (euler * identity + trapezoid * exponent)).real
        sizes = {lift: frobenius(error * np.outer(balance, 1 / balance)) for lift, error in errors.items()}
        least = min(lift for lift in _LIFTS if sizes[lift] <= _MOST_HIDDEN_BY_LIFT * min(sizes.values()))
        is_usual_sound = sizes[least] / _AGREEMENT <= sizes[_USUAL_LIFT] <= sizes[least] * _AGREEMENT
        return propagator - errors[_USUAL_LIFT if is_usual_sound else least]


def _shifted_logarithm(matrix: Array) -> tuple[Array, Callable[[float], Array]]:
    """Return the eigenvalues, and a function that gives log(matrix + shift·I) for any shift.

    For a large matrix, one eigendecomposition serves all the shifts.
    """
    modes, shapes = np.linalg.eig(matrix)
    if len(matrix) > _MOST_CELLS_FOR_LOGM:
        with suppress(np.linalg.LinAlgError):
            weights = np.linalg.inv(shapes)
            if frobenius(shapes) * frobenius(weights) < _WORST_CONDITION:
                return modes, lambda shift: np.real_if_close(shapes * np.log(modes + shift + 0j) @ weights, 1e8)
    return modes, lambda shift: scipy.linalg.logm(matrix + shift * np.eye(len(matrix)))
