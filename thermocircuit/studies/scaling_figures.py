"""Draw the scaling study's figures: error against time above, and crossing time against dimension below."""

import io

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from thermocircuit.studies.curves import Fit, Run

_DOTS_PER_INCH = 110
_TITLES = {"wishart": "Wishart", "haar": "Haar orthogonal + 1.1 I"}
_METHODS = {"thermodynamic": ("thermodynamic", "#1f5fa8"), "baseline": ("naive baseline", "#c4541c")}


def scaling_figure(runs: list[Run], fits: list[Fit], measure: str) -> bytes:
    ensembles = list(dict.fromkeys(run.ensemble for run in runs))
    figure = Figure(figsize=(5.6 * len(ensembles), 8.2))
    # The layout is fixed, since an automatic one would double the drawing time on these logarithmic axes.
    width = figure.get_figwidth()
    figure.subplots_adjust(left=0.95 / width, right=1 - 0.15 / width, bottom=0.065, top=0.96, wspace=0.22, hspace=0.17)
    for ensemble, (top, bottom) in zip(ensembles, figure.subplots(2, len(ensembles), squeeze=False).T, strict=True):
        own = [run for run in runs if run.ensemble == ensemble]
        top.set_title(_TITLES[ensemble])
        _curves(top, [run for run in own if run.repeat == 0], measure)
        _crossings(bottom, own, [f for f in fits if (f.ensemble, f.measure) == (ensemble, measure)], measure)
        for axes in (top, bottom):
            axes.grid(alpha=0.25)
            axes.legend(fontsize=8, ncols=2 if axes is top else 1)
    return png(figure)


def png(figure: Figure) -> bytes:
    # Left to `savefig`, the layout would cost a whole extra drawing of the figure.
    figure.set_dpi(_DOTS_PER_INCH)
    if layout := figure.get_layout_engine():
        layout.execute(figure)
        figure.set_layout_engine(None)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=_DOTS_PER_INCH)
    return buffer.getvalue()


def _curves(axes: Axes, runs: list[Run], measure: str) -> None:
    runs = sorted(runs, key=lambda run: run.dimension)
    for run, colour in zip(runs, colormaps["viridis"](np.linspace(0.9, 0, len(runs))), strict=True):
        unit, curve = run.norm if measure == "relative" else 1.0, run.curves["thermodynamic"]
        style, note = (".", ", ngspice") if run.engine == "ngspice" else ("-", "")
        label = f"d = {run.dimension}{note}"
        axes.loglog(curve.times, curve.errors / unit, style, color=colour, label=label, markersize=4)
        if crossing := run.crossing("thermodynamic", measure):
            axes.axvline(crossing, color=colour, linewidth=0.7, linestyle=":")
    if run.bound_constant:
        bound = np.sqrt(run.bound_constant / curve.times) / unit
        axes.loglog(curve.times, bound, "--", color="grey", label=f"paper's bound, d = {run.dimension}")
    axes.axhline(run.thresholds[measure] / unit, color="black", linewidth=0.8, label="threshold")
    axes.set(xlabel="integration time", ylabel=f"{measure} Frobenius error")


def _crossings(axes: Axes, runs: list[Run], fits: list[Fit], measure: str) -> None:
    for method, (name, colour) in _METHODS.items():
        for engine, face in (("linear", colour), ("ngspice", "none")):
            crossed = [run for run in runs if run.engine == engine and run.crossing(method, measure)]
            if crossed:
                points = zip(*((run.dimension, run.crossing(method, measure)) for run in crossed), strict=True)
                axes.plot(*points, "o", color=colour, markerfacecolor=face, markersize=5, label=f"{name}, {engine}")
    sizes = np.array(sorted({run.dimension for run in runs}))
    for fit in fits:
        label = f"d^{fit.exponent:.2f}" + (f" ± {fit.interval:.2f}" if fit.interval is not None else "")
        axes.plot(sizes, fit.prefactor * sizes**fit.exponent, color=_METHODS[fit.method][1], lw=1, label=label)
    bounds = {r.dimension: r.bound_constant / r.thresholds[measure] ** 2 for r in runs if r.bound_constant}
    if bounds:
        axes.plot(*zip(*sorted(bounds.items()), strict=True), "--", color="grey", label="paper's bound")
    axes.set(xscale="log", yscale="log", xlabel="dimension d", ylabel="crossing time")
    axes.set_xticks(sizes, map(str, sizes))
    axes.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
