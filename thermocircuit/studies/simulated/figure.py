"""Draw a simulated sweep's error, power and yield along the first key, with the other keys in colours."""

import math
import statistics
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from thermocircuit.common.numeric import Array
from thermocircuit.studies.axes import Axis
from thermocircuit.studies.scaling_figures import png
from thermocircuit.studies.simulated.result import SimulatedPoint, SimulatedSweep, Spread
from thermocircuit.studies.sweep_figure import value_label
from thermocircuit.studies.sweep_result import LEAST_YIELD, lines_along

# A zero is drawn at this value, since a logarithmic scale has no zero.
_LEAST_SHOWN = 1e-18
# The markers of one value of the first key are spread over this share of the distance to the next value.
_GROUP_WIDTH = 0.7
_MARKERS = "osD^vP"
_MOST_NAMED_LINES = 18
_MOST_LEVEL_LABELS = 8
_MOST_FINELY_LABELLED_SPAN = 1000
_LIMIT: dict[str, Any] = {"color": "firebrick", "linestyle": "--", "linewidth": 1}


def simulated_figure(study: SimulatedSweep) -> bytes:
    power = study.spread("supply_power_w")
    names = ["relative_error", "supply_power_w"] if power else ["relative_error"]
    count = len(names) + bool(study.trials)
    figure = Figure(figsize=(9, 2.4 + 2.1 * count), layout="constrained")
    panels = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
    axis = study.axes[0] if study.axes else Axis("", ("",))
    lines = list(lines_along(axis, study.axes, study.points))
    colours = colormaps["viridis"](np.linspace(0.05, 0.85, len(lines)))
    for index, (given, points) in enumerate(lines):
        # The values stand at equal distances, as corners do, and each line is set aside so that none hides another.
        x = np.arange(len(points)) + _GROUP_WIDTH * ((index + 0.5) / len(lines) - 0.5)
        style = {"color": colours[index], "marker": _MARKERS[index % len(_MARKERS)], "linestyle": "none"}
        for panel, name in zip(panels, names, strict=False):
            _draw_spread(panel, x, points, name, style)
        unfinished = x[[point.reason is not None for point in points]]
        top = panels[0].get_xaxis_transform()
        panels[0].plot(unfinished, np.full(len(unfinished), 0.96), "x", color=colours[index], transform=top)
        if study.trials:
            _draw_yield(panels[-1], x, points, style)
        if given and len(lines) <= _MOST_NAMED_LINES:
            panels[0].plot([], [], label=", ".join(map(value_label, given.values())), **style)
    _label_errors(panels[0], study)
    if power:
        _label_power(panels[1], power)
    if study.trials:
        panels[-1].axhline(LEAST_YIELD, **_LIMIT)
        panels[-1].set(ylabel=f"yield of {study.trials}, with\nits 95% interval", ylim=(-0.05, 1.05))
        panels[-1].yaxis.set_major_formatter(PercentFormatter(1))
        panels[0].set_title("The small dots are the trials, and the large marker is their median", fontsize=9)
    _label_values(list(panels), axis)
    if panels[0].get_legend_handles_labels()[0]:
        title = ",\n".join(value_label(other.key) for other in study.axes[1:])
        figure.legend(loc="outside right upper", fontsize=8, title=title, title_fontsize=8)
    return png(figure)


def _draw_spread(panel: Axes, x: Array, points: list[SimulatedPoint], name: str, style: dict[str, Any]) -> None:
    for place, point in zip(x, points, strict=True):
        values = [value or _LEAST_SHOWN for value in point.measured(name)]
        if len(values) > 1:
            panel.plot([place] * len(values), sorted(values), ".-", color=style["color"], alpha=0.4, linewidth=1)
        panel.plot(place, statistics.median(values) if values else math.nan, **style)


def _draw_yield(panel: Axes, x: Array, points: list[SimulatedPoint], style: dict[str, Any]) -> None:
    lows, highs = zip(*(point.yield_interval for point in points), strict=True)
    panel.vlines(x, lows, highs, color=style["color"], linewidth=1)
    panel.plot(x, [point.yield_ for point in points], **style)


def _label_errors(panel: Axes, study: SimulatedSweep) -> None:
    for index, tolerance in enumerate(study.tolerances):
        panel.axhline(tolerance, label=None if index else "tolerance", **_LIMIT)
    if len(study.finished) < study.runs:
        panel.plot([], [], "kx", label="did not finish")
    panel.set_ylabel("relative error")
    if not (errors := study.spread("relative_error")):
        panel.set_yticks([])
        return
    low, high = max(min(errors.minimum, *study.tolerances), _LEAST_SHOWN), max(errors.maximum, *study.tolerances)
    room = max(1.5, (high / low) ** 0.12)
    panel.set(yscale="log", ylim=(low / room, high * room))
    panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5) if high < _MOST_FINELY_LABELLED_SPAN * low else (1,)))
    panel.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%"))
    panel.yaxis.set_minor_formatter(NullFormatter())


def _label_power(panel: Axes, power: Spread) -> None:
    """Show at least a few percent of the power, so that its rounding does not look like a spread."""
    panel.set_ylabel("supply power")
    panel.yaxis.set_major_formatter(EngFormatter("W"))
    if room := max(0.08 * (power.maximum - power.minimum), 0.01 * abs(power.typical)):
        panel.set_ylim(power.minimum - room, power.maximum + room)


def _label_values(panels: list[Axes], axis: Axis) -> None:
    count = len(axis.values)
    panels[-1].set_xticks(range(count), map(value_label, axis.values), rotation=90 * (count > _MOST_LEVEL_LABELS))
    panels[-1].set(xlabel=value_label(axis.key), xlim=(-0.5, count - 0.5))
    for panel in panels:
        panel.grid(axis="y", alpha=0.25)
        for index in range(1, count, 2):
            panel.axvspan(index - 0.5, index + 0.5, color="0.95", zorder=0)
