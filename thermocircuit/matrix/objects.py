"""Convert Python objects to a matrix."""

import numbers
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from thermocircuit.common.errors import InputError
from thermocircuit.common.sparse import Sparse, is_sparse
from thermocircuit.matrix.cells import quote
from thermocircuit.matrix.limits import ENTRIES
from thermocircuit.matrix.value import Matrix, checked_sparse, place, ragged
from thermocircuit.matrix.wanted import Columns, Rectangular, Square, Wanted, shape_of, stays_sparse

# These methods convert the matrices of scipy, QuTiP, sparse, most other libraries and mpmath, in that order.
_CONVERTERS = ("toarray", "full", "todense", "__array__", "tolist")


def as_matrix(obj: object, shape: type[Rectangular] = Square) -> Matrix:
    """Check and copy a list of rows, a scalar, an array, a DataFrame, or an object that converts itself."""
    if isinstance(obj, Matrix):
        shape().check(shape_of(obj.values))
        return obj
    return convert(obj, shape())


def as_columns(obj: object, rows: int) -> Matrix:
    """Check and copy right-hand sides, which may also be a flat list or a Series. A shape of (rows, 1) is kept."""
    if isinstance(obj, Matrix) and len(obj.values) == rows:
        return obj
    return convert(obj.values if isinstance(obj, Matrix) else obj, Columns(None, rows))


def convert(obj: Any, want: Wanted) -> Matrix:
    """Return the matrix or right-hand sides in a Python object."""
    if matrix := large_sparse(obj, want):
        return matrix
    down = across = None
    if hasattr(obj, "index") and hasattr(obj, "to_numpy"):
        want.check(obj.shape)
        down, across = obj.index, obj.columns if obj.ndim > 1 else None if obj.name is None else [obj.name]
        obj = obj.to_numpy()
    array = dense(obj, want)
    matrix = want.labelled(_numeric(array, want), down, across)
    return replace(matrix, values=matrix.values.reshape(-1, 1)) if array.shape == (want.rows, 1) else matrix


def large_sparse(obj: Sparse, want: Wanted) -> Matrix | None:
    """Return the matrix in a scipy.sparse object, if it is too large to be made dense. Otherwise return None."""
    if not (is_sparse(obj) and stays_sparse(want, shape_of(obj))):
        return None
    want.check(shape_of(obj))
    ENTRIES.check(obj.nnz)
    if hasattr(obj, "check_format"):
        _check_indices(obj.copy())
    return Matrix(checked_sparse(obj))


def dense(obj: Any, want: Wanted) -> np.ndarray:
    """Return the object as a plain array, once its shape is known to be sound."""
    source = obj
    if isinstance(shape := getattr(obj, "shape", None), tuple):
        want.check(shape)
    if hasattr(obj, "check_format"):
        _check_indices(source.copy())
    for method in () if isinstance(obj, np.ndarray) else filter(partial(hasattr, obj), _CONVERTERS):
        # A method may fail where a later one works. For example, mpmath's __array__ takes no complex entry.
        with suppress(TypeError, ValueError, RuntimeError):
            obj = source = np.asarray(obj) if method == "__array__" else getattr(obj, method)()
            break
    if isinstance(obj, list | tuple):
        _check_rows(obj, want)
    elif not isinstance(obj, numbers.Number | np.ndarray):
        raise _unusable(obj)
    if np.ma.isMaskedArray(obj) and source.dtype.names is None:
        _check_mask(np.ma.getmaskarray(source).reshape(want.check(source.shape)))
    try:
        return np.asarray(obj, dtype=object if isinstance(obj, list | tuple) else None)
    except (TypeError, ValueError, RuntimeError):
        raise _unusable(obj) from None


def _check_indices(sparse: Any) -> None:
    """Check a sparse matrix's indices, which scipy skips for speed."""
    with suppress(ValueError):
        sparse.check_format(full_check=True)
        if (np.diff(sparse.indptr) >= 0).all():
            return
    raise InputError("the indices of the sparse matrix do not fit its shape. Build or save it again.")


def _unusable(obj: object) -> InputError:
    return InputError(f"this {type(obj).__name__} cannot be used as a matrix. Give a numpy array or a list of rows.")


def _check_mask(mask: np.ndarray, first_row: int = 0) -> None:
    for *_, row, column in np.argwhere(mask)[:1]:
        raise InputError(f"{place(first_row + row, column)} is masked. Fill it with a number.")


def _check_rows(rows: Sequence[Any], want: Wanted) -> None:
    lengths = [len(row) if isinstance(row, list | tuple) or getattr(row, "ndim", 0) > 0 else None for row in rows]
    if all(length is None for length in lengths):
        return
    for index, (row, length) in enumerate(zip(rows, lengths, strict=True)):
        if length is None:
            raise InputError(f"row {index + 1} is not a list. Give a list of rows, each a list of numbers.")
        if length != lengths[0]:
            raise ragged(f"row {index + 1}", length, lengths[0] or 0)
        if np.ma.isMaskedArray(row):
            _check_mask(np.atleast_2d(np.ma.getmaskarray(row)), index)
    shape: list[int] = []
    inner: Any = rows
    while isinstance(inner, list | tuple) and len(shape) < 8:
        shape.append(len(inner))
        inner = next(iter(inner), None)
    want.check((*shape, *getattr(inner, "shape", ())))


def _numeric(array: np.ndarray, want: Wanted) -> np.ndarray:
    """Convert entries that are Python objects: fractions, decimals, integers past 64 bits."""
    if array.dtype.kind != "O":
        return array
    _, width = want.check(array.shape)
    values = [_entry(item, index, width) for index, item in enumerate(array.flat)]
    return np.array(values).reshape(array.shape)


def _entry(item: Any, index: int, width: int) -> complex:
    try:
        if not isinstance(item, str | bytes) and item is not np.ma.masked:
            return complex(item)
    except OverflowError:
        return np.inf
    except (TypeError, ValueError):
        pass
    shown = f"the text {quote(item)}" if isinstance(item, str) else quote(str(item))
    raise InputError(f"{place(*divmod(index, width))} is {shown}, not a number. Replace it with one.")
