"""Say what a caller wants of a file: a matrix, or right-hand sides. Every reader is handed such a request."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import ClassVar

import numpy as np

from thermocircuit.common.errors import InputError
from thermocircuit.common.sparse import is_sparse
from thermocircuit.common.units import counted
from thermocircuit.matrix.limits import ENTRIES
from thermocircuit.matrix.value import (
    MAX_DIMENSION,
    MAX_SPARSE_DIMENSION,
    Matrix,
    checked_values,
    entries,
    too_large,
    with_notes,
)

Labels = Iterable[object] | None
Readers = Mapping[str, Callable[[], Matrix]]

# Only this many parts are read to see whether they fit, since an archive may have thousands of members.
_MAX_TRIALS = 32
_TOTALS = {"total", "totals", "grand total", "sum", "all"}


class ShapeError(InputError):
    """An array has the wrong shape, whatever its entries are."""


class SparseShape(tuple[int, ...]):
    """The shape of a matrix that is stored by its entries, and so can be read without its zeros."""


def shape_of(array: object) -> tuple[int, ...]:
    shape = array.shape  # type: ignore[attr-defined]
    return SparseShape(shape) if is_sparse(array) and hasattr(array, "tocsr") else tuple(shape)


@dataclass(frozen=True)
class Rectangular:
    """A request for a matrix of any shape. `key` names the matrix in a file that has several."""

    key: str | None = None
    rows: ClassVar[None] = None
    """The height is known in advance only for right-hand sides."""
    option: ClassVar[str] = "--key"
    most_rows: ClassVar[int] = MAX_DIMENSION

    def check(self, shape: Sequence[int]) -> tuple[int, int]:
        """Check a shape, and return the height and width. A header can thus be checked before its body is read."""
        size = "×".join(map(str, shape))
        if 0 in shape:
            raise ShapeError("the matrix is empty. Give at least one number.")
        if all(length == 1 for length in shape):
            return 1, 1
        if len(shape) == 1:
            raise ShapeError(f"this is a vector of {size} numbers, not a matrix. Arrange it in n rows of n numbers.")
        if len(shape) > 2:
            raise ShapeError(f"this is a stack of matrices ({size}). Give one matrix at a time.")
        if shape[0] > self.most_rows or shape[1] > MAX_DIMENSION or shape[0] * shape[1] > ENTRIES.most:
            raise self.too_large(size)
        return int(shape[0]), int(shape[1])

    def too_large(self, size: str) -> InputError:
        return too_large(size)

    def likely(self, shapes: Mapping[str, Sequence[int]]) -> list[str]:
        """Return the arrays that could be the matrix: all but scalars and vectors."""
        return [name for name, shape in shapes.items() if sum(length > 1 for length in shape) > 1]

    def likely_by_reading(self, readers: Readers, matrices: list[str]) -> list[str]:
        """Return the candidates in a format that stores no shapes, which are the parts that look like `matrices`."""
        return matrices

    def labelled(self, array: np.ndarray, rows: Labels = None, columns: Labels = None) -> Matrix:
        """Check the values, and put the columns in the order of the rows where both have the same labels."""
        values = checked_values(array.reshape(self.check(array.shape)))
        down, across, notes = _texts(rows), _texts(columns), []
        if down and across and (order := label_order(across, down)) and order != sorted(order):
            values, across = np.ascontiguousarray(values[:, order]), tuple(across[index] for index in order)
            notes += ["The columns have the labels of the rows in another order, and were reordered to match the rows."]
        if values.shape[0] != values.shape[1]:
            notes += _total_notes(down, across)
        elif down and across and {down[-1].lower(), across[-1].lower()} <= _TOTALS:
            notes += [f"The last row and column, {down[-1]!r}, were read as entries. Remove them if they are totals."]
        return Matrix(values, row_labels=down, column_labels=across, notes=tuple(notes))


class Square(Rectangular):
    """A request for a matrix with as many rows as columns."""

    def check(self, shape: Sequence[int]) -> tuple[int, int]:
        if len(shape) == 2 and 0 not in shape and shape[0] != shape[1]:
            raise ShapeError(f"the matrix is {shape[0]}×{shape[1]}, not square. Give as many rows as columns.")
        return super().check(shape)


class LargeIfSparse(Square):
    """A request for a square matrix, which may have many more rows if it is stored sparse. It then stays sparse."""

    def check(self, shape: Sequence[int]) -> tuple[int, int]:
        if stays_sparse(self, shape) and shape[0] <= MAX_SPARSE_DIMENSION:
            return int(shape[0]), int(shape[1])
        return super().check(shape)

    def too_large(self, size: str) -> InputError:
        return InputError(
            f"the matrix is {size}, and the limit is {MAX_DIMENSION}×{MAX_DIMENSION}, or {MAX_SPARSE_DIMENSION:,} rows "
            "if it is stored sparse, as by scipy.sparse.save_npz. Use a smaller block or model."
        )


class LinearSystem(Rectangular):
    """A request for the matrix of a linear system, which may have a row for each of very many observations."""

    most_rows = 1_000_000

    def too_large(self, size: str) -> InputError:
        return InputError(
            f"the matrix is {size}, and the limits are {self.most_rows:,} rows, {MAX_DIMENSION:,} columns and "
            f"{ENTRIES.most:,} entries. Use fewer observations or unknowns."
        )


@dataclass(frozen=True)
class Columns:
    """A request for one right-hand side of `rows` entries, written down or across, or for several side by side."""

    key: str | None
    rows: int
    unknowns: int | None = None
    """The number of the matrix's columns, if that differs from the number of its rows."""
    option: ClassVar[str] = "--vector-key"

    @property
    def most_rows(self) -> int:
        return max(self.rows, MAX_DIMENSION)

    def too_large(self, size: str) -> InputError:
        return ShapeError(
            f"the table is {size}, and the matrix has {counted(self.rows, 'row')}. "
            "Give each right-hand side as a column that long."
        )

    def check(self, shape: Sequence[int]) -> tuple[int, int]:
        """Check a shape, and return the height and width as they are stored."""
        if self._fits(shape):
            height, width, *_ = *shape, 1, 1
            if height == self.rows and width > MAX_DIMENSION:
                raise InputError(f"there are {width} right-hand sides, and the limit is {MAX_DIMENSION}. Give fewer.")
            if height * width > ENTRIES.most:
                raise InputError(f"the right-hand sides have over {ENTRIES.most:,} entries. Give fewer at a time.")
            return int(height), int(width)
        size = "×".join(map(str, shape))
        need = "but the matrix has 1 row" if self.rows == 1 else f"but the matrix has {self.rows} rows"
        if len(shape) > 2:
            raise ShapeError(f"this is a stack of arrays ({size}), {need}. Give one column for each right-hand side.")
        if len(shape) < 2 or min(shape) < 2:
            count = int(np.prod(shape))
            raise ShapeError(f"the vector has {entries(count)}, {need}. Give one entry for each row.")
        remedy = (
            "Transpose it, so that each is a column" if shape[1] == self.rows else "Give each as a column that long"
        )
        raise ShapeError(f"the array of right-hand sides is {size}, {need}. {remedy}.")

    def _fits(self, shape: Sequence[int]) -> bool:
        return len(shape) < 3 and 0 not in shape and ((*shape, 1)[0] == self.rows or tuple(shape) == (1, self.rows))

    def likely(self, shapes: Mapping[str, Sequence[int]]) -> list[str]:
        """Return the arrays that fit. One of the matrix's shape is more likely the matrix itself."""
        fitting = [name for name, shape in shapes.items() if shape and self._fits(shape)]
        return [name for name in fitting if tuple(shapes[name]) != (self.rows, self.unknowns or self.rows)] or fitting

    def likely_by_reading(self, readers: Readers, matrices: list[str]) -> list[str]:
        """Read the parts to find which fit. A part with a bad entry stays a candidate, so that it is reported."""
        shapes: dict[str, tuple[int, ...]] = dict.fromkeys(readers, (self.rows,))
        for name, read in islice(readers.items(), _MAX_TRIALS):
            try:
                shapes[name] = read().values.shape
            except InputError as error:
                shapes[name] = () if isinstance(error, ShapeError) else (self.rows,)
        return self.likely(shapes) or list(readers)

    def labelled(self, array: np.ndarray, rows: Labels = None, columns: Labels = None) -> Matrix:
        """Check the values, and make a single right-hand side flat."""
        values, down, across = checked_values(array.reshape(self.check(array.shape))), _texts(rows), _texts(columns)
        if len(values) != self.rows:
            values, down, across = values.T, across, down
        matrix = Matrix(
            values.ravel() if values.shape[1] == 1 else values, "vector", row_labels=down, column_labels=across
        )
        return with_notes(matrix, _total_notes(down, across))


Wanted = Rectangular | Columns


def stays_sparse(want: Wanted, shape: Sequence[int]) -> bool:
    is_large = len(shape) == 2 and shape[0] == shape[1] > MAX_DIMENSION
    return is_large and isinstance(shape, SparseShape) and isinstance(want, LargeIfSparse)


def without_key(want: Wanted) -> Wanted:
    """Return the same request after its key has been used."""
    return replace(want, key=None)


def label_order(labels: Sequence[str], wanted: Sequence[str]) -> list[int] | None:
    """Return the index in `labels` of each wanted label, or None unless they pair off, ignoring case and spacing.

    An exact pairing is tried first.
    """
    for spelling in (str, _plain_label):
        places = {spelling(label): index for index, label in enumerate(labels)}
        if len(places) == len(labels) == len(wanted) and places.keys() == set(map(spelling, wanted)):
            return [places[spelling(label)] for label in wanted]
    return None


def _plain_label(label: str) -> str:
    return "".join(label.casefold().split())


def _total_notes(*sides: tuple[str, ...] | None) -> list[str]:
    totals = [labels[-1] for labels in sides if labels and labels[1:] and labels[-1].lower() in _TOTALS]
    return [f"{label!r} was read like the others. Remove it if it is a total." for label in totals]


def _texts(labels: Labels) -> tuple[str, ...] | None:
    return None if labels is None else tuple(" ".join(str(label).split()) for label in labels)
