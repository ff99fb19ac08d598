"""Draw the figures of averaged runs. Their layouts are fixed, since automatic ones would double the drawing time."""

from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from thermocircuit.common.numeric import Array, relative_error
from thermocircuit.common.times import has_long_time
from thermocircuit.common.units import percent, printable
from thermocircuit.measure.entries import resolved
from thermocircuit.measure.finished_run import FinishedRun
from thermocircuit.tasks.task import Panel

BLUE, ORANGE, GREY = "#1f5fa8", "#c4541c", "#6b7280"
_MOST_LABELS = 24
_MOST_ENTRIES_FOLLOWED = 9
_MOST_CELLS_ANNOTATED = 4


def matrices(finished: FinishedRun) -> Figure:
    problem, estimate = finished.compiled.problem, finished.measurement.estimate
    matrix = problem.matrix
    parts = {" (real part)": np.real, " (imaginary part)": np.imag} if problem.is_complex else {"": np.real}
    margin = 0.9 if matrix.row_labels or matrix.column_labels else 0.35
    figure = Figure(figsize=(10, (2.9 + margin) * len(parts)))
    # One scale serves the estimate and the ideal, in a unit that keeps extreme values within what matplotlib can draw.
    peak = max(np.abs(finished.measurement.ideal).max(), np.abs(estimate).max())
    unit = 1.0 if 1e-3 < peak < 1e4 else 10.0 ** np.floor(np.log10(peak))
    panels = {"estimate": estimate / unit, "ideal": finished.measurement.ideal / unit}
    panels["difference"] = panels["estimate"] - panels["ideal"]
    for row, (suffix, part) in enumerate(parts.items()):
        for column, (name, values) in enumerate(panels.items()):
            bottom = (len(parts) - 1 - row + margin / (2.9 + margin)) / len(parts)
            box = ((0.09, 0.345, 0.68)[column], bottom, 0.24, 2.4 / (2.9 + margin) / len(parts))
            limit = np.abs(values).max() if name == "difference" else peak / unit
            title = f"{name}{suffix}" if unit == 1 else f"{name}{suffix} / {unit:.0e}"
            title += " at time 1" if finished.measurement.at_times and name == "estimate" else ""
            axes = _heat_map(figure, box, part(values), limit, title, has_bar=column > 0)
            if name == "estimate":
                is_resolved = resolved(finished.measurement.estimate, finished.measurement.uncertainty)
                unresolved = np.ma.masked_not_equal(_pooled(1.0 * is_resolved), 0)
                grey, extent = ListedColormap(["#c4c8cf"]), axes.images[0].get_extent()
                axes.imshow(unresolved, cmap=grey, aspect="auto", interpolation="nearest", extent=extent)
            _label_axis(axes.xaxis, matrix.column_labels, len(values), rotation=60, ha="right", rotation_mode="anchor")
            if column:
                axes.set_yticks([])
            else:
                _label_axis(axes.yaxis, matrix.row_labels, len(values))
    return figure


def _heat_map(
    figure: Figure, box: tuple[float, float, float, float], values: Array, limit: float, title: str, has_bar: bool
) -> Axes:
    axes = figure.add_axes(box)
    limit = limit or 1.0
    image = axes.imshow(_pooled(values), cmap="RdBu_r", vmin=-limit, vmax=limit, aspect="auto", interpolation="nearest",
                        extent=(-0.5, len(values) - 0.5, len(values) - 0.5, -0.5))  # fmt: skip
    axes.set_title(title)
    axes.spines[:].set_visible(True)
    if len(values) <= _MOST_CELLS_ANNOTATED:
        for (row, column), value in np.ndenumerate(values):
            colour = "white" if abs(value) > 0.6 * limit else "black"
            axes.text(column, row, f"{value:.3g}", ha="center", va="center", color=colour, fontsize=7.5)
    if has_bar:
        bar = figure.add_axes((box[0] + box[2] + 0.008, box[1], 0.01, box[3]))
        figure.colorbar(image, cax=bar, ticks=MaxNLocator(4, symmetric=True), format="%.3g")
    return axes


def _pooled(values: Array) -> Array:
    """Shrink a matrix that has more entries than pixels. Each pixel gets its largest entry, so no outlier is lost."""
    group = -(-len(values) // 128)
    padded = np.pad(values, (0, -len(values) % group))
    size = len(padded) // group
    tiles = padded.reshape(size, group, size, group).swapaxes(1, 2).reshape(size, size, -1)
    return np.take_along_axis(tiles, np.abs(tiles).argmax(axis=2)[..., None], axis=2)[..., 0]


def _label_axis(axis: Any, labels: tuple[str, ...] | None, count: int, **style: Any) -> None:
    if labels:
        shown = range(0, count, -(-count // _MOST_LABELS))
        axis.set_ticks(shown, [printable(labels[index], 12) for index in shown], fontsize=7.5, **style)
    else:
        axis.set_ticks(range(0, count, -(-count // 4) if count > 8 else 1))


def error(finished: FinishedRun) -> Figure:
    compiled, plan = finished.compiled, finished.compiled.plan
    lags, errors = finished.measurement.history.T
    figure = Figure(figsize=(10, 3.4))
    axes = figure.add_axes((0.09, 0.15, 0.66, 0.8))
    span = np.geomspace(min(lags[0], lags[-1] / 10), lags[-1], 40)
    axes.loglog(lags, errors, color=BLUE, marker=".", label="measured, against scipy")
    axes.loglog(span, [plan.forecast.rms_error(n) for n in span], color=ORANGE, label="forecast RMS error")
    if compiled.plan.paper_bound_at_one_lag:
        axes.loglog(span, plan.paper_bound_at_one_lag / np.sqrt(span), "--", color=GREY, label="the paper's bound")
    axes.axhline(compiled.settings.tolerance, color="black", linewidth=0.8, linestyle=":", label="tolerance")
    axes.set(xlabel="integration time, in lags", ylabel="relative Frobenius error")
    for axis, wording in ((axes.xaxis, lambda n, _: f"{n:,.0f}"), (axes.yaxis, lambda e, _: f"{100 * e:.6g}%")):
        low, high = axis.get_view_interval()
        if np.log10(high / low) < 3:
            axis.get_major_locator().set_params(subs=(1, 2, 5))  # type: ignore[call-arg]
        axis.set_major_formatter(FuncFormatter(wording))
        axis.set_minor_locator(NullLocator())
    axes.grid(alpha=0.25)
    axes.legend(loc="upper left", bbox_to_anchor=(1.02, 1))
    return figure


ERROR_AGAINST_TIME = Panel("Error against integration time", error)


def waveform_panel(finished: FinishedRun, drift: Array) -> Panel:
    is_known = finished.compiled.plan.recipe.noise.expected_covariance(len(drift)) is not None
    note = (
        f"The lines are exp(−F t){'' if is_known else ' times the measured covariance'}, where F is the shifted matrix "
        "that the circuit holds. The dots come from the start of each segment."
    )
    return Panel("Autocovariance and waveform", partial(waveforms, drift=drift), note)


def waveforms(finished: FinishedRun, drift: Array) -> Figure:
    compiled, excerpt = finished.compiled, finished.measurement.excerpt
    per_lag = compiled.readout.samples_per_lag
    figure = Figure(figsize=(10, 3.2))
    left, right = figure.add_axes((0.09, 0.16, 0.37, 0.74)), figure.add_axes((0.56, 0.16, 0.41, 0.74))
    expected = _expected_by_lag(finished, drift)
    entries = [(0, 0), (1, 1), (0, 1), (1, 0)][: 1 if len(excerpt.by_lag[0]) == 1 else 4]
    measured_lags = np.arange(len(excerpt.by_lag)) / per_lag
    ideal_lags = np.linspace(0, measured_lags[-1], len(expected))
    for index, (row, column) in enumerate(entries):
        left.plot(ideal_lags, expected[:, row, column], f"C{index}", lw=1)
        left.plot(measured_lags, excerpt.by_lag[:, row, column], f"C{index}o", ms=3.5, label=f"({row}, {column})")
    left.set(title="autocovariance: measured (dots) and ideal (lines)", xlabel="t, in lags")
    left.legend(ncols=2)
    stretch = excerpt.waveform[: 40 * per_lag, :3] * compiled.circuit.cell_volts[:3]
    labels = [f"x{i}" for i in range(stretch.shape[1])] if stretch.shape[1] > 1 else "x0"
    right.plot(np.arange(len(stretch)) / per_lag, stretch, linewidth=1, label=labels)
    right.set(title="a stretch of waveform, as sampled", xlabel="time after the burn-in, in lags", ylabel="volts")
    right.margins(y=0.2)
    right.legend(ncols=3, loc="upper right")
    return figure


def _expected_by_lag(finished: FinishedRun, drift: Array) -> Array:
    """Return exp(−F·t)·Σ for the first two cells, where Σ is I unless the noise is white."""
    readout, expected = finished.compiled.readout, finished.compiled.plan.recipe.noise.expected_covariance(len(drift))
    step = scipy.linalg.expm(-drift * (len(finished.measurement.excerpt.by_lag) - 1) / readout.samples_per_lag / 48)
    columns = [(finished.measurement.covariance if expected is None else expected)[:, :2]]
    for _ in range(48):
        columns.append(step @ columns[-1])
    return np.array(columns)[:, :2]


def covariance_panel(finished: FinishedRun) -> Panel:
    return Panel("Noise stage covariance", covariances, _noise_note(finished))


def _noise_note(finished: FinishedRun) -> str:
    target = finished.compiled.noise_target
    if target is None:
        return "This circuit has no analog noise stage: its noise goes straight into the cells."
    if finished.measurement.excerpt.noise_covariance is None:
        return "The waveform does not hold the integrators' outputs. Add v(q0), v(q1), … to the .save card to see them."
    cells = (
        f"the first {len(target)} integrators" if len(target) < finished.compiled.circuit.cells else "the integrators"
    )
    return f"The outputs of {cells} at chip boundaries, from the start of each segment."


def covariances(finished: FinishedRun) -> Figure:
    measured, target = finished.measurement.excerpt.noise_covariance, finished.compiled.noise_target
    covariance = finished.measurement.covariance
    figure = Figure(figsize=(10, 3.1))
    boxes = [(left, 0.11, 0.24, 0.775) for left in (0.09, 0.345, 0.68)]
    panels = []
    if measured is not None and target is not None:
        limit = np.abs(target).max()
        title = f"noise stage, measured: {percent(relative_error(measured, target))} off"
        panels += [(measured, limit, title, False), (target, limit, "noise stage, target (V²)", True)]
    if (expected := finished.compiled.plan.recipe.noise.expected_covariance(len(covariance))) is not None:
        covariance, title = covariance - expected, "covariance of x, minus I"
    else:
        title = "covariance of x"
    panels.append((covariance, np.abs(covariance).max(), title, True))
    for box, (values, limit, title, has_bar) in zip(boxes, panels, strict=False):
        axes = _heat_map(figure, box, values, limit, title, has_bar)
        _label_axis(axes.xaxis, None, len(values))
        if box is boxes[0]:
            _label_axis(axes.yaxis, None, len(values))
        else:
            axes.set_yticks([])
    return figure


def times_panel(finished: FinishedRun, rates: Array) -> Panel:
    facts = [
        (f"Time {other.time:g}", f"error {other.error_text}, {other.error_bar()}")
        for other in finished.measurement.at_times
    ]
    note = "Dots are measured, with their standard errors, and their floors as pale bars. Lines are scipy's answer."
    return Panel("Entries against time", partial(times, rates=rates), note, facts)


def times(finished: FinishedRun, rates: Array) -> Figure:
    """Plot against time the entries that change most."""
    problem, others = finished.compiled.problem, finished.measurement.at_times
    figure = Figure(figsize=(10, 3.6))
    axes, (rows, columns) = figure.add_axes((0.09, 0.15, 0.66, 0.8)), problem.names
    read_at = [other.time for other in others]
    identity = np.eye(len(rates))
    reach = np.ptp([identity, *(other.ideal.real for other in others)], axis=0)
    chosen = [divmod(int(flat), len(rates)) for flat in np.argsort(-reach, axis=None)[:_MOST_ENTRIES_FOLLOWED]]
    span, paths, ends = [0.0], [identity[:, [column for _, column in chosen]]], [max(read_at)]
    if has_long_time(read_at):
        axes.set_xscale("symlog", linthresh=1)
        axes.xaxis.set_major_formatter("{x:g}")
        ends = np.geomspace(1, max(read_at), 8).tolist()
    for end in ends:
        stretch = np.linspace(span[-1], end, 41)
        step = problem.function((stretch[1] - stretch[0]) * rates)
        for time in stretch[1:]:
            span.append(time)
            paths.append(step @ paths[-1])
    floors = np.array([other.entry_floors for other in others])
    for index, (row, column) in enumerate(chosen):
        axes.plot(span, [path[row, index].real for path in paths], f"C{index}", lw=1)
        values = [other.estimate[row, column].real for other in others]
        bars = [other.entry_standard_error[row, column] for other in others]
        label = f"({printable(rows[row], 12)}, {printable(columns[column], 12)})"
        axes.errorbar(read_at, values, floors[:, row, column], fmt="none", ecolor=f"C{index}", lw=6, alpha=0.25)
        axes.errorbar(read_at, values, bars, fmt=f"C{index}o", ms=3.5, capsize=2, label=label)
    axes.set(xlabel="time: the factor on A", ylabel="real part" if problem.is_complex else "entry")
    axes.grid(alpha=0.25)
    axes.legend(loc="upper left", bbox_to_anchor=(1.02, 1))
    return figure
