"""Define the checked matrix that every reader returns, and the limits on its size."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from thermocircuit.common.errors import InputError
from thermocircuit.common.sparse import Sparse, as_sparse

Locator = Callable[[int], str]
"""A function that gives an entry's place, in words, from its index."""

MAX_DIMENSION = 1024
MAX_SPARSE_DIMENSION = 16_384
# This is twice the text of the largest complex matrix at full precision.
MAX_BYTES = 128 * 2**20


@dataclass(frozen=True, eq=False)
class Matrix:
    """A matrix or right-hand sides, finite and of float64 or complex128, with labels and warnings.

    Beyond `MAX_DIMENSION` rows, the values of a square matrix are a `scipy.sparse.csr_array`.
    """

    values: np.ndarray
    name: str = "matrix"
    row_labels: tuple[str, ...] | None = None
    column_labels: tuple[str, ...] | None = None
    notes: tuple[str, ...] = ()


def with_notes(matrix: Matrix, notes: Sequence[str]) -> Matrix:
    return replace(matrix, notes=tuple(dict.fromkeys((*matrix.notes, *notes))))


def entries(count: int) -> str:
    return "1 entry" if count == 1 else f"{count} entries"


def ragged(row: str, count: int, width: int) -> InputError:
    """Return the error for a row that has `count` entries where the others have `width`."""
    return InputError(f"the rows are ragged: {row} has {entries(count)}, not {width}. Give every row the same length.")


def too_large(size: str) -> InputError:
    """Return the error for a matrix past the limit on dimension."""
    return InputError(
        f"the matrix is {size}, and the limit is {MAX_DIMENSION}×{MAX_DIMENSION}. Use a smaller block or model."
    )


def check_bytes(count: int, what: str) -> None:
    """Refuse data past the limit on size."""
    if count > MAX_BYTES:
        raise InputError(f"{what} is larger than the limit of {MAX_BYTES >> 20} MiB. Save the matrix alone, as .npy.")


def check_dtype(dtype: np.dtype) -> None:
    """Refuse anything but booleans and numbers."""
    if dtype.kind not in "biufc":
        contents = {"U": "text", "S": "text", "M": "dates", "m": "durations", "V": "records"}.get(dtype.kind, "objects")
        raise InputError(f"the array holds {contents}, not numbers. Convert it to a plain array of floats.")


def place(row: int, column: int) -> str:
    """Return an entry's position as people count it, from indices that start at 0."""
    return f"row {row + 1}, column {column + 1}"


def check_finite(values: np.ndarray, locate: Locator) -> None:
    """Refuse the first entry that is NaN or infinite."""
    for index in np.flatnonzero(~np.isfinite(values))[:1]:
        what = "NaN" if np.isnan(values.flat[index]) else "infinite or too large for float64"
        raise InputError(f"{locate(int(index))} is {what}. Replace it with a finite number.")


def checked_values(array: np.ndarray) -> np.ndarray:
    """Return a fresh copy in the one form that `Matrix.values` has, so that equal matrices have equal bytes."""
    check_dtype(array.dtype)
    with np.errstate(all="ignore"):
        values = np.array(array, dtype=complex if array.dtype.kind == "c" else float, order="C")
    check_finite(values, lambda index: place(*divmod(index, values[0].size)))
    if values.dtype.kind == "c" and not values.imag.any():
        values = values.real
    # Adding zero turns -0.0 into 0.0.
    return np.ascontiguousarray(values + 0.0)


def checked_sparse(matrix: Sparse) -> Sparse:
    """Return a fresh copy of a sparse matrix, in the one form that `Matrix.values` has beyond the dense limit."""
    check_dtype(matrix.dtype)
    with np.errstate(all="ignore"):
        values = as_sparse(matrix.astype(complex if matrix.dtype.kind == "c" else float))
    check_finite(values.data, lambda index: place(values.tocoo().row[index], values.indices[index]))
    return values if values.data.imag.any() else as_sparse(values.real)


@contextmanager
def naming_errors(source: str) -> Iterator[None]:
    """Put the name of a file, sheet or variable before the message of any input error."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{source}: {error}") from None


@contextmanager
def parsing(kind: str, fault: str = "truncated") -> Iterator[None]:
    """Turn a library's failure on a damaged file into an input error. Their exceptions are of every type."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:
        # A panic in a Rust library is not an Exception.
        raise damaged(kind, fault) from None


def damaged(kind: str, fault: str = "truncated") -> InputError:
    """Return the error for a file that has a format's signature but cannot be parsed."""
    return InputError(f"the {kind} file is {fault} or corrupt. Save or copy it again.")
