"""A recipe holds the planner's choices. Together with the matrix's entries, they fix every part's value."""

import math
from dataclasses import dataclass, replace
from typing import Annotated

from msgspec import Meta

from thermocircuit.circuit.code import Code
from thermocircuit.circuit.playback import Playback, playback_for
from thermocircuit.circuit.source import Source
from thermocircuit.common.stored import Count, NotNegative, Positive, PositiveCount
from thermocircuit.common.times import with_the_lag
from thermocircuit.design.couplings.coupling import Coupling
from thermocircuit.design.estimators.estimator import Estimator
from thermocircuit.design.stages.stage import InputStage
from thermocircuit.model.chips import Chips
from thermocircuit.model.forecast import Forecast


@dataclass(frozen=True)
class Family:
    """A family of recipes is one method: an estimator and an input stage, whose scalars the planner tunes."""

    estimator: Estimator
    stage: InputStage
    knobs: tuple[str, ...] = ("chips_per_lag", "steps_per_chip")
    """The fields of the recipe that may be tuned."""
    handicap: float = 1.0
    """The factor by which this family must shorten the run to be chosen over the paper's method."""
    balance: tuple[float, ...] = ()
    """The diagonal of the balancing. The planner tries each family under a few balancings."""


@dataclass(frozen=True)
class Recipe:
    estimator: Estimator
    noise: InputStage
    source: Source
    coupling: Coupling
    balance: tuple[Positive, ...]
    margin: Positive = 0.5
    """The decay rate, per lag, that the shift leaves to the slowest mode."""
    chips_per_lag: Annotated[int, Meta(ge=1, le=2**12)] = 1
    steps_per_chip: Annotated[int, Meta(ge=2, le=2**16)] = 2
    """The chip's length divided by ngspice's maximum step."""
    noise_speed: Positive = 1.0
    """The chip's length divided by the noise stage's fastest time constant."""
    squarings: Annotated[int, Meta(ge=0, le=40)] = 0
    leak_ratio: Positive | None = None
    """The integrators' leak time divided by the noise stage's mean time constant. Ideal integrators have None."""
    times: tuple[Positive, ...] = ()
    stride_lags: Count = 0
    """The time between samples, for a task that reads single samples."""

    @property
    def chips(self) -> Chips:
        return self.source.chips(self.chips_per_lag)

    @property
    def span_lags(self) -> float:
        """The longest time at which the answer is read. The margin is the decay over this time."""
        return max(with_the_lag(self.times))

    @property
    def summary(self) -> str:
        return f"driven by {self.noise.description}, and read {self.estimator.description}"

    @property
    def is_balanced(self) -> bool:
        return any(factor != 1 for factor in self.balance)


@dataclass(frozen=True)
class Plan:
    """A recipe with its forecast, its burn-in, its length of run and any code."""

    recipe: Recipe
    forecast: Forecast
    duration_lags: PositiveCount | Positive
    """The length of the averaging. It is a whole number of lags, unless a code's period ends within a lag."""
    burn_in_lags: Count
    ngspice_s_per_lag: Positive
    """The cost model's seconds for a lag, on one core."""
    covariance_allowance: NotNegative
    """How far ⟨x xᵀ⟩ departs from the identity by design, with ideal parts."""
    paper_bound_at_one_lag: NotNegative | None
    """The paper bounds the relative RMS error by this number over √lags, for the plain autocovariance only."""
    code: Code | None = None
    auto_zero: bool = False

    def __post_init__(self) -> None:
        if self.auto_zero and not self.code:
            raise ValueError("`auto_zero` needs a code")

    @property
    def playback(self) -> Playback:
        per_lag = self.recipe.chips_per_lag
        return playback_for(self.auto_zero, round(self.play_lags * per_lag), self.burn_in_lags * per_lag)

    @property
    def period_lags(self) -> float | None:
        """The period of the code, or None for random noise. Only whole periods may be averaged."""
        return _plain(self.code.period_chips / self.recipe.chips_per_lag) if self.code else None

    def lasting(self, lags: float) -> "Plan":
        """Return the plan with its averaging set to `lags`, rounded up to whole lags or whole periods of the code."""
        unit = self.period_lags or 1
        return replace(self, duration_lags=_plain(unit * math.ceil(lags / unit - 1e-9)))

    @property
    def tail_lags(self) -> int:
        """The last pair of samples ends this long after the averaging does."""
        return math.ceil((2 if self.code else 1) * self.recipe.span_lags)

    @property
    def play_lags(self) -> float:
        """The length of one play of the sources. Auto-zero has two."""
        return self.burn_in_lags + self.duration_lags + self.tail_lags

    @property
    def total_lags(self) -> float:
        return self.playback.plays * self.play_lags


def _plain(lags: float) -> float:
    return int(lags) if lags == int(lags) else lags
