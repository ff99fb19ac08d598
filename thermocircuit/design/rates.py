"""Hold the matrix that a circuit is built from, with the decay rates that the planner may ask for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from thermocircuit.common.numeric import Array, symmetric_part


@dataclass(frozen=True, eq=False)
class BalancedRates:
    """The matrix M under one balancing, D⁻¹·M·D, with the two slowest rates that can set the shift."""

    values: Array

    @classmethod
    def of(cls, rates: Array, balance: tuple[float, ...]) -> "BalancedRates":
        return cls(rates * np.outer(1 / np.array(balance), balance))

    @cached_property
    def lowest_symmetric(self) -> float:
        """The smallest eigenvalue of the matrix's symmetric part."""
        return float(np.linalg.eigvalsh(symmetric_part(self.values))[0])

    @cached_property
    def lowest_real(self) -> float:
        """The smallest real part of the matrix's eigenvalues."""
        if np.array_equal(self.values, self.values.T):
            return self.lowest_symmetric
        return float(np.linalg.eigvals(self.values).real.min())

    @property
    def rate_uncertainty(self) -> float:
        """The amount by which the real matrix's slowest decay rate may be lower than that of `values`."""
        return 0.0
