"""Gaussian draws, scored by their covariance."""

import math

import numpy as np

from thermocircuit.common.numeric import Array, frobenius, norm_quantile, relative_error
from thermocircuit.common.units import percent
from thermocircuit.compiler.compiled import Compiled
from thermocircuit.statistics.measurement import Measurement
from thermocircuit.statistics.totals import Totals

_CHANCE_SIGMAS = 3.0
_MOST_CORRELATION = 0.1
_MOST_VARIANCE_RATIO = 1.5


def from_draws(compiled: Compiled, totals: Totals, units: Array) -> Measurement:
    problem, stride, factor = compiled.problem, compiled.readout.stride_lags, math.exp(compiled.readout.shift / 2)
    ideal, scales = problem.ideal * np.outer(problem.scales, problem.scales), factor * problem.scales
    units = units[: int(compiled.plan.duration_lags // stride)]
    count, covariance = len(units), units.T @ units / len(units)
    draws, estimate = units * scales, covariance * np.outer(scales, scales)
    correlation = float(np.vdot(units[1:], units[:-1]) / np.vdot(units, units))
    effective = count * (1 - max(correlation, 0)) / (1 + max(correlation, 0))
    rms = np.sqrt(estimate.diagonal())

    # The covariance of N exact draws scatters too, by Isserlis's theorem.
    shape = ideal / frobenius(ideal)
    scatter, freedom = math.sqrt((np.trace(shape) ** 2 + 1) / count), max(1.0, 0.5 / frobenius(shape @ shape) ** 4)
    warnings = [*totals.notes, *_misheld(covariance * factor**2, problem.ideal, effective)]
    if correlation > _MOST_CORRELATION + _CHANCE_SIGMAS / math.sqrt(count):
        warnings.append(
            f"Successive draws are {percent(correlation)} correlated, so they are worth {effective:,.0f} independent "
            "ones. Look for an edit, an offset or a part off its value."
        )
    counts = np.unique(np.geomspace(2, count, 12).astype(int))
    return Measurement(
        estimate=estimate,
        entry_standard_error=np.hypot(np.outer(rms, rms), estimate) / math.sqrt(effective),
        ideal=ideal,
        covariance=covariance,
        lags=count * stride,
        glimpse=totals.glimpse(),
        warnings=tuple(warnings),
        history=np.array([(n * stride, relative_error(draws[:n].T @ draws[:n] / n, ideal)) for n in counts]),
        draws=draws,
        chance_error=norm_quantile(0, scatter, freedom, _CHANCE_SIGMAS),
        details={"draws": count, "effective_sample_size": effective},
    )


def _misheld(estimate: Array, ideal: Array, count: float) -> list[str]:
    """The Frobenius norm hides a direction with little variance, however wrong it is."""
    variances, axes = np.linalg.eigh(ideal)
    whitening = axes / np.sqrt(np.abs(variances))
    lowest, highest = np.linalg.eigvalsh(whitening.T @ estimate @ whitening)[[0, -1]]
    chance = (math.sqrt(len(ideal)) + _CHANCE_SIGMAS) / math.sqrt(max(count, 1))  # Davidson and Szarek's bound
    is_high = highest > _MOST_VARIANCE_RATIO * (1 + chance) ** 2
    if not (is_high or (chance < 1 and lowest < (1 - chance) ** 2 / _MOST_VARIANCE_RATIO)):
        return []
    return [
        f"Along one direction the draws have {highest if is_high else lowest:.2g} times the variance that they "
        "should. The tolerance is relative to the largest variances, so use a smaller --tolerance, or better parts."
    ]
