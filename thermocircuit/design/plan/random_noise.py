"""Size a run under random noise, so that it is long enough to average its variance down to the tolerance."""

from collections.abc import Iterator
from dataclasses import replace

from thermocircuit.design.plan.search import GRIDS, LARGE_CELLS, Candidate, Tuner, step_markup
from thermocircuit.design.recipe import Recipe

# Standard errors cannot show bias. With bias under 0.6 of the noise, they understate the RMS error by under 15%.
_BIAS_OVER_NOISE = 0.6
_MOST_BIAS_SHARE = 0.5


class RandomTuner(Tuner):
    @staticmethod
    def fewest_lags(cells: int, tolerance: float) -> float:
        return 5 * (cells + 1) / tolerance

    def _candidate(self, recipe: Recipe) -> Candidate:
        forecaster = self._forecaster(recipe, may_round=len(self.balanced.values) > LARGE_CELLS)
        forecast = self._with_steps(forecaster, recipe)
        tolerance, growth = self.goal.tolerance, self.cells / len(self.balanced.values)
        variance = self.caution.variance * forecast.variance_lags * growth
        forecast = replace(forecast, variance_lags=variance, freedom=forecast.freedom * growth**2)
        most_bias = _MOST_BIAS_SHARE * tolerance
        capped = replace(forecast, bias=min(forecast.bias, most_bias))
        shortest = recipe.estimator.shortest_run_lags(forecast.settling_lags, self.cells, recipe.squarings, tolerance)
        lags = max(capped.lags_for(tolerance), shortest)
        costed = self._costed(recipe, forecast, lags, settlings=lags / forecast.settling_lags)

        # The score is the cost, marked up for what the cost does not show.
        score = costed.score * step_markup(recipe)
        score *= max(1.0, capped.bias / (_BIAS_OVER_NOISE * capped.spread(capped.lags_for(tolerance)))) ** 4
        score *= recipe.estimator.penalty(forecast, tolerance)
        feasible = forecast.bias <= most_bias
        if not feasible:
            score *= 100 * (forecast.bias / most_bias) ** 2
        return replace(costed, feasible=feasible, score=score)

    def _starts(self, start: Recipe) -> Iterator[Recipe]:
        for margin in start.noise.first_margins(self.balanced, start.margin):
            yield from self._squarings(replace(start, margin=margin))
        # A fast noise stage is a start of its own: its convex response offsets the droop of a chip that is as long as
        # the lag.
        if "noise_speed" in self.knobs:
            yield replace(start, noise_speed=GRIDS["noise_speed"][-1])
