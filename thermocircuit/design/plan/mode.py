"""A planning mode decides what the planner may know about the matrix."""

import math
from abc import abstractmethod
from dataclasses import replace

import numpy as np

from thermocircuit.common.numeric import Array, frobenius
from thermocircuit.common.times import with_the_lag
from thermocircuit.common.variant import Variant
from thermocircuit.design.plan.search import Candidate, Tuner
from thermocircuit.design.problem import Problem
from thermocircuit.design.rates import BalancedRates
from thermocircuit.design.recipe import Recipe
from thermocircuit.model.forecast import Forecast

SURROGATE_CELLS = 16


class PlanningMode(Variant):
    most_cells_rechecked: float
    """Up to this many cells, even an ideal circuit is forecast again from its parts as they are written."""

    @abstractmethod
    def rates(self, problem: Problem, balance: tuple[float, ...]) -> BalancedRates:
        """Return the matrix that the circuit is built from, with what this mode may know of its slowest decay."""

    @abstractmethod
    def surrogate(self, rates: BalancedRates) -> BalancedRates:
        """Return a matrix that has the same spectral bounds as `rates`, and that the planner may decompose."""

    @abstractmethod
    def sizing(self, planned: Forecast, as_built: Forecast) -> Forecast:
        """Return whichever of the two forecasts may be used to size the run."""

    @abstractmethod
    def stated_errors(self, summary: str) -> str:
        """Return what the netlist's header may say about the forecast error."""

    def remedy(self) -> str | None:
        """Return the advice for a circuit of exact parts that misses its plan, if there is any."""
        return None

    def for_real_parts(self) -> "PlanningMode":
        """Return the mode for hardware whose parts have errors that the search does not forecast."""
        return self

    def for_two_units(self) -> "PlanningMode":
        """Return the mode for a badly scaled matrix, whose answer is judged in balanced units as well."""
        return self

    def first_balance(self, problem: Problem) -> tuple[float, ...]:
        """Return the balancing that is tried first, and that any other has to beat."""
        return (1.0,) * problem.cells

    @abstractmethod
    def balancings(self, problem: Problem) -> list[tuple[float, ...]]:
        """Return the other balancings that are worth trying."""

    @abstractmethod
    def tune(self, tuner: Tuner, problem: Problem, start: Recipe) -> Candidate | None:
        """Return the best candidate that the tuner finds from `start`, given only what this mode may know."""


def surrogate_matrix(decay_rates: Array, rates: Array) -> Array:
    """Return a small matrix with these decay rates, and about as much rotation per cell as `rates` has."""
    size = len(decay_rates)
    rotation = np.triu(np.random.default_rng(0).choice([-1.0, 1.0], (size, size)), 1)
    rotation *= frobenius(rates - rates.T) / 2 / math.sqrt(rates.shape[0] * max(size - 1, 1))
    return np.diag(decay_rates) + rotation - rotation.T


def tune_on(small: BalancedRates, tuner: Tuner, problem: Problem, start: Recipe) -> Candidate | None:
    """Return the best recipe for a small surrogate, priced for the real circuit."""
    with np.errstate(all="ignore"):
        ideals = {time: problem.function(time * small.values) for time in with_the_lag(start.times)}
    on_surrogate = replace(tuner, balanced=small, ideals=ideals)
    best = on_surrogate.tune(replace(start, balance=(1.0,) * len(small.values)))
    return best and replace(best, recipe=replace(best.recipe, balance=start.balance))
