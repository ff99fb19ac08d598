"""Read the answer from averaged products of x, and undo the shift, the squaring and the balancing."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple, Self

import numpy as np

from thermocircuit.common.numeric import Array, frobenius, relative_error
from thermocircuit.common.times import grid, nearest_sample
from thermocircuit.design.balanced_units import balanced_units, in_units
from thermocircuit.design.estimators.correlator import Correlator, Scatter
from thermocircuit.design.readout import Readout
from thermocircuit.model.coded_moments import CodedMoments
from thermocircuit.model.forecast import Forecast
from thermocircuit.model.moments import Moments
from thermocircuit.model.statespace import ChipModel
from thermocircuit.model.stationary import UnsettledError
from thermocircuit.model.variance import chopper_excess, degrees_of_freedom

# Under random noise, more samples would not lower the variance.
_MOST_USEFUL_SAMPLES_PER_LAG = 8


def enough_samples(chips_per_lag: int, times: tuple[float, ...]) -> int:
    """Return how many samples to take in each lag.

    There are enough to come as near to each of `times` as the chips allow, and to give nearly the lowest variance.
    """
    samples = grid(times)
    while 2 * samples <= chips_per_lag and (
        2 * samples <= _MOST_USEFUL_SAMPLES_PER_LAG
        or any(nearest_sample(time, samples) != nearest_sample(time, chips_per_lag) for time in times)
    ):
        samples *= 2
    return samples


@dataclass(frozen=True, eq=False, kw_only=True)
class Correlation(Readout):
    """The readout of a circuit that is driven by noise, whose answer is in the mean of x(t + delay)·x(t)ᵀ."""

    estimator: Correlator
    """The planner's choice of a way from the mean products to the circuit's propagator, exp(−F·delay)."""
    squarings: int = 0
    is_periodic: bool = False
    """Whether the noise is a code. One more delay is then summed, so that the waveforms can check themselves."""
    times: tuple[float, ...] = ()
    """The further times at which the answer is read, in lags."""
    time: float = 1.0
    """The time, in lags, for which `answer` gives the estimate."""
    by_powers: bool = False
    """Whether a time is read as a power of a shorter one. Time 2.5, for example, is the fifth power of time 0.5."""

    def at(self, time: float) -> Self:
        return self if time == self.time and not self.times else replace(self, times=(), time=time)

    @property
    def _sampled_time(self) -> Fraction:
        """The time of the sample that is nearest to `time`."""
        return Fraction(round(self.time * self.samples_per_lag), self.samples_per_lag)

    @property
    def _time_power(self) -> int:
        return self._sampled_time.numerator if self.by_powers else 1

    @property
    def _delay_lags(self) -> float:
        return round(self.time * self.samples_per_lag) / (self.samples_per_lag * self._time_power)

    @property
    def power(self) -> int:
        """The answer is this power of what the circuit measures."""
        return self._time_power << self.squarings

    @property
    def lag_samples(self) -> int:
        return self.estimator.lag_samples(self._delay_lags, self.samples_per_lag)

    @property
    def own_lags(self) -> tuple[int, ...]:
        """The delays, in samples, whose products are needed for the answer at `time`."""
        if self.is_periodic:
            return 0, self.lag_samples, 2 * self.lag_samples or 1
        return 0, self.lag_samples

    @property
    def summed_lags(self) -> tuple[int, ...]:
        others = {lag for time in self.times for lag in self.at(time).own_lags}
        return (*self.own_lags, *sorted(others - set(self.own_lags)))

    def fewest_blocks(self, edges: list[int]) -> list[int]:
        return [edges[0], edges[-1]] if self.is_periodic else edges

    @property
    def precision(self) -> type:
        return self.estimator.precision

    @property
    def key_fields(self) -> tuple[object, ...]:
        return (self.summed_lags, 0) if self.times else ()

    def scales(self, log_norm: float) -> tuple[Array, Array]:
        """Return the factors on the rows and columns that turn the circuit's error into the answer's relative error."""
        return np.exp(self._delay_lags * self.shift - log_norm + np.log(self.balance)), 1 / self.balance

    @property
    def entry_scales(self) -> Array:
        """The factor by which undoing the circuit's units multiplies each entry."""
        return np.outer(self.balance, 1 / self.balance)

    def answer(self, covariance: Array, lagged: Array, *_: Array) -> Array:
        """Return the estimate, in real form, from the mean products at a delay of zero and at `lag_samples`."""
        return self.undone(self.estimator.propagator(covariance, lagged))

    def undone(self, propagator: Array) -> Array:
        """Turn the propagator that the circuit measures into the function of the user's matrix."""
        return np.linalg.matrix_power(self._unshifted(propagator), self.power) * self.entry_scales

    def _unshifted(self, propagator: Array) -> Array:
        # exp(shift) may overflow where the answer does not, so it is applied in two halves.
        root = math.exp(min(self._delay_lags * self.shift / 2, 700))
        return root * propagator * root

    def moments(self, model: ChipModel) -> Moments:
        samples_per_lag = enough_samples(self.samples_per_lag, self.times)
        if self.code_means:
            return CodedMoments(model, samples_per_lag, self.converter, self.code_means)
        return Moments(model, samples_per_lag, self.converter)

    def _lag_in(self, moments: Moments, time: float) -> int:
        return self.estimator.lag_samples(self.at(time)._delay_lags, moments.samples_per_lag)

    def expected(self, moments: Moments, time: float = 1.0) -> Array:
        return self.at(time).answer(moments.products(0), moments.products(self._lag_in(moments, time)))

    def targets(self, ideals: dict[float, Array]) -> list["Target"]:
        """Return everything that has to be within the tolerance: the answer at each time, in each set of units."""
        return [Target(self, time, ideal) for time, ideal in ideals.items()]

    def floor(self, moments: Moments, ideals: dict[float, Array]) -> float:
        targets = self.targets(ideals)
        return float(np.max([relative_error(each.expected(moments, time), ideal) for each, time, ideal in targets]))

    def forecast(self, moments: Moments, ideals: dict[float, Array]) -> Forecast:
        scatters = (readout._variance(moments, time, ideal) for readout, time, ideal in self.targets(ideals))
        variances, freedoms = zip(*scatters, strict=True)
        variance, bias = float(np.max(variances)), self.floor(moments, ideals)
        if not (0 < variance < math.inf and math.isfinite(bias)):
            raise UnsettledError
        return Forecast(
            bias=bias,
            variance_lags=variance,
            freedom=min(freedoms),
            covariance_bias=moments.distance_from_identity,
            peak_rms=float(moments.rms.max()),
            settling_lags=moments.settling_lags,
        )

    def _scatter(self, moments: Moments, time: float, log_norm: float) -> Scatter:
        readout = self.at(time)
        scales = readout.scales(log_norm / readout.power)
        return self.estimator.scatter(moments, self._lag_in(moments, time), scales, readout.power)

    def _variance(self, moments: Moments, time: float, ideal: Array) -> tuple[float, float]:
        """Return the relative variance times the run's length in lags, and its degrees of freedom."""
        log_norm = math.log(frobenius(ideal))
        scatter = self._scatter(moments, time, log_norm)
        variance = scatter.variance / moments.samples_per_lag
        if moments.model.chopped is not None and not self.is_periodic:
            excess = chopper_excess(moments, *self.at(time).scales(log_norm), time)
            variance = self.estimator.chopped_variance(variance, excess)
        return variance, degrees_of_freedom(scatter.rows, scatter.columns)


class Target(NamedTuple):
    """A target is scipy's answer at one time and in one set of units, with the readout for those units."""

    readout: Correlation
    time: float
    ideal: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class AlsoBalanced(Correlation):
    """The readout of an exponential that has to meet the tolerance in balanced units as well as in the user's units."""

    def targets(self, ideals: dict[float, Array]) -> list[Target]:
        targets = super().targets(ideals)
        for time, ideal in ideals.items():
            if (units := balanced_units(ideal)) is not None:
                targets.append(Target(replace(self, balance=self.balance / units), time, in_units(ideal, units)))
        return targets


def as_correlation(readout: Readout) -> Correlation:
    """Narrow a readout's type, in code that is reached only for circuits driven by noise."""
    assert isinstance(readout, Correlation)
    return readout
