"""Choosing among the families of recipes: the paper's method, unless a digital step buys a great deal."""

import math
from dataclasses import replace

import numpy as np

from thermocircuit.common.numeric import Array, frobenius, symmetric_part
from thermocircuit.estimators import ESTIMATORS, Estimator
from thermocircuit.functions import Function
from thermocircuit.plan import cost
from thermocircuit.plan.balance import balancings
from thermocircuit.plan.equations import BalancedRates
from thermocircuit.plan.families import Family, families
from thermocircuit.plan.recipe import Recipe
from thermocircuit.plan.search import Candidate, Goal, Tuner
from thermocircuit.problem.problem import Problem
from thermocircuit.problem.settings import Settings
from thermocircuit.sources import SOURCES
from thermocircuit.stages import NOISE_STAGES

_BALANCE_HANDICAP = 2.0  # by how much balancing has to shorten the run
_EASY_CHIPS_PER_CELL = 40  # for unit variance. Wishart matrices take about 11, and nothing digital saves 20×
_MOST_CELLS_TUNED = 40
_SKETCH_CELLS = 16
LARGE_CELLS = 128
"""Above this, a single forecast at full size takes a noticeable time."""


def choose(problem: Problem, settings: Settings, goal: Goal, leak_ratio: float | None) -> Candidate | None:
    """The best candidate within the budget, or else the nearest miss."""
    plain = (1.0,) * len(problem.rates)
    tuners: dict[tuple[float, ...], Tuner] = {}
    scalings: list[tuple[float, ...]] | None = None
    best: tuple[tuple[int, float], Candidate] | None = None

    def consider(family: Family, balance: tuple[float, ...], handicap: float) -> None:
        nonlocal best
        if balance not in tuners:
            balanced = BalancedRates.of(problem.rates, balance)
            couplings = int(np.count_nonzero(problem.rates))
            tuners[balance] = Tuner(balanced, problem.real_form(problem.ideal), goal, len(plain), couplings)
        start = Recipe(
            family.estimator, family.noise, SOURCES[settings.source], settings.coupling, balance, leak_ratio=leak_ratio
        )
        if found := _tune(tuners[balance], problem.function, start, family.knobs):
            standing = _standing(found, settings, handicap)
            if best is None or standing < best[0]:
                best = standing, found

    def could_win(handicap: float) -> bool:
        if best is None or not best[1].feasible:
            return True
        (over_budget, marked_up_s), found = best
        least_s = least_wall_s(problem, settings, goal.engine)
        if over_budget and least_s <= settings.budget:
            return True
        is_easy = found.forecast.variance_lags * found.recipe.chips_per_lag < _EASY_CHIPS_PER_CELL * len(plain)
        return not is_easy and marked_up_s > handicap * least_s

    for family in families(problem.function, settings):
        if could_win(family.handicap):
            consider(family, plain, family.handicap)
        if could_win(family.handicap * _BALANCE_HANDICAP):
            scalings = _promising(problem.rates) if scalings is None else scalings
            for balance in scalings:
                consider(family, balance, family.handicap * _BALANCE_HANDICAP)
    return best and best[1]


def least_wall_s(problem: Problem, settings: Settings, engine: cost.Pace) -> float:
    """A floor under every recipe's cost: a regression with one chip to the lag, on the easiest matrix of this size."""
    cells = len(problem.rates)
    recipe = Recipe(ESTIMATORS["regression"], NOISE_STAGES["white"], SOURCES["trrandom"], "resistive", ())
    ngspice = cost.ngspice_s_per_lag(recipe, cells, int(np.count_nonzero(problem.rates)), False)
    s_per_lag = engine.s_per_lag(cost.Workload(recipe, cells, False, math.inf, ngspice))
    return cost.wall_s(s_per_lag, settings.duration or 5 * (cells + 1) / settings.tolerance)


def _promising(rates: Array) -> list[tuple[float, ...]]:
    """The balancings that shrink the couplings enough to matter."""
    couplings = rates - np.diag(rates.diagonal())
    size = frobenius(couplings)
    found = [b for b in balancings(rates) if frobenius(BalancedRates.of(couplings, b).values) < 0.9 * size]
    return found if len(rates) <= _MOST_CELLS_TUNED else found[:1]


def _standing(candidate: Candidate, settings: Settings, handicap: float) -> tuple[int, float]:
    """Lower is better: within the budget, then over it, then biased beyond repair."""
    if not candidate.feasible:
        return 2, candidate.score
    if cost.wall_s(candidate.s_per_lag, settings.duration or candidate.lags) <= settings.budget:
        return 0, handicap * candidate.wall_s
    # Over the budget the netlist is still written, and the paper's circuit stays unless it is far dearer.
    return 1, handicap * candidate.wall_s


def _tune(tuner: Tuner, function: Function, start: Recipe, knobs: tuple[str, ...]) -> Candidate | None:
    """Tune a large matrix on a small sketch, then check the choice at full size."""
    if tuner.cells <= _MOST_CELLS_TUNED:
        return tuner.tune(start, knobs)
    sketch = _sketch(tuner.balanced, start.estimator)
    with np.errstate(all="ignore"):
        ideal = function.of(sketch)
    small = replace(tuner, balanced=BalancedRates(sketch), ideal=ideal)
    guess = small.tune(replace(start, balance=(1.0,) * _SKETCH_CELLS), knobs)
    checked = guess and tuner.assess(replace(guess.recipe, balance=start.balance))
    if guess and not guess.feasible and not (checked and checked.feasible):
        return checked
    if guess and checked and checked.feasible:
        is_as_guessed = checked.score < 3 * guess.score
        if is_as_guessed or tuner.cells > LARGE_CELLS:
            return checked
    return tuner.tune(checked.recipe if checked else start, knobs)


def _sketch(balanced: BalancedRates, estimator: Estimator) -> Array:
    """A small matrix with the same spread of decay rates, and about as much rotation per cell."""
    cells = len(balanced.values)
    picks = np.linspace(0, cells - 1, _SKETCH_CELLS).round().astype(int)
    rates = np.linalg.eigvalsh(symmetric_part(balanced.values))[picks]
    rotation = np.triu(np.random.default_rng(0).choice([-1.0, 1.0], (_SKETCH_CELLS, _SKETCH_CELLS)), 1)
    rotation *= frobenius(balanced.values - balanced.values.T) / 2 / math.sqrt(cells * (_SKETCH_CELLS - 1))
    return np.diag(rates - rates[0] if estimator.uses_lag else rates) + rotation - rotation.T
