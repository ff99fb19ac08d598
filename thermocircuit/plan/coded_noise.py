"""Sizing a run under coded noise: one period of the shortest codes that outlast the circuit's memory."""

import math
from collections.abc import Iterator
from dataclasses import replace

from thermocircuit.model.forecast import Forecast, Moments
from thermocircuit.plan.equations import Equations
from thermocircuit.plan.memory import Memory
from thermocircuit.plan.recipe import Recipe
from thermocircuit.plan.search import GRIDS, Candidate, Tuner
from thermocircuit.sources.code import LONGEST_ZONE, MOST_DEGREE, Code

# Shares of the tolerance, with ideal parts and with real ones, whose own errors come on top.
_MOST_BIAS = {False: 0.8, True: 0.5}
_MOST_IN_ALL = {False: 0.95, True: 0.7}
_ZONES_TRIED = 2
_SEGMENTS = 2


class CodedTuner(Tuner):
    most_cells_tuned = 16

    def _candidate(self, recipe: Recipe, equations: Equations, moments: Moments, outlook: Forecast) -> Candidate:
        tolerance, has_real_parts = self.goal.tolerance, self.goal.has_real_parts
        most_bias = _MOST_BIAS[has_real_parts] * tolerance
        room = _MOST_IN_ALL[has_real_parts] * tolerance - min(outlook.bias, most_bias)
        memory = Memory(equations, moments, outlook.variance_lags, self.ideal)
        code, leftover = self._shortest_code(memory, room / self.caution.variance)
        lags = code.period_chips / recipe.chips_per_lag
        burn_in = memory.burn_in_lags(tolerance, lags)
        s_per_lag, ngspice = self._rates_of_work(recipe, 1)

        # Lengths double, so the cost alone is a staircase. Spare tolerance breaks its ties, and leads down it.
        outlook = replace(outlook, leftover=self.caution.variance * leftover)
        score = (lags + _SEGMENTS * (burn_in + 2)) * s_per_lag * (1 + 0.02 * math.log2(recipe.steps_per_chip))
        score *= 1 + 0.3 * min(outlook.irreducible / tolerance, 1)
        if not (feasible := outlook.bias <= most_bias):
            score *= 100 * (outlook.bias / most_bias) ** 4
        return Candidate(recipe, outlook, lags, s_per_lag, ngspice, feasible, score, code, burn_in)

    def _shortest_code(self, memory: Memory, room: float) -> tuple[Code, float]:
        zones = [2**power for power in range(LONGEST_ZONE.bit_length())] if memory.is_chopped else [0]
        fitting = ((zone, error) for zone in zones if (error := memory.chopper_leftover(zone)) < room)
        found = []
        for _, (zone, error) in zip(range(_ZONES_TRIED), fitting, strict=False):
            for code in (Code(degree, zone) for degree in range(max(self.cells.bit_length(), 4), MOST_DEGREE + 1)):
                if (leftover := error + memory.source_leftover(code.spacing_chips(self.cells), zone)) <= room:
                    found.append((code, leftover))
                    break
        return min(found, key=lambda entry: (entry[0].period_chips, entry[1]))  # a ValueError if none is long enough

    def _starts(self, start: Recipe, knobs: tuple[str, ...]) -> Iterator[Recipe]:
        """Wide margins are cheap here, since they have no noise to multiply, and they shorten the memory."""
        if "noise_speed" in knobs:
            yield replace(start, margin=2.0, noise_speed=GRIDS["noise_speed"][-1])
        for margin in (0.5, 2.0, 6.0) if start.estimator.divides_by_covariance else (2.0,):
            yield from self._squarings(replace(start, margin=margin) if "margin" in knobs else start, knobs)
