"""Scoring: the estimate and its standard error from the waveforms alone, then its distance from scipy's answer."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from thermocircuit.common.errors import SimulatorError
from thermocircuit.common.numeric import Array, frobenius, norm_quantile, relative_error
from thermocircuit.common.units import percent
from thermocircuit.compiler.compiled import Compiled
from thermocircuit.statistics.sums import Sums
from thermocircuit.statistics.totals import Glimpse, Totals

_ALARM_SIGMAS = 3.7  # about one false alarm in several thousand runs
_HISTORY_GROWTH = 1.15


@dataclass(frozen=True, eq=False)
class Measurement:
    estimate: Array
    entry_standard_error: Array
    standard_error: float
    relative_error: float
    absolute_error: float
    covariance: Array
    """The measured ⟨x xᵀ⟩, in units."""
    lags: float
    history: Array
    """Rows of (lags averaged, relative error so far)."""
    glimpse: Glimpse
    warnings: tuple[str, ...]


def score(compiled: Compiled, segments: Iterable[Sums]) -> Measurement:
    problem, readout = compiled.problem, compiled.readout

    def answer(covariance: Array, lagged: Array) -> Array:
        with np.errstate(all="ignore"):
            try:
                return problem.user_form(readout.answer(covariance, lagged))
            except np.linalg.LinAlgError:
                return np.full(problem.ideal.shape, np.nan)

    totals, history = Totals(compiled.circuit.cells), {0.0: math.inf}
    for sums in segments:
        for pairs in totals.merge(sums):
            lags = pairs / readout.samples_per_lag
            if lags >= _HISTORY_GROWTH * max(history):
                history[lags] = relative_error(totals.value(answer), problem.ideal)

    estimate, entry_errors = totals.jackknife(answer)
    if not (np.isfinite(estimate).all() and np.isfinite(entry_errors).all() and estimate.any()):
        raise SimulatorError("The waveforms are too short or too alike to give an estimate. Use a longer --duration.")
    lags = totals.pairs / readout.samples_per_lag
    history[lags] = error = relative_error(estimate, problem.ideal)
    standard_error = frobenius(entry_errors) / frobenius(estimate)
    covariance, covariance_errors = totals.jackknife(lambda covariance, _: covariance)
    return Measurement(
        estimate=estimate,
        entry_standard_error=entry_errors,
        standard_error=standard_error,
        relative_error=error,
        absolute_error=frobenius(estimate - problem.ideal),
        covariance=covariance,
        lags=lags,
        history=np.array([point for point in history.items() if math.isfinite(point[1])]),
        glimpse=totals.glimpse(),
        warnings=(
            *totals.notes,
            *_covariance_warning(compiled, covariance, covariance_errors),
            *_bias_warning(compiled, error, frobenius(entry_errors) / frobenius(problem.ideal)),
        ),
    )


def _covariance_warning(compiled: Compiled, covariance: Array, errors: Array) -> list[str]:
    if not compiled.plan.recipe.noise.gives_unit_covariance:
        return []
    cells = len(covariance)
    distance, noise = relative_error(covariance, np.eye(cells)), frobenius(errors) / math.sqrt(cells)
    allowance = compiled.plan.covariance_allowance + _step_share(compiled)
    if distance <= norm_quantile(allowance, noise, compiled.plan.forecast.freedom, _ALARM_SIGMAS):
        return []
    return [
        f"The measured covariance is not the identity: it is off by {percent(distance)}, with a standard error of "
        f"{percent(noise)}. That can bias the autocovariance. Look for an edit, a part off its value, a wrong scale or "
        "a coarse ADC."
    ]


def _step_share(compiled: Compiled) -> float:
    return compiled.floor_by_cause.get("simulator steps", 0.0)


def _bias_warning(compiled: Compiled, error: float, noise: float) -> list[str]:
    outlook = compiled.plan.forecast
    if error <= max(compiled.settings.tolerance, norm_quantile(outlook.bias, noise, outlook.freedom, _ALARM_SIGMAS)):
        return []
    return [
        f"The error of {percent(error)} is far beyond the standard error and the forecast bias of "
        f"{percent(outlook.bias)}. It is systematic, and a longer run will not remove it."
    ]
