"""How the OU array holds its drift F. The defaults are those of resistive coupling."""

import numpy as np

from thermocircuit.common.numeric import Array
from thermocircuit.common.variant import Variant


class Coupling(Variant):
    """Conductances hold the drift:  dx/dt = −F·x + drive."""

    name = "resistive"
    digital_step: str | None = None
    trimming_rate: float | None = None
    """The decay rate of the cells that the noise stage is trimmed on, if B does not tell a mode's speed."""

    def held(self, drift: Array) -> Array:
        """The matrix that the couplings follow. B, the covariance that the drive needs, is its symmetric part."""
        return drift

    def injection(self, drift: Array) -> Array:
        return np.eye(len(drift))

    def lowest(self, covariance: Array, margin: float) -> float:
        """The smallest eigenvalue of B."""
        return margin

    def fed_rates(self, rates: Array, mixing: float) -> Array:
        """The decay rates of the cells that the s-units' modes feed. Rotation carries noise into slower ones."""
        return rates - mixing

    def ngspice_step_us(self, cells: int, solver: float) -> float:
        """What it adds to one step."""
        return 0.0


RESISTIVE = Coupling()
