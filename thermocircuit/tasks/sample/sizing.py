"""Choose the chip and the stride of a circuit for draws, so that each direction and variable keeps its variance."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Self

import numpy as np

from thermocircuit.common.errors import RefusalError
from thermocircuit.common.numeric import Array, frobenius, symmetric_part
from thermocircuit.design.plan.causes import dimension_cost
from thermocircuit.design.plan.search import GRIDS, moved
from thermocircuit.design.rates import BalancedRates
from thermocircuit.design.recipe import Family, Recipe
from thermocircuit.design.settings import Settings
from thermocircuit.model.stepping import steppings
from thermocircuit.tasks.correlations import named_rows
from thermocircuit.tasks.definite import ScaledMatrix
from thermocircuit.tasks.sample.directions import QUIET_SHARE

# With draws this many lags apart, the slowest mode keeps e⁻⁴ of one draw in the next.
STRIDE_LAGS = 8
# The drawn variance in any direction is planned to be within the first of these ratios of the true one, or failing that
# the second. The first leaves part of the verdict's factor of two for the errors of real parts.
_PLANNED_RATIOS = (1.4, 1.9)
# The bias in a variable's variance may take this share of the tolerance.
_PLANNED_SHARE = 0.95
# A bias under this share of the tolerance is one that the search accepts: it allows half of a round tolerance just
# below the one that was asked for.
_SHARE_THAT_ENDS_THE_SEARCH = 0.25
_MODES_PER_OCTAVE = 2


@dataclass(frozen=True, eq=False)
class SizedForDirections(ScaledMatrix):
    least_stride_lags: int = field(default=STRIDE_LAGS, kw_only=True)
    tolerance: float = field(default=Settings.tolerance, kw_only=True)

    @property
    @abstractmethod
    def scales(self) -> Array:
        """The factors that convert the variables of `rates` and `ideal` to the user's."""

    @cached_property
    def _eigenvalues(self) -> Array:
        return np.linalg.eigvalsh(symmetric_part(self.circuit_matrix))

    @abstractmethod
    def _variances(self, eigenvalues: Array) -> Array:
        """Return the variances along the directions in which the matrix has these eigenvalues."""

    @cached_property
    def _quiet_variance(self) -> float:
        """The variance, in the circuit's units, under which a direction is judged in neither set of units."""
        scales, largest = self.scales / self.scales.max(), self._variances(self._eigenvalues).max()
        if (scales < 1).any():
            largest = np.linalg.eigvalsh(self.ideal * np.outer(scales, scales))[-1]
        return QUIET_SHARE * float(largest)

    @cached_property
    def _variance_span(self) -> float:
        """The largest variance over the least that is judged."""
        variances = self._variances(self._eigenvalues)
        return float(variances.max() / variances[variances >= self._quiet_variance].min())

    @property
    def _slowing(self) -> int:
        """The factor by which the circuit is slowed, if the shortest chip is too long for its quietest direction."""
        return 2 ** max(0, math.ceil(math.log2(QUIET_SHARE * self._variance_span)))

    @property
    def stride_lags(self) -> int:
        return max(self.least_stride_lags, STRIDE_LAGS * self._slowing)

    def families(self, settings: Settings) -> list[Family]:
        """Keep the chip out of the search's knobs, so it may shorten `first_recipe`'s chip but never lengthen it."""
        return [replace(family, knobs=("steps_per_chip",)) for family in super().families(settings)]

    def with_settings(self, settings: Settings) -> Self:
        return self if settings.tolerance == self.tolerance else replace(self, tolerance=settings.tolerance)

    def first_recipe(self, plain: Recipe) -> Recipe:
        """Return the recipe with the longest chip that keeps the variance of every direction and of every variable.

        The quietest direction has the shortest time constant. If no chip holds each variable to the tolerance, the
        one that comes nearest is taken, and the verdict tells whether that shows in so many draws.
        """
        plain = replace(plain, stride_lags=self.stride_lags, margin=plain.margin / self._slowing)
        recipes = [self._with_chips(plain, int(chips)) for chips in GRIDS["chips_per_lag"]]
        forecast = cache(self._drawn_by_mode)
        for most_ratio in _PLANNED_RATIOS:
            errors = {}
            for recipe in (each for each in recipes if self._keeps_directions(forecast(each), most_ratio)):
                errors[recipe] = max(self._variance_errors(recipe, forecast))
                if errors[recipe] <= _PLANNED_SHARE * self.tolerance:
                    return recipe
            if errors:
                return min(errors, key=errors.__getitem__)
        raise RefusalError(
            "No circuit keeps the variance of the quietest directions within a factor of two. The quietest lies in "
            f"{named_rows(self.correlations.weakest_rows())}. Give the entries with more digits, if they were "
            f"rounded. {self.correlations.regularising()}"
        )

    def _with_chips(self, recipe: Recipe, chips_per_lag: int) -> Recipe:
        return replace(recipe, chips_per_lag=chips_per_lag)

    @cached_property
    def _modes(self) -> Array:
        """A few eigenvalues that span them all. Modes are independent, so lone cells at these predict the rest."""
        variances = np.maximum(self._variances(self._eigenvalues), self._quiet_variance / 4)
        firsts = np.unique(np.round(_MODES_PER_OCTAVE * np.log2(variances)), return_index=True)[1]
        return self._eigenvalues[np.unique(np.r_[firsts, firsts - 1] % len(variances))]

    def _drawn_by_mode(self, recipe: Recipe) -> Array:
        """Forecast the modes' variances, in a row each for exact time and for ngspice's steps. NaN if none settle."""
        modes, rows = self._modes, []
        try:
            equations = self.equations(BalancedRates(np.diag(modes)), replace(recipe, balance=(1.0,) * len(modes)))
            for stepping in (None, *steppings(recipe.steps_per_chip)):
                moments = equations.readout.moments(equations.chip_model(recipe, stepping))
                rows.append(equations.readout.expected(moments).diagonal())
        except ArithmeticError:
            return np.full((1, len(modes)), np.nan)
        return np.array(rows)

    def _keeps_directions(self, drawn: Array, most_ratio: float) -> bool:
        true, quiet = self._variances(self._modes), self._quiet_variance
        is_quiet_enough = drawn <= most_ratio * np.maximum(true, quiet / 4)
        return bool((is_quiet_enough & ((true < quiet) | (most_ratio * drawn >= true))).all())

    @cached_property
    def _shares(self) -> Array:
        """The share of each mode's variance that goes to each variable that is not fixed, as [variable, mode]."""
        return np.linalg.eigh(symmetric_part(self.circuit_matrix))[1][self.scales > 0] ** 2

    def _variance_errors(self, start: Recipe, forecast: Callable[[Recipe], Array]) -> Iterator[float]:
        """Yield the worst variable's bias for a recipe, and for each shorter chip that the search may go on to.

        The search sees only the covariance as a whole, and a shorter chip can be worse for a quiet variable.
        """
        true, known = self._variances(self._eigenvalues), self._variances(self._modes)
        order, recipe = np.argsort(known), start
        while True:
            biases = np.array([np.interp(true, known[order], row[order]) for row in forecast(recipe)]) - true
            if np.isfinite(biases).all():
                yield float(np.abs(biases @ self._shares.T / (self._shares @ true)).max())
            is_enough = max(map(frobenius, biases)) <= _SHARE_THAT_ENDS_THE_SEARCH * self.tolerance * frobenius(true)
            if is_enough or not (shorter := moved(recipe, chips_per_lag=1)):
                return
            recipe = shorter

    @property
    def _stiffness(self) -> str:
        span = self._variance_span
        return f"the quietest direction: it has 1/{span:,.0f} of the largest variance, and the chips must follow it"

    def difficulties(self, settings: Settings) -> dict[str, float]:
        return dimension_cost(self) | {self._stiffness: self._variance_span}
