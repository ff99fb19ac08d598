"""Examine a matrix that should be symmetric and positive definite, with its diagonal scaled to one.

For a covariance those scaled entries are the correlations. They are the same in any units, so no large entry can hide
a fault among small ones. The messages quote the entries as the user gave them.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from thermocircuit.common.numeric import Array, round_up, symmetric_part
from thermocircuit.common.units import listed
from thermocircuit.matrix.value import place

# A matrix is singular if its least eigenvalue is within this share of its largest from zero.
_SINGULAR = 1e-13
# A message quotes the matrix's own eigenvalues only if the diagonal spans no more than this ratio.
_EVEN_DIAGONAL = 10
_EASY_CONDITION = 100
# The rows that a message names have to carry this share of the weakest mode.
_SHARE_OF_A_MODE = 0.99
# One pair of rows is named as the cause of a negative eigenvalue if the pair explains this share of it.
_SHARE_OF_A_PAIR = 0.25
# The advice to regularise tries adding each of these multiples of the smallest diagonal entry to the diagonal.
_SHARES_ADDED = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5)
_WIDEST_RATIO = 1e100


def named_rows(indices: Array) -> str:
    """Return the rows as people count them, as in `rows 2 and 3`."""
    *first, last = (str(index + 1) for index in indices)
    if not first:
        return f"row {last}"
    return f"rows {', '.join(first)} and {last}" if len(first) < 8 else f"rows {listed([*first, last])}"


@dataclass(frozen=True, eq=False)
class Correlations:
    """A matrix scaled to a unit diagonal, so that its symmetry and definiteness are judged whatever its units."""

    values: Array
    """The user's matrix."""

    @cached_property
    def _sizes(self) -> Array:
        return np.sqrt(np.abs(self.values.diagonal()))

    @cached_property
    def scaled(self) -> Array:
        """The symmetric part, scaled to a diagonal of ±1. A row whose diagonal entry is zero keeps its units."""
        sizes = np.where(self._sizes > 0, self._sizes, 1.0)
        with np.errstate(over="ignore"):
            ratios = symmetric_part(self.values) / sizes / sizes[:, None]
        return np.where(np.abs(ratios) < _WIDEST_RATIO, ratios, _WIDEST_RATIO)

    @cached_property
    def eigenvalues(self) -> Array:
        return np.linalg.eigvalsh(self.scaled)

    @cached_property
    def asymmetries(self) -> Array:
        """The gap between each entry and its mirror image, relative to the largest that the diagonal allows there."""
        entries = np.abs(self.values)
        reach = np.maximum(np.outer(self._sizes, self._sizes), np.maximum(entries, entries.T))
        reach = np.where(reach > 0, reach, 1.0)
        return np.abs(self.values / reach - self.values.conj().T / reach)

    def worst_asymmetry(self) -> str:
        row, column = divmod(int(self.asymmetries.argmax()), len(self.values))
        mirrored = self.values[column, row]
        return f"{place(row, column)} is {self.values[row, column]:.8g} and its mirror image is {mirrored:.8g}"

    def weakest_rows(self) -> Array:
        """Return the rows that carry the direction of the lowest eigenvalue."""
        weights = np.abs(np.linalg.eigh(self.scaled)[1][:, 0]) ** 2
        order = np.argsort(-weights, kind="stable")
        return np.sort(order[: np.searchsorted(np.cumsum(weights[order]), _SHARE_OF_A_MODE) + 1])

    def why_not_definite(self, ratio_name: str) -> str:
        """Say which entries keep the matrix from being positive definite.

        `ratio_name` is the word for a scaled entry.
        """
        lowest, highest = self.eigenvalues[[0, -1]]
        is_singular = abs(lowest) <= _SINGULAR * abs(highest) or lowest > 0
        kind = "it is singular to rounding" if is_singular else "it has a negative eigenvalue"
        if self._sizes.max() ** 2 <= _EVEN_DIAGONAL * self._sizes.min() ** 2:
            least, most = np.linalg.eigvalsh(symmetric_part(self.values))[[0, -1]]
            kind += f" (eigenvalues from {least:.3g} to {most:.3g})"
        if cause := self._bad_diagonal():
            return f"{kind}: {cause}"
        if is_singular:
            return f"{kind}: {named_rows(self.weakest_rows())} depend on one another"
        return f"{kind}: {self._bad_pair(ratio_name) or self._bad_block()}"

    def _bad_diagonal(self) -> str | None:
        row = int(self.values.diagonal().real.argmin())
        if (entry := self.values[row, row].real) > 0:
            return None
        column = int(np.abs(self.values[row]).argmax())
        if entry == 0 and self.values[row, column]:
            return f"{place(row, row)} is 0, and yet {place(row, column)} is {self.values[row, column]:.8g}"
        return f"{place(row, row)}, on the diagonal, is {entry:.8g}"

    def _bad_pair(self, ratio_name: str) -> str | None:
        ratios = np.abs(np.triu(self.scaled, 1))
        row, column = divmod(int(ratios.argmax()), len(ratios))
        if ratios[row, column] - 1 < _SHARE_OF_A_PAIR * abs(self.eigenvalues[0]):
            return None
        first, second = self.values.diagonal().real[[row, column]]
        digits = 3 + max(0, -int(np.log10(ratios[row, column] - 1)))
        return (
            f"{place(row, column)} is {self.values[row, column]:.8g} and the diagonal entries of those rows are "
            f"{first:.8g} and {second:.8g}, so {ratio_name} is {self.scaled[row, column]:.{digits}g}, beyond 1 in size"
        )

    def _bad_block(self) -> str:
        return (
            f"the entries among {named_rows(self.weakest_rows())} contradict one another. With the diagonal scaled "
            f"to 1, the lowest eigenvalue is {self.eigenvalues[0]:.3g}"
        )

    def regularising(self) -> str:
        """Return a remedy that leaves a condition number which an ordinary circuit can hold, and swamps no row."""
        diagonal, condition = self.values.diagonal().real, "if a regularised matrix will do"
        smallest = min(np.abs(diagonal[diagonal != 0]), default=1.0)
        for amount in (round_up(share * smallest) for share in _SHARES_ADDED):
            if (diagonal + amount > 0).all():
                lowest, highest = Correlations(self.values + amount * np.eye(len(diagonal))).eigenvalues[[0, -1]]
                if _EASY_CONDITION * lowest >= highest:
                    return f"Add {amount:g} to its diagonal {condition}."
        if diagonal.min() <= 0:
            return "Correct that entry."
        lowest, highest = self.eigenvalues[[0, -1]]
        share = round_up(highest / _EASY_CONDITION + 1.1 * abs(lowest))
        return f"Multiply its diagonal by {1 + share:g} {condition}."
