"""Python objects to a matrix."""

import numbers
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from thermocircuit.common.errors import InputError
from thermocircuit.matrix.cells import quote
from thermocircuit.matrix.labels import labelled
from thermocircuit.matrix.value import Matrix, check_shape, place

_CONVERTERS = ("toarray", "full", "todense", "__array__", "tolist")  # scipy, QuTiP, sparse, most others, mpmath


def as_matrix(obj: object) -> Matrix:
    """Check and copy a list of rows, a scalar, an array, a DataFrame, or an object that converts itself."""
    if isinstance(obj, Matrix):
        return obj
    source: Any = obj
    if all(hasattr(obj, name) for name in ("index", "columns", "to_numpy")):
        check_shape(source.shape)
        return labelled(_numeric(source.to_numpy()), source.index, source.columns)
    if isinstance(shape := getattr(obj, "shape", None), tuple):
        check_shape(shape)
    if hasattr(obj, "check_format"):
        _check_indices(source.copy())
    if not isinstance(obj, np.ndarray) and (method := next(filter(partial(hasattr, obj), _CONVERTERS), None)):
        try:
            obj = source = np.asarray(obj) if method == "__array__" else getattr(obj, method)()
        except (TypeError, ValueError, RuntimeError):
            raise _unusable(obj) from None
    if isinstance(obj, list | tuple):
        _check_rows(obj)
    elif not isinstance(obj, numbers.Number | np.ndarray):
        raise _unusable(obj)
    if np.ma.isMaskedArray(obj) and source.dtype.names is None:
        _check_mask(np.atleast_2d(np.ma.getmaskarray(source)))
    try:
        array = np.asarray(obj, dtype=object if isinstance(obj, list | tuple) else None)
    except (TypeError, ValueError, RuntimeError):
        raise _unusable(obj) from None
    return labelled(_numeric(array))


def _check_indices(sparse: Any) -> None:
    """The checks that scipy leaves out for speed."""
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


def _check_rows(rows: Sequence[Any]) -> None:
    lengths = [len(row) if isinstance(row, list | tuple) or getattr(row, "ndim", 0) > 0 else None for row in rows]
    if all(length is None for length in lengths):
        return
    for index, (row, length) in enumerate(zip(rows, lengths, strict=True)):
        if length is None:
            raise InputError(f"row {index + 1} is not a list. Give a list of rows, each a list of numbers.")
        if length != lengths[0]:
            raise InputError(
                f"the rows are ragged: row {index + 1} has {length} {'entry' if length == 1 else 'entries'}, "
                f"not {lengths[0]}. Give every row the same length."
            )
        if np.ma.isMaskedArray(row):
            _check_mask(np.atleast_2d(np.ma.getmaskarray(row)), index)
    shape: list[int] = []
    inner: Any = rows
    while isinstance(inner, list | tuple) and len(shape) < 8:
        shape.append(len(inner))
        inner = next(iter(inner), None)
    check_shape((*shape, *getattr(inner, "shape", ())))


def _numeric(array: np.ndarray) -> np.ndarray:
    """Convert entries that are Python objects: fractions, decimals, integers past 64 bits."""
    if array.dtype.kind != "O":
        return array
    size = check_shape(array.shape)
    values = [_entry(item, index, size) for index, item in enumerate(array.flat)]
    return np.array(values).reshape(size, size)


def _entry(item: Any, index: int, size: int) -> complex:
    try:
        if not isinstance(item, str | bytes) and item is not np.ma.masked:
            return complex(item)
    except OverflowError:
        return np.inf
    except (TypeError, ValueError):
        pass
    shown = f"the text {quote(item)}" if isinstance(item, str) else quote(str(item))
    raise InputError(f"{place(*divmod(index, size))} is {shown}, not a number. Replace it with one.")
