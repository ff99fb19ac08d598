"""The noise stages. Each makes a drive whose spectral density is twice a wanted covariance, B."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from thermocircuit.common.numeric import Array, rounded, symmetric_part
from thermocircuit.model.statespace import discretise
from thermocircuit.model.stationary import UnsettledError, equilibrium
from thermocircuit.plan.drive import Drive, FilteredNoise, MixedNoise
from thermocircuit.plan.recipe import Recipe


@dataclass(frozen=True, eq=False)
class Demand:
    drift: Array
    covariance: Array
    lowest: float
    """The smallest eigenvalue of the covariance."""


def two_stage(demand: Demand, recipe: Recipe) -> Drive:
    """The s-units' Maxwell matrix is ratio·B + offset·I, so their charge has a covariance that follows B."""
    mean = float(np.trace(demand.covariance)) / len(demand.covariance)
    chip = 1 / recipe.chips_per_lag
    ratio = rounded(chip / (recipe.noise_speed * demand.lowest), 3)
    leak_lags = recipe.leak_ratio and rounded(recipe.leak_ratio * (ratio * mean + chip / 2), 2)
    bench = _Bench(recipe.chips_per_lag, recipe.source, recipe.coupling, recipe.noise == "two-stage", ratio, leak_lags)
    if bench.chopped:
        # The modes within a unit or two of the slowest carry nearly all of the exponential.
        reach = rounded(min(max(2.5 * (mean - demand.lowest), 0.05), 1.6 if chip == 1 else 1.2), 2)
        offset, gain = _trim(bench, rounded(demand.lowest + reach / 8, 3), rounded(demand.lowest + reach, 3))
    else:  # the paper's link has the wrong shape, so all that can be set is the level, here for the mean mode
        offset = chip / 2
        gain = rounded(float(bench.levels(np.array([mean]), offset)[0]) ** -0.5, 4)
    return bench.stage(demand.covariance, offset, gain)


def cholesky(demand: Demand, recipe: Recipe) -> Drive:
    """A digital factor of B. The second term makes up for what holding the noise over a chip filters out."""
    chip, drift, covariance = 1 / recipe.chips_per_lag, demand.drift, demand.covariance
    corrected = covariance + chip**2 / 12 * symmetric_part(drift @ covariance @ drift.T)
    return MixedNoise(math.sqrt(2 / chip) * np.linalg.cholesky(corrected))


def white(demand: Demand, recipe: Recipe) -> Drive:
    """One independent source per cell, whatever B is."""
    return MixedNoise(math.sqrt(2 * recipe.chips_per_lag / 2**recipe.squarings) * np.eye(len(demand.drift)))


NOISE_STAGES: dict[str, Callable[[Demand, Recipe], Drive]] = {
    "two-stage": two_stage,
    "direct": two_stage,
    "cholesky": cholesky,
    "white": white,
}


@dataclass(frozen=True)
class _Bench:
    """Lone cells, each with its own s-unit, on which the stage's two scalars are trimmed. They never see the matrix."""

    chips_per_lag: int
    source: str
    coupling: str
    chopped: bool
    ratio: float
    leak_lags: float | None

    def stage(self, covariance: Array, offset: float, gain: float) -> FilteredNoise:
        return FilteredNoise(
            sigma=rounded(math.sqrt(2 * self.chips_per_lag / self.ratio), 4),
            maxwell=self.ratio * covariance + offset * np.eye(len(covariance)),
            gain=gain,
            chopped=self.chopped,
            leak_lags=self.leak_lags,
        )

    def levels(self, wanted: Array, offset: float) -> Array:
        """The cells' variances at unit gain, over what they should be."""
        # In a capacitive array B does not tell a mode's speed, so the stage is trimmed on slow cells.
        rates = wanted if self.coupling == "resistive" else np.full_like(wanted, 0.1)
        space = self.stage(np.diag(wanted), offset, 1.0).driving(np.diag(rates), np.eye(len(wanted)))
        covariance = equilibrium(discretise(space, self.chips_per_lag, self.source)).covariance
        return covariance.diagonal()[-len(wanted) :] * rates / wanted


@lru_cache(maxsize=1024)
def _trim(bench: _Bench, slow: float, fast: float) -> tuple[float, float]:
    """The offset and the gain that give two lone cells, a slow and a fast one, the right variance.

    For short chips and a slow noise stage they tend to h/2 and √(2/h). Trimming them lets a chip be as long as a lag.
    """
    wanted, edge = np.array([slow, fast]), bench.ratio * slow  # at offset = −edge the slow s-unit has no capacitance

    def tilt(log_time: float) -> tuple[float, float]:
        levels = bench.levels(wanted, math.exp(log_time) - edge)
        return math.log(levels[0] / levels[1]), float(levels[0])

    previous = math.log(edge + 0.5 / bench.chips_per_lag)
    current, previous_tilt = previous - 0.1, tilt(previous)[0]
    for _ in range(12):  # the secant method, on the logarithm of the slow s-unit's time constant
        current_tilt, level = tilt(current)
        if abs(current_tilt) < 1e-4 * math.log(fast / slow):
            return rounded(math.exp(current) - edge, 4), rounded(level**-0.5, 5)
        step = current_tilt * (previous - current) / (current_tilt - previous_tilt)
        previous, previous_tilt, current = current, current_tilt, current + max(-1.0, min(1.0, step))
    raise UnsettledError
