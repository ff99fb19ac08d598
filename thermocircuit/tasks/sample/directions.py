"""Compare drawn with true variance in every direction. The Frobenius norm hides a quiet direction, however wrong."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.linalg

from thermocircuit.common.numeric import Array, symmetric_part

QUIET_SHARE = 1e-4
"""A direction is not judged if its true and drawn variances are both under this share of the largest variance.

That is 1% of the largest standard deviation.
"""
# A singular value of standard normal draws scatters by 0.7 at most, so this margin is about three standard deviations.
_CHANCE_MARGIN = 2.0
_MOST_RATIO = 2.0
_NEGLIGIBLE_SHARE = 1e-12
_AS_GOOD_AS_ENDLESS = 1e7
_BISECTIONS = 16


@dataclass(frozen=True)
class VarianceRatios:
    """The extremes of drawn over true variance, among the directions that are judged."""

    lowest: float
    highest: float
    rank: int
    """How many directions have enough variance for chance to act on."""

    @classmethod
    def of(cls, drawn: Array, true: Array) -> Self:
        true = symmetric_part(true)
        variances = np.linalg.eigvalsh(true)
        drawn, true = drawn / variances[-1], true / variances[-1]
        rank = np.count_nonzero(variances > QUIET_SHARE / 100 * variances[-1])
        # If no direction is quiet, all of them are judged.
        if variances[0] >= QUIET_SHARE * variances[-1]:
            ratios = scipy.linalg.eigvalsh(drawn, true, driver="gv")
            return cls(abs(round(float(ratios[0]), 8)), float(ratios[-1]), int(rank))
        return cls(round(1 / _largest_ratio(true, drawn), 8), _largest_ratio(drawn, true), int(rank))

    @property
    def worst(self) -> float:
        return self.highest if self.highest * self.lowest >= 1 else self.lowest

    def fault(self, count: float) -> str | None:
        """Describe a ratio that is over a factor of two from what `count` exact draws could have, or return None.

        The bounds are Davidson and Szarek's. With few draws the lower one is zero: n draws span only n directions.
        """
        chance = (math.sqrt(self.rank) + _CHANCE_MARGIN) / math.sqrt(count)
        if self.highest > _AS_GOOD_AS_ENDLESS:
            return "a direction without variance spreads by over 1% of the largest standard deviation"
        is_high = self.highest > _MOST_RATIO * (1 + chance) ** 2
        if is_high or self.lowest < max(1 - chance, 0) ** 2 / _MOST_RATIO:
            return f"one direction has {self.highest if is_high else self.lowest:.3g} times its true variance"
        return None


def _largest_ratio(upper: Array, lower: Array) -> float:
    """Return the largest vᵀ·upper·v / vᵀ·lower·v, over the unit vectors v in which `upper` is not quiet.

    By the S-lemma that is the least, over weights w from 0 to 1, of the largest generalised eigenvalue of
    (upper − w·quiet·I)/(1 − w) and `lower`. It falls with w for as long as its eigenvector is quiet.
    """
    variances, axes = np.linalg.eigh(lower)
    variances = np.maximum(variances, _NEGLIGIBLE_SHARE)
    whitening = axes / np.sqrt(variances)
    whitened, quiet = whitening.T @ upper @ whitening, np.diag(QUIET_SHARE / variances)
    least, low, high, weight = math.inf, 0.0, 1.0, 0.0
    for _ in range(_BISECTIONS):
        [ratio], vector = scipy.linalg.eigh(whitened - weight * quiet, subset_by_index=[len(upper) - 1] * 2)
        least = min(least, ratio / (1 - weight))
        low, high = (weight, high) if np.vdot(vector, (whitened - quiet) @ vector) < 0 else (low, weight)
        if not high:
            break
        weight = (low + high) / 2
    return max(float(least), 0.0)
