"""Read the right-hand sides of a linear system, as the user gives them."""

import os
from dataclasses import replace
from typing import Any

from thermocircuit.common.errors import InputError
from thermocircuit.matrix import Matrix, as_columns, read_columns
from thermocircuit.matrix.value import with_notes
from thermocircuit.matrix.wanted import ShapeError, label_order


def read_right_sides(given: Any, key: str | None, matrix: Matrix) -> Matrix:
    """Read b from `given`, which is an array or the path of a file. Labelled rows are put in the matrix's order."""
    (rows, unknowns), labels = matrix.values.shape, matrix.row_labels
    is_path = isinstance(given, str | os.PathLike)
    if key is not None and not is_path:
        raise InputError("vector_key picks among the arrays in a file. Leave it out when passing b itself.")
    try:
        sides = read_columns(os.fspath(given), key, rows, unknowns) if is_path else as_columns(given, rows)
    except ShapeError as error:
        # The fault may lie in how the matrix was read, so the matrix's notes are added.
        raise ShapeError(" ".join([str(error), *(f"In the matrix: {note}" for note in matrix.notes)])) from None
    own = sides.row_labels
    if not (labels and own) or own == labels:
        return sides
    if (order := label_order(own, labels)) is None:
        return with_notes(sides, ["The rows of b have other labels than those of A. They were matched by position."])
    ordered = replace(sides, values=sides.values[order], row_labels=labels)
    return ordered if order == sorted(order) else with_notes(ordered, ["Put the rows of b in the order of A's labels."])
