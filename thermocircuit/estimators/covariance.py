"""The autocovariance at lag 0. Under white noise it is the inverse of the drift."""

import math

from thermocircuit.common.numeric import Array, rounded
from thermocircuit.estimators.autocovariance import Autocovariance
from thermocircuit.model.readout import Readout


class Covariance(Autocovariance):
    name = "covariance"
    uses_lag = is_the_papers = False

    def shift(self, lowest_rate: float, margin: float, squarings: int) -> float:
        return math.log(rounded(margin / lowest_rate, 2))

    def drift(self, rates: Array, readout: Readout) -> Array:
        return math.exp(readout.shift) * rates

    def formulas(self, rates: str, shift: float) -> tuple[str, str]:
        return f"{math.exp(shift):.6g} {rates}", f"{math.exp(shift):.6g} <x(t) x(t)'>"
