"""Measure error against integration time for one matrix, by the thermodynamic method and by the naive baseline."""

import math
from dataclasses import dataclass

import numpy as np

from thermocircuit.common.numeric import Array, frobenius
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.correlation import Correlation
from thermocircuit.export.netlist import Netlist
from thermocircuit.measure.segments import Segment
from thermocircuit.run.engines import ENGINES
from thermocircuit.run.engines.engine import Runner
from thermocircuit.run.engines.linear import LinearRunner
from thermocircuit.studies.baseline import BASELINES, Baseline

_POINTS = 36
# A curve goes on to this many times the time of its last expected crossing.
_OVERRUN = 2.5
_CELLS_PER_CURVE, _MOST_TRAJECTORIES = 256, 8
_ENTRIES_PER_BASELINE = 1024
_LEAST_LAGS, _LEAST_READINGS = 200, 16


@dataclass(frozen=True, eq=False)
class Curve:
    times: Array
    """The integration times in the matrix's own unit of time, which is the lag for the exponential."""
    errors: Array
    """The absolute error at each time in the Frobenius norm, as the RMS over a few independent trajectories."""

    def crossing(self, threshold: float) -> float | None:
        """Return the time at which the error last falls through the threshold, or None if that is outside the curve."""
        above = np.nonzero(self.errors > threshold)[0]
        if not len(above) or above[-1] == len(self.errors) - 1:
            return None
        pair = slice(above[-1], above[-1] + 2)
        return math.exp(np.interp(-math.log(threshold), -np.log(self.errors[pair]), np.log(self.times[pair])))


@dataclass(frozen=True, kw_only=True)
class Run:
    """A run holds both methods' curves for one random matrix."""

    ensemble: str
    dimension: int
    engine: str
    repeat: int
    norm: float
    thresholds: dict[str, float]
    bound_constant: float | None
    """The constant in the paper's bound, T = bound_constant / error²."""
    curves: dict[str, Curve]

    def crossing(self, method: str, measure: str) -> float | None:
        return self.curves[method].crossing(self.thresholds[measure])

    def document(self) -> dict[str, object]:
        entry = {name: value for name, value in vars(self).items() if name != "curves"}
        for method, curve in self.curves.items():
            crossings = {measure: self.crossing(method, measure) for measure in self.thresholds}
            entry[method] = {
                "crossing": crossings,
                "time": curve.times.tolist(),
                "absolute_error": curve.errors.tolist(),
            }
        return entry


@dataclass(frozen=True)
class Fit:
    """A fit says that the crossing time is prefactor · d^exponent. `interval` is half the exponent's 95% interval."""

    ensemble: str
    method: str
    measure: str
    exponent: float
    interval: float | None
    prefactor: float


def measure(compiled: Compiled, lowest_error: float, seed: int) -> dict[str, Curve]:
    """Return both methods' curves, each run until it is well below the absolute error `lowest_error`."""
    runner = ENGINES[compiled.settings.engine].runner(Netlist(compiled), compiled)
    baseline = BASELINES[compiled.problem.name](compiled)
    by_method = {
        "thermodynamic": _thermodynamic(compiled, runner, lowest_error, seed),
        "baseline": _baseline(baseline, runner, lowest_error, seed),
    }
    return {method: Curve(lags * baseline.time_per_lag, errors) for method, (lags, errors) in by_method.items()}


def _thermodynamic(compiled: Compiled, runner: Runner, lowest_error: float, seed: int) -> tuple[Array, Array]:
    """Return the numbers of lags that have been averaged, and the error after each."""
    ideal, readout = compiled.problem.ideal, compiled.readout
    assert isinstance(readout, Correlation)
    lags = math.ceil(_OVERRUN * compiled.plan.forecast.variance_lags * (frobenius(ideal) / lowest_error) ** 2)
    squares = []
    for index in range(int(np.clip(_CELLS_PER_CURVE // len(ideal), 1, _MOST_TRAJECTORIES))):
        segment = Segment(seed, index, start_lags=0, lags=max(_LEAST_LAGS, lags), blocks=_POINTS, unbroken=True)
        sums = runner.job(segment)()
        pairs = np.cumsum(sums.pairs)
        running = zip(np.cumsum(sums.products, axis=0), pairs, strict=True)
        squares.append([frobenius(readout.answer(*products / count) - ideal) ** 2 for products, count in running])
    return pairs / readout.samples_per_lag, np.sqrt(np.mean(squares, axis=0))


def _baseline(baseline: Baseline, runner: Runner, lowest_error: float, seed: int) -> tuple[Array, Array]:
    """Return the baseline's times in lags, and the error after each.

    Every column has the same noise, so at large d only a few columns are solved, and their error is scaled up.
    """
    compiled, rng = baseline.compiled, np.random.default_rng([seed, 3])
    ideal, d, factor = compiled.problem.ideal, compiled.problem.dimension, math.exp(compiled.readout.shift)
    columns = list(range(min(d, max(1, _ENTRIES_PER_BASELINE // d))))
    variance = (d * compiled.plan.forecast.peak_rms * factor) ** 2
    repeats = max(_LEAST_READINGS, math.ceil(_OVERRUN * variance / lowest_error**2))
    if isinstance(runner, LinearRunner):
        readings = baseline.read_linear(runner, columns, repeats, rng)
    else:
        deck = Netlist(compiled).deck
        readings = [baseline.read_ngspice(deck, column, repeats, rng) for column in columns]
    counts = np.unique(np.geomspace(1, repeats, _POINTS).round().astype(int))
    squares = []
    for column, rows in zip(columns, readings, strict=True):
        means = np.cumsum(rows, axis=0, dtype=float)[counts - 1] / counts[:, None]
        squares.append(np.sum((factor * means - ideal[:, column]) ** 2, axis=1))
    return counts * d * baseline.lags_per_reading, np.sqrt(d * np.mean(squares, axis=0))
