"""Values and their labels to a `Matrix` whose row i and column i mean the same thing."""

from collections.abc import Iterable

import numpy as np

from thermocircuit.matrix.value import Matrix, checked_values

_TOTALS = {"total", "totals", "grand total", "sum", "all"}


def labelled(
    array: np.ndarray,
    rows: Iterable[object] | None = None,
    columns: Iterable[object] | None = None,
    notes: tuple[str, ...] = (),
) -> Matrix:
    """Check the values, and put the columns in the order of the rows where both have the same labels."""
    values = checked_values(array)
    down, across = _texts(rows), _texts(columns)
    if down and across and down != across and len(set(down)) == len(down) and set(down) == set(across):
        values = np.ascontiguousarray(values[:, [across.index(label) for label in down]])
        across = down
        notes += ("The columns have the labels of the rows in another order, and were reordered to match the rows.",)
    if down and across and {down[-1].lower(), across[-1].lower()} <= _TOTALS:
        notes += (f"The last row and column, {down[-1]!r}, were read as entries. Remove them if they are totals.",)
    return Matrix(values, row_labels=down, column_labels=across, notes=notes)


def _texts(labels: Iterable[object] | None) -> tuple[str, ...] | None:
    return None if labels is None else tuple(" ".join(str(label).split()) for label in labels)
