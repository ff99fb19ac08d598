"""A coupling says how the OU array's parts hold the drift F. The defaults are those of resistive coupling."""

import numpy as np

from thermocircuit.common.numeric import Array
from thermocircuit.common.variant import Variant


class Coupling(Variant):
    """Conductances hold the drift:  dx/dt = −F·x + drive."""

    name = "resistive"
    digital_step: str | None = None
    trimming_rate: float | None = None
    """The decay rate of the cells that the noise stage is trimmed on. It is None if B gives each mode's rate."""

    def coupled_matrix(self, drift: Array) -> Array:
        """Return the matrix that the couplings follow. Its symmetric part is B, the covariance that the drive needs."""
        return drift

    def injection(self, drift: Array) -> Array:
        """Return the matrix that multiplies the drive in the equation for dx/dt."""
        return np.eye(len(drift))

    def lowest(self, covariance: Array, margin: float) -> float:
        """Return the smallest eigenvalue of B."""
        return margin

    def fed_rates(self, rates: Array, mixing: float) -> Array:
        """Return the decay rates of the cells that the s-units' modes feed.

        Rotation carries noise into slower cells.
        """
        return rates - mixing

    def ngspice_step_us(self, cells: int, solver: float) -> float:
        """Return the microseconds that the coupling adds to one step of ngspice."""
        return 0.0


RESISTIVE = Coupling()
