"""The function of a matrix that a run is to compute, and scipy's answer to it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from thermocircuit.common.errors import RefusalError
from thermocircuit.common.numeric import Array
from thermocircuit.common.shared_state import ignoring_warnings
from thermocircuit.common.times import with_the_lag
from thermocircuit.functions import FUNCTIONS, Function
from thermocircuit.matrix import Matrix
from thermocircuit.problem.settings import Settings

MAX_CELLS = 1024
_LARGEST, _SMALLEST = 1e307, 2.3e-308
_LARGEST_LOAD = 1e100  # the forecast squares it


@dataclass(frozen=True, eq=False)
class Problem:
    matrix: Matrix
    function: Function
    exponent: float
    """The factor on the matrix, for a function that takes --tau."""
    times: tuple[float, ...] = ()
    right_sides: Matrix | None = None

    @property
    def loads(self) -> Array | None:
        """The right-hand sides, as columns."""
        return None if self.right_sides is None else self.right_sides.values.reshape(self.dimension, -1)

    @property
    def names(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Of the answer's rows and columns: their labels, or else their indices, as in the netlist."""
        rows, columns = self.matrix.row_labels, self.matrix.column_labels
        if self.right_sides:
            rows, columns = columns, self.right_sides.column_labels
        height, width = self.ideal.shape
        return rows or tuple(map(str, range(height))), columns or tuple(map(str, range(width)))

    @property
    def dimension(self) -> int:
        return len(self.matrix.values)

    @property
    def is_complex(self) -> bool:
        return any(np.iscomplexobj(given.values) for given in (self.matrix, self.right_sides) if given)

    @property
    def formula(self) -> str:
        return self.function.formula(self.exponent)

    @cached_property
    def rates(self) -> Array:
        """The real matrix M that the circuit is built from."""
        return self.function.rates(self.real_form(self.matrix.values), self.exponent)

    @property
    def scales(self) -> Array:
        """From the variables of `rates` and `ideal` to the user's. Only draws have any but 1."""
        return self.function.scales(self.matrix.values)

    @cached_property
    def ideal(self) -> Array:
        """scipy's answer. It ranks the planner's scalars, and sizes and scores a run."""
        with np.errstate(all="ignore"), ignoring_warnings():
            return self.function.answer(self.function.rates(self.matrix.values, self.exponent), self.loads)

    def at(self, time: float) -> "Problem":
        return self._at_times[time] if time != 1 else self

    @cached_property
    def _at_times(self) -> dict[float, "Problem"]:
        return {time: Problem(self.matrix, self.function, time * self.exponent) for time in self.times}

    @property
    def ideals(self) -> dict[float, Array]:
        """At each time, in the circuit's real form."""
        return {time: self.real_form(self.at(time).ideal) for time in with_the_lag(self.times)}

    def real_form(self, values: Array) -> Array:
        """X + iY as [[X, −Y], [Y, X]], which multiplies, exponentiates and inverts in the same way."""
        if not self.is_complex:
            return values
        return np.block([[values.real, -values.imag], [values.imag, values.real]])

    def user_form(self, values: Array) -> Array:
        """The way back from `real_form`. Each part appears twice, and the two copies are averaged."""
        if not self.is_complex:
            return values
        d, k, half = self.dimension, values.shape[1] // 2, values / 2
        return half[:d, :k] + half[d:, k:] + 1j * (half[d:, :k] - half[:d, k:])


def pose(matrix: Matrix, settings: Settings, right_sides: Matrix | None = None) -> Problem:
    """State the problem, or refuse one that has no answer in float64."""
    exponent = -settings.tau if settings.sign == "minus" else settings.tau
    problem = Problem(matrix, FUNCTIONS[settings.function], exponent, settings.times or (), right_sides)
    cells = problem.dimension * (2 if problem.is_complex else 1)
    if cells > MAX_CELLS:
        raise RefusalError(f"The circuit would have {cells} cells, and the limit is {MAX_CELLS}. Use a smaller matrix.")
    if right_sides and not right_sides.values.any():
        raise RefusalError("The right-hand side is zero, and so is x. Give one that is not.")
    if right_sides and not 1 / _LARGEST_LOAD <= (peak := np.abs(right_sides.values).max()) <= _LARGEST_LOAD:
        raise RefusalError(f"The largest entry of b is {peak:.3g}. Divide b by that, and multiply x by it afterwards.")
    if problem.is_complex and problem.function.stride_lags and not right_sides:
        raise RefusalError("The draws are real, and the matrix is complex. Give its real form, [[Re, -Im], [Im, Re]].")
    with np.errstate(all="ignore"):
        if not np.isfinite(problem.rates).all():
            raise RefusalError(f"The matrix times --tau {settings.tau:g} overflows float64. Use a smaller --tau.")
        problem.function.require_domain(matrix.values)
        for target in map(problem.at, with_the_lag(problem.times)):
            if not _SMALLEST <= (peak := float(np.abs(target.ideal).max())) <= _LARGEST:
                raise RefusalError(f"{target.formula} {target.function.out_of_range(target.rates, peak)}")
    return problem
