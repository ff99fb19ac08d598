"""Time a matrix exponential on one core of this machine.

A call from Python costs microseconds, which is a hundred times the arithmetic of a small matrix. So small matrices are
timed in stacks. Even in a stack, scipy and BLAS set out afresh for each matrix, so the series is also timed with the
stack's index running fastest in memory, where one vector instruction serves many matrices.
"""

import math
import time
import timeit
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.linalg

from thermocircuit.common.numeric import Array, relative_error

_MOST_PRODUCTS = 12
_REPEATS, _REPEAT_S = 3, 0.01
# Two sizes of stack are timed. A small one stays in the cache, and a large one spreads the cost of the calls.
_STACK_ENTRIES = (2**14, 2**17)
# Beyond this dimension, BLAS is far quicker than an interleaved stack.
_MOST_INTERLEAVED = 16
_SAMPLES_PER_CELL, _MOST_SAMPLES = 32, 1024
Product = Callable[[Array, Array], Array]


@dataclass(frozen=True, kw_only=True)
class Timing:
    """A timing holds the times for one matrix, in the stack and the layout that were quickest."""

    dimension: int
    expm_s: float
    taylor_s: float
    single_call_s: float
    """The time of the quicker of the two methods, when Python calls it for one matrix alone."""
    taylor_degree: int
    taylor_squarings: int
    taylor_error: float
    multiply_add_s: float
    """The time of one multiply-add in a product of square float32 matrices."""
    correlation_multiply_add_s: float
    """The time of one multiply-add in the product that correlates a long float32 record of this many cells."""

    @property
    def taylor_multiply_adds(self) -> int:
        """The number of multiply-adds in the series' products, and in one pass over the entries."""
        return (self.taylor_degree - 1 + self.taylor_squarings) * self.dimension**3 + self.dimension**2


def timing(A: Array, tolerance: float) -> Timing:
    """Time scipy, and the Taylor series with the fewest products that is within the tolerance."""
    ideal, single, d = scipy.linalg.expm(-A), A.astype(np.float32), len(A)
    splits = ((products + 1 - count, count) for products in range(_MOST_PRODUCTS) for count in range(products + 1))
    errors = ((split, relative_error(taylor(single, *split), ideal)) for split in splits)
    (degree, squarings), error = next((split, error) for split, error in errors if error <= tolerance)
    expm_s, taylor_s = _least_s(scipy.linalg.expm, -A), _least_s(taylor, single, degree, squarings)
    stacked_s = [_least_s(taylor, stack, degree, squarings, product) / len(stack) for stack, product in stacks(single)]
    doubles = _stacked(-A, _STACK_ENTRIES[0])
    return Timing(
        dimension=d,
        expm_s=min(expm_s, _least_s(scipy.linalg.expm, doubles) / len(doubles)) if len(doubles) > 1 else expm_s,
        taylor_s=min(taylor_s, *stacked_s),
        single_call_s=min(expm_s, taylor_s),
        taylor_degree=degree,
        taylor_squarings=squarings,
        taylor_error=error,
        multiply_add_s=min(_least_s(product, stack, stack) / (d * stack.size) for stack, product in stacks(single)),
        correlation_multiply_add_s=_correlation_multiply_add_s(d),
    )


def taylor(A: Array, degree: int, squarings: int, product: Product = np.matmul) -> Array:
    """Return exp(−A) for a matrix or a stack, by Horner's rule about the diagonal's mean, with scaling and squaring."""
    share = 2.0**-squarings
    mean = np.einsum("...ii->...", A)[..., None] * (share / A.shape[-1])
    factor, step = np.exp(-mean), A * -share
    _add_to_diagonal(step, mean)
    series = step * (factor[..., None] / math.factorial(degree))
    for order in reversed(range(degree)):
        _add_to_diagonal(series, factor / math.factorial(order))
        if order:
            series = product(step, series)
    for _ in range(squarings):
        series = product(series, series)
    return series


def stacks(A: Array) -> Iterator[tuple[Array, Product]]:
    """Yield stacks of copies of a matrix, each with the way of multiplying that suits its layout in memory."""
    for stack in {len(each): each for each in map(partial(_stacked, A), _STACK_ENTRIES)}.values():
        yield stack, np.matmul
        if len(A) <= _MOST_INTERLEAVED:
            yield np.asfortranarray(stack), partial(np.einsum, "...ij,...jk->...ik")


def _stacked(A: Array, entries: int) -> Array:
    return np.tile(A, (max(entries // A.size, 1), 1, 1))


def _add_to_diagonal(matrices: Array, values: Array) -> None:
    np.einsum("...ii->...i", matrices)[...] += values


def _correlation_multiply_add_s(cells: int) -> float:
    """Time a stack of records, stored sample by sample and cell by cell, and take the quicker."""
    record = np.ones((min(_SAMPLES_PER_CELL * cells, _MOST_SAMPLES) + 1, cells), np.float32)
    layouts = _stacked(record, _STACK_ENTRIES[-1]), _stacked(record.T.copy(), _STACK_ENTRIES[-1]).mT
    return min(_least_s(np.matmul, x[:, 1:].mT, x[:, :-1]) / (cells * x[:, 1:].size) for x in layouts)


def _least_s(function: Callable[..., object], *arguments: object) -> float:
    """Return a call's processor time in the quickest repeat, which is the one that other programs disturbed least."""
    timer, count = timeit.Timer(partial(function, *arguments), timer=time.thread_time), 1
    while (first_s := timer.timeit(count)) < _REPEAT_S:
        count *= 4
    return min(first_s, *timer.repeat(_REPEATS - 1, count)) / count
