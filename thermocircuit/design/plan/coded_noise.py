"""Size a run under coded noise. It lasts one period of the shortest codes that outlast the circuit's memory."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count, islice

from thermocircuit.circuit.code import LONGEST_ZONE, MOST_DEGREE, Code, chopper_period
from thermocircuit.circuit.sequences import is_prime, legendre_length
from thermocircuit.common.numeric import Array, centred_norm
from thermocircuit.design.plan.memory import TRANSIENT_SHARE, Memory
from thermocircuit.design.plan.search import GRIDS, LARGE_CELLS, Candidate, Tuner, moved, rank, step_markup
from thermocircuit.design.recipe import Recipe
from thermocircuit.model.forecast import Forecast
from thermocircuit.model.stationary import UnsettledError

_EASY_NORM_PER_CELL = 1.5
_ZONES_TRIED = 2
# The chopper is taken to weaken an echo by no more than this factor.
_MOST_THINNING = 10
_SEGMENTS = 2
# This factor is more than one finer time step costs, since the step after that may allow a shorter code.
_CLEARLY_WORSE = 1.25
_MOST_CHIPS_WHILE_FAST = 32
_STEPS_PER_CHIP = sorted({*GRIDS["steps_per_chip"], 3, 6, 12, 24, 48})
_LENGTHS_PER_OCTAVE = 5
_LENGTHS = sorted({round(2 ** (step / _LENGTHS_PER_OCTAVE)) for step in range(_LENGTHS_PER_OCTAVE * MOST_DEGREE)})
_PRIME_ZONES = sorted({next(filter(is_prime, count(length))) for length in _LENGTHS if 3 <= length < LONGEST_ZONE})


class CodedTuner(Tuner):
    usual_tolerance = 0.01
    most_cells_tuned = 16
    surrogate_slack = 1.3
    descents = 3
    tolerances_tried = 1
    paired_moves = (
        ("margin", "chips_per_lag", 1),
        ("margin", "noise_speed", 1),
        ("margin", "noise_speed", -1),
        ("chips_per_lag", "noise_speed", 1),
        ("chips_per_lag", "noise_speed", -1),
        ("margin", "squarings", 1),
    )

    @staticmethod
    def fewest_lags(cells: int, tolerance: float) -> float:
        return 2 * cells

    @staticmethod
    def tolerance_cost(tolerance: float) -> tuple[str, float]:
        return f"the tolerance: {tolerance:g} needs short chips, small steps and long codes", (0.01 / tolerance) ** 2

    @staticmethod
    def looks_easy(rates: Array) -> bool:
        """Judge a matrix by the size of its entries, since under a code the variance says nothing about the cost."""
        return centred_norm(rates) / math.sqrt(rates.shape[0]) < _EASY_NORM_PER_CELL

    def _candidate(self, recipe: Recipe) -> Candidate:
        """Return the recipe's candidate at its best time step.

        The cost has local minima, so the search goes on until a finer step is clearly no better. A large matrix takes
        the first step that is accurate enough, starting from the recipe's own.
        """
        is_large = len(self.balanced.values) >= LARGE_CELLS
        forecaster = self._forecaster(recipe)
        exact, rate_uncertainty = forecaster.exact(), forecaster.equations.rate_scale * self.balanced.rate_uncertainty
        memory = Memory(forecaster.equations, forecaster.moments, exact.variance_lags, self.ideals, rate_uncertainty)
        candidates = []
        least_bias = self.caution.bias * exact.bias
        for steps in _STEPS_PER_CHIP[_STEPS_PER_CHIP.index(recipe.steps_per_chip) if is_large else 0 :]:
            stepped = replace(recipe, steps_per_chip=int(steps))
            if least_bias > self._most_bias:
                return self._priced(stepped, replace(exact, bias=least_bias), memory)
            with suppress(UnsettledError):
                forecast = self._with_steps(forecaster, stepped)
                if forecast.bias <= self._most_bias and not is_large:
                    # The codes take all the room that the bias leaves, so the other version's steps have to fit too.
                    other = self._with_steps(forecaster, stepped, version=1)
                    forecast = replace(forecast, bias=max(forecast.bias, other.bias))
                candidates.append(last := self._priced(stepped, forecast, memory))
                is_past_best = last.score > _CLEARLY_WORSE * min(candidates, key=rank).score
                if last.feasible and (is_large or is_past_best or last.forecast.bias < 1.2 * least_bias):
                    break
        return min(candidates, key=rank)

    @property
    def _stretches(self) -> int:
        """The number of sources that each need a stretch of the code to themselves."""
        return self.cells

    @property
    def _most_bias(self) -> float:
        return self.goal.limits.coded_bias_share * self.goal.tolerance

    def _priced(self, recipe: Recipe, forecast: Forecast, memory: Memory) -> Candidate:
        """Return the candidate that runs this recipe with the shortest code that its bias leaves room for."""
        tolerance, most_bias = self.goal.tolerance, self._most_bias
        room = (self.goal.limits.coded_total_share - TRANSIENT_SHARE) * tolerance - min(forecast.bias, most_bias)
        code, code_error = self._shortest_code(memory, recipe.chips_per_lag, room / self.caution.variance)
        lags = code.period_chips / recipe.chips_per_lag
        burn_in = memory.burn_in_lags(tolerance, lags)
        forecast = replace(forecast, leftover=self.caution.variance * code_error + TRANSIENT_SHARE * tolerance)
        costed = self._costed(recipe, forecast, lags, code=code)

        # Code lengths come in steps, so many recipes cost the same. The one with more tolerance to spare wins the tie.
        score = (lags + _SEGMENTS * (burn_in + 2)) * costed.s_per_lag * step_markup(recipe)
        score *= 1 + 0.3 * min(forecast.irreducible / tolerance, 1)
        feasible = forecast.bias <= most_bias
        if not feasible:
            score *= 100 * (forecast.bias / most_bias) ** 4
        return replace(costed, feasible=feasible, score=score, burn_in_lags=burn_in)

    def _shortest_code(self, memory: Memory, chips_per_lag: int, room: float) -> tuple[Code, float]:
        """Return the shortest code whose error is within `room`, and a bound on that error.

        Raise ValueError if no code is long enough.
        """

        def could_fit(source_chips: int, zone_chips: int) -> bool:
            """Rule out a length without pairing it with the chopper chip by chip, which is the search's main cost."""
            if memory.plain_echo(source_chips // self._stretches) > _MOST_THINNING * room:
                return False
            return memory.chopper_error(zone_chips) + memory.least_source_error(source_chips, self._stretches) <= room

        def fitting(zone_chips: int, lengths: Iterable[tuple[int, int | None]]) -> Iterator[tuple[Code, float]]:
            for degree, prime in lengths:
                if not could_fit(prime or 2**degree - 1, zone_chips):
                    continue
                code = Code(degree, zone_chips, legendre_chips=prime)
                error = memory.chopper_error(code.zone_chips) + memory.source_error(code, self._stretches)
                error += memory.arithmetic_error
                if self.goal.limits.adc_bits:
                    error += memory.converter_error(self.goal.limits.adc_bits, code.period_chips / chips_per_lag)
                if error <= room:
                    yield code, error

        zones = list(islice((zone for zone in memory.zones if memory.chopper_error(zone) < room), _ZONES_TRIED))
        degrees = range(max(self._stretches.bit_length(), 4), MOST_DEGREE + 1)
        register_codes = [entry for zone in zones for entry in islice(fitting(zone, ((n, None) for n in degrees)), 1)]
        best = min(register_codes, key=lambda entry: (entry[0].period_chips, entry[1]))
        limits = self.goal.limits
        if limits.shift_registers_only or best[0].period_chips * self.cells <= limits.least_shortened:
            return best
        nearby = (zone for zone in _PRIME_ZONES if zones[0] / 2 < zone <= 4 * zones[0])
        for zone in sorted([*zones, *nearby], key=chopper_period):
            if memory.chopper_error(zone) < room:
                best = next(fitting(zone, self._legendre_lengths(zone, best[0].period_chips)), best)
        return best

    def _legendre_lengths(self, zone_chips: int, below_chips: int) -> Iterator[tuple[int, int]]:
        """Yield the degree and the length of each Legendre sequence that gives a shorter period, the shortest first.

        They fill the gaps between shift registers, whose length can only double.
        """
        chopper_chips = chopper_period(zone_chips)
        for spacing in _LENGTHS:
            prime = legendre_length(spacing * self._stretches)
            if prime * chopper_chips >= below_chips or prime.bit_length() > MOST_DEGREE:
                return
            if chopper_chips % prime and prime * chopper_chips * self.cells >= self.goal.limits.least_shortened:
                yield prime.bit_length(), prime

    @property
    def _fastest_speed(self) -> float:
        return min(GRIDS["noise_speed"][-1], self.goal.limits.fastest_noise_speed)

    def _finer(self, recipe: Recipe) -> Recipe | None:
        """Return the recipe with a shorter chip, or None if it cannot be refined.

        A noise stage at top speed stays there, because the chopper's code then needs hardly any uncorrelated zone.
        """
        is_fast = recipe.noise_speed == self._fastest_speed
        if is_fast and recipe.chips_per_lag >= _MOST_CHIPS_WHILE_FAST:
            return None
        slower = "noise_speed" in recipe.noise.knobs and not is_fast and recipe.chips_per_lag >= 8
        return moved(recipe, chips_per_lag=1, noise_speed=-1 if slower else 0) or moved(recipe, chips_per_lag=1)

    def _neighbours(self, recipe: Recipe) -> Iterator[Recipe]:
        """Yield the nearby recipes. The time step is not varied, since each candidate finds its own best step."""
        plain = replace(recipe, steps_per_chip=Recipe.steps_per_chip)
        rivals = (rival for rival in super()._neighbours(plain) if rival.steps_per_chip == plain.steps_per_chip)
        widest = self.goal.limits.widest_margin
        return (rival for rival in rivals if rival.margin <= widest and rival.noise_speed <= self._fastest_speed)

    def _starts(self, start: Recipe) -> Iterator[Recipe]:
        """Yield the recipes from which the search starts.

        Wide margins are cheap under a code, since there is no random error to multiply, and they shorten the memory.
        """
        speeds = dict.fromkeys((1.5, 4.0), self._fastest_speed) if "noise_speed" in self.knobs else {}
        for margin, speed in (speeds | dict.fromkeys(start.estimator.coded_margins, start.noise_speed)).items():
            margin = min(margin, self.goal.limits.widest_margin) if "margin" in self.knobs else start.margin
            yield from self._squarings(replace(start, margin=margin, noise_speed=speed))
