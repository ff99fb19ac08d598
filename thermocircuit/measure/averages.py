"""Compute an estimate from averaged products, with a standard error that comes from the waveforms alone."""

import math
from dataclasses import replace

import numpy as np

from thermocircuit.common.errors import SimulatorError
from thermocircuit.common.numeric import frobenius, relative_error
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.problem import Problem
from thermocircuit.measure.answer import Answer
from thermocircuit.measure.averaged import Averaged
from thermocircuit.measure.bias import BiasForecast
from thermocircuit.measure.jackknife import Jackknife
from thermocircuit.measure.self_check import SelfCheck
from thermocircuit.measure.totals import Totals
from thermocircuit.model.stepping import Stepping

_HISTORY_GROWTH = 1.15


def empty_totals(compiled: Compiled) -> Totals:
    """Return the totals to which each segment's sums will be added."""
    readout = compiled.readout
    if readout.summed_lags and not compiled.plan.code:
        return _ScoredTotals(compiled)
    # Only an average under random noise takes its standard error from the scatter between buckets.
    return Totals(readout.product_shape, readout.summed_lags, buckets=1)


class _ScoredTotals(Totals):
    """These totals also record how the error falls as the run goes on. Only the report's plot uses that record."""

    def __init__(self, compiled: Compiled) -> None:
        super().__init__(compiled.readout.product_shape, compiled.readout.summed_lags)
        self._compiled, self._answer = compiled, Answer(compiled)
        self.history[0.0] = math.inf

    def _after_block(self) -> None:
        lags = self.pairs / self._compiled.readout.samples_per_lag
        if lags >= _HISTORY_GROWTH * max(self.history):
            estimate = self._answer(*self.means(self._answer.delays))
            self.history[lags] = relative_error(estimate, self._compiled.problem.ideal)


class Averages:
    """Reads the estimate and its standard error from the totals of a finished run, at each of the run's times."""

    def __init__(self, compiled: Compiled, totals: Totals, stepping: Stepping | None) -> None:
        """`stepping` gives the simulator's time steps, if a simulator made the waveforms."""
        self._compiled, self._totals, self._stepping = compiled, totals, stepping
        self._biases = BiasForecast(compiled, is_stepped=stepping is not None)

    def at_one_lag(self) -> Averaged:
        averaged = self.at(1.0, self._compiled.problem)
        history = self._totals.history | {averaged.lags: averaged.relative_error}
        return replace(averaged, history=np.array([point for point in history.items() if math.isfinite(point[1])]))

    def at(self, time: float, problem: Problem) -> Averaged:
        """Return the estimate at one time, beside scipy's answer to `problem`, which is the problem for that time."""
        compiled, totals, answer = self._compiled, self._totals, Answer(self._compiled, time)
        error_bar = SelfCheck(compiled, totals, self._stepping) if compiled.plan.code else Jackknife(compiled, totals)
        covariance, lagged = totals.means(answer.delays)
        estimate, entry_errors = answer(covariance, lagged), error_bar.entry_errors(answer)
        if not (np.isfinite(estimate).all() and np.isfinite(entry_errors).all() and estimate.any()):
            raise SimulatorError(
                "The waveforms are too short or too alike to give an estimate. Use a longer --duration."
            )
        error, noise = relative_error(estimate, problem.ideal), frobenius(entry_errors) / frobenius(problem.ideal)
        return Averaged(
            estimate=estimate,
            entry_standard_error=entry_errors,
            ideal=problem.ideal,
            covariance=covariance,
            lags=totals.pairs / compiled.readout.samples_per_lag,
            excerpt=totals.excerpt(),
            warnings=(*totals.notes, *error_bar.warnings(covariance, error, noise)),
            time=time,
            bias=self._biases.at(time),
        )
