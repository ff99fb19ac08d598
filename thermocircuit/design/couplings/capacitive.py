"""Couple the cells of the OU array by capacitors."""

import numpy as np

from thermocircuit.common.numeric import Array
from thermocircuit.design.couplings.coupling import Coupling


class Capacitive(Coupling):
    """Capacitors hold the inverse of the drift:  inv(F)·dx/dt = −x + drive."""

    name = "capacitive"
    digital_step = "inverse: the capacitors of the OU array follow inv(A)"
    trimming_rate = 0.1

    def coupled_matrix(self, drift: Array) -> Array:
        return np.linalg.inv(drift)

    def injection(self, drift: Array) -> Array:
        return drift

    def lowest(self, covariance: Array, margin: float) -> float:
        return float(np.linalg.eigvalsh(covariance)[0])

    def fed_rates(self, rates: Array, mixing: float) -> Array:
        return np.zeros_like(rates)

    def ngspice_step_us(self, cells: int, solver: float) -> float:
        """Add the cost of the array's buffers, of its dense bank of capacitors, and of factorising that bank."""
        return 0.4 * cells + 0.2 * cells**2 + 0.005 * solver * cells**3
