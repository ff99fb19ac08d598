"""Draw the figure of `advantage`. Its columns are time and energy, and its rows are cost, ratio and sensitivity."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from thermocircuit.common.numeric import Array
from thermocircuit.common.units import percent
from thermocircuit.studies.advantage import Advantage
from thermocircuit.studies.advantage_model import MEASURES, Comparison
from thermocircuit.studies.advantage_runs import DIMENSIONS
from thermocircuit.studies.scaling_figures import png

_BOARD_COLOURS = {"random": ("#c4541c", "#eeaa60"), "coded": ("#1f5fa8", "#6db7e3")}
_HARDWARE_COLOURS = ("#17703a", "#6cc47f")
_PROCESSOR_COLOURS = ("#c3a6d6", "#8a8a8a", "black")
_BAR_HEIGHT = 0.36


def advantage_figure(study: Advantage) -> bytes:
    figure = Figure(figsize=(10, 11.5), layout="constrained")
    grid = figure.add_gridspec(2, 1, height_ratios=(1.75, 1))
    upper, lower = map(figure.add_subfigure, (grid[0], grid[1]))
    curves, bars = upper.subplots(2, 2, sharex=True), lower.subplots(1, 2, sharey=True)
    name, cases = study.subject
    for column, measure in enumerate(MEASURES):
        _draw_curves(curves[0, column], curves[1, column], study, measure)
        colours = _HARDWARE_COLOURS if study.hardware else _BOARD_COLOURS["coded"]
        _draw_sensitivity(bars[column], [case for case in cases if case.measure == measure], colours)
    upper.legend(*curves[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3, fontsize=8)
    upper.suptitle(f"exp(−A) of a Wishart matrix, to {percent(study.tolerance)}")
    lower.legend(*bars[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, fontsize=8)
    lower.suptitle(
        f"{_plain(name)} at its best accurate size, with each figure ten times better and worse (* is a guess)"
    )
    return png(figure)


def _circuits(study: Advantage, measure: str) -> Iterator[tuple[Array, int, str, str]]:
    """Yield each circuit's cost, the last d at which that is known, its colour and its label."""
    for noise, colours in _BOARD_COLOURS.items():
        cases = [case for case in study.comparisons if (case.noise, case.measure) == (noise, measure)]
        for case, colour in zip(cases, colours, strict=True):
            label = f"board: {noise} noise, {case.correlation} correlation"
            yield case.total, study.planned_dimensions[-1], colour, label
    if own := study.hardware:
        cases = [case for case in own.comparisons if case.measure == measure]
        for case, colour in zip(cases, _HARDWARE_COLOURS, strict=True):
            yield case.total, own.largest_accurate, colour, f"{_plain(own.name)}: {case.correlation} correlation"


def _draw_curves(costs: Axes, ratios: Axes, study: Advantage, measure: str) -> None:
    quickest = np.min(list(study.processor[measure].values()), axis=0)
    for total, last_known, colour, label in _circuits(study, measure):
        _line(costs, total, last_known, colour, label)
        _line(ratios, total / quickest, last_known, colour, label)
    for (method, values), colour in zip(study.processor[measure].items(), _PROCESSOR_COLOURS, strict=True):
        _line(costs, values, study.timings[-1].dimension, colour, f"one core: {method}")
        _line(ratios, values / quickest, study.timings[-1].dimension, colour, method)
    costs.plot([], [], "--", color="grey", label="extrapolated, or not accurate")
    costs.set(ylabel=f"{measure} ({MEASURES[measure]})")
    ratios.set(xlabel="dimension d", ylabel=f"{measure}, over the core's least")
    for axes in costs, ratios:
        axes.grid(alpha=0.25)


def _line(axes: Axes, values: Array, last_known: int, colour: str, label: str) -> None:
    known = int(np.searchsorted(DIMENSIONS, last_known, side="right"))
    joint = max(known - 1, 0)
    axes.loglog(DIMENSIONS[:known], values[:known], color=colour, label=label)
    axes.loglog(DIMENSIONS[joint:], values[joint:], "--", color=colour)


def _draw_sensitivity(axes: Axes, cases: list[Comparison], colours: tuple[str, str]) -> None:
    rows = np.arange(len(cases[0].sensitivity))
    for case, colour, offset in zip(cases, colours, (-_BAR_HEIGHT / 2, _BAR_HEIGHT / 2), strict=True):
        better, worse = np.array([(each.better.least_ratio, each.worse.least_ratio) for each in case.sensitivity]).T
        axes.barh(
            rows + offset, worse - better, _BAR_HEIGHT, better, color=colour, label=f"{case.correlation} correlation"
        )
        axes.axvline(case.least_ratio, color=colour, linewidth=1)
        label = f"{case.correlation}, against numpy as timed"
        axes.axvline(case.as_timed.least_ratio, color=colour, linestyle=":", label=label)
    axes.axvline(1, color="black", linewidth=1)
    axes.use_sticky_edges = False
    axes.set(xscale="log", ylim=(len(rows) - 0.5, -0.5))
    axes.set_xlabel(f"least {cases[0].measure}, over the core's. Below 1 the circuit wins")
    axes.set_yticks(rows, [each.figure + " *" * each.is_guess for each in cases[0].sensitivity], fontsize=8)
    axes.grid(alpha=0.25, axis="x")


def _plain(name: str) -> str:
    """Keep matplotlib from reading a file's name as mathematics, or as the mark of a line without a legend."""
    return name.replace("$", r"\$").lstrip("_")
