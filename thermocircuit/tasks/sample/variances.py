"""Compare drawn with true variance for each variable. The Frobenius norm hides a variable in small units."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.special

from thermocircuit.common.numeric import Array
from thermocircuit.common.units import percent, printable

# Exact draws take some variable beyond its bounds with this probability.
_FALSE_ALARMS = 1e-3
_LONGEST_NAME = 30


def variable_name(name: str) -> str:
    return f"x[{printable(name, _LONGEST_NAME)}]"


@dataclass(frozen=True, eq=False)
class Variances:
    """The drawn and true variances of the variables that are not fixed, in the user's units."""

    names: list[str]
    drawn: Array
    true: Array

    @classmethod
    def of(cls, drawn: Array, true: Array, names: tuple[str, ...]) -> Self:
        """Take the diagonals of two covariances."""
        [free] = np.nonzero(true.diagonal() > 0)
        return cls([variable_name(names[index]) for index in free], drawn.diagonal()[free], true.diagonal()[free])

    @property
    def ratios(self) -> Array:
        return self.drawn / self.true

    @property
    def worst(self) -> int:
        return int(np.abs(self.ratios - 1).argmax())

    @property
    def worst_error(self) -> float:
        return float(abs(self.ratios[self.worst] - 1))

    def described(self, index: int) -> str:
        figures = f"{self.drawn[index]:.4g} for {self.true[index]:.4g}"
        return f"the variance of {self.names[index]} is {percent(abs(self.ratios[index] - 1))} off: {figures}"

    def bounds(self, tolerance: float, count: int) -> tuple[float, float]:
        """Return the lowest and the highest ratio that the tolerance and chance allow. Exact draws follow χ²/count."""
        tail = _FALSE_ALARMS / 2 / len(self.true)
        lowest, highest = scipy.special.chdtri(count, [1 - tail, tail]) / count
        return (1 - tolerance) * lowest, (1 + tolerance) * highest

    def fault(self, tolerance: float, count: int) -> str | None:
        """Return, in words, the variance that is furthest beyond the tolerance and chance, if there is one."""
        lowest, highest = self.bounds(tolerance, count)
        excess = np.maximum(self.ratios - highest, lowest - self.ratios)
        if excess.max() <= 0:
            return None
        worst = self.described(int(excess.argmax()))
        return f"{worst}, which is beyond the tolerance of {percent(tolerance)} plus the sampling error"
