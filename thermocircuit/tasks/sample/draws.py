"""Score Gaussian draws by their covariance."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from thermocircuit.common.numeric import Array, frobenius, norm_quantile, relative_error
from thermocircuit.common.units import percent
from thermocircuit.design.compiled import Compiled
from thermocircuit.measure.averaged import Averaged
from thermocircuit.measure.bias import Bias
from thermocircuit.measure.totals import Totals
from thermocircuit.tasks.sample.directions import VarianceRatios
from thermocircuit.tasks.sample.variances import Variances

_CHANCE_SIGMAS = 3.0
_MOST_CORRELATION = 0.1
_HISTORY_POINTS = 12
_EVEN_UNITS = "in units that even out the diagonal"


def _chance_error(covariance: Array, count: int) -> float:
    """Return how far off the covariance of `count` exact draws could be, by Isserlis's theorem."""
    shape = covariance / frobenius(covariance)
    scatter, freedom = math.sqrt((np.trace(shape) ** 2 + 1) / count), max(1.0, 0.5 / frobenius(shape @ shape) ** 4)
    # A sum of a few squares has a longer tail than a Gaussian. This is the Cornish-Fisher correction for it.
    skew = 2 / 3 * (_CHANCE_SIGMAS**2 - 1) / count
    return norm_quantile(0, scatter, freedom, _CHANCE_SIGMAS) + skew


@dataclass(frozen=True)
class Evened:
    """The score in units that even out the diagonal, where correlations among small variables count in full."""

    error: float
    chance_error: float
    ratios: VarianceRatios

    @classmethod
    def of(cls, drawn: Array, true: Array, count: int) -> Self:
        return cls(relative_error(drawn, true), _chance_error(true, count), VarianceRatios.of(drawn, true))

    def fault(self, tolerance: float, count: int) -> str | None:
        fault = self.ratios.fault(count)
        if not fault and self.error > tolerance + self.chance_error:
            allowed = f"the tolerance of {percent(tolerance)} plus the sampling error"
            fault = f"the covariance is {percent(self.error)} off, which is beyond {allowed}"
        return fault and f"{_EVEN_UNITS}, {fault}"


@dataclass(frozen=True, eq=False, kw_only=True)
class Draws(Averaged):
    draws: Array
    """The draws as rows, before the mean is added."""
    mean: Array | float
    ratios: VarianceRatios
    effective_count: float
    """The number of independent draws that would be worth as much as these."""
    chance_error: float
    """The relative error that the same number of exact draws could have by chance."""
    variances: Variances
    evened: Evened | None
    """The score in the circuit's units, or None if those are the user's units."""

    title = "covariance"

    def passes(self, tolerance: float) -> bool:
        return self._passes_as_a_whole(tolerance) and not self.hidden_fault(tolerance)

    def _passes_as_a_whole(self, tolerance: float) -> bool:
        is_near = self.relative_error <= tolerance + self.chance_error
        return is_near and not self.ratios.fault(len(self.draws))

    def hidden_fault(self, tolerance: float) -> str | None:
        """Return, in words, a fault that the largest variables would hide, if there is one."""
        fault = self.variances.fault(tolerance, len(self.draws))
        return self.evened.fault(tolerance, len(self.draws)) if self.evened and not fault else fault

    @property
    def _extremes(self) -> VarianceRatios:
        """The lowest and highest variance ratios, over the directions that are judged in either set of units."""
        both = [self.ratios, *([self.evened.ratios] if self.evened else [])]
        lowest, highest = min(each.lowest for each in both), max(each.highest for each in both)
        return replace(self.ratios, lowest=lowest, highest=highest)

    def verdict(self, tolerance: float) -> str:
        if not self._passes_as_a_whole(tolerance):
            return self._verdict_as_a_whole(tolerance)
        each = "Each variable's variance is within the tolerance too, allowing for its sampling error"
        return self.hidden_fault(tolerance) or f"{self._verdict_as_a_whole(tolerance)}. {each}"

    def _verdict_as_a_whole(self, tolerance: float) -> str:
        if fault := self.ratios.fault(len(self.draws)):
            return fault
        chance = f"plus the sampling error of {percent(self.chance_error)} that this many exact draws can have"
        return f"{super().verdict(tolerance)}, {chance}, so {percent(tolerance + self.chance_error)} in all"

    @property
    def arrays(self) -> dict[str, Array]:
        return super().arrays | {"samples": self.draws + self.mean}

    @property
    def json_fields(self) -> dict[str, object]:
        return {
            "draws": len(self.draws),
            "effective_sample_size": self.effective_count,
            "worst_variance_ratio": self._extremes.worst,
            "worst_variance_error": self.variances.worst_error,
            **({"scaled_error": self.evened.error} if self.evened else {}),
        }

    @property
    def summary_rows(self) -> list[tuple[str, str]]:
        ratios = f"{self._extremes.lowest:.3g} to {self._extremes.highest:.3g}"
        spread = f"in any direction, the draws have {ratios} times the true variance, sampling error included"
        scaled = [("scaled error", f"{percent(self.evened.error)}, {_EVEN_UNITS}")] if self.evened else []
        return [
            *scaled,
            ("draws", f"{len(self.draws):,}, worth {self.effective_count:,.0f} independent ones"),
            ("by direction", spread),
            ("worst variable", f"{self.variances.described(self.variances.worst)}, sampling error included"),
        ]


class EarlierDraws(Draws):
    """Draws from a netlist of release 0.3.0 or before, which was not planned for each variable's variance."""

    def passes(self, tolerance: float) -> bool:
        return self._passes_as_a_whole(tolerance)

    def verdict(self, tolerance: float) -> str:
        return self._verdict_as_a_whole(tolerance)


def from_draws(
    compiled: Compiled,
    user_scales: Array,
    units: Array,
    totals: Totals,
    mean: Array | float = 0.0,
    *,
    bias: Array | float = 0.0,
) -> Draws:
    """Turn readings of x into scored draws.

    `units` holds the readings as rows, and `user_scales` converts the problem's variables to the user's.
    """
    problem, stride, factor = compiled.problem, compiled.plan.recipe.stride_lags, math.exp(compiled.readout.shift / 2)
    ideal, scales = problem.ideal * np.outer(user_scales, user_scales), factor * user_scales
    units = units[: int(compiled.plan.duration_lags // stride)]
    count, history, products = len(units), [], np.zeros(ideal.shape)
    for start, stop in pairwise([0, *np.unique(np.geomspace(1, count, _HISTORY_POINTS).round().astype(int))]):
        products += units[start:stop].T @ units[start:stop]
        estimate = products / stop * np.outer(scales, scales)
        history.append((stop * stride, relative_error(estimate, ideal)))
    covariance = products / count
    correlation = float(np.vdot(units[1:], units[:-1]) / np.vdot(units, units))
    effective = count * (1 - max(correlation, 0)) / (1 + max(correlation, 0))
    rms = np.sqrt(estimate.diagonal())

    ratios, evened, warnings = VarianceRatios.of(estimate, ideal), None, list(totals.notes)
    if (user_scales != 1).any():
        evened = Evened.of(covariance * factor**2, problem.ideal, count)
    if fault := ratios.fault(count) or (evened and evened.ratios.fault(count)):
        warnings.append(f"In the draws {fault}, which sampling error does not explain.")
    if correlation > _MOST_CORRELATION + _CHANCE_SIGMAS / math.sqrt(count):
        warnings.append(
            f"Successive draws are {percent(correlation)} correlated, so they are worth {effective:,.0f} independent "
            "ones. Look for an edit, an offset or a part off its value."
        )
    return Draws(
        estimate=estimate,
        entry_standard_error=np.hypot(np.outer(rms, rms), estimate) / math.sqrt(effective),
        ideal=ideal,
        covariance=covariance,
        lags=count * stride,
        excerpt=totals.excerpt(),
        warnings=tuple(warnings),
        history=np.array(history),
        draws=units * scales,
        mean=mean,
        ratios=ratios,
        chance_error=_chance_error(ideal, count),
        variances=Variances.of(estimate, ideal, problem.names[0]),
        evened=evened,
        bias=Bias(compiled.plan.forecast.bias, np.broadcast_to(bias, ideal.shape), circuit_floor=None),
        effective_count=effective,
    )
