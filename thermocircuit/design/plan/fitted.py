"""The default planning mode ranks recipes by how far their forecast is from scipy's answer."""

from dataclasses import replace

import numpy as np

from thermocircuit.common.numeric import frobenius, symmetric_part
from thermocircuit.design.plan.balance import balancings, even_balancings
from thermocircuit.design.plan.mode import SURROGATE_CELLS, PlanningMode, surrogate_matrix, tune_on
from thermocircuit.design.plan.search import LARGE_CELLS, Candidate, Tuner
from thermocircuit.design.problem import Problem
from thermocircuit.design.rates import BalancedRates
from thermocircuit.design.recipe import Recipe
from thermocircuit.model.forecast import Forecast

_MOST_CELLS_FOR_EVERY_BALANCING = 40


class Fitted(PlanningMode):
    name = "fitted"
    most_cells_rechecked = 40
    _has_two_units = False

    def rates(self, problem: Problem, balance: tuple[float, ...]) -> BalancedRates:
        return BalancedRates.of(problem.rates, balance)

    def surrogate(self, rates: BalancedRates) -> BalancedRates:
        return rates

    def sizing(self, planned: Forecast, as_built: Forecast) -> Forecast:
        return as_built

    def stated_errors(self, summary: str) -> str:
        return summary

    def for_real_parts(self) -> PlanningMode:
        return _FittedToRealParts()

    def for_two_units(self) -> PlanningMode:
        return _FittedInTwoUnits()

    def balancings(self, problem: Problem) -> list[tuple[float, ...]]:
        """Return the balancings that shrink the couplings enough to matter."""
        couplings = problem.rates - np.diag(problem.rates.diagonal())
        most = 0.9 * frobenius(couplings)
        tried = balancings(problem.rates, has_two_units=self._has_two_units)
        worthwhile = [b for b in tried if frobenius(BalancedRates.of(couplings, b).values) < most]
        return worthwhile if len(couplings) <= _MOST_CELLS_FOR_EVERY_BALANCING else worthwhile[:1]

    def tune(self, tuner: Tuner, problem: Problem, start: Recipe) -> Candidate | None:
        """Return the best candidate. A large matrix is tuned on a small surrogate, and then checked at full size."""
        tuner = replace(tuner, ideals=problem.ideals)
        if tuner.cells <= tuner.most_cells_tuned:
            return tuner.tune(start)
        picks = np.linspace(0, tuner.cells - 1, SURROGATE_CELLS).round().astype(int)
        decay_rates = np.linalg.eigvalsh(symmetric_part(tuner.balanced.values))[picks]
        small = surrogate_matrix(decay_rates - problem.damping.shifted_out(decay_rates[0]), tuner.balanced.values)
        guess = tune_on(BalancedRates(small), tuner, problem, start)
        checked = guess and tuner.assess(guess.recipe)
        if guess and not guess.feasible and not (checked and checked.feasible):
            return checked
        if guess and checked and checked.feasible:
            is_as_guessed = checked.score < tuner.surrogate_slack * guess.score
            if is_as_guessed or tuner.cells > LARGE_CELLS:
                return checked
        return tuner.tune(checked.recipe if checked else start, is_near=bool(checked))


class _FittedInTwoUnits(Fitted):
    _has_two_units = True


class _FittedToRealParts(Fitted):
    def for_two_units(self) -> PlanningMode:
        return _AlwaysBalanced()


class _AlwaysBalanced(Fitted):
    """With real parts, a badly scaled matrix is always balanced.

    With ideal parts a regression can read such a matrix as it is. A real part's error in a large coupling would swamp
    the small ones, and may make a mode grow.
    """

    def first_balance(self, problem: Problem) -> tuple[float, ...]:
        return even_balancings(problem.rates)[0]

    def balancings(self, problem: Problem) -> list[tuple[float, ...]]:
        return even_balancings(problem.rates)[1:]
