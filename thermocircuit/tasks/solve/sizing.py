"""Size a run under steady currents, so that each right-hand side has long enough to settle."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from thermocircuit.common.numeric import Array
from thermocircuit.design.plan.search import GRIDS, Candidate, Tuner
from thermocircuit.design.problem import MAX_CELLS
from thermocircuit.design.recipe import Recipe
from thermocircuit.model.stepping import steppings
from thermocircuit.tasks.solve.readout import as_settling
from thermocircuit.tasks.solve.solution import own_errors
from thermocircuit.tasks.solve.sources import RESTARTED_STEPS

# Settling longer costs little, so the bias is held to this small share of the tolerance.
_MOST_BIAS_SHARE = 0.02
# After a stride of this many lags, the error that is left in a small unknown is rounding.
_THOROUGH_STRIDE = 64
_LONGEST_STRIDE = 2**12
# Under the trapezoidal rule, every mode keeps at least this share of the slowest decay rate.
_SIMULATED_SHARE = 0.8


class SteadyTuner(Tuner):
    most_cells_tuned = MAX_CELLS
    fewest_visits = 12
    descents = 1
    tolerances_tried = 1

    @staticmethod
    def fewest_lags(cells: int, tolerance: float) -> float:
        return 0

    def _candidate(self, recipe: Recipe) -> Candidate:
        forecaster = self._forecaster(recipe)
        equations, exact = forecaster.equations, forecaster.exact()
        readout = as_settling(equations.readout)
        recipe = replace(recipe, steps_per_chip=_steps_for(equations.drift))
        models = [forecaster.moments]
        if recipe.steps_per_chip == RESTARTED_STEPS:
            models += [readout.moments(equations.chip_model(recipe, each)) for each in steppings(RESTARTED_STEPS)]
        ideal, unit, allowed = self.ideals[1.0], readout.entry_scale, _MOST_BIAS_SHARE * self.goal.tolerance
        worst = max(own_errors(readout.expected(model) / unit, ideal / unit).max() for model in models)
        feasible = bool(exact.bias <= allowed and (worst <= allowed or recipe.stride_lags >= _THOROUGH_STRIDE))
        costed = self._costed(recipe, exact, readout.held_lags * len(readout.side_scales))
        score = costed.score if feasible else math.log1p(exact.bias)
        return replace(costed, feasible=feasible, score=score, burn_in_lags=recipe.stride_lags - 1)

    def _starts(self, start: Recipe) -> Iterator[Recipe]:
        # The system has a scaling of its own, so a balanced recipe is not tried.
        if not start.is_balanced:
            yield start

    def _finer(self, recipe: Recipe) -> Recipe | None:
        return replace(recipe, stride_lags=2 * recipe.stride_lags) if recipe.stride_lags < _LONGEST_STRIDE else None

    def _neighbours(self, recipe: Recipe) -> Iterator[Recipe]:
        return iter(())


def _steps_for(drift: Array) -> int:
    """Return the fewest steps in a chip with which every mode decays nearly as fast as the slowest should.

    The trapezoidal rule damps a mode λ at Re λ/(1 + |λ·h/2|²), so long steps would leave the fast modes ringing.
    """
    modes = np.linalg.eigvals(drift)
    fewest = (np.abs(modes) / 2 / np.sqrt(modes.real / (_SIMULATED_SHARE * modes.real.min()) - 1)).max()
    return int(next((steps for steps in GRIDS["steps_per_chip"] if fewest <= steps < RESTARTED_STEPS), RESTARTED_STEPS))
