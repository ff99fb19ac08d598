"""Estimate how long a circuit remembers an input, and the error that a code's repeats cause as a result.

An echo is the error from one cell's code returning in another cell before the circuit has forgotten it. The chopper's
zone is the range of delays over which its code is uncorrelated with itself.

Only decay rates and the sizes of correlations enter, never a particular code. Errors are relative to the answer.
"""

import math
from functools import cache, cached_property

import numpy as np

from thermocircuit.circuit.code import LONGEST_ZONE, Code, chopper_correlation
from thermocircuit.common.numeric import Array, frobenius, symmetric_part
from thermocircuit.design.correlation import Correlation, as_correlation
from thermocircuit.design.equations import Equations
from thermocircuit.model.converter import ADC_SIGMAS
from thermocircuit.model.drive import FilteredNoise
from thermocircuit.model.moments import Moments
from thermocircuit.model.stationary import UnsettledError

TRANSIENT_SHARE = 0.04
"""This share of the tolerance is set aside for the start-up transient that remains after the burn-in."""
# This many of the s-units' modes stand for all of them.
_MODES = 12
# The averages are this precise, given ngspice's arithmetic and the ideal integrators' leak.
_PRECISION = 3e-11
# An echo is summed chip by chip if it returns within this many chips.
_LONGEST_SUM = 2**10
_SECOND_ORDER = 30
# The burn-in leaves at most this share of the RMS level, so that a memory that is longer than planned stands out.
_LARGEST_TRANSIENT = 1e-4


class _StageModes:
    """A few of the s-units' time constants, and the decay rates of the cells that they feed. Time is in chips."""

    def __init__(self, equations: Equations, noise: FilteredNoise, chips_per_lag: int) -> None:
        cells = len(equations.drift)
        picks = np.linspace(0, cells - 1, min(cells, _MODES)).round().astype(int)
        self.times = np.maximum(np.linalg.eigvalsh(noise.maxwell)[picks] * chips_per_lag, 1e-3)
        # The slowest s-units feed the fastest cells, unless rotation carries their noise into slower ones.
        rates = np.linalg.eigvalsh(symmetric_part(equations.drift))[picks]
        mixing = frobenius(equations.drift - equations.drift.T) / math.sqrt(cells)
        self.rates = np.maximum(rates[0], equations.coupling.fed_rates(rates, mixing)) / chips_per_lag
        leaks = np.minimum(mixing / np.maximum(rates - rates[0], 1e-9), 1)
        self.leaks = np.where(self.rates > self.rates[0], leaks, 0)
        self.leak_chips = (noise.leak_lags or 0) * chips_per_lag

    def drive_correlation(self, chips: Array) -> Array:
        """Return, for each mode of the s-units, the correlation of the charges that q delivers `chips` apart."""
        times = self.times[:, None]
        kept = np.exp(-1 / times)
        # `late` is the share of a chip's noise that arrives after that chip.
        late = (1 - kept) * times
        first, second = 1 - late, late * (1 - kept)
        tail = second**2 / (1 - kept**2)
        decay = np.exp(-np.minimum(np.maximum(chips - 1, 0) / times, 200))
        correlation = decay * (first * second + tail * kept) / (first**2 + tail)
        if leak := self.leak_chips:
            correlation = correlation + (times + 0.5) / leak * np.exp(-chips / leak)
        return np.where(chips == 0, 1.0, correlation)

    @cached_property
    def smear(self) -> Array:
        """The square of `drive_correlation`, averaged over the modes, at each delay that an echo is summed over."""
        return np.asarray(np.mean(self.drive_correlation(np.arange(_LONGEST_SUM + 1)) ** 2, axis=0))


class Memory:
    """How fast one circuit forgets its past, and what that implies for a coded run.

    It gives the error that codes of given lengths would cause, and the burn-in that the circuit needs.
    """

    def __init__(
        self,
        equations: Equations,
        moments: Moments,
        variance_lags: float,
        ideals: dict[float, Array],
        rate_uncertainty: float,
    ) -> None:
        """`ideals` holds the answer at each time that is read, and `variance_lags` is the largest of their variances.
        The real circuit's decay rates, per lag, may be lower than those of `equations` by `rate_uncertainty`.

        The sources' code returns after the longest time that is read, and so harms the answer at that time most. The
        chopper's code may return before any of the times, and harms the answer at the nearest one.
        """
        targets = as_correlation(equations.readout).targets(ideals)
        readout, cells = as_correlation(equations.readout).at(max(ideals)), len(equations.drift)
        self._per_lag, self._variance_lags = moments.model.chips_per_lag, variance_lags
        self._peak_over_least_rms = float(moments.rms.max() / moments.rms.min())
        self._lag_chips = readout.lag_samples
        balances = np.unique([target.readout.balance for target in targets], axis=0)
        self._chips, self._log_decay = _decay(moments, readout, balances, rate_uncertainty)

        # Random noise has a chance correlation of 1/√T between all d² pairs of cells, at every delay, and that makes
        # the variance. A code has a correlation of 1 between d pairs, at one delay. Few cells scatter more.
        span_lags = np.trapezoid(np.exp(2 * self._log_decay), self._chips) / self._per_lag
        self._echo = (1 + 1.5 / cells) * math.sqrt(variance_lags / cells / (2 * span_lags + 0.5 / self._per_lag))
        # In a high power only one mode is left, and every cell's echo may fall in step on that mode.
        if readout.by_powers:
            self._echo *= math.sqrt(2 * cells)

        # A balancing or a wide margin magnifies whatever disturbs the averages, as it would their sampling noise.
        self.arithmetic_error = _PRECISION * math.sqrt(variance_lags)

        self.chopper_error, self.source_error = cache(self._chopper_error), cache(self._source_error)
        # The search pairs each length of the sources' code with many choppers, and these do not depend on the chopper.
        self.plain_echo, self.least_source_error = cache(self._plain_echo), cache(self._least_source_error)
        self._least_echo, self._echo_power = cache(self._unthinned_echo), cache(self._echo_power_by_delay)
        self.zones = [0]
        """The chopper's zones for the planner to try, in chips."""
        self._stage: _StageModes | None = None
        # The answer's error divided by the circuit's, for each delay in chips at which an answer is read.
        self._gains: dict[int, float] = {}
        if isinstance(equations.drive, FilteredNoise):
            self.zones = [2**power for power in range(LONGEST_ZONE.bit_length())]
            self._stage = _StageModes(equations, equations.drive, self._per_lag)
            for target, time, ideal in targets:
                left, right = target.at(time).scales(math.log(frobenius(ideal)))
                gain, lag_chips = frobenius(left) * frobenius(right) / math.sqrt(cells), target.at(time).lag_samples
                self._gains[lag_chips] = max(gain, self._gains.get(lag_chips, 0.0))

    def _remaining(self, chips: Array) -> Array:
        """Return the share of x that is still due to its state `chips` ago."""
        return np.exp(np.interp(chips, self._chips, self._log_decay))

    def _chopper_error(self, zone_chips: int) -> float:
        """Return the error from delays beyond the chopper's zone.

        There the chopper's sign is correlated with itself, and so lets q's correlation through.
        """
        if not self._stage:
            return 0.0
        chips = np.arange(zone_chips + 1, max(8 * zone_chips, 2 * self._lag_chips) + 1)
        sign = chopper_correlation(zone_chips).take(chips, mode="wrap")
        chips = chips[sign > 0]
        rates, passed = self._stage.rates[:, None], self._stage.drive_correlation(chips) * sign[sign > 0]
        errors = []
        for lag_chips, gain in self._gains.items():
            carried = np.exp(-rates * np.abs(chips - lag_chips)) + np.exp(-rates * (chips + lag_chips))
            carried = carried + self._stage.leaks[:, None] * carried[0]
            errors.append(gain * math.sqrt(np.mean(np.sum(passed * carried, axis=1) ** 2)))
        return max(errors)

    def _source_error(self, code: Code, cells: int) -> float:
        """Return the error from echoes, where a cell's code returns in the next cell before the circuit forgets it."""
        return math.hypot(*(self._echo_after(gap, code.zone_chips) for gap in _gaps(code.source_chips, cells)))

    def _least_source_error(self, source_chips: int, cells: int) -> float:
        """Return what is left of `source_error` under the best possible chopper, for a sources' code of this length."""
        return math.hypot(*map(self._least_echo, _gaps(source_chips, cells)))

    def converter_error(self, bits: int, lags: float) -> float:
        """Return the error from the ADC's rounding. That error is random, so codes do not lower it."""
        rounding = 2 * ADC_SIGMAS / 2**bits / math.sqrt(12) * self._peak_over_least_rms
        return 2 * rounding * math.sqrt(2 * self._variance_lags / lags)

    def _plain_echo(self, spacing_chips: int) -> float:
        if spacing_chips <= self._lag_chips:
            return math.inf
        return self._echo * float(self._remaining(np.array(spacing_chips - self._lag_chips)))

    def _echo_after(self, spacing_chips: int, zone_chips: int) -> float:
        """Return the error from a code that returns after `spacing_chips`.

        The s-units smear the echo over the neighbouring delays, and the chopper weakens it.
        """
        if not self._stage or spacing_chips > _LONGEST_SUM:
            return self._least_echo(spacing_chips)
        passed = _passed_by_chopper(zone_chips)[: 2 * spacing_chips]
        return self._echo * math.sqrt(passed @ self._echo_power(spacing_chips))

    def _unthinned_echo(self, spacing_chips: int) -> float:
        """Return the part of an echo that no chopper thins.

        That is the part at zero delay, where every chopper has a correlation of 1. An echo that is too late to be
        summed chip by chip is bounded as a whole, with no credit for the chopper.
        """
        if not self._stage:
            return self.plain_echo(spacing_chips)
        if spacing_chips > _LONGEST_SUM:
            smeared = self._stage.drive_correlation(np.array([spacing_chips - self._lag_chips])).max()
            return 2 * self.plain_echo(spacing_chips) + self._echo * float(smeared)
        return self._echo * math.sqrt(self._echo_power(spacing_chips)[0])

    def _echo_power_by_delay(self, spacing_chips: int) -> Array:
        """Return the squared share of an echo that arrives at each delay, before the chopper thins it."""
        assert self._stage
        chips = np.arange(2 * spacing_chips)
        smear = self._stage.smear[np.abs(chips - spacing_chips)]
        return np.asarray(smear * self._remaining(np.abs(chips - self._lag_chips)) ** 2)

    def burn_in_lags(self, tolerance: float, run_lags: float) -> int:
        """Return the lags that the start-up transient takes to fade from both the noise stage and the cells."""
        allowed = 2 * TRANSIENT_SHARE * tolerance * math.sqrt(run_lags / self._variance_lags)
        fade = -math.log(min(_LARGEST_TRANSIENT, allowed))
        chips = float(np.interp(fade, np.maximum.accumulate(-self._log_decay), self._chips))
        if self._stage:
            chips = math.hypot(chips, fade * self._stage.times[-1]) + (fade - 1) * self._stage.leak_chips
        return math.ceil(chips / self._per_lag)


def _gaps(source_chips: int, cells: int) -> tuple[int, ...]:
    """Return the delays after which a cell's code returns in the next cell, and in the one after that.

    The gap from the last cell round to the first is longer. The chopper may cancel one echo and pass another.
    """
    spacing = source_chips // cells
    last_gap = source_chips - (cells - 1) * spacing
    return spacing, last_gap, 2 * spacing, last_gap + spacing


@cache
def _passed_by_chopper(zone_chips: int) -> Array:
    """Return the square of the chopper's autocorrelation, at each delay that an echo is summed over."""
    return chopper_correlation(zone_chips).take(np.arange(2 * _LONGEST_SUM), mode="wrap") ** 2


def _decay(moments: Moments, readout: Correlation, balances: Array, rate_uncertainty: float) -> tuple[Array, Array]:
    """Return delays of 0, 1, 2, 4, … chips, and the logarithm of the share of the state that is left after each.

    The state is weighted as the estimator weighs it, and the weights depend on the units of the answer. `balances` has
    a row for each set of units, and the worst set counts.
    """
    model, covariance = moments.model, moments.lagged(0)
    power = model.mean.transition[model.span("x"), model.span("x")] * math.exp(rate_uncertainty / model.chips_per_lag)
    root = np.linalg.cholesky(covariance)
    plain_weights = readout.estimator.propagator(covariance, np.eye(len(root)))
    weights = [(1 / balance)[:, None] * plain_weights for balance in balances]
    whiten, firsts = np.linalg.inv(root) / math.sqrt(len(root)), [frobenius(weigh @ root) for weigh in weights]
    chips, sizes = [0], [1.0]
    while sizes[-1] > 1e-16:
        if len(chips) > 48:
            raise UnsettledError
        # A regression may lean hard on a direction that forgets at once. Slower ones then reach it at second order.
        plain = frobenius(whiten @ power @ root)
        chips.append(2 ** (len(chips) - 1))
        shares = (frobenius(weigh @ power @ root) / first for weigh, first in zip(weights, firsts, strict=True))
        weighed = max(*shares, min(plain, _SECOND_ORDER * plain**2))
        # A high power is all in the slowest mode, however little of the state that is.
        sizes.append(min(plain * math.sqrt(len(root)), 1.0) if readout.by_powers else weighed)
        power = power @ power
    return np.array(chips, float), np.log(np.maximum(sizes, 1e-300))
