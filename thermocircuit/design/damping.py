"""The damping turns the user's matrix M into the drift F of a circuit that settles in good time.

The slowest mode of F should decay at the recipe's margin: a slower one lengthens the run, and a faster one leaves
little signal. Either way of reaching that divides the answer by a known factor, which the readout puts back.
The logarithm of that factor is called the shift.
"""

import math
from abc import ABC, abstractmethod

from thermocircuit.common.numeric import Array, rounded
from thermocircuit.common.sparse import identity_like
from thermocircuit.design.recipe import Recipe


class Damping(ABC):
    @abstractmethod
    def shift(self, slowest_rate: float, recipe: Recipe) -> float:
        """Return the shift for a matrix whose slowest mode decays at `slowest_rate`."""

    @abstractmethod
    def drift(self, rates: Array, shift: float, recipe: Recipe) -> Array:
        """Return the matrix F that the circuit holds."""

    @abstractmethod
    def rate_scale(self, shift: float, recipe: Recipe) -> float:
        """Return the factor by which M is multiplied in F."""

    @abstractmethod
    def shifted_out(self, slowest_rate: float) -> float:
        """Return the part of the slowest decay rate that is subtracted, so that the circuit does not hold it."""

    @abstractmethod
    def usable_bound(self, below: float, above: float) -> float:
        """Return the slowest decay rate to plan for, given a lower and an upper bound on that rate."""


class ByShifting(Damping):
    """F = M + shift·I, which multiplies an exponential by exp(−shift). Each squaring of the result halves M first."""

    def shift(self, slowest_rate: float, recipe: Recipe) -> float:
        over_the_span = round(recipe.margin - recipe.span_lags * slowest_rate, 2)
        return (over_the_span / 2**recipe.squarings + 0.0) / recipe.span_lags

    def drift(self, rates: Array, shift: float, recipe: Recipe) -> Array:
        return rates / 2**recipe.squarings + shift * identity_like(rates)

    def rate_scale(self, shift: float, recipe: Recipe) -> float:
        return 1 / 2**recipe.squarings

    def shifted_out(self, slowest_rate: float) -> float:
        return slowest_rate

    def usable_bound(self, below: float, above: float) -> float:
        return below


class ByScaling(Damping):
    """F = exp(shift)·M, which multiplies an inverse by exp(−shift)."""

    def shift(self, slowest_rate: float, recipe: Recipe) -> float:
        return math.log(rounded(recipe.margin / slowest_rate, 2))

    def drift(self, rates: Array, shift: float, recipe: Recipe) -> Array:
        return math.exp(shift) * rates

    def rate_scale(self, shift: float, recipe: Recipe) -> float:
        return math.exp(shift)

    def shifted_out(self, slowest_rate: float) -> float:
        return 0.0

    def usable_bound(self, below: float, above: float) -> float:
        """Return a positive rate even if the lower bound is negative, since the matrix is divided by it."""
        return max(below, above / 4)
