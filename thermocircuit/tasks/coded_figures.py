"""Draw the report's figure of the error under coded noise.

A code is white only over a whole period, so the error of a part of the run says nothing about the circuit. This figure
sets the final error beside what can explain it, both for the whole answer and for each entry.
"""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from thermocircuit.common.numeric import Array, frobenius
from thermocircuit.common.units import percent
from thermocircuit.measure.finished_run import FinishedRun
from thermocircuit.tasks.figures import BLUE, GREY, ORANGE
from thermocircuit.tasks.task import Panel

GREEN = "#2f855a"
_MOST_POINTS = 64
# The axis ends at this share of the largest error, so that an exact entry does not stretch it.
_LEAST_SHOWN = 1e-3
_AS_PERCENT = FuncFormatter(lambda share, _: f"{100 * share:.6g}%")


def error(finished: FinishedRun) -> Figure:
    figure = Figure(figsize=(10, 3.6))
    _draw_totals(figure.add_axes((0.15, 0.15, 0.21, 0.75)), finished)
    _draw_entries(figure.add_axes((0.46, 0.15, 0.34, 0.75)), finished)
    return figure


def _draw_totals(axes: Axes, finished: FinishedRun) -> None:
    measurement, tolerance = finished.measurement, finished.compiled.settings.tolerance
    bars = {"error against scipy": (measurement.relative_error, BLUE)}
    if measurement.worst_error > measurement.relative_error:
        bars["worst error, at any\ntime or in any units"] = (measurement.worst_error, BLUE)
    bars["standard error"] = (measurement.standard_error, GREEN)
    bars["error floor"] = (measurement.floor, ORANGE)
    bars["most that the\ncodes can add"] = (finished.compiled.plan.forecast.spread(measurement.lags), GREY)
    bars["tolerance"] = (tolerance, "black")
    shares, colours = zip(*bars.values(), strict=True)
    drawn = axes.barh(list(bars), np.nan_to_num(shares, posinf=0.0), height=0.55, color=colours)
    axes.bar_label(drawn, [percent(share) for share in shares], padding=3)
    axes.invert_yaxis()
    axes.margins(x=0.3)
    axes.xaxis.set_major_locator(MaxNLocator(3))
    axes.xaxis.set_major_formatter(_AS_PERCENT)
    axes.set(title="the whole answer", xlabel="relative Frobenius error")


def _draw_entries(axes: Axes, finished: FinishedRun) -> None:
    measurement = finished.measurement
    norm = frobenius(measurement.ideal)
    largest_first = np.argsort(-np.abs(measurement.ideal), axis=None, kind="stable")
    groups = np.array_split(largest_first, min(largest_first.size, _MOST_POINTS))
    ranks = np.cumsum([len(group) for group in groups])

    def shares(values: Array) -> Array:
        """Return the RMS of the values in each group of entries, as a share of the answer's norm."""
        sizes = np.abs(values).ravel() / norm
        return np.array([np.sqrt(np.mean(sizes[group] ** 2)) for group in groups])

    errors = shares(measurement.estimate - measurement.ideal)
    curves = [
        ("size of the entry", shares(measurement.ideal), GREY, ".-"),
        ("standard error", shares(measurement.entry_standard_error), GREEN, ".-"),
        ("forecast bias", shares(measurement.entry_floors), ORANGE, ".-"),
        ("error against scipy", errors, BLUE, "o"),
    ]
    least = max(_LEAST_SHOWN * errors.max(), np.finfo(float).eps)
    for label, values, colour, style in curves:
        axes.semilogy(ranks, np.maximum(values, least), style, color=colour, lw=1, ms=4, label=label)
    title = "each entry" if largest_first.size <= _MOST_POINTS else f"the entries, as the RMS of {_MOST_POINTS} groups"
    axes.set(title=title, xlabel="entries, from the largest to the smallest", ylabel="share of the answer's norm")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(_AS_PERCENT)
    axes.yaxis.set_minor_locator(NullLocator())
    axes.grid(alpha=0.25)
    axes.legend(loc="upper left", bbox_to_anchor=(1.02, 1))


ERROR_AND_FORECAST = Panel(
    "Error beside its forecast",
    error,
    "Coded noise gives its answer only after a whole period, and more periods do not improve it. An error near the "
    "forecast bias belongs to the design, and the error budget below gives its causes. An error far above both that "
    "and what the codes can add points to an edit, a wrong part or an effect that the forecast leaves out. "
    "Values under a thousandth of the largest error are drawn at that level.",
)
