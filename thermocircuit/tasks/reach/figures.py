"""The figures of a run within reach: the diagonal, a column, and the error against distance."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from thermocircuit.common.numeric import Array, frobenius
from thermocircuit.common.sparse import Sparse, as_sparse
from thermocircuit.measure.entries import UNRESOLVED
from thermocircuit.measure.finished_run import FinishedRun
from thermocircuit.measure.within_reach import WithinReach
from thermocircuit.model.reach import distances_from, graph_of
from thermocircuit.tasks.figures import BLUE, GREY, ORANGE
from thermocircuit.tasks.structure import named_line
from thermocircuit.tasks.task import Panel, ReportLayout

_RINGS_BEYOND = 2


def _measured(finished: FinishedRun) -> WithinReach:
    assert isinstance(finished.measurement, WithinReach)
    return finished.measurement


def diagonal_and_column(finished: FinishedRun) -> Figure:
    """Draw the diagonal, and the column whose estimate is furthest off."""
    measurement, problem = _measured(finished), finished.compiled.problem
    peak = abs(measurement.ideal).max()
    unit = 1.0 if 1e-3 < peak < 1e4 else 10.0 ** np.floor(np.log10(peak))
    estimate, ideal = (as_sparse(each) / unit for each in (measurement.estimate, measurement.ideal))
    suffix = f" / {unit:.0e}" * (unit != 1)
    figure = Figure(figsize=(10, 4.2))
    values, gaps = figure.add_axes((0.09, 0.42, 0.42, 0.5)), figure.add_axes((0.09, 0.12, 0.42, 0.24))
    rows, size = np.arange(measurement.reach.cells), 3 if measurement.reach.cells < 500 else 1.2
    values.plot(rows, estimate.diagonal(), ".", color=BLUE, ms=size, label="estimate")
    values.plot(rows, ideal.diagonal(), ".", color=ORANGE, ms=size, label="ideal")
    values.set(title=f"the diagonal{suffix}", xticklabels=[])
    values.margins(y=0.25)
    values.legend(ncols=2, loc="upper right", markerscale=6 / size)
    gaps.plot(rows, estimate.diagonal() - ideal.diagonal(), ".", color=GREY, ms=size)
    gaps.axhline(0, color="black", linewidth=0.8)
    gaps.set(xlabel="index", ylabel="difference")

    column, axes = int((estimate - ideal).power(2).sum(axis=0).argmax()), figure.add_axes((0.59, 0.12, 0.39, 0.8))
    distances = distances_from(graph_of(problem.matrix.values), column)
    _column(
        axes,
        estimate[:, [column]].toarray()[:, 0],
        ideal[:, [column]].toarray()[:, 0],
        distances,
        measurement.reach.hops,
    )
    axes.set_title(f"{named_line(problem, 1, column, longest=20)}, the furthest off{suffix}")
    return figure


def _column(axes: Axes, estimate: Array, ideal: Array, distances: Array, hops: int) -> None:
    """Draw a column's entries, each ring side by side, with the largest first."""
    shown = np.lexsort((-np.abs(ideal), distances))[: np.sum(distances <= hops + _RINGS_BEYOND)]
    rings = distances[shown].astype(int)
    within_ring = np.arange(len(rings)) - np.searchsorted(rings, rings)
    places = rings + 0.8 * ((within_ring + 0.5) / np.bincount(rings)[rings] - 0.5)
    axes.plot(places, ideal[shown], "o", color=ORANGE, ms=6, mfc="none", label="ideal")
    axes.plot(places, estimate[shown], ".", color=BLUE, label="estimate")
    axes.axhline(0, color="black", linewidth=0.8)
    _mark_reach(axes, hops)
    axes.legend(loc="upper right")


def _mark_reach(axes: Axes, hops: int) -> None:
    axes.axvspan(hops + 0.5, hops + _RINGS_BEYOND + 0.5, color=GREY, alpha=0.12, linewidth=0, label="taken as zero")
    axes.set(xlabel="distance in the matrix's graph, in steps", xlim=(-0.5, hops + _RINGS_BEYOND + 0.5))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def error_against_distance(finished: FinishedRun) -> Figure:
    measurement = _measured(finished)
    reach, size, graph = (
        measurement.reach,
        frobenius(measurement.ideal),
        graph_of(finished.compiled.problem.matrix.values),
    )
    ideal, rings = measurement.ideal / size, reach.hops + 1
    near = reach.entries_of(ideal)
    far = _far_rings(ideal - reach.matrix_of(near), reach.matrix_of(np.ones(reach.count, bool)), graph)
    answer = np.r_[_ring_sizes(near, reach.distances, rings), far]
    errors = np.r_[_ring_sizes(reach.entries_of(measurement.estimate) / size - near, reach.distances, rings), far]
    bars = _ring_sizes(reach.entries_of(measurement.entry_standard_error) / size, reach.distances, rings)
    figure = Figure(figsize=(10, 3.4))
    axes = figure.add_axes((0.09, 0.15, 0.66, 0.8))
    axes.semilogy(np.ma.masked_equal(answer, 0), "o-", color=ORANGE, mfc="none", ms=8, label="scipy's answer")
    axes.semilogy(np.ma.masked_equal(errors, 0), ".-", color=BLUE, label="error, against scipy")
    axes.semilogy(np.ma.masked_equal(bars, 0), "x--", color=GREY, label="standard error")
    axes.axhline(finished.compiled.settings.tolerance, color="black", linewidth=0.8, linestyle=":", label="tolerance")
    _mark_reach(axes, reach.hops)
    axes.set_ylabel("share of the whole answer's norm")
    axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:.6g}%"))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.grid(alpha=0.25)
    axes.legend(loc="upper left", bbox_to_anchor=(1.02, 1))
    return figure


def _ring_sizes(entries: Array, distances: Array, rings: int) -> Array:
    """Return the Frobenius norm of each ring, for entries that are near 1 or below."""
    return np.sqrt(np.bincount(distances, entries**2, minlength=rings))


def _far_rings(far: Sparse, within: Sparse, graph: Sparse) -> list[float]:
    """Return the norms of the first rings beyond the reach. The last also holds all that lie beyond it."""
    next_ring = far * (within @ graph)
    return [frobenius(next_ring), frobenius(far - next_ring)]


LAYOUT = ReportLayout(
    estimate=diagonal_and_column,
    error=Panel(
        "Error against distance",
        error_against_distance,
        "Each point is the Frobenius norm of all the entries at one distance, and the last also holds those beyond. "
        "Their squares add up to the whole. Beyond the reach, the error is the answer itself.",
    ),
    unresolved_marks=f" They are marked {UNRESOLVED} in the table.",
)
