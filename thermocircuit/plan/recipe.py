"""The planner's choices. Together with the matrix's entries they fix every part value."""

from dataclasses import dataclass

from thermocircuit.estimators import Estimator
from thermocircuit.model.forecast import Forecast
from thermocircuit.sources import Source
from thermocircuit.stages import NoiseStage

MOST_SAMPLES_PER_LAG = 8


@dataclass(frozen=True)
class Recipe:
    estimator: Estimator
    noise: NoiseStage
    source: Source
    coupling: str
    balance: tuple[float, ...]
    margin: float = 0.5
    """The decay rate, per lag, that the shift leaves to the slowest mode."""
    chips_per_lag: int = 1
    steps_per_chip: int = 2
    """The chip over ngspice's maximum step."""
    noise_speed: float = 1.0
    """The chip over the noise stage's fastest time constant."""
    squarings: int = 0
    leak_ratio: float | None = None
    """The integrators' leak time over the noise stage's mean time constant; None for ideal integrators."""

    @property
    def samples_per_lag(self) -> int:
        return min(self.chips_per_lag, MOST_SAMPLES_PER_LAG)

    @property
    def summary(self) -> str:
        return f"{self.noise.name} noise, read by {self.estimator.name}"

    @property
    def is_balanced(self) -> bool:
        return any(factor != 1 for factor in self.balance)


@dataclass(frozen=True)
class Plan:
    recipe: Recipe
    forecast: Forecast
    duration_lags: int
    burn_in_lags: int
    ngspice_s_per_lag: float
    """From the cost model, on one core."""
    covariance_allowance: float
    """How far ⟨x xᵀ⟩ departs from the identity by design, with ideal parts."""
    paper_bound_at_one_lag: float | None
    """The paper bounds the relative RMS error by this over √lags. That holds for the plain autocovariance only."""

    @property
    def period_lags(self) -> int | None:
        """If the noise repeats, only whole periods of it may be averaged."""
        return None

    @property
    def tail_lags(self) -> int:
        """The last pair of samples ends this long after the averaging does."""
        return 1

    @property
    def total_lags(self) -> int:
        return self.burn_in_lags + self.duration_lags + self.tail_lags
