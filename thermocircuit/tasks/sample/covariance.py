"""Make Gaussian draws with a given covariance. The s-units' charge has that covariance, and the cells copy it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from thermocircuit.common.errors import RefusalError
from thermocircuit.common.numeric import Array, rounded
from thermocircuit.common.variant import by_name
from thermocircuit.design.damping import ByScaling, Damping
from thermocircuit.design.recipe import Recipe
from thermocircuit.tasks.correlations import Correlations, named_rows
from thermocircuit.tasks.sample.fixed import fixed_variables, is_semidefinite, tiny_rows, without_fixed
from thermocircuit.tasks.sample.follower import Follower
from thermocircuit.tasks.sample.readout import CovarianceOfDraws
from thermocircuit.tasks.sample.task import MOST_ASYMMETRY, GaussianDraws, evening_sizes

# Releases up to 0.3.0 put a row down to rounding under this share of the largest entry, and a negative eigenvalue under
# this share of the largest eigenvalue.
_EARLIER_ROUNDED_ROW, _EARLIER_ROUNDED_EIGENVALUE = 1e-6, 5e-4
_FLOAT_ROUNDING = 1e-12
_RESIDUAL_SHARE = 0.04
_MOST_VARIANCE_OF_X = 50
_FAST_CELLS, _FEWEST_CHIPS_FOR_FAST_CELLS = 4.0, 16


def _evened(values: Array, fixed: Array) -> tuple[Array, Array]:
    """Return the variables' sizes, and the matrix in those units.

    A fixed variable gets a lone cell of ordinary size.
    """
    free = without_fixed(values, fixed)
    sizes = evening_sizes(free.diagonal())
    return sizes, free / sizes / sizes[:, None]


def _fixed_by_earlier_releases(values: Array) -> Array:
    """Return the variables that a netlist of release 0.3.0 or before holds fixed. Its manifest does not list them."""
    is_tiny = tiny_rows(values, _EARLIER_ROUNDED_ROW)
    is_zero = is_tiny & (values.diagonal() <= 0)
    lowest, highest = np.linalg.eigvalsh(_evened(values, is_zero)[1])[[0, -1]]
    return is_zero if lowest >= -_EARLIER_ROUNDED_EIGENVALUE * highest else is_tiny


@dataclass(frozen=True)
class _ByDividing(ByScaling):
    """The cells only copy the noise, so the covariance that x should have, M/exp(shift), stands in for the drift."""

    largest_variance: float
    added_variance: float

    def shift(self, slowest_rate: float, recipe: Recipe) -> float:
        return math.log(rounded(max(slowest_rate, self.largest_variance / _MOST_VARIANCE_OF_X), 2))

    def drift(self, rates: Array, shift: float, recipe: Recipe) -> Array:
        return (rates + self.added_variance * np.eye(len(rates))) / math.exp(shift)

    def rate_scale(self, shift: float, recipe: Recipe) -> float:
        return math.exp(-shift)


class CovarianceDraws(GaussianDraws):
    name = "covariance"
    formula = "N(0, A)"
    estimators = by_name(CovarianceOfDraws("charge draws"))
    stages = by_name(Follower())

    def function(self, rates: Array) -> Array:
        return rates

    def _variances(self, eigenvalues: Array) -> Array:
        return eigenvalues

    @cached_property
    def fixed(self) -> Array:
        if self.stored_fixed is not None:
            return np.isin(np.arange(self.dimension), self.stored_fixed)
        if self.is_from_earlier_release:
            return _fixed_by_earlier_releases(self.matrix.values)
        return fixed_variables(self.matrix.values, MOST_ASYMMETRY)

    @cached_property
    def correlations(self) -> Correlations:
        return Correlations(without_fixed(self.matrix.values, self.fixed))

    @cached_property
    def scales(self) -> Array:
        return np.where(self.fixed, 0.0, _evened(self._entries, self.fixed)[0])

    @cached_property
    def circuit_matrix(self) -> Array:
        return _evened(self._entries, self.fixed)[1]

    def _require_variances(self) -> None:
        if not self.matrix.values.any():
            raise RefusalError("The covariance is all zeros, so every draw would be the mean. No circuit is needed.")
        if not is_semidefinite(self.correlations):
            fault = self.correlations.why_not_definite("the two variables' correlation")
            remedy = self.correlations.regularising()
            if self.correlations.values.diagonal().min() <= 0:
                remedy = "Correct that entry. If the variable has no variance, write 0 throughout its row and column."
            raise RefusalError(f"A covariance has to be positive semidefinite, but {fault}. {remedy}")

    @property
    def notes(self) -> tuple[str, ...]:
        notes, (lowest, highest) = super().notes, self.correlations.eigenvalues[[0, -1]]
        if lowest < -_FLOAT_ROUNDING * highest:
            notes += (
                f"In the correlations, an eigenvalue of {lowest / highest:.2g} times the largest was taken for "
                f"rounding, and as zero. It lies in {named_rows(self.correlations.weakest_rows())}.",
            )
        if (rounded_rows := np.flatnonzero(self.fixed & self.matrix.values.any(axis=1))).size:
            largest = np.abs(self.matrix.values[rounded_rows]).max()
            notes += (
                f"The entries in {named_rows(rounded_rows)}, of up to {largest:.2g}, make no sense as correlations. "
                "Such rows were taken for rounding, and as fixed variables.",
            )
        return notes

    def _with_chips(self, recipe: Recipe, chips_per_lag: int) -> Recipe:
        """Set the chip, and speed the cells up for short chips.

        Slower cells would smooth a fast mode's variance away.
        """
        speed = _FAST_CELLS if chips_per_lag >= _FEWEST_CHIPS_FOR_FAST_CELLS else recipe.noise_speed
        return replace(recipe, chips_per_lag=chips_per_lag, noise_speed=speed)

    @cached_property
    def damping(self) -> Damping:
        # A direction without variance would have no capacitance, so it gets a little: so little that even a single
        # draw stays quiet in all such directions together.
        least = _RESIDUAL_SHARE * self._quiet_variance / self.dimension
        return _ByDividing(self.circuit_matrix.diagonal().max(), added_variance=max(least - self._eigenvalues[0], 0))

    def origin(self, shift: float) -> str:
        return "The s-units' capacitances follow A, and so does the covariance of their charge. Each cell x copies one."
