"""Reduce a least-squares system that has more equations than a circuit has cells, as a large regression does.

With A = Q·T, for orthonormal columns Q and a square triangular T, the fit of A·x = b is the solution of T·x = Qᴴ·b.
The normal equations would be as small, but they square the condition number.
"""

from dataclasses import replace

import numpy as np
import scipy.linalg

from thermocircuit.common.errors import RefusalError
from thermocircuit.common.numeric import Array
from thermocircuit.design.problem import MAX_CELLS
from thermocircuit.matrix import Matrix

_ROUNDING = 4 * float(np.finfo(float).eps)


def needs_reduction(matrix: Matrix, sides: Matrix) -> bool:
    """Return whether the system is tall, and a cell for each equation and each unknown would be too many."""
    equations, unknowns = matrix.values.shape
    cells_each = 2 if np.iscomplexobj(matrix.values) or np.iscomplexobj(sides.values) else 1
    return equations > unknowns and cells_each * (equations + unknowns) > MAX_CELLS


def reduced(matrix: Matrix, sides: Matrix) -> tuple[Matrix, Matrix]:
    """Return T and Qᴴ·b, with the names of the unknowns and of the right-hand sides."""
    require_overlap(matrix.values, sides.values)
    # Householder's reflections keep the digits of small rows only if the large rows come first.
    order = np.argsort(-np.abs(matrix.values).max(axis=1), kind="stable")
    basis, triangle = scipy.linalg.qr(matrix.values[order], mode="economic")
    signs = np.where(triangle.diagonal().real < 0, -1.0, 1.0)
    projected = (basis * signs).conj().T @ sides.values[order]
    if not (np.isfinite(triangle).all() and np.isfinite(projected).all()):
        raise RefusalError("The sums over the rows of A and b overflow float64. Give them in larger units.")
    return (
        replace(matrix, values=signs[:, None] * triangle + 0.0, row_labels=None),
        replace(sides, values=projected + 0.0, row_labels=None),
    )


def require_overlap(matrix: Array, sides: Array) -> None:
    """Refuse right-hand sides whose products with every column cancel to rounding, so that the fit is zero."""
    if not (matrix.any() and sides.any()):
        # A zero matrix and a zero right-hand side each have a refusal of their own.
        return
    matrix, sides = matrix / np.abs(matrix).max(), sides / np.abs(sides).max()
    if (np.abs(matrix.conj().T @ sides) <= _ROUNDING * (np.abs(matrix).T @ np.abs(sides))).all():
        raise RefusalError("b is orthogonal to every column of A, so x is zero. No circuit is needed for that.")
