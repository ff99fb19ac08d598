"""The planner's choices. Together with the matrix's entries they fix every part value."""

import math
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from msgspec import Meta

from thermocircuit.common.numeric import Array
from thermocircuit.common.ranges import Count, NotNegative, Positive, PositiveCount
from thermocircuit.common.times import with_the_lag
from thermocircuit.estimators import Estimator
from thermocircuit.model.forecast import Forecast
from thermocircuit.model.readout import Readout, enough_samples
from thermocircuit.sources import Source
from thermocircuit.sources.code import Code
from thermocircuit.stages import NoiseStage


@dataclass(frozen=True)
class Recipe:
    estimator: Estimator
    noise: NoiseStage
    source: Source
    coupling: str
    balance: tuple[Positive, ...]
    margin: Positive = 0.5
    """The decay rate, per lag, that the shift leaves to the slowest mode."""
    chips_per_lag: Annotated[int, Meta(ge=1, le=2**12)] = 1
    steps_per_chip: Annotated[int, Meta(ge=2, le=2**16)] = 2
    """The chip over ngspice's maximum step."""
    noise_speed: Positive = 1.0
    """The chip over the noise stage's fastest time constant."""
    squarings: Annotated[int, Meta(ge=0, le=40)] = 0
    leak_ratio: Positive | None = None
    """The integrators' leak time over the noise stage's mean time constant; None for ideal integrators."""
    times: tuple[Positive, ...] = ()
    stride_lags: Count = 0

    @property
    def span_lags(self) -> float:
        """The longest time that is read. The margin is the decay over it."""
        return max(with_the_lag(self.times))

    @property
    def samples_per_lag(self) -> int:
        if self.stride_lags:
            return 1
        # A code's correlations are exact only if every one of its phases is sampled.
        return self.chips_per_lag if self.source.is_periodic else enough_samples(self.chips_per_lag, self.times)

    def readout(self, shift: float, loads: Array | None = None) -> Readout:
        return Readout(
            self.estimator,
            shift,
            np.array(self.balance),
            self.squarings,
            self.samples_per_lag,
            self.source.is_periodic,
            times=self.times,
            stride_lags=self.stride_lags,
            loads=loads,
        )

    @property
    def summary(self) -> str:
        return f"{self.noise.name} noise, read by {self.estimator.name}" if self.source.is_noisy else "steady currents"

    @property
    def is_balanced(self) -> bool:
        return any(factor != 1 for factor in self.balance)


@dataclass(frozen=True)
class Plan:
    recipe: Recipe
    forecast: Forecast
    duration_lags: PositiveCount | Positive
    """Whole, unless a code's period ends within a lag."""
    burn_in_lags: Count
    ngspice_s_per_lag: Positive
    """From the cost model, on one core."""
    covariance_allowance: NotNegative
    """How far ⟨x xᵀ⟩ departs from the identity by design, with ideal parts."""
    paper_bound_at_one_lag: NotNegative | None
    """The paper bounds the relative RMS error by this over √lags. That holds for the plain autocovariance only."""
    code: Code | None = None

    @property
    def period_lags(self) -> float | None:
        """If the noise repeats, only whole periods of it may be averaged."""
        return _plain(self.code.period_chips / self.recipe.chips_per_lag) if self.code else None

    def lasting(self, lags: float) -> "Plan":
        """Averaging for at least this long: whole lags, or whole periods."""
        unit = self.period_lags or 1
        return replace(self, duration_lags=_plain(unit * math.ceil(lags / unit - 1e-9)))

    @property
    def tail_lags(self) -> int:
        """The last pair of samples ends this long after the averaging does."""
        return math.ceil((2 if self.code else 1) * self.recipe.span_lags)

    @property
    def total_lags(self) -> float:
        return self.burn_in_lags + self.duration_lags + self.tail_lags


def _plain(lags: float) -> float:
    return int(lags) if lags == int(lags) else lags
