"""From sampled voltages to the answer: the converter, the estimator, and the scalars that undo the recipe."""

import math
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from msgspec import Meta

from thermocircuit.common.numeric import Array
from thermocircuit.common.ranges import Positive
from thermocircuit.common.times import grid
from thermocircuit.model.estimator import Estimator

STRIDES_PER_LOAD = 4
ADC_SIGMAS = 4.0
"""The converter's full scale, over the RMS of the liveliest cell."""


def enough_samples(chips_per_lag: int, times: tuple[float, ...]) -> int:
    """To the lag. Under random noise, more than about eight would not lower the variance."""
    samples = grid(times)
    while 2 * samples <= min(chips_per_lag, 8):
        samples *= 2
    return samples


@dataclass(frozen=True)
class Converter:
    """An ADC with evenly spaced levels between ±full_scale, in the readout's units, and no level at zero."""

    bits: Annotated[int, Meta(ge=2, le=32)]
    full_scale: Positive

    @property
    def step(self) -> float:
        return 2 * self.full_scale / 2**self.bits

    def convert(self, samples: Array) -> Array:
        top = self.full_scale - self.step / 2
        return np.clip((np.floor(samples / self.step) + 0.5) * self.step, -top, top)

    def response(self, rms: Array) -> tuple[Array, Array]:
        """For Gaussian inputs: the gain on what is correlated with the input, and the power of the output."""
        grid = np.linspace(-8, 8, 8192)
        weights = np.exp(-(grid**2) / 2)
        weights /= weights.sum()
        inputs = rms[:, None] * grid
        resolved = (self.step > 0.1 * rms)[:, None]  # finer steps than the grid resolves act as uniform noise
        outputs = np.where(resolved, self.convert(inputs), np.clip(inputs, -self.full_scale, self.full_scale))
        power = outputs**2 @ weights + np.where(resolved[:, 0], 0, self.step**2 / 12)
        return (outputs * inputs) @ weights / rms**2, power


@dataclass(frozen=True, eq=False)
class Readout:
    estimator: Estimator
    shift: float
    balance: Array
    squarings: int
    samples_per_lag: int
    is_periodic: bool = False
    """Then one more lag is summed, from which the waveforms can be checked against themselves."""
    converter: Converter | None = None
    times: tuple[float, ...] = ()
    """Further times to read the answer at, in lags."""
    time: float = 1.0
    """The one in view."""
    stride_lags: int = 0
    """If set, single samples are kept this far apart, and nothing is summed."""
    loads: Array | None = None
    """The right-hand sides of a linear system, in real form. Each is held for `STRIDES_PER_LOAD` strides."""

    @property
    def load_scales(self) -> Array:
        """The sources give each right-hand side divided by this, so that its largest entry is one unit."""
        assert self.loads is not None
        peaks = np.abs(self.loads).max(axis=0)
        return np.where(peaks > 0, peaks, 1.0)

    def at(self, time: float) -> "Readout":
        return replace(self, times=(), time=time)

    @property
    def lag_samples(self) -> int:
        return round(self.time * self.samples_per_lag) if self.estimator.uses_lag else 0

    @property
    def own_lags(self) -> tuple[int, ...]:
        """Those that the time in view needs, in samples."""
        return (0, self.lag_samples, *[2 * self.lag_samples or 1] * self.is_periodic)

    @property
    def summed_lags(self) -> tuple[int, ...]:
        if self.stride_lags:
            return ()
        others = {lag for time in self.times for lag in self.at(time).own_lags}
        return (*self.own_lags, *sorted(others - set(self.own_lags)))

    @property
    def tail_samples(self) -> int:
        """How far the last product reaches beyond the averaging."""
        return max(self.summed_lags, default=0)

    def scales(self, log_norm: float) -> tuple[Array, Array]:
        """The factors on the rows and on the columns that turn the circuit's error into the answer's relative error."""
        return np.exp(self.time * self.shift - log_norm + np.log(self.balance)), 1 / self.balance

    def answer(self, covariance: Array, lagged: Array, *_: Array) -> Array:
        return self.undone(self.estimator.propagator(covariance, lagged))

    def undone(self, propagator: Array) -> Array:
        """From what the circuit measures to the function of the user's matrix."""
        root = math.exp(min(self.time * self.shift / 2, 700))  # in halves: e^shift may overflow, and not the answer
        result = root * propagator * root
        for _ in range(self.squarings):
            result = result @ result
        return result * np.outer(self.balance, 1 / self.balance)
