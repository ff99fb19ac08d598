"""Find the entries within a few steps in a matrix's graph, and a colouring that lets distant cells share a code.

Two cells are one step apart if either is coupled to the other. A sparse matrix's exponential dies away with that
distance. If only the entries within r steps are read, then cells more than 2r steps apart never meet in the
neighbourhood of any one cell, and can be driven together. In numerical analysis this is called probing.

Only the places of the matrix's entries enter here, never their values.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from thermocircuit.common.numeric import Array
from thermocircuit.common.sparse import Held, Sparse, as_sparse

_ROWS_AT_ONCE = 1024
_NUMBERS_AT_ONCE = 2**18


class CrowdedError(Exception):
    """Some cell has more cells within reach than there may be colours."""

    def __init__(self, cell: int, neighbours: int, hops: int) -> None:
        super().__init__()
        self.cell, self.neighbours, self.hops = cell, neighbours, hops


def graph_of(matrix: Held) -> Sparse:
    """Return a matrix of booleans that marks each cell and those one step from it."""
    coupled = as_sparse(matrix).astype(bool)
    return as_sparse(coupled + coupled.T + scipy.sparse.eye_array(matrix.shape[0], dtype=bool))


@dataclass(frozen=True, eq=False)
class Reach:
    """A reach lists, row by row, the entries (i, j) for which cell i is at most `hops` steps from cell j."""

    hops: int
    row_starts: Array
    columns: Array
    distances: Array

    @property
    def cells(self) -> int:
        return len(self.row_starts) - 1

    @property
    def count(self) -> int:
        return len(self.columns)

    @cached_property
    def rows(self) -> Array:
        return np.repeat(np.arange(self.cells, dtype=self.columns.dtype), np.diff(self.row_starts))

    def entries_of(self, matrix: Held) -> Array:
        # scipy's indexing fails on arrays that came out of a pickle, as those of a process pool's results do.
        return np.asarray(matrix[self.rows.copy(), self.columns.copy()])

    def matrix_of(self, entries: Array) -> Sparse:
        """Return the matrix that has these entries within reach, and zeros beyond."""
        return scipy.sparse.csr_array((entries, self.columns, self.row_starts), (self.cells, self.cells), copy=True)

    def products(self, left: Array, right: Array) -> Array:
        """Return the entries of left·rightᵀ that are within reach. Both have a row for each cell."""
        left, right, entries = np.ascontiguousarray(left), np.ascontiguousarray(right), np.empty(self.count)
        width = _NUMBERS_AT_ONCE // left.shape[1] + 1
        for start in range(0, self.count, width):
            piece = slice(start, start + width)
            entries[piece] = np.einsum("ij,ij->i", left[self.rows[piece]], right[self.columns[piece]])
        return entries

    def colours(self, most: int) -> tuple[int, ...] | None:
        """Return a colour for each cell, such that no two of one colour are within reach of any third.

        The cell that has the most colours ruled out goes next, and takes the lowest that is left (Brélaz's rule).
        Return None if that needs more than `most`.
        """
        sizes = np.diff(self.row_starts)
        near = np.repeat(np.arange(self.cells)[:, None], sizes.max(), axis=1)
        near[self.rows, np.arange(self.count) - self.row_starts[self.rows]] = self.columns
        is_ruled_out, colours = np.zeros((self.cells, most + 1), bool), [0] * self.cells
        # The size of a cell's neighbourhood breaks a tie.
        urgency = sizes / (sizes.max() + 1)
        for _ in range(self.cells):
            cell = int(urgency.argmax())
            colours[cell] = colour = int(is_ruled_out[cell].argmin())
            if colour == most:
                return None
            rivals = near[near[cell, : sizes[cell]]].ravel()
            rivals = rivals[~is_ruled_out[rivals, colour]]
            is_ruled_out[rivals, colour] = True
            urgency[rivals] += 1
            urgency[cell] = -np.inf
        return tuple(colours)


def widening_reaches(graph: Sparse, most_neighbours: int) -> Iterator[Reach]:
    """Yield the reach of 1, 2, … steps. Raise CrowdedError before a neighbourhood grows too large to hold."""
    within = scipy.sparse.eye_array(graph.shape[0], dtype=bool, format="csr")
    times_within, hops = within.astype(np.int16), 0
    while True:
        hops, pieces = hops + 1, []
        for start in range(0, graph.shape[0], _ROWS_AT_ONCE):
            pieces.append(within[start : start + _ROWS_AT_ONCE] @ graph)
            if (sizes := np.diff(pieces[-1].indptr)).max() > most_neighbours:
                raise CrowdedError(start + int(sizes.argmax()), int(sizes.max()) - 1, hops)
        within = scipy.sparse.vstack(pieces, format="csr")
        times_within = as_sparse(times_within + within)
        yield Reach(hops, times_within.indptr, times_within.indices, hops + 1 - times_within.data)


def distances_from(graph: Sparse, cells: Array | int) -> Array:
    """Return the steps from each of these cells to every cell. They are infinite where there is no path."""
    return np.asarray(scipy.sparse.csgraph.dijkstra(graph, indices=cells, unweighted=True))
