"""Choosing among the families of recipes: the paper's method, unless a digital step buys a great deal."""

import math
from functools import cache

import numpy as np

from thermocircuit.common.numeric import centred_norm
from thermocircuit.common.variant import by_name
from thermocircuit.estimators import ESTIMATORS
from thermocircuit.plan import cost
from thermocircuit.plan.blind import Blind
from thermocircuit.plan.coded_noise import CodedTuner
from thermocircuit.plan.families import Family, families
from thermocircuit.plan.fitted import Fitted
from thermocircuit.plan.random_noise import RandomTuner
from thermocircuit.plan.recipe import Recipe
from thermocircuit.plan.search import Candidate, Goal, Tuner
from thermocircuit.plan.sight import Sight
from thermocircuit.problem.problem import Problem
from thermocircuit.problem.settings import Settings
from thermocircuit.sources import SOURCES
from thermocircuit.stages import NOISE_STAGES

_BALANCE_HANDICAP = 2.0  # by how much balancing has to shorten the run
_EASY_CHIPS_PER_CELL = 40  # for unit variance. Wishart matrices take about 11, and nothing digital saves 20×
_EASY_NORM_PER_CELL = 1.5

SIGHTS: dict[str, Sight] = by_name(Fitted(), Blind())


def choose(problem: Problem, settings: Settings, goal: Goal, leak_ratio: float | None) -> Candidate | None:
    """The best candidate within the budget, or else the nearest miss."""
    sight, source, plain = SIGHTS[settings.plan], SOURCES[settings.source], (1.0,) * len(problem.rates)
    best: tuple[tuple[int, float], Candidate] | None = None
    scalings = cache(lambda: sight.balancings(problem))

    @cache
    def tuner(balance: tuple[float, ...]) -> Tuner:
        kind = CodedTuner if source.is_periodic else RandomTuner
        return kind(sight.rates(problem, balance), goal, len(plain), int(np.count_nonzero(problem.rates)))

    def consider(family: Family, balance: tuple[float, ...], handicap: float) -> None:
        nonlocal best
        start = Recipe(family.estimator, family.noise, source, settings.coupling, balance, leak_ratio=leak_ratio)
        if found := sight.tune(tuner(balance), problem, start, family.knobs):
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
        if source.is_periodic:  # its variance says nothing of its cost
            is_easy = centred_norm(problem.rates) < _EASY_NORM_PER_CELL * math.sqrt(len(plain))
        return not is_easy and marked_up_s > handicap * least_s

    for family in families(problem.function, settings):
        if could_win(family.handicap):
            consider(family, plain, family.handicap)
        if could_win(family.handicap * _BALANCE_HANDICAP):
            for balance in scalings():
                consider(family, balance, family.handicap * _BALANCE_HANDICAP)
    return best and best[1]


def least_wall_s(problem: Problem, settings: Settings, engine: cost.Pace) -> float:
    """A floor under every recipe's cost: a regression with one chip to the lag, on the easiest matrix of this size."""
    cells = len(problem.rates)
    recipe = Recipe(ESTIMATORS["regression"], NOISE_STAGES["white"], SOURCES["trrandom"], "resistive", ())
    ngspice = cost.ngspice_s_per_lag(recipe, cells, int(np.count_nonzero(problem.rates)), False)
    s_per_lag = engine.s_per_lag(cost.Workload(recipe, cells, False, math.inf, ngspice))
    lags = 2 * cells if SOURCES[settings.source].is_periodic else 5 * (cells + 1) / settings.tolerance
    return cost.wall_s(s_per_lag, settings.duration or lags)


def _standing(candidate: Candidate, settings: Settings, handicap: float) -> tuple[int, float]:
    """Lower is better: within the budget, then over it, then biased beyond repair."""
    if not candidate.feasible:
        return 2, candidate.score
    if cost.wall_s(candidate.s_per_lag, settings.duration or candidate.lags) <= settings.budget:
        return 0, handicap * candidate.wall_s
    # Over the budget the netlist is still written, and the paper's circuit stays unless it is far dearer.
    return 1, handicap * candidate.wall_s
