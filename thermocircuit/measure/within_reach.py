"""Estimate the entries within reach, with an error bar that also covers the entries that were not measured.

The far entries cannot be seen, but the near ones show how fast the answer dies away. Call the entries that are k steps
apart ring k. To leading order, an exponential's ring r + 1 is ring r times ring 1, over the diagonal and over r + 1,
and the rings after it fall as cᵏ/k!. What ring r + 1 + j holds is lost twice: it is taken as zero, and it leaks into
ring r − j, through cells of one colour. All this sets an error bar only.

Those leading orders miss much of the leak if the matrix is far from symmetric. The noise stage is shaped by the drift's
symmetric part, so nothing offsets what the rest carries from cell to cell. The planner's forecast has the whole leak,
and each entry's forecast bias takes it from there.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy

from thermocircuit.common.errors import SimulatorError
from thermocircuit.common.numeric import Array, frobenius, reciprocal, relative_error
from thermocircuit.common.sparse import Sparse, held_like, identity_like, is_sparse
from thermocircuit.common.units import counted, share_of_error
from thermocircuit.design.problem import Problem
from thermocircuit.design.within_reach import CorrelationWithinReach
from thermocircuit.measure.answer import Answer
from thermocircuit.measure.averaged import Averaged
from thermocircuit.measure.averages import Averages
from thermocircuit.measure.bias import Bias
from thermocircuit.measure.entries import UNRESOLVED, legend, resolved, written
from thermocircuit.measure.self_check import SelfCheck
from thermocircuit.model.reach import Reach, distances_from, graph_of
from thermocircuit.model.stepping import leading_errors

FAR_ENTRIES, SHARED_CODES = "far entries", "shared codes"
"""The names, in an error budget, of the entries that are taken as zero, and of their leak into the others."""

_RINGS_EXTRAPOLATED = 100
# In the extrapolation, a diagonal entry counts as at least this share of the norm of its row or its column.
_LEAST_DIAGONAL = 0.7


def lost_share(floor_by_cause: Mapping[str, float]) -> float:
    """Return the forecast error from the far entries and their leak together, relative to the answer."""
    return math.hypot(floor_by_cause.get(FAR_ENTRIES, 0.0), floor_by_cause.get(SHARED_CODES, 0.0))


@dataclass(frozen=True, eq=False, kw_only=True)
class WithinReach(Averaged):
    """An estimate of only the entries within reach.

    The estimate and its errors are dense or sparse as the user's matrix is. scipy's answer and the covariance are
    always sparse.
    """

    reach: Reach
    colours: int
    own_standard_error: float
    far_standard_error: float
    """The relative standard errors of the entries that were measured, and of those that are taken as zero."""
    scored_by: str

    @property
    def standard_error(self) -> float:
        return math.hypot(self.own_standard_error, self.far_standard_error)

    def _uncertainty_within_reach(self) -> Array:
        return np.maximum(*map(self.reach.entries_of, (self.entry_standard_error, self.bias.entries)))

    def resolved_fraction(self) -> float:
        is_resolved = resolved(self.reach.entries_of(self.estimate), self._uncertainty_within_reach())
        return float(is_resolved.sum() / self.reach.cells**2)

    def legend(self) -> str:
        reach, near = self.reach, legend(self.reach.entries_of(self.estimate), self._uncertainty_within_reach())
        if not (far := reach.cells**2 - reach.count):
            return near
        return (
            f"{far:,} entries beyond {counted(reach.hops, 'step')} are taken as zero, unmeasured; of the rest, {near}"
        )

    def written(self, row: int, column: int) -> str:
        if column not in self.reach.columns[self.reach.row_starts[row] : self.reach.row_starts[row + 1]]:
            return "0" + UNRESOLVED
        error = max(self.entry_standard_error[row, column], self.bias.entries[row, column])
        return written(float(self.estimate[row, column]), float(error))

    def texts(self) -> list[list[str]]:
        cells = range(self.reach.cells)
        return [[self.written(row, column) for column in cells] for row in cells]

    def furthest_off(self, count: int) -> list[tuple[int, int]]:
        gaps = np.abs(self.reach.entries_of(self.estimate) - self.reach.entries_of(self.ideal))
        worst = np.argsort(-gaps)[:count]
        return list(zip(self.reach.rows[worst].tolist(), self.reach.columns[worst].tolist(), strict=True))

    @property
    def json_fields(self) -> dict[str, object]:
        return {
            "reach": self.reach.hops,
            "colours": self.colours,
            "measured_entries": self.reach.count,
            "far_standard_error": self.far_standard_error,
            "scored_columns": self.reach.cells,
        }

    @property
    def summary_rows(self) -> list[tuple[str, str]]:
        far = f"about {share_of_error(self.far_standard_error)} of the answer, judged from how the near ones die away"
        return [
            ("far entries", f"{far}. The error, the standard error and the floor all count them"),
            ("scored", f"on all {self.reach.cells:,} columns, by {self.scored_by}"),
        ]


class AveragesWithinReach(Averages):
    def at(self, time: float, problem: Problem) -> WithinReach:
        compiled, totals, answer, matrix = self._compiled, self._totals, Answer(self._compiled), problem.matrix.values
        readout, code, floor = answer.readout, compiled.plan.code, compiled.plan.forecast.bias
        assert isinstance(readout, CorrelationWithinReach) and code
        reach, products = readout.reach, totals.means(answer.delays)
        covariance, lagged = map(reach.matrix_of, products)
        estimate: Sparse = answer(*products)
        if not 0 < (size := frobenius(estimate)) < math.inf:
            raise SimulatorError("The waveforms give no estimate. Check that they belong to this netlist.")
        shares = estimate.data / size
        far = _FarEntries(shares, reach)
        gaps = self._gaps(covariance, lagged, reach) / frobenius(lagged)
        leaks = far.leaks()
        errors = np.hypot(gaps, leaks)
        entry_errors = held_like(reach.matrix_of(size * errors), matrix)
        # In a dense array, an error of zero would claim that a far entry is exact.
        if not is_sparse(entry_errors):
            entry_errors += size * far.errors(graph_of(matrix))
        biases = reach.matrix_of(size * self._entry_biases(shares, leaks))
        error, check = relative_error(estimate, problem.ideal), SelfCheck(compiled, totals, self._stepping)
        return WithinReach(
            estimate=held_like(estimate, matrix),
            entry_standard_error=entry_errors,
            ideal=problem.ideal,
            covariance=covariance,
            lags=totals.pairs / readout.samples_per_lag,
            excerpt=totals.excerpt(),
            warnings=(*totals.notes, *check.warnings(covariance, error, frobenius(errors))),
            bias=Bias(floor, held_like(biases, matrix), circuit_floor=None),
            reach=reach,
            colours=code.stretches(reach.cells),
            own_standard_error=frobenius(errors),
            far_standard_error=far.size,
            scored_by="scipy's expm_multiply" if is_sparse(matrix) else "scipy's expm",
        )

    def _entry_biases(self, shares: Array, leaks: Array) -> Array:
        """Deal the forecast errors out among the entries within reach, as shares of the whole estimate.

        A large entry gets the floor times its own size. The floor and the codes' echoes also fall on all entries alike.
        The forecast leak falls where `leaks` does, which is mostly on the outermost ring.
        """
        forecast, leak = self._compiled.plan.forecast, self._compiled.floor_by_cause.get(SHARED_CODES, 0.0)
        even = math.hypot(forecast.bias, forecast.leftover or 0.0) / math.sqrt(len(shares))
        leaked = leak * leaks / (frobenius(leaks) or 1.0)
        return np.asarray(np.maximum(forecast.bias * np.abs(shares), np.hypot(even, leaked)))

    def _gaps(self, covariance: Sparse, lagged: Sparse, reach: Reach) -> Array:
        """Return how far each product would move if the covariance were the identity, and the steps were short."""
        gaps = reach.entries_of(lagged @ (covariance - identity_like(covariance)))
        if not self._stepping:
            return np.abs(gaps)
        euler, trapezoid = leading_errors(self._stepping, 1 / self._compiled.circuit.chips_per_lag)
        # `kept` is the share of each cell's state that is left after a lag.
        kept = np.sqrt(lagged.power(2).sum(axis=0))
        rates = -np.log(np.clip(kept, 1e-9, 1))[reach.columns]
        step_errors = lagged.data * (euler * rates**2 - trapezoid * rates**3)
        # Both errors are only estimated, so they may not quite cancel.
        return np.hypot(gaps + step_errors, step_errors / 4)


class _FarEntries:
    """Extrapolate from the entries within reach to those beyond. Sizes are relative to the whole estimate."""

    def __init__(self, shares: Array, reach: Reach) -> None:
        self._reach, estimate = reach, reach.matrix_of(shares)
        outermost, first = (reach.matrix_of(np.where(reach.distances == ring, shares, 0)) for ring in (reach.hops, 1))
        # A diagonal entry may pass through zero, or be lost in the error, while its row and its column do not.
        squares = estimate.power(2)
        least = _LEAST_DIAGONAL * np.sqrt(np.minimum(squares.sum(axis=0), squares.sum(axis=1)))
        levels = np.maximum(np.abs(estimate.diagonal()), least)
        paths = outermost @ scipy.sparse.diags_array(reciprocal(levels)) @ first / (reach.hops + 1)
        next_ring = paths - reach.matrix_of(reach.entries_of(paths))
        self._row_weights, size = next_ring.power(2).sum(axis=1), frobenius(next_ring)
        ratio = min(size / frobenius(outermost), 1.0) if size else 0.0
        ratios = ratio * (reach.hops + 1) / (reach.hops + 2 + np.arange(_RINGS_EXTRAPOLATED))
        self._rings = size * np.cumprod(np.r_[1, ratios])

    @property
    def size(self) -> float:
        return frobenius(self._rings)

    def leaks(self) -> Array:
        """Return what leaks into each entry within reach."""
        return self._spread(self._reach.hops - self._reach.distances, self._reach.rows)

    def errors(self, graph: Sparse) -> Array:
        """Return a dense matrix with the likely size of each far entry."""
        rings = distances_from(graph, np.arange(self._reach.cells)) - self._reach.hops - 1
        rows, columns = np.nonzero((rings >= 0) & (rings < np.inf))
        errors = np.zeros(rings.shape)
        errors[rows, columns] = self._spread(np.minimum(rings[rows, columns], _RINGS_EXTRAPOLATED).astype(int), rows)
        return errors

    def _spread(self, rings: Array, rows: Array) -> Array:
        """Deal each far ring's norm out among entries. Most goes to the rows that have most in the next ring."""
        weights = self._row_weights[rows]
        totals = np.bincount(rings, weights)[rings].astype(float)
        return np.asarray(self._rings[rings] * np.sqrt(weights * reciprocal(totals)))
