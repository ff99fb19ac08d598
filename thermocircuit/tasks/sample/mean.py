"""Read the mean of the draws, which is given by itself, or as a labelled row or column beside the matrix."""

import os
import re
from dataclasses import replace
from typing import Any

import numpy as np

from thermocircuit.common.errors import InputError
from thermocircuit.matrix import Matrix, as_columns, read_columns
from thermocircuit.matrix.value import naming_errors, with_notes
from thermocircuit.matrix.wanted import Square, label_order

_MEAN = re.compile(r"[\W_]*(means?|mu|[μµ]|avg|average|expected[ _.]?(return|value)s?)([\W_].*)?", re.IGNORECASE)


def split_mean(table: Matrix, given: Any) -> tuple[Matrix, Matrix | None]:
    """Return the square matrix, and the mean in the matrix's order. `given` is an array, a file's path, or None."""
    matrix, mean = (table, None) if table.values.shape[0] == table.values.shape[1] else _split(table)
    if given is not None:
        if mean:
            raise InputError("The matrix has a row or column for the mean, and --mean gives another. Drop either.")
        size = len(matrix.values)
        with naming_errors("--mean"):
            is_path = isinstance(given, str | os.PathLike)
            mean = read_columns(os.fspath(given), None, size) if is_path else as_columns(given, size)
            if mean.values.size != size:
                raise InputError(f"there are {mean.values.shape[1]} columns. Give one number for each variable.")
    if mean is None:
        return matrix, None
    if np.iscomplexobj(mean.values):
        raise InputError("The draws are real, and the mean is complex. Give a real mean.")
    mean, names = replace(mean, values=mean.values.ravel()), matrix.row_labels or matrix.column_labels
    if names and mean.row_labels:
        if order := label_order(mean.row_labels, names):
            return matrix, replace(mean, values=mean.values[order])
        return matrix, with_notes(mean, ["The mean has other labels than the matrix. They were matched by position."])
    return matrix, mean


def _split(table: Matrix) -> tuple[Matrix, Matrix]:
    height, width = table.values.shape
    is_row = height > width
    labels, names = (table.row_labels, table.column_labels) if is_row else (table.column_labels, table.row_labels)
    means = [index for index, label in enumerate(labels or ()) if _MEAN.fullmatch(label) and label not in (names or ())]
    if not labels or len(means) != 1 or abs(height - width) != 1:
        raise InputError(
            f"The matrix is {height}×{width}, not square. Give as many rows as columns, and at most one more row or "
            "column, labelled `mean`."
        )
    [index], values = means, table.values if is_row else table.values.T
    rest, others = np.delete(values, index, axis=0), labels[:index] + labels[index + 1 :]
    square = Square().labelled(rest, others, names) if is_row else Square().labelled(rest.T, names, others)
    note = f"The {'row' if is_row else 'column'} {labels[index]!r} was taken as the mean."
    mean = Matrix(values[index], row_labels=names, notes=() if labels[index].lower() == "mean" else (note,))
    return with_notes(replace(square, name=table.name), table.notes), mean
