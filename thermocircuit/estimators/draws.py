"""Single samples of x under white noise, far enough apart to be nearly independent."""

import math

from thermocircuit.common.numeric import Array
from thermocircuit.estimators.covariance import Covariance
from thermocircuit.model.readout import Readout


class Draws(Covariance):
    name = "draws"

    def explanation(self, formula: str, rates: str, readout: Readout) -> list[str]:
        factor = math.exp(readout.shift / 2)
        return [
            self._origin(formula, rates, readout),
            f"Every {readout.stride_lags} lags after the burn-in,  {factor:.6g} x  is a draw from {formula}.",
        ]

    def _origin(self, formula: str, rates: str, readout: Readout) -> str:
        return super().explanation(formula, rates, readout)[0]

    def variance(self, lagged: Array, readout: Readout, log_norm: float) -> tuple[float, Array, Array]:
        variance, rows, columns = super().variance(lagged[:1], readout, log_norm)
        return readout.stride_lags * variance, rows, columns
