"""Choosing among the families of recipes: the paper's method, unless a digital step buys a great deal."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from thermocircuit.common.numeric import centred_norm
from thermocircuit.common.times import grid
from thermocircuit.common.variant import by_name
from thermocircuit.estimators import ESTIMATORS
from thermocircuit.plan import cost
from thermocircuit.plan.blind import Blind
from thermocircuit.plan.coded_noise import CodedTuner
from thermocircuit.plan.families import Family, families
from thermocircuit.plan.fitted import Fitted
from thermocircuit.plan.no_noise import SteadyTuner
from thermocircuit.plan.random_noise import RandomTuner
from thermocircuit.plan.recipe import Recipe
from thermocircuit.plan.search import Candidate, Goal
from thermocircuit.plan.sight import Sight
from thermocircuit.problem.problem import Problem
from thermocircuit.problem.settings import Settings
from thermocircuit.sources import SOURCES
from thermocircuit.stages import NOISE_STAGES

_BALANCE_HANDICAP = 2.0  # by how much balancing has to shorten the run
_EASY_CHIPS_PER_CELL = 40  # for unit variance. Wishart matrices take about 11, and nothing digital saves 20×
_EASY_NORM_PER_CELL = 1.5
_USUAL_TOLERANCE = {False: 0.05, True: 0.01}  # for random noise, and for codes

SIGHTS: dict[str, Sight] = by_name(Fitted(), Blind())


def choose(problem: Problem, settings: Settings, goal: Goal, leak_ratio: float | None) -> Candidate | None:
    """The best candidate within the budget, or else the nearest miss.

    The method is chosen at one fixed tolerance. Were it chosen at the user's, loosening that could trade a quick
    digital method for a slow analog one. Only the budget, or a floor that is too high, overrules it.
    """
    planner = _Planner(problem, settings, leak_ratio)
    method = next(methods := planner.methods(lambda handicap: True))
    if not planner.is_easy_at_a_glance and next(methods, None):
        usual = replace(goal, tolerance=_USUAL_TOLERANCE[planner.source.is_periodic])
        method, _ = planner.best(usual, math.inf) or (method, None)
    found = planner.tuned(method, goal)
    if found and planner.standing(found, settings.budget) == 0:
        return found
    _, rival = planner.best(goal, settings.budget) or (None, None)
    is_better = rival and (not found or not found.feasible or planner.standing(rival, settings.budget) == 0)
    return rival if is_better else found


@dataclass(frozen=True)
class _Method:
    family: Family
    balance: tuple[float, ...]
    handicap: float


class _Planner:
    def __init__(self, problem: Problem, settings: Settings, leak_ratio: float | None) -> None:
        self._problem, self._settings, self._leak_ratio = problem, settings, leak_ratio
        self._sight, self.source = SIGHTS[settings.plan], SOURCES[settings.source]
        self._rates, self._balancings = cache(self._sight.rates), cache(self._sight.balancings)
        self.tuned = cache(self._tuned)
        # A code's variance says nothing of its cost, so its matrices are judged by their size.
        size = centred_norm(problem.rates) / math.sqrt(len(problem.rates))
        self.is_easy_at_a_glance = self.source.is_periodic and size < _EASY_NORM_PER_CELL

    def methods(self, could_win: Callable[[float], bool]) -> Iterator[_Method]:
        for family in families(self._problem.function, self._settings):
            if could_win(family.handicap):
                yield _Method(family, (1.0,) * len(self._problem.rates), family.handicap)
            if could_win(handicap := family.handicap * _BALANCE_HANDICAP):
                yield from (_Method(family, balance, handicap) for balance in self._balancings(self._problem))

    def _tuned(self, method: _Method, goal: Goal) -> Candidate | None:
        problem, family, source = self._problem, method.family, self.source
        kind = CodedTuner if source.is_periodic else RandomTuner if source.is_noisy else SteadyTuner
        couplings = int(np.count_nonzero(problem.rates))
        tuner = kind(self._rates(problem, method.balance), goal, len(problem.rates), couplings)
        start = Recipe(family.estimator, family.noise, self.source, self._settings.coupling, method.balance)
        start = replace(start, chips_per_lag=grid(problem.times), leak_ratio=self._leak_ratio, times=problem.times)
        return self._sight.tune(tuner, problem, replace(start, stride_lags=problem.function.stride_lags), family.knobs)

    def standing(self, candidate: Candidate, budget_s: float) -> int:
        """Lower is better: within the budget, then over it, then biased beyond repair."""
        wall_s = cost.wall_s(candidate.s_per_lag, self._settings.duration or candidate.lags)
        return int(wall_s > budget_s) if candidate.feasible else 2

    def best(self, goal: Goal, budget_s: float) -> tuple[_Method, Candidate] | None:
        tried: dict[tuple[int, float, int], tuple[_Method, Candidate]] = {}
        least_s = least_wall_s(self._problem, replace(self._settings, tolerance=goal.tolerance), goal.engine)

        def could_win(handicap: float) -> bool:
            if not tried or (leader := min(tried))[0] == 2 or (leader[0] == 1 and least_s <= budget_s):
                return True
            outlook, recipe = tried[leader][1].forecast, tried[leader][1].recipe
            chips_per_cell = outlook.variance_lags * recipe.chips_per_lag / len(recipe.balance)
            is_easy = self.is_easy_at_a_glance or (not outlook.leftover and chips_per_cell < _EASY_CHIPS_PER_CELL)
            return not is_easy and leader[1] > handicap * least_s

        for method in self.methods(could_win):
            if found := self.tuned(method, goal):
                price = method.handicap * found.wall_s if found.feasible else found.score
                tried[self.standing(found, budget_s), price, len(tried)] = method, found
        return tried[min(tried)] if tried else None


def least_wall_s(problem: Problem, settings: Settings, engine: cost.Pace) -> float:
    """A floor under every recipe's cost: a regression with one chip to the lag, on the easiest matrix of this size."""
    cells = len(problem.rates)
    recipe = Recipe(ESTIMATORS["regression"], NOISE_STAGES["white"], SOURCES["trrandom"], "resistive", ())
    ngspice = cost.ngspice_s_per_lag(recipe, cells, int(np.count_nonzero(problem.rates)), False)
    s_per_lag = engine.s_per_lag(cost.Workload(recipe, cells, False, math.inf, ngspice))
    source = SOURCES[settings.source]
    lags = 2 * cells if source.is_periodic else 5 * (cells + 1) / settings.tolerance if source.is_noisy else 0
    return cost.wall_s(s_per_lag, settings.duration or lags)
