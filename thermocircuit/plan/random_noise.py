"""Sizing a run under random noise: long enough for its variance."""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from thermocircuit.model.forecast import Forecast
from thermocircuit.plan.recipe import Recipe
from thermocircuit.plan.search import GRIDS, Candidate, Tuner

# Standard errors cannot show bias. With bias under 0.6 of the noise, they understate the RMS error by under 15%.
_BIAS_OVER_NOISE = 0.6
_MOST_BIAS_SHARE = 0.5


@lru_cache(maxsize=32)
def _forecasts(subject: tuple[object, ...]) -> dict[Recipe, Forecast]:
    """They do not depend on the tolerance, and choosing a method or trying a remedy plans one matrix many times."""
    return {}


class RandomTuner(Tuner):
    @cached_property
    def _known(self) -> dict[Recipe, Forecast]:
        digest = hashlib.sha256(
            self.balanced.values.tobytes() + np.array(list(self.ideals.values())).tobytes()
        ).digest()
        return _forecasts((digest, self.balanced.lowest_symmetric, self.caution, self._counts_steps))

    def _candidate(self, recipe: Recipe) -> Candidate:
        if recipe not in self._known:
            equations, _, exact = self._exact(recipe)
            self._known[recipe] = self._with_steps(exact, recipe, equations)
        outlook, tolerance, growth = self._known[recipe], self.goal.tolerance, self.cells / len(self.balanced.values)
        variance = self.caution.variance * outlook.variance_lags * growth
        outlook = replace(outlook, variance_lags=variance, freedom=outlook.freedom * growth**2)
        most_bias = _MOST_BIAS_SHARE * tolerance
        bearable = replace(outlook, bias=min(outlook.bias, most_bias))
        shortest = recipe.estimator.shortest_run_lags(outlook.settling_lags, self.cells, recipe.squarings, tolerance)
        lags = max(bearable.lags_for(tolerance), shortest)
        s_per_lag, ngspice = self._rates_of_work(recipe, lags / outlook.settling_lags)

        # The score is the cost, marked up for what the cost does not show.
        score = lags * s_per_lag * (1 + 0.02 * math.log2(recipe.steps_per_chip))
        score *= max(1.0, bearable.bias / (_BIAS_OVER_NOISE * bearable.spread(bearable.lags_for(tolerance)))) ** 4
        if recipe.estimator.is_the_papers:
            score *= min(max(1.0, outlook.covariance_bias / max(tolerance, 0.05)) ** 2, 4.0)
        feasible = outlook.bias <= most_bias
        if not feasible:
            score *= 100 * (outlook.bias / most_bias) ** 2
        return Candidate(recipe, outlook, lags, s_per_lag, ngspice, feasible, score)

    def _starts(self, start: Recipe, knobs: tuple[str, ...]) -> Iterator[Recipe]:
        # A very non-normal matrix may only have a usable equilibrium at a wide margin.
        is_non_normal = self.balanced.lowest_real - self.balanced.lowest_symmetric > 1
        needs_room = is_non_normal and not start.noise.gives_unit_covariance
        for margin in (start.margin, 2.0, 6.0) if needs_room else (start.margin,):
            yield from self._squarings(replace(start, margin=margin), knobs)
        if "noise_speed" in knobs:  # a fast stage's convex response offsets the droop of a chip as long as the lag
            yield replace(start, noise_speed=GRIDS["noise_speed"][-1])
