"""Scale the rows and the columns of a system. The factors are powers of two, which round no entry."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy.linalg

from thermocircuit.common.numeric import Array

_SWEEPS = 200
_WIDEST_EXPONENT = 1000


@dataclass(frozen=True, eq=False)
class Scaling:
    """A scaling holds a matrix A, and the diagonals of R and C in S = R·A·C."""

    matrix: Array
    rows: Array
    columns: Array

    @classmethod
    def none(cls, matrix: Array) -> Self:
        return cls(matrix, np.ones(matrix.shape[0]), np.ones(matrix.shape[1]))

    @property
    def changes_anything(self) -> bool:
        return bool((self.rows != 1).any() or (self.columns != 1).any())

    @property
    def scaled(self) -> Array:
        return self.rows[:, None] * self.matrix * self.columns + 0.0

    @cached_property
    def singular_values(self) -> Array:
        return scipy.linalg.svdvals(self.scaled)

    @property
    def condition(self) -> float:
        largest, smallest = self.singular_values[[0, -1]]
        return float(largest / smallest) if smallest else math.inf

    def with_positive_diagonal(self) -> Self:
        return replace(self, rows=np.where(self.matrix.diagonal().real < 0, -self.rows, self.rows))


def equilibrated(matrix: Array) -> Scaling:
    """Return factors that even out the lengths of the rows and of the columns, as far as that leaves x as it is.

    Factors on the rows of a tall system would weight its least squares, and those on the columns of a wide one would
    weight its norm. So those stay 1. A square system has both, from Sinkhorn and Knopp's iteration.
    """
    (height, width), sizes, ones = matrix.shape, np.abs(matrix), Scaling.none(matrix)
    # Dividing by the largest entries first keeps the squares within float64.
    rows = ones.rows if height > width else _reciprocal(sizes.max(axis=1))
    columns = ones.columns if height < width else _reciprocal((rows[:, None] * sizes).max(axis=0))
    squares, row_weights, column_weights = Scaling(sizes, rows, columns).scaled ** 2, ones.rows, ones.columns
    for _ in range(_SWEEPS):
        if height <= width:
            row_weights = _reciprocal(squares @ column_weights)
        if height >= width:
            column_weights = _reciprocal(row_weights @ squares)
        if max(row_weights.max(), column_weights.max()) > 2.0 ** (_WIDEST_EXPONENT / 4):
            # The pattern of zeros makes the matrix singular.
            break
    rows, columns = rows * np.sqrt(row_weights), columns * np.sqrt(column_weights)
    return Scaling(matrix, _power_of_two(rows), _power_of_two(columns))


def as_powers(factors: Array) -> str:
    """Write the factors as a diagonal matrix of powers of two, for the netlist's header."""
    powers = (f"{'-' if factor < 0 else ''}2^{math.log2(abs(factor)):.0f}" for factor in factors)
    return "I" if (factors == 1).all() else f"diag({', '.join(powers)})"


def _reciprocal(values: Array) -> Array:
    return 1 / np.where(values > 2.0**-_WIDEST_EXPONENT, values, 1.0)


def _power_of_two(factors: Array) -> Array:
    return 2.0 ** np.clip(np.round(np.log2(factors)), -_WIDEST_EXPONENT, _WIDEST_EXPONENT)
