"""Tuning one family of recipes: the cheapest margin, chip, step and noise-stage speed that keep the promise."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from thermocircuit.common.numeric import Array
from thermocircuit.model.forecast import Forecast, floor, forecast
from thermocircuit.model.statespace import discretise
from thermocircuit.model.stepping import steppings
from thermocircuit.plan import cost
from thermocircuit.plan.equations import BalancedRates, equations_for
from thermocircuit.plan.recipe import Recipe

LARGE_CELLS = 128
"""Above this a single forecast takes a noticeable time. Up to it, every plan allows for ngspice's steps."""

_POWERS_OF_TWO = tuple(2**power for power in range(17))
_GRIDS: dict[str, tuple[float, ...]] = {
    "margin": (0.1, 0.2, 0.3, 0.5, 0.7, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0),
    "chips_per_lag": _POWERS_OF_TWO[:13],
    "steps_per_chip": _POWERS_OF_TWO[1:],
    "noise_speed": (0.0625, 0.125, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0),
    "squarings": tuple(range(1, 21)),
}
# Standard errors cannot show bias. With bias under 0.6 of the noise, they understate the RMS error by under 15%.
_BIAS_OVER_NOISE = 0.6
_MOST_BIAS_SHARE = 0.5
_DESCENTS = 2
_EFFORT = 2 * 10**6  # forecasts × cells³ for one family: about a second, counted without a clock


@dataclass(frozen=True)
class Goal:
    tolerance: float
    engine: cost.Pace
    has_amplifiers: bool
    has_real_parts: bool


@dataclass(frozen=True)
class Candidate:
    recipe: Recipe
    forecast: Forecast
    lags: float
    """To keep the promise. If the bias is too large for that, it is what the noise alone would need."""
    s_per_lag: float
    ngspice_s_per_lag: float
    feasible: bool
    score: float

    @property
    def wall_s(self) -> float:
        return cost.wall_s(self.s_per_lag, self.lags)


@dataclass(frozen=True, eq=False)
class Tuner:
    balanced: BalancedRates
    goal: Goal
    cells: int
    couplings: int
    """The counts are the real circuit's, even where the matrix is a small sketch of it."""
    ideal: Array = field(default_factory=lambda: np.zeros(0))
    """What the forecasts are held against. The planner's sight fills it in."""
    caution: float = 1.0
    most_cells_tuned: ClassVar[int] = 40

    def assess(self, recipe: Recipe) -> Candidate | None:
        """The forecast and the cost of a recipe; None if its circuit has no equilibrium that float64 can resolve."""
        try:
            with np.errstate(all="ignore"):
                return self._price(recipe, self._forecast(recipe))
        except (ArithmeticError, ValueError):
            return None

    def _forecast(self, recipe: Recipe) -> Forecast:
        equations = equations_for(self.balanced, recipe)
        space = equations.state_space()
        result = forecast(discretise(space, recipe.chips_per_lag, recipe.source.ramps), equations.readout, self.ideal)
        if self.goal.engine.has_step_error or space.cells <= LARGE_CELLS:
            # Both must hold: the circuit on a bench, and the circuit as ngspice integrates it.
            stepped = discretise(space, recipe.chips_per_lag, recipe.source.ramps, steppings(recipe.steps_per_chip)[0])
            result = replace(result, bias=max(result.bias, floor(stepped, equations.readout, self.ideal)))
        growth = self.cells / space.cells
        variance, freedom = self.caution * result.variance_lags * growth, result.freedom * growth**2
        return replace(result, bias=self.caution * result.bias, variance_lags=variance, freedom=freedom)

    def _price(self, recipe: Recipe, outlook: Forecast) -> Candidate:
        tolerance = self.goal.tolerance
        most_bias = _MOST_BIAS_SHARE * tolerance
        bearable = replace(outlook, bias=min(outlook.bias, most_bias))
        shortest = recipe.estimator.shortest_run_lags(outlook.settling_lags, self.cells, recipe.squarings, tolerance)
        lags = max(bearable.lags_for(tolerance), shortest)
        ngspice = cost.ngspice_s_per_lag(recipe, self.cells, self.couplings, self.goal.has_amplifiers)
        workload = cost.Workload(recipe, self.cells, self.goal.has_amplifiers, lags / outlook.settling_lags, ngspice)
        s_per_lag = self.goal.engine.s_per_lag(workload)

        # The score is the cost, marked up for what the cost does not show.
        score = lags * s_per_lag * (1 + 0.02 * math.log2(recipe.steps_per_chip))
        score *= max(1.0, bearable.bias / (_BIAS_OVER_NOISE * bearable.spread(bearable.lags_for(tolerance)))) ** 4
        if recipe.estimator.is_the_papers:
            score *= min(max(1.0, outlook.covariance_bias / max(tolerance, 0.05)) ** 2, 4.0)
        feasible = outlook.bias <= most_bias
        if not feasible:
            score *= 100 * (outlook.bias / most_bias) ** 2
        if not math.isfinite(score):
            raise OverflowError
        return Candidate(recipe, outlook, lags, s_per_lag, ngspice, feasible, score)

    def tune(self, start: Recipe, knobs: tuple[str, ...]) -> Candidate | None:
        """Refine the time scales until the bias fits, then walk downhill, one knob at a time."""
        seen: dict[Recipe, Candidate | None] = {}

        most_visits = max(2, _EFFORT // len(self.balanced.values) ** 3)

        def visit(recipe: Recipe) -> Candidate | None:
            if recipe not in seen and len(seen) < most_visits:
                seen[recipe] = self.assess(recipe)
            return seen.get(recipe)

        def best_of(recipes: Iterator[Recipe]) -> Candidate | None:
            return min(filter(None, map(visit, recipes)), key=_rank, default=None)

        def ladder(recipe: Recipe | None) -> Iterator[Recipe]:
            while recipe:
                yield recipe
                if (found := visit(recipe)) and (found.feasible or found.wall_s > 1e12):
                    return
                recipe = self._finer(recipe)

        def descend(best: Candidate) -> Candidate:
            rivals = map(visit, self._neighbours(best.recipe, knobs))
            return next((descend(rival) for rival in rivals if rival and _beats(rival, best)), best)

        footholds = sorted(filter(None, (best_of(ladder(first)) for first in self._starts(start, knobs))), key=_rank)
        return min(map(descend, footholds[:_DESCENTS]), key=_rank, default=None)

    def refined(self, found: Candidate, knobs: tuple[str, ...]) -> Candidate | None:
        """For a recipe that suited a sketch better than it suits the matrix itself."""
        return self.tune(found.recipe, knobs)

    def _starts(self, start: Recipe, knobs: tuple[str, ...]) -> Iterator[Recipe]:
        # A very non-normal matrix may only have a usable equilibrium at a wide margin.
        is_non_normal = self.balanced.lowest_real - self.balanced.lowest_symmetric > 1
        needs_room = is_non_normal and not start.noise.gives_unit_covariance
        for margin in (start.margin, 2.0, 6.0) if needs_room else (start.margin,):
            if "squarings" in knobs:
                most = int(np.clip(math.log2(1 + np.abs(self.balanced.values).sum(axis=1).max()), 1, 20))
                for squarings in sorted({most, max(1, most - 3), max(1, most // 2)}):
                    yield replace(start, margin=margin, squarings=squarings)
            else:
                yield replace(start, margin=margin)
        if "noise_speed" in knobs:  # a fast stage's convex response offsets the droop of a chip as long as the lag
            yield replace(start, noise_speed=_GRIDS["noise_speed"][-1])

    @staticmethod
    def _finer(recipe: Recipe) -> Recipe | None:
        if recipe.estimator.divides_by_covariance and not recipe.source.ramps:  # only ngspice's steps bias it
            return _moved(recipe, steps_per_chip=2)
        return _moved(recipe, chips_per_lag=1, noise_speed=-1) or _moved(recipe, chips_per_lag=1)

    def _neighbours(self, recipe: Recipe, knobs: tuple[str, ...]) -> Iterator[Recipe]:
        moves = [{knob: direction} for knob in knobs for direction in (-1, 1)]
        pairs = [("chips_per_lag", "steps_per_chip", -1), ("squarings", "steps_per_chip", -1)]
        pairs += [("margin", "noise_speed", -1), ("chips_per_lag", "noise_speed", -1)]
        moves += [{a: way, b: way * sense} for a, b, sense in pairs if a in knobs and b in knobs for way in (-1, 1)]
        # A regression's noise falls with the margin, but its memory and its sensitivity to the parts grow.
        least_margin = (
            0.5 if self.goal.has_real_parts or not (recipe.noise.gives_unit_covariance or recipe.squarings) else 0
        )
        for move in moves:
            if (moved := _moved(recipe, **move)) and moved.margin >= least_margin:
                yield moved


def _moved(recipe: Recipe, **moves: int) -> Recipe | None:
    changes: dict[str, Any] = {}
    for knob, distance in moves.items():
        index = _GRIDS[knob].index(getattr(recipe, knob)) + distance
        if not 0 <= index < len(_GRIDS[knob]):
            return None
        changes[knob] = _GRIDS[knob][index]
    return replace(recipe, **changes)


def _rank(candidate: Candidate) -> tuple[bool, float]:
    return not candidate.feasible, candidate.score


def _beats(rival: Candidate, best: Candidate) -> bool:
    """By a clear margin, so that rounding in the linear algebra cannot change the choice."""
    return _rank(rival) < (not best.feasible, 0.98 * best.score)
