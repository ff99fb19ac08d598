"""scipy's answer for a sparse matrix, held sparse. It sizes and scores a run, and reaches no estimate."""

import numpy as np
import scipy

from thermocircuit.common import progress
from thermocircuit.common.errors import RefusalError
from thermocircuit.common.numeric import Array
from thermocircuit.common.sparse import Held, Sparse, as_sparse, identity_like

# An entry under this share of its column's largest is dropped.
_NEGLIGIBLE = 1e-7
_COLUMNS_AT_ONCE = 32
_MOST_ENTRIES = 2**24
_MOST_NORM = 64


class TooLongError(RefusalError):
    """The exponential is over too long a time for a sparse circuit. Its remedy has yet to be tried and added."""


def centred_row_sum(rates: Held) -> float:
    """Return a bound on how far any mode's rate is from the mean of the diagonal."""
    sizes = abs(rates - rates.diagonal().mean() * identity_like(rates))
    return float(max(sizes.sum(axis=0).max(), sizes.sum(axis=1).max()))


def without_negligible(columns: Array) -> Sparse:
    """Return the columns without the entries that no tolerance could notice. What is not finite stays."""
    sizes = np.abs(columns)
    return scipy.sparse.csc_array(np.where(sizes < _NEGLIGIBLE * sizes.max(axis=0), 0, columns))


def sparse_exponential(rates: Sparse) -> Sparse:
    """Return every column of exp(−rates), from `expm_multiply`, a few at a time."""
    if not (norm := centred_row_sum(rates)) <= _MOST_NORM:
        raise TooLongError(
            f"The matrix is too stiff for a circuit of this size: its rates, times --tau, span {norm:.3g} per lag, "
            f"and the limit is {_MOST_NORM}."
        )
    cells, mean = rates.shape[0], rates.diagonal().mean()
    exponent, order = mean * identity_like(rates) - rates, np.random.default_rng(0).permutation(cells)
    pieces, entries = [], 0
    with progress.step("working out scipy's answer", cells, "columns") as advance:
        for start in range(0, cells, _COLUMNS_AT_ONCE):
            chosen = order[start : start + _COLUMNS_AT_ONCE]
            units = np.zeros((cells, len(chosen)))
            units[chosen, np.arange(len(chosen))] = 1
            pieces.append(without_negligible(scipy.sparse.linalg.expm_multiply(exponent, units)))
            entries += pieces[-1].nnz
            # The columns come in a shuffled order, so the first few already tell the size of the whole.
            if (per_column := entries / (start + len(chosen))) * cells > _MOST_ENTRIES:
                raise TooLongError(
                    f"The exponential is not sparse: each column has about {per_column:,.0f} entries that matter."
                )
            advance(len(chosen))
    root = np.exp(-mean / 2)
    return as_sparse(scipy.sparse.hstack(pieces, format="csc")[:, np.argsort(order)] * root * root)
