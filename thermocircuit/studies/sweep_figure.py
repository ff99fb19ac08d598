"""Draw a sweep's error floor along the first key, with a line for each value of the second, and any yield."""

import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from thermocircuit.common.units import printable
from thermocircuit.studies.scaling_figures import png
from thermocircuit.studies.sweep_result import LEAST_YIELD, Sweep, lines_along, value_text

# A smaller floor is drawn at this value, since a logarithmic scale has no zero.
_LEAST_FLOOR = 1e-7
_WIDEST_LINEAR_SPAN = 10


def sweep_figure(study: Sweep) -> bytes:
    axis = study.axes[0]
    figure = Figure(figsize=(8, 7 if study.trials else 4.5), layout="constrained")
    panels = figure.subplots(2 if study.trials else 1, sharex=True, squeeze=False)[:, 0]
    top, bottom = panels[0], panels[-1]
    are_words = any(isinstance(value, str) for value in axis.values)
    x = np.arange(len(axis.values)) if are_words else np.array(axis.values, dtype=float)
    order, lines = np.argsort(x), list(lines_along(axis, study.axes, study.points))
    x = x[order]
    for (given, line), colour in zip(lines, colormaps["viridis"](np.linspace(0.1, 0.85, len(lines))), strict=True):
        points = [line[index] for index in order]
        floors = np.array([max(point.floor, _LEAST_FLOOR) for point in points])
        style: dict[str, Any] = {"color": colour, "marker": "o", "linestyle": "none" if are_words else "-"}
        top.plot(x, floors, label="".join(f"{key} = {value_label(value)}" for key, value in given.items()), **style)
        failed = x[np.isinf(floors)]
        top.plot(failed, np.full(len(failed), 0.97), "x", color=colour, transform=top.get_xaxis_transform())
        if study.trials:
            bottom.plot(x, [point.boards.yield_ if point.boards else math.nan for point in points], **style)
    if any(math.isinf(point.floor) for point in study.points):
        top.plot([], [], "kx", label="refused or unstable")
    for index, tolerance in enumerate({point.prediction.tolerance for point in study.points if point.prediction}):
        top.axhline(tolerance, color="firebrick", linestyle="--", label=None if index else "tolerance")
    top.set(yscale="log", ylabel="error floor, 95th percentile" if study.trials else "error floor")
    top.margins(y=0.1)
    if study.trials:
        bottom.axhline(LEAST_YIELD, color="firebrick", linestyle="--")
        bottom.set(ylabel=f"yield of {study.trials} boards", ylim=(-0.05, 1.05))
    if are_words:
        bottom.set_xticks(x, map(value_label, axis.values))
    elif 0 < _WIDEST_LINEAR_SPAN * x[0] <= x[-1]:
        bottom.set_xscale("log")
    bottom.set_xlabel(axis.key)
    for panel in panels:
        panel.grid(alpha=0.25)
    figure.legend(loc="outside right upper", fontsize=8)
    return png(figure)


def value_label(value: Any) -> str:
    return printable(value_text(value), 24).replace("$", r"\$")
