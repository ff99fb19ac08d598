"""Do linear algebra on matrices that are made of d×d blocks, most of them zero.

Signals flow one way through the circuit, so its matrices are block triangular. For large d, skipping the empty blocks
saves most of the work. For small d these functions are plain numpy and scipy.
"""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np
import scipy.linalg

from thermocircuit.common.numeric import Array

_WORTHWHILE_SIZE = 48
_MOST_ROUGH_SQUARINGS = 6

Parts = dict[tuple[int, int], Array]
"""A matrix's non-zero blocks by position. A block that is itself diagonal is held as a vector."""


@dataclass(frozen=True)
class Blocks:
    """Matrix operations that work block by block, on blocks with `size` rows and columns."""

    size: int
    precision: type = np.float64
    """The floating-point type in which blocks are multiplied."""

    def span(self, index: int) -> slice:
        return slice(index * self.size, (index + 1) * self.size)

    def apply_to(self, *matrices: Array) -> bool:
        """Tell whether these matrices divide into blocks, and the blocks are large enough for that to pay."""
        return self.size >= _WORTHWHILE_SIZE and not any(n % self.size for m in matrices for n in m.shape)

    def split(self, matrix: Array) -> Parts:
        parts = {}
        for row in range(matrix.shape[0] // self.size):
            for column in range(matrix.shape[1] // self.size):
                block = matrix[self.span(row), self.span(column)]
                if block[0, 1:].any():
                    parts[row, column] = block
                elif filled := np.count_nonzero(block != 0):
                    parts[row, column] = block.diagonal() if filled == np.count_nonzero(block.diagonal()) else block
        return parts

    def dot(self, *factors: Array) -> Array:
        if not self.apply_to(*factors):
            return reduce(np.matmul, factors)
        parts: list[Parts] = [
            {place: np.asarray(block, self.precision) for place, block in self.split(factor).items()}
            for factor in factors
        ]
        return self._joined(reduce(_product, parts), (len(factors[0]), factors[-1].shape[1]))

    def _joined(self, parts: Parts, shape: tuple[int, ...]) -> Array:
        result = np.zeros(shape)
        for (row, column), block in parts.items():
            result[self.span(row), self.span(column)] = block if block.ndim == 2 else np.diag(block)
        return result

    def power(self, matrix: Array, exponent: int) -> Array:
        if exponent < 2 or not self.apply_to(matrix):
            return np.linalg.matrix_power(matrix, exponent)
        half = self.power(matrix, exponent // 2)
        return self.dot(half, half, matrix) if exponent % 2 else self.dot(half, half)

    def inverse(self, matrix: Array) -> Array:
        """Invert a matrix by Gauss-Jordan elimination on blocks. A stable circuit's matrices need no pivoting."""
        if not self.apply_to(matrix):
            return np.linalg.inv(matrix)
        result, spans = matrix.copy(), [self.span(index) for index in range(len(matrix) // self.size)]
        for k in spans:
            is_diagonal = np.count_nonzero(result[k, k]) == self.size == np.count_nonzero(result[k, k].diagonal())
            pivot = np.diag(1 / result[k, k].diagonal()) if is_diagonal else np.linalg.inv(result[k, k])
            result[k, k] = np.eye(self.size)
            result[k] = self.dot(pivot, result[k])
            for row in spans:
                if row != k and result[row, k].any():
                    factor, result[row, k] = result[row, k].copy(), 0
                    result[row] -= self.dot(factor, result[k])
        return result

    def solve(self, matrix: Array, right: Array) -> Array:
        return self.dot(self.inverse(matrix), right) if self.apply_to(matrix) else np.linalg.solve(matrix, right)

    def expm(self, matrix: Array) -> Array:
        """Return the matrix exponential.

        A narrower `precision` is used only if there are few squarings, since each squaring doubles the rounding error.
        """
        if not self.apply_to(matrix):
            return scipy.linalg.expm(matrix)
        # Scaling and squaring on a Taylor series, which needs only products: the first term left out is below 2e-10.
        squarings = max(0, math.ceil(math.log2(_norm_estimate(matrix))))
        precision = self.precision if squarings <= _MOST_ROUGH_SQUARINGS else np.float64
        identity: Parts = {(index, index): np.ones(self.size, precision) for index in range(len(matrix) // self.size)}
        first = {place: np.divide(block, 2**squarings, dtype=precision) for place, block in self.split(matrix).items()}
        second = _product(first, first)
        third = _product(second, first)
        result = {place: block / math.factorial(12) for place, block in third.items()}
        for order in (9, 6, 3, 0):
            for exponent, power in enumerate((identity, first, second), order):
                for place, block in power.items():
                    _gather(result, place, block * (1 / math.factorial(exponent)))
            if order:
                result = _product(result, third)
        for _ in range(squarings):
            result = _product(result, result)
        return self._joined(result, matrix.shape)


def _product(left: Parts, right: Parts) -> Parts:
    result: Parts = {}
    for (row, inner), a in left.items():
        for (other, column), b in right.items():
            if inner == other:
                _gather(result, (row, column), _block_product(a, b))
    return result


def _block_product(a: Array, b: Array) -> Array:
    if b.ndim == 1:
        return a * b
    return a @ b if a.ndim == 2 else a[:, None] * b


def _gather(parts: Parts, place: tuple[int, int], block: Array) -> None:
    """Add a block to `parts` at this place. The block that is passed in may be overwritten."""
    if place in parts:
        smaller, block = sorted((block, parts[place]), key=np.ndim)
        _add(block, smaller)
    parts[place] = block


def _add(target: Array, block: Array) -> None:
    if block.ndim == target.ndim:
        target += block
    else:
        target[np.diag_indices(len(block))] += block


def _norm_estimate(matrix: Array) -> float:
    """Estimate the spectral norm by power iteration, with a safety factor in case that has not converged."""
    vector = np.random.default_rng(0).standard_normal(len(matrix))
    for _ in range(6):
        vector = matrix.T @ (matrix @ (vector / np.linalg.norm(vector)))
    return 1.2 * math.sqrt(np.linalg.norm(vector))
