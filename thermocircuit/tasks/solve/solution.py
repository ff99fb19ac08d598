"""Turn the settled voltages into the solution of a linear system, and score it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from thermocircuit.common.errors import InputError
from thermocircuit.common.numeric import Array
from thermocircuit.common.units import listed, percent, printable
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.settings import Settings
from thermocircuit.measure.measurement import Measurement
from thermocircuit.measure.totals import Totals
from thermocircuit.tasks.solve.readout import STRIDES_PER_SIDE, as_settling

_LONGEST_NAME = 30
_MOST_NAMED = 4
# An unknown under this share of the largest counts as zero.
ZERO = 1e-9


def own_errors(estimate: Array, ideal: Array, rounding: Array | float = 0.0, zero: float = ZERO) -> Array:
    """Return the error of each unknown on its own scale, so that a large unknown cannot hide a wrong small one.

    Each error is divided by its unknown. If that unknown is under the share `zero` of the largest for the same
    right-hand side, the error is divided by that largest instead. All values are in the circuit's units. `rounding` is
    what float64 leaves uncertain, in the ideal too, and does not count as error.
    """
    sizes = np.abs(ideal)
    largest = sizes.max(axis=0)
    largest = np.where(largest > rounding, largest, largest.max())
    scales = np.where(sizes > np.maximum(zero * largest, rounding), sizes, largest)
    return np.maximum(np.abs(estimate - ideal) - rounding, 0) / scales


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution(Measurement):
    shape: tuple[int, ...]
    """The shape of x for the user: a vector, if b was one."""
    names: tuple[tuple[str, ...], tuple[str, ...]]
    state: Array
    """The solution of the array's own equations. Its first rows, times the column factors, are x."""
    column_factors: Array
    side_scales: Array
    """What one unit of the circuit stands for in each column of the state."""
    precision: float
    """The share of the state that float64 leaves uncertain."""
    error_bound: Callable[[Array], Array] | None = None
    """A function that takes a state and bounds each unknown's error. Without it, no digit is vouched for."""
    tolerance: float = Settings.tolerance
    forecast_floor: float = 0.0

    def at(self, state: Array) -> Self:
        return replace(self, state=state, estimate=self.column_factors[:, None] * state[: len(self.column_factors)])

    @property
    def entry_scale(self) -> Array:
        """How large an error is in each entry, for the same error in volts."""
        return np.outer(self.column_factors, self.side_scales)

    def in_units(self, values: Array) -> Array:
        return values / self.entry_scale

    @property
    def _rounding(self) -> Array:
        """The error that float64 leaves for each right-hand side, in the circuit's units."""
        return self.precision * np.abs(self.state).max(axis=0) / self.side_scales

    def _errors(self, zero: float) -> Array:
        return own_errors(self.in_units(self.estimate), self.in_units(self.ideal), self._rounding, zero)

    @cached_property
    def own_errors(self) -> Array:
        return self._errors(ZERO)

    def unchecked(self, tolerance: float) -> Array:
        """Return which unknowns do not fail the verdict, and yet are not within the tolerance of their own size."""
        is_within = np.abs(self.estimate - self.ideal) <= tolerance * np.abs(self.ideal)
        return ~is_within & (self.own_errors <= tolerance)

    def swamped(self, tolerance: float) -> Array:
        """Return which of the unchecked unknowns float64 could resolve. The others are zero, or lost in rounding."""
        return self.unchecked(tolerance) & (self._errors(zero=0.0) > tolerance)

    def _name(self, row: int, column: int) -> str:
        place = [self.names[0][row], self.names[1][column]][: len(self.shape)]
        return f"x[{', '.join(printable(part, _LONGEST_NAME) for part in place)}]"

    def named(self, chosen: Array) -> str:
        return listed([self._name(row, column) for row, column in np.argwhere(chosen)], _MOST_NAMED)

    @property
    def worst_error(self) -> float:
        return max(self.relative_error, float(self.own_errors.max()))

    @property
    def worst_unknown(self) -> str:
        """A sentence on the unknown that is furthest off, among those that were checked."""
        errors = np.where(self.unchecked(self.tolerance), -1.0, self.own_errors)
        row, column = divmod(int(errors.argmax()), errors.shape[1])
        sizes = np.abs(self.in_units(self.ideal))[:, column]
        is_zero = sizes[row] <= max(ZERO * sizes.max(), self._rounding[column])
        scale = "relative to the largest unknown" if is_zero else "relative to its own size"
        return f"{self._name(row, column)} is {percent(self.own_errors[row, column])} off, {scale}"

    def verdict(self, tolerance: float) -> str:
        verdict, unchecked, swamped = super().verdict(tolerance), self.unchecked(tolerance), self.swamped(tolerance)
        if not self.passes(tolerance):
            return f"{verdict} in at least one unknown"
        if not unchecked.any():
            return f"{verdict} in every unknown"
        sentences = [f"{verdict} in {np.sum(~unchecked):,} of {unchecked.size:,} unknowns"]
        if swamped.any():
            sentences.append(
                f"Too small to resolve, and checked only relative to the largest unknown: {self.named(swamped)}"
            )
        if (rest := unchecked & ~swamped).any():
            sentences.append(f"Zero, or too near it for float64 to give a relative error: {self.named(rest)}")
        return ". ".join(sentences)

    @property
    def floor(self) -> float:
        return self.forecast_floor

    @cached_property
    def entry_floors(self) -> Array:
        return self.error_bound(self.state) if self.error_bound else np.abs(self.estimate)

    @property
    def arrays(self) -> dict[str, Array]:
        return {name: values.reshape(self.shape) for name, values in super().arrays.items()}

    @property
    def json_fields(self) -> dict[str, object]:
        unchecked = np.argwhere(self.unchecked(self.tolerance).reshape(self.shape))
        return {"worst_unknown_error": float(self.own_errors.max()), "unchecked_unknowns": unchecked.tolist()}

    @property
    def summary_rows(self) -> list[tuple[str, str]]:
        return [("worst unknown", self.worst_unknown)]


def from_settling(
    compiled: Compiled,
    units: Array,
    totals: Totals,
    *,
    shape: tuple[int, ...],
    precision: float,
    error_bound: Callable[[Array], Array],
) -> Solution:
    """Make the solution from the readings. Its error bar is each voltage's move in its last stride, with rounding."""
    problem, readout = compiled.problem, as_settling(compiled.readout)
    if len(units) < (needed := STRIDES_PER_SIDE * len(readout.side_scales)):
        raise InputError("The waveform ends before the last right-hand side has settled. Run the netlist to its end.")
    before, last = (units[STRIDES_PER_SIDE - back : needed : STRIDES_PER_SIDE].T for back in (2, 1))
    if not last.any():
        raise InputError("Every voltage stays at zero. Check that the sources still drive the cells.")
    rounding = readout.converter.step / math.sqrt(12) if readout.converter else precision * np.abs(last).max()
    moved = readout.solution(np.hypot(last - before, rounding))
    sides = problem.ideal.shape[1]
    # The real and imaginary parts are each measured twice, and the moves of the two copies must not cancel.
    if problem.is_complex:
        moved = np.hypot(*np.vsplit((moved[:, :sides] + moved[:, sides:]) / 2, 2))
    return Solution(
        estimate=problem.user_form(readout.solution(last)),
        entry_standard_error=moved,
        ideal=problem.ideal,
        covariance=np.zeros((0, 0)),
        lags=compiled.plan.duration_lags,
        excerpt=totals.excerpt(),
        warnings=tuple(totals.notes),
        shape=shape,
        names=problem.names,
        state=problem.user_form(readout.state(last)),
        column_factors=readout.column_factors[: problem.dimension],
        side_scales=math.exp(readout.shift) * readout.side_scales[:sides],
        precision=precision,
        error_bound=error_bound,
        tolerance=compiled.settings.tolerance,
        forecast_floor=compiled.plan.forecast.bias,
    )
