"""Find units for the states in which no entry of an exponential hides the others.

A model in SI units has an answer E whose entries span many decades, and the Frobenius norm sees only the largest.
Giving state i the unit u[i] turns E into U⁻¹·E·U. That keeps the diagonal and the eigenvalues, and evens out
the rest.

The units come from scipy's answer, so they only rank plans and score runs. They reach no part and no estimate.
"""

import hashlib
from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dgebal

from thermocircuit.common.numeric import Array, relative_error

_DOMINANT = 3.0
"""An entry hides the others if it is this many times the least that other units could make the largest entry."""
_WEAKEST_LOOP = 1e-4
"""Feedback that is weaker than this, relative to the answer, counts as none."""
_LOWEST_LEVEL = 0.01
"""Couplings are never scaled below this share of the answer, since the run would grow without bound."""


def balanced_units(answer: Array) -> Array | None:
    """Return a power of two for each state of a real answer, or None if the user's own units hide nothing.

    The couplings of a feedback loop are evened out, even where they are far smaller than the diagonal. That keeps the
    poles of a model that is sampled quickly. Other couplings move no pole, and only come down to the diagonal's size.
    """
    sizes = np.abs(answer)
    if not np.isfinite(sizes).all() or is_plainly_even(sizes):
        return None
    answer = np.ascontiguousarray(answer, float)
    if not (remembered := _remembered_units(hashlib.sha256(answer.data).digest())):
        remembered.append(_work_out_units(answer))
    return None if remembered[0] is None else remembered[0].copy()


@lru_cache(maxsize=256)
def _remembered_units(digest: bytes) -> list[Array | None]:
    """Return the list that keeps an answer's units, once they are found. The planner asks for them at every recipe.

    The answer is known only by its digest, so that a large one does not stay in memory.
    """
    return []


def _work_out_units(answer: Array) -> Array | None:
    sizes = np.abs(answer)
    sizes, diagonal = sizes / sizes.max(), answer.diagonal() / sizes.max()
    couplings = sizes - np.diag(sizes.diagonal())
    least_size = _perron_root(sizes)
    if not 0 < _DOMINANT * least_size < 1:
        return None
    levels = np.full(len(sizes), least_size / 2)
    if (feedback := _perron_root(couplings)) > _WEAKEST_LOOP * least_size:
        own_decay = np.abs(diagonal - np.median(diagonal))
        in_a_loop = np.maximum(np.maximum(own_decay, feedback / 2), _LOWEST_LEVEL * least_size) / 2
        levels = np.where(_is_in_a_loop(couplings), np.minimum(in_a_loop, levels), levels)
    # LAPACK counts the diagonal in each row and column, so it leaves alone the couplings that are below the diagonal.
    units = scaling_of((couplings + np.diag(levels)) / least_size)
    return units if units.max() > units.min() else None


def scaling_of(matrix: Array) -> Array:
    """Return the powers of two with which LAPACK balances the sizes of a matrix's entries."""
    _, _, _, factors, _ = dgebal(np.abs(matrix), scale=1, permute=0)
    return np.asarray(factors)


def in_units(matrix: Array, units: Array) -> Array:
    """Return U⁻¹·matrix·U, where U has the units on its diagonal."""
    return matrix / units[:, None] * units


def balanced_error(estimate: Array, answer: Array) -> float | None:
    """Return a real estimate's relative error in balanced units, or None if the user's own units hide nothing."""
    units = balanced_units(answer)
    return None if units is None else relative_error(in_units(estimate, units), in_units(answer, units))


def is_plainly_even(sizes: Array) -> bool:
    """Tell quickly whether no change of units could shrink the largest entry much, as is true of most matrices.

    The test uses the diagonal entries and the products of mirrored entries, which no units change.
    """
    roots = sizes**0.5
    return bool(sizes.max() / _DOMINANT <= (roots * roots.T).max())


def _is_in_a_loop(couplings: Array) -> Array:
    """Return whether each state has a path back to itself. An exponential has a direct entry for every path."""
    return np.asarray(((couplings > 0) & (couplings.T > 0)).any(axis=1))


def _perron_root(sizes: Array) -> float:
    """Return the least that a change of units can make the largest row sum of a matrix with no negative entry."""
    return float(np.abs(np.linalg.eigvals(sizes)).max())
