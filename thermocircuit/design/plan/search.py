"""Tune one family of recipes: find the cheapest margin, chip, step and noise-stage speed that meet the tolerance."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from thermocircuit.circuit.code import Code
from thermocircuit.common.numeric import Array
from thermocircuit.common.times import grid
from thermocircuit.design.equations import Equations
from thermocircuit.design.plan import cost
from thermocircuit.design.plan.forecaster import Forecaster
from thermocircuit.design.rates import BalancedRates
from thermocircuit.design.recipe import Recipe
from thermocircuit.model.forecast import Forecast
from thermocircuit.model.stationary import if_it_settles
from thermocircuit.model.stepping import steppings

LARGE_CELLS = 128
"""Above this many cells, one forecast takes a noticeable time. Up to it, every plan allows for ngspice's steps."""

_POWERS_OF_TWO = tuple(2**power for power in range(17))
GRIDS: dict[str, tuple[float, ...]] = {
    "margin": (0.1, 0.2, 0.3, 0.5, 0.7, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0),
    "chips_per_lag": _POWERS_OF_TWO[:13],
    "steps_per_chip": _POWERS_OF_TWO[1:],
    "noise_speed": (0.0625, 0.125, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0),
    "squarings": tuple(range(1, 21)),
}
_ROUND_TOLERANCES = tuple(float(f"{step}e{power}") for power in range(-6, 0) for step in (1, 1.5, 2, 3, 5, 7))
_MOST_CELLS_AT_ROUND_TOLERANCES = 16
_HOPELESS_WALL_S = 1e12
_CLEARLY_BETTER = 0.98
# The search of one family may spend this much, counted as forecasts × cells³. That takes about a second, and needs no
# clock.
_EFFORT = 2 * 10**6


@dataclass(frozen=True)
class Limits:
    """A kind of hardware puts these limits on the plan. The defaults are those of exact, ideal parts."""

    narrowest_margin: float = 0.0
    widest_margin: float = math.inf
    """The widest margin of a coded run. A part that is 1% off moves the answer by about the margin, in per cent."""
    coded_bias_share: float = 0.8
    coded_total_share: float = 0.95
    """A coded run's bias, and its whole error, may take these two shares of the tolerance.

    The rest is left for the parts' own errors.
    """
    shift_registers_only: bool = False
    """Whether the codes have to be ones that a few logic chips can generate."""
    least_shortened: int = 20_000
    """The planner looks for a shorter code only if the period's chips times the cells exceed this number.

    A smaller run takes under a second to simulate, so it keeps its shift register's code.
    """
    fastest_noise_speed: float = math.inf
    """The highest speed of a coded run's noise stage.

    A faster stage has smaller capacitors, so its blocks' own capacitance matters more.
    """
    leak_ratio: float | None = None
    adc_bits: int | None = None
    fastest_per_chip: float | None = None
    """The most that a mode may turn or decay within a chip, in radians or time constants."""
    widest_turn_per_chip: float | None = None
    """The most that a mode may turn within a chip, in radians."""
    strongest_coupling: float | None = None
    """The largest entry off the drift's diagonal that can be built."""

    def can_hold(self, drift: Array) -> bool:
        """Tell whether the hardware can build every coupling of this drift."""
        if not self.strongest_coupling:
            return True
        return bool(np.abs(drift - np.diag(drift.diagonal())).max() <= self.strongest_coupling)

    def can_follow(self, drift_per_chip: Array) -> bool:
        """Tell whether every mode turns and decays slowly enough, within one chip, for the hardware."""
        if not (self.fastest_per_chip or self.widest_turn_per_chip):
            return True
        modes = np.linalg.eigvals(drift_per_chip)
        fastest, widest = self.fastest_per_chip or math.inf, self.widest_turn_per_chip or math.inf
        return bool(np.abs(modes).max() <= fastest and np.abs(modes.imag).max() <= widest)


@dataclass(frozen=True)
class Goal:
    """What the search aims for: a tolerance, at the least cost on this engine, within the hardware's limits."""

    tolerance: float
    engine: cost.CostModel
    costs: cost.PartCosts
    limits: Limits


@dataclass(frozen=True)
class Caution:
    """Safety factors on a forecast that was made for a surrogate, in place of the real matrix."""

    bias: float = 1.0
    variance: float = 1.0


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """A recipe with its forecast, its length of run and its cost. The search keeps the one with the lowest score."""

    recipe: Recipe
    forecast: Forecast
    lags: float
    """The length of run that meets the tolerance. If the bias rules that out, the length that the noise alone needs."""
    s_per_lag: float
    ngspice_s_per_lag: float
    feasible: bool = True
    score: float
    code: Code | None = None
    burn_in_lags: int | None = None
    """If this is None, the estimator chooses the burn-in. A tuner that sets it also gives the run's exact length."""
    floor_by_cause: dict[str, float] = field(default_factory=dict)
    """The error budget, if the planner has checked the whole circuit with ngspice's steps.

    The forecast is then final.
    """

    @property
    def wall_s(self) -> float:
        return cost.wall_s(self.s_per_lag, self.lags)


@dataclass(frozen=True, eq=False)
class Tuner(ABC):
    """A tuner sizes a run for one kind of source, and searches for the cheapest recipe."""

    balanced: BalancedRates
    equations_for: Callable[[BalancedRates, Recipe], Equations]
    goal: Goal
    knobs: tuple[str, ...]
    """The fields of the recipe that may be tuned."""
    cells: int
    couplings: int
    """`cells` and `couplings` count the real circuit's parts, even where the matrix is a small surrogate."""
    ideals: dict[float, Array] = field(default_factory=dict)
    """The answers that the forecasts are compared with, by time. The planning mode fills them in."""
    caution: Caution = Caution()
    usual_tolerance: ClassVar[float] = 0.05
    """The tolerance at which the method is chosen."""
    most_cells_tuned: ClassVar[int] = 40
    surrogate_slack: ClassVar[float] = 3.0
    """A recipe that was tuned on a surrogate is kept if it costs less than this many times as much at full size."""
    fewest_visits: ClassVar[int] = 2
    """The number of recipes that may be forecast, however large the matrix is."""
    tolerances_tried: ClassVar[int] = 2
    """The number of round tolerances at which a small circuit is searched."""
    descents: ClassVar[int] = 2
    """The number of starts, the most promising ones, from which the search walks downhill."""
    paired_moves: ClassVar[tuple[tuple[str, str, int], ...]] = (
        ("chips_per_lag", "steps_per_chip", -1),
        ("squarings", "steps_per_chip", -1),
        ("margin", "noise_speed", -1),
        ("chips_per_lag", "noise_speed", -1),
    )
    """The pairs of knobs that are also moved together, with 1 for the same direction and −1 for opposite ones."""

    @staticmethod
    @abstractmethod
    def fewest_lags(cells: int, tolerance: float) -> float:
        """Return a lower bound on the length of any run."""

    @staticmethod
    def tolerance_cost(tolerance: float) -> tuple[str, float]:
        """Return the reason why a tolerance is expensive, and a rough factor on the cost."""
        return f"the tolerance: the run grows as 1/{tolerance:g} squared", (0.05 / tolerance) ** 2.5

    @staticmethod
    def looks_easy(rates: Array) -> bool:
        """Tell whether it is clear, without a forecast, that no digital step would pay."""
        return False

    def assess(self, recipe: Recipe) -> Candidate | None:
        """Return a recipe's forecast and cost, or None if its circuit has no equilibrium that float64 can resolve."""
        with if_it_settles():
            candidate = self._candidate(recipe)
            return candidate if math.isfinite(candidate.score) else None
        return None

    @abstractmethod
    def _candidate(self, recipe: Recipe) -> Candidate:
        """Size the run, and score it."""

    def _forecaster(self, recipe: Recipe, may_round: bool = False) -> Forecaster:
        """Return the forecaster of the recipe's circuit. Raise ValueError if the hardware cannot build that circuit."""
        equations = self.equations_for(self.balanced, recipe)
        if not self.goal.limits.can_follow(equations.drift / recipe.chips_per_lag):
            raise ValueError("The chips are too long for the hardware.")
        if not self.goal.limits.can_hold(equations.drift):
            raise ValueError("A coupling is too strong for the hardware.")
        precision = equations.readout.precision if may_round else np.float64
        return Forecaster(equations, recipe, self.ideals, precision)

    @property
    def _counts_steps(self) -> bool:
        return bool(self.goal.engine.steppings(Recipe.steps_per_chip)) or len(self.balanced.values) <= LARGE_CELLS

    def _with_steps(self, forecaster: Forecaster, recipe: Recipe, version: int = 0) -> Forecast:
        """Return the forecast with the larger of two biases: the real circuit's, and that under ngspice's steps."""
        exact = forecaster.exact()
        bias = exact.bias
        if self._counts_steps:
            bias = max(bias, forecaster.floor_with(steppings(recipe.steps_per_chip)[version]))
        return replace(exact, bias=self.caution.bias * bias)

    def _ngspice_s_per_lag(self, recipe: Recipe) -> float:
        return cost.ngspice_s_per_lag(recipe, self.cells, self.couplings, self.goal.costs)

    def _costed(
        self, recipe: Recipe, forecast: Forecast, lags: float, *, settlings: float = 1, code: Code | None = None
    ) -> Candidate:
        """Return a feasible candidate whose score is the time that its lags take."""
        parts = self.goal.costs
        ngspice = self._ngspice_s_per_lag(recipe)
        workload = cost.Workload(
            recipe, self.cells, parts, settlings=settlings, is_one_chain=bool(code), ngspice_s_per_lag=ngspice
        )
        s_per_lag = self.goal.engine.s_per_lag(workload)
        return Candidate(
            recipe=recipe,
            forecast=forecast,
            lags=lags,
            s_per_lag=s_per_lag,
            ngspice_s_per_lag=ngspice,
            score=lags * s_per_lag,
            code=code,
        )

    def tune(self, start: Recipe, is_near: bool = False) -> Candidate | None:
        """Return the cheapest candidate.

        A small circuit is searched at the round tolerances just below the goal's. Between two round tolerances the
        rivals are then the same, and passing a round tolerance only adds a rival. So a looser tolerance is never more
        expensive, which a local search at each tolerance could not promise.
        """
        rivals = []
        if not is_near and self.cells <= _MOST_CELLS_AT_ROUND_TOLERANCES:
            tighter = [value for value in reversed(_ROUND_TOLERANCES) if value <= self.goal.tolerance * (1 + 1e-9)]
            for tolerance in tighter[: self.tolerances_tried]:
                best = replace(self, goal=replace(self.goal, tolerance=tolerance))._search(start)
                if best and (rival := self.assess(best.recipe)) and rival.feasible:
                    rivals.append(rival)
        return min(rivals, key=lambda rival: rival.wall_s) if rivals else self._search(start, is_near)

    @property
    def _terms(self) -> tuple[object, ...]:
        """Everything that a search depends on, apart from the circuit at which it starts."""
        matrix = type(self.balanced), self.balanced.lowest_symmetric
        return type(self), *matrix, self.goal, self.knobs, self.cells, self.couplings, self.caution

    def _search(self, start: Recipe, is_near: bool = False) -> Candidate | None:
        """Return the best candidate that a walk from `start` reaches. A walk that was made before is not repeated."""
        walk = partial(self._walk, start, is_near)
        try:
            with np.errstate(all="ignore"):
                first = Forecaster(self.equations_for(self.balanced, start), start, self.ideals, np.float64)
        except (ArithmeticError, ValueError):  # there is no first circuit under which to file the walk
            return walk()
        return first.remembered((start, is_near, self._terms), walk)

    def _walk(self, start: Recipe, is_near: bool) -> Candidate | None:
        """Refine the time scales until the bias fits, then walk downhill, one knob at a time.

        If `is_near` is true, `start` is already close to the best recipe, and no other start is tried.
        """
        seen: dict[Recipe, Candidate | None] = {}
        most_visits = max(self.fewest_visits, _EFFORT // len(self.balanced.values) ** 3)

        def visit(recipe: Recipe) -> Candidate | None:
            if recipe not in seen and len(seen) < most_visits:
                seen[recipe] = self.assess(recipe)
            return seen.get(recipe)

        def refinements(recipe: Recipe | None) -> Iterator[Recipe]:
            while recipe:
                yield recipe
                if (candidate := visit(recipe)) and (candidate.feasible or candidate.wall_s > _HOPELESS_WALL_S):
                    return
                recipe = self._finer(recipe)

        def descend(best: Candidate) -> Candidate:
            rivals = map(visit, self._neighbours(best.recipe))
            return next((descend(rival) for rival in rivals if rival and _beats(rival, best)), best)

        starts = [start] if is_near else self._starts(start)
        refined = [_best(map(visit, refinements(first))) for first in starts]
        most_promising = sorted(filter(None, refined), key=rank)[: self.descents]
        return _best(map(descend, most_promising))

    @abstractmethod
    def _starts(self, start: Recipe) -> Iterator[Recipe]:
        """Yield the recipes from which the search starts."""

    def _finer(self, recipe: Recipe) -> Recipe | None:
        """Return the next recipe on the way to a lower bias, or None if the grids end here."""
        if move := recipe.estimator.refinement(recipe.source):
            return moved(recipe, **move)
        return moved(recipe, chips_per_lag=1, noise_speed=-1) or moved(recipe, chips_per_lag=1)

    def _squarings(self, start: Recipe) -> list[Recipe]:
        most = int(np.clip(math.log2(1 + np.abs(self.balanced.values).sum(axis=1).max()), 1, GRIDS["squarings"][-1]))
        counts = sorted({most, max(1, most - 3), max(1, most // 2)}) if "squarings" in self.knobs else [0]
        return [replace(start, squarings=count) for count in counts]

    def _neighbours(self, recipe: Recipe) -> Iterator[Recipe]:
        moves = [{knob: direction} for knob in self.knobs for direction in (-1, 1)]
        pairs = [(a, b, sense) for a, b, sense in self.paired_moves if a in self.knobs and b in self.knobs]
        moves += [{a: way, b: way * sense} for a, b, sense in pairs for way in (-1, 1)]
        least_margin = max(self.goal.limits.narrowest_margin, 0 if recipe.squarings else recipe.noise.narrowest_margin)
        for move in moves:
            if (rival := moved(recipe, **move)) and rival.margin >= least_margin:
                yield rival


def moved(recipe: Recipe, **moves: int) -> Recipe | None:
    """Return the recipe with each named knob moved so many places along its grid, or None if one falls off the end."""
    changes: dict[str, Any] = {}
    for knob, distance in moves.items():
        unit = grid(recipe.times) if knob == "chips_per_lag" else 1
        index = GRIDS[knob].index(getattr(recipe, knob) / unit) + distance
        if not 0 <= index < len(GRIDS[knob]) or unit * GRIDS[knob][index] > GRIDS[knob][-1]:
            return None
        changes[knob] = unit * GRIDS[knob][index]
    return replace(recipe, **changes)


def step_markup(recipe: Recipe) -> float:
    """Return a small factor on the score, so that coarser steps win a tie."""
    return 1 + 0.02 * math.log2(recipe.steps_per_chip)


def rank(candidate: Candidate) -> tuple[bool, float]:
    return not candidate.feasible, candidate.score


def _best(candidates: Iterator[Candidate | None]) -> Candidate | None:
    return min(filter(None, candidates), key=rank, default=None)


def _beats(rival: Candidate, best: Candidate) -> bool:
    """Tell whether the rival is clearly better, so that rounding in the linear algebra cannot change the choice."""
    return rank(rival) < (not best.feasible, _CLEARLY_BETTER * best.score)
