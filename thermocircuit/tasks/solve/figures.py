"""Draw the report's figures of a solution."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from thermocircuit.measure.finished_run import FinishedRun
from thermocircuit.measure.sums import EXCERPT_CELLS
from thermocircuit.tasks.figures import BLUE, GREY, ORANGE
from thermocircuit.tasks.solve.refinement import Refined
from thermocircuit.tasks.solve.solution import Solution

_MOST_POINTS = 2000
_LEAST_SHOWN = 1e-17


def solution(finished: FinishedRun) -> Figure:
    measurement, figure = finished.measurement, Figure(figsize=(10, 3.2))
    left, middle, right = (figure.add_axes((start, 0.16, 0.25, 0.74)) for start in (0.07, 0.405, 0.735))
    estimate, ideal = (values.real.T.ravel()[:_MOST_POINTS] for values in (measurement.estimate, measurement.ideal))
    left.plot(ideal, "o", color=GREY, fillstyle="none", ms=7, label="scipy")
    left.plot(estimate, "o", color=BLUE, ms=3, label="circuit")
    title = "x (real part)" if finished.compiled.problem.is_complex else "x"
    left.set(title=title)
    left.legend()
    assert isinstance(measurement, Solution)
    errors = np.log10(np.maximum(measurement.own_errors.T.ravel()[:_MOST_POINTS], measurement.precision))
    unchecked = measurement.unchecked(finished.compiled.settings.tolerance).T.ravel()[:_MOST_POINTS]
    middle.plot(np.flatnonzero(~unchecked), errors[~unchecked], "o", color=BLUE, ms=3)
    if unchecked.any():
        middle.plot(np.flatnonzero(unchecked), errors[unchecked], "x", color=ORANGE, label="against the largest only")
        middle.legend(frameon=True)
    middle.axhline(np.log10(finished.compiled.settings.tolerance), color="black", linewidth=0.8, linestyle=":")
    middle.set(title="each unknown's own error", ylabel="log10; dotted: the tolerance")
    for axes in (left, middle):
        axes.set(xlabel="unknown, one system after another")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    volts = measurement.excerpt.waveform[:, :EXCERPT_CELLS] * finished.compiled.circuit.volts_per_unit
    right.plot(finished.compiled.plan.burn_in_lags + np.arange(len(volts)), volts, linewidth=1)
    right.set(title="the first cells, settling", xlabel="time, in lags", ylabel="volts")
    return figure


def rounds(finished: FinishedRun) -> Figure:
    measurement, figure = finished.measurement, Figure(figsize=(10, 3.2))
    axes = figure.add_axes((0.09, 0.16, 0.66, 0.8))
    errors = measurement.history[:, 1] if len(measurement.history) else [measurement.relative_error]
    axes.plot(np.log10(np.maximum(errors, _LEAST_SHOWN)), "o-", color=BLUE, label="error against scipy")
    if isinstance(measurement, Refined):
        axes.plot(np.log10(np.maximum(measurement.residuals, _LEAST_SHOWN)), "o-", color=ORANGE, label="residual")
    tolerance = finished.compiled.settings.tolerance
    axes.axhline(np.log10(tolerance), color="black", linewidth=0.8, linestyle=":", label="tolerance")
    axes.set(xlabel="rounds of refinement", ylabel="log10 of the relative size")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(alpha=0.25)
    axes.legend(loc="upper left", bbox_to_anchor=(1.02, 1))
    return figure
