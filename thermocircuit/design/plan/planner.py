"""Choose among the families of recipes. The paper's method is kept unless a digital step saves a great deal."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial

from thermocircuit.common.times import has_far_sample
from thermocircuit.common.variant import by_name
from thermocircuit.design.couplings import COUPLINGS
from thermocircuit.design.couplings.coupling import RESISTIVE
from thermocircuit.design.estimators.regression import Regression
from thermocircuit.design.plan import cost
from thermocircuit.design.plan.blind import Blind
from thermocircuit.design.plan.fitted import Fitted
from thermocircuit.design.plan.mode import PlanningMode
from thermocircuit.design.plan.search import Candidate, Goal
from thermocircuit.design.problem import Problem
from thermocircuit.design.recipe import Family, Recipe
from thermocircuit.design.settings import Settings
from thermocircuit.design.sources.trrandom import TrRandom
from thermocircuit.design.stages.white import White

# A balancing is chosen only if it shortens the run by this factor.
_BALANCE_HANDICAP = 2.0
# A candidate has one of these standings. Lower is better.
_WITHIN_BUDGET, _OVER_BUDGET, _TOO_BIASED = range(3)
# A matrix is easy if its relative variance falls to 1 within this many chips for each cell. Wishart matrices take about
# 11, and no digital step makes such a run 20 times shorter.
_EASY_CHIPS_PER_CELL = 40

PLANNING_MODES: dict[str, PlanningMode] = by_name(Fitted(), Blind())


Chooser = Callable[[Problem, Settings, Goal, PlanningMode], Candidate | None]
"""A function of this type does what `choose` does. A sweep passes one that remembers its plans."""


@dataclass(frozen=True, eq=False)
class Planned:
    """The best circuit that was found for a problem, with the mode that found it."""

    problem: Problem
    mode: PlanningMode
    choice: Candidate | None

    @property
    def wall_s(self) -> float:
        """The forecast time of the run, which is infinite if no circuit meets the goal."""
        return self.choice.wall_s if self.choice and self.choice.feasible else math.inf


@dataclass(frozen=True, eq=False)
class Planning:
    """All that the planner needs apart from the problem, so that a problem can have several forms of itself planned."""

    settings: Settings
    goal: Goal
    mode: PlanningMode
    has_ideal_parts: bool
    chooser: Chooser

    def plan(self, problem: Problem, mode: PlanningMode | None = None) -> Planned:
        mode = mode or self.mode
        return Planned(problem, mode, self.chooser(problem, self.settings, self.goal, mode))


def choose(problem: Problem, settings: Settings, goal: Goal, mode: PlanningMode) -> Candidate | None:
    """Return the best candidate within the budget, or else the nearest miss.

    The method is chosen at one fixed tolerance. If it were chosen at the user's tolerance, then loosening the tolerance
    could trade a quick digital method for a slow analog one. The choice is overruled only by the budget, or by a floor
    that is too high.
    """
    planner = _Planner(problem, settings, mode)
    methods = planner.methods(lambda handicap: True)
    method = next(methods)
    if not planner.looks_easy and next(methods, None):
        usual = replace(goal, tolerance=planner.tuner.usual_tolerance)
        method, _ = planner.best(usual, math.inf) or (method, None)
    candidate = planner.tuned(method, goal)
    if candidate and planner.standing(candidate, settings.budget) == _WITHIN_BUDGET:
        return candidate
    _, rival = planner.best(goal, settings.budget) or (None, None)
    is_better = rival and (
        not candidate or not candidate.feasible or planner.standing(rival, settings.budget) == _WITHIN_BUDGET
    )
    return rival if is_better else candidate


class _Planner:
    """The methods that are open for one problem, each of which is tuned at most once for a goal."""

    def __init__(self, problem: Problem, settings: Settings, mode: PlanningMode) -> None:
        self._problem, self._settings, self._mode = problem, settings, mode
        self._rates, self._balancings = cache(mode.rates), cache(partial(mode.balancings, problem))
        self._first_balance = mode.first_balance(problem)
        self.tuner, self.tuned = problem.tuner(settings), cache(self._tuned)
        self.looks_easy = self.tuner.looks_easy(problem.rates) and not has_far_sample(settings.times or ())

    def methods(self, could_win: Callable[[float], bool]) -> Iterator[Family]:
        """Yield each family under each balancing, but only those with whose handicap it `could_win`."""
        for family in self._problem.families(self._settings):
            if could_win(family.handicap):
                yield replace(family, balance=self._first_balance)
            if could_win(handicap := family.handicap * _BALANCE_HANDICAP):
                yield from (replace(family, balance=each, handicap=handicap) for each in self._balancings())

    def _tuned(self, method: Family, goal: Goal) -> Candidate | None:
        problem = self._problem
        tuner = self.tuner(
            balanced=self._rates(problem, method.balance),
            equations_for=problem.equations,
            goal=goal,
            knobs=method.knobs,
            cells=problem.cells,
            couplings=problem.couplings,
        )
        start = Recipe(
            estimator=method.estimator,
            noise=method.stage,
            source=problem.sources[self._settings.source],
            coupling=COUPLINGS[self._settings.coupling],
            balance=method.balance,
            leak_ratio=goal.limits.leak_ratio,
        )
        return self._mode.tune(tuner, problem, problem.first_recipe(start))

    def standing(self, candidate: Candidate, budget_s: float) -> int:
        if not candidate.feasible:
            return _TOO_BIASED
        wall_s = cost.wall_s(candidate.s_per_lag, self._settings.duration or candidate.lags)
        return _OVER_BUDGET if wall_s > budget_s else _WITHIN_BUDGET

    def best(self, goal: Goal, budget_s: float) -> tuple[Family, Candidate] | None:
        """Return the method that does best after its handicap, with its candidate, or None if none has a circuit."""
        tried: dict[tuple[int, float, int], tuple[Family, Candidate]] = {}
        least_s = least_wall_s(self._problem, replace(self._settings, tolerance=goal.tolerance), goal.engine)

        def could_win(handicap: float) -> bool:
            if not tried:
                return True
            standing, price, _ = leader = min(tried)
            if standing == _TOO_BIASED or (standing == _OVER_BUDGET and least_s <= budget_s):
                return True
            forecast, recipe = tried[leader][1].forecast, tried[leader][1].recipe
            chips_per_cell = forecast.variance_lags * recipe.chips_per_lag / len(recipe.balance)
            is_easy = self.looks_easy or (not forecast.leftover and chips_per_cell < _EASY_CHIPS_PER_CELL)
            return not is_easy and price > handicap * least_s

        for method in self.methods(could_win):
            if candidate := self.tuned(method, goal):
                price = method.handicap * candidate.wall_s if candidate.feasible else candidate.score
                tried[self.standing(candidate, budget_s), price, len(tried)] = method, candidate
        return tried[min(tried)] if tried else None


def with_white_noise(problem: Problem, settings: Settings) -> Settings:
    """Return the settings for regression under white noise, if the problem and the user's options allow that method.

    Some hardware prefers it, since it needs no noise stage.
    """
    is_open = "regression" in problem.estimators and settings.noise is None and settings.estimator != "autocovariance"
    return replace(settings, estimator="regression", noise="white") if is_open else settings


def least_wall_s(problem: Problem, settings: Settings, engine: cost.CostModel) -> float:
    """Return a lower bound on the run time of any recipe.

    The bound is the time for a regression with one chip to the lag, on the easiest matrix of this size.
    """
    cells = problem.cells
    recipe = Recipe(estimator=Regression(), noise=White(), source=TrRandom(), coupling=RESISTIVE, balance=())
    parts = cost.PartCosts()
    ngspice = cost.ngspice_s_per_lag(recipe, cells, problem.couplings, parts)
    workload = cost.Workload(recipe, cells, parts, settlings=math.inf, is_one_chain=False, ngspice_s_per_lag=ngspice)
    lags = settings.duration or problem.tuner(settings).fewest_lags(cells, settings.tolerance)
    return cost.wall_s(engine.s_per_lag(workload), lags)
