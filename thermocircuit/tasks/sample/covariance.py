"""Gaussian draws with a given covariance, which is that of the s-units' charge."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from thermocircuit.common.errors import RefusalError
from thermocircuit.common.numeric import Array, rounded
from thermocircuit.common.variant import by_name
from thermocircuit.design.recipe import Recipe
from thermocircuit.tasks.definite import require_definite
from thermocircuit.tasks.sample.follower import Follower
from thermocircuit.tasks.sample.precision import PrecisionDraws, evening_sizes
from thermocircuit.tasks.sample.readout import CovarianceOfDraws

_ROUNDED_ROW = 1e-6  # of the largest entry
_ROUNDED_EIGENVALUE = 5e-4  # of the largest: what entries with four decimals can leave below zero
_FLOAT_ROUNDING = 1e-12
_RESIDUAL_SHARE = 0.04
_MOST_VARIANCE_OF_X = 50
_FAST_CELLS, _FEWEST_CHIPS_FOR_FAST_CELLS = 4.0, 16


def _is_semidefinite(eigenvalues: Array) -> bool:
    return bool(eigenvalues[0] >= -_ROUNDED_EIGENVALUE * eigenvalues[-1])


def _evened(values: Array, fixed: Array) -> tuple[Array, Array]:
    """The variables' sizes, and the matrix in those units. A fixed variable's cell is a lone one, of ordinary size."""
    free = np.where(fixed | fixed[:, None], np.diag(values.diagonal().max() * fixed), values)
    sizes = evening_sizes(free.diagonal())
    return sizes, free / sizes / sizes[:, None]


class CovarianceDraws(PrecisionDraws):
    name = "covariance"
    formula = "N(0, A)"
    estimators = by_name(CovarianceOfDraws("charge draws"))
    stages = by_name(Follower())

    def function(self, rates: Array) -> Array:
        return rates

    def _variances(self, eigenvalues: Array) -> Array:
        return eigenvalues

    @cached_property
    def _fixed(self) -> Array:
        """Which variables have no variance. A row of tiny entries is rounding, if no scaling makes sense of it."""
        values = self.matrix.values
        is_tiny = np.abs(values).max(axis=1) <= _ROUNDED_ROW * np.abs(values).max()
        is_zero = is_tiny & (values.diagonal() <= 0)
        if (is_tiny == is_zero).all() or _is_semidefinite(np.linalg.eigvalsh(_evened(values, is_zero)[1])):
            return is_zero
        return is_tiny

    @cached_property
    def scales(self) -> Array:
        return np.where(self._fixed, 0.0, _evened(self.matrix.values, self._fixed)[0])

    @cached_property
    def held(self) -> Array:
        return _evened(self.matrix.values, self._fixed)[1]

    def _require_variances(self) -> None:
        if not self.matrix.values.any():
            raise RefusalError("The covariance is all zeros, so every draw would be the mean. No circuit is needed.")
        if not _is_semidefinite(self._eigenvalues):
            require_definite(self.held, "A covariance has to be positive semidefinite", self._regularising)

    @property
    def notes(self) -> tuple[str, ...]:
        notes, share = super().notes, self._eigenvalues[0] / self._eigenvalues[-1]
        if share < -_FLOAT_ROUNDING:
            notes += (f"An eigenvalue of {share:.2g} times the largest was taken for rounding, and as zero.",)
        if largest := np.abs(self.matrix.values[self._fixed]).max(initial=0):
            notes += (f"Rows with entries of up to {largest:.2g} were taken for rounding, and as fixed variables.",)
        return notes

    def _with_chips(self, recipe: Recipe, chips_per_lag: int) -> Recipe:
        """Cells that take a chip to follow would smooth away the variance of a mode as fast as that."""
        speed = _FAST_CELLS if chips_per_lag >= _FEWEST_CHIPS_FOR_FAST_CELLS else recipe.noise_speed
        return replace(recipe, chips_per_lag=chips_per_lag, noise_speed=speed)

    def shift(self, slowest_rate: float, recipe: Recipe) -> float:
        return math.log(rounded(max(slowest_rate, self.held.diagonal().max() / _MOST_VARIANCE_OF_X), 2))

    def rate_scale(self, shift: float, recipe: Recipe) -> float:
        return math.exp(-shift)

    def drift(self, rates: Array, shift: float, recipe: Recipe) -> Array:
        """Here it is the covariance that x should have. The cells only follow the noise stage.

        A direction without variance would have no capacitance, so it gets a little: so little that even a single draw
        stays quiet in all such directions together.
        """
        least = _RESIDUAL_SHARE * self._quiet_variance / self.dimension
        return (rates + max(least - self._eigenvalues[0], 0) * np.eye(len(rates))) / math.exp(shift)

    def origin(self, shift: float) -> str:
        return "The s-units' capacitances follow A, and so does the covariance of their charge. Each cell x copies one."
