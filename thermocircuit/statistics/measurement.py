"""Scoring: the estimate and its standard error from the waveforms alone, then its distance from scipy's answer."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from thermocircuit.common.errors import SimulatorError
from thermocircuit.common.numeric import Array, frobenius, relative_error
from thermocircuit.compiler.compiled import Compiled
from thermocircuit.statistics.jackknife import Jackknife
from thermocircuit.statistics.self_check import SelfCheck
from thermocircuit.statistics.structure import broken_properties
from thermocircuit.statistics.sums import Sums
from thermocircuit.statistics.totals import Glimpse, Totals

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


def score(compiled: Compiled, segments: Iterable[Sums], has_steps: bool = True) -> Measurement:
    problem, readout = compiled.problem, compiled.readout

    def answer(*moments: Array) -> Array:
        with np.errstate(all="ignore"):
            try:
                return problem.user_form(readout.answer(*moments))
            except np.linalg.LinAlgError:
                return np.full(problem.ideal.shape, np.nan)

    totals, history = Totals(compiled.circuit.cells, len(readout.summed_lags)), {0.0: math.inf}
    for sums in segments:
        for pairs in totals.merge(sums):
            lags = pairs / readout.samples_per_lag
            if lags >= _HISTORY_GROWTH * max(history):
                history[lags] = relative_error(totals.value(answer), problem.ideal)

    estimate = totals.value(answer)
    bar = SelfCheck(compiled, totals, has_steps) if readout.is_periodic else Jackknife(compiled, totals)
    entry_errors = bar.entry_errors(answer)
    if not (np.isfinite(estimate).all() and np.isfinite(entry_errors).all() and estimate.any()):
        raise SimulatorError("The waveforms are too short or too alike to give an estimate. Use a longer --duration.")
    lags = totals.pairs / readout.samples_per_lag
    history[lags] = error = relative_error(estimate, problem.ideal)
    standard_error = frobenius(entry_errors) / frobenius(estimate)
    covariance = totals.value(lambda covariance, *_: covariance)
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
            *bar.warnings(covariance, error, frobenius(entry_errors) / frobenius(problem.ideal)),
            *broken_properties(problem, estimate, entry_errors, compiled.settings.tolerance),
        ),
    )
