"""Single samples of the s-units' charge, whose covariance follows their capacitances."""

import math

from thermocircuit.common.numeric import Array, rounded
from thermocircuit.estimators.draws import Draws
from thermocircuit.model.readout import Readout


class ChargeDraws(Draws):
    name = "charge draws"

    def shift(self, lowest_rate: float, margin: float, squarings: int) -> float:
        return math.log(rounded(lowest_rate, 2))

    def drift(self, rates: Array, readout: Readout) -> Array:
        """Here it is the covariance that x should have. The cells only follow the noise stage."""
        return rates / math.exp(readout.shift)

    def _origin(self, formula: str, rates: str, readout: Readout) -> str:
        return "The s-units' capacitances follow A, and so does the covariance of their charge. Each cell x copies one."
