"""Gaussian draws with a given precision: the inverse's circuit, read now and then."""

import numpy as np

from thermocircuit.common.numeric import Array
from thermocircuit.functions.inverse import Inverse

_WIDEST_DIAGONAL = 10


class Precision(Inverse):
    name = "precision"
    only_method = ("draws", "white")
    stride_lags = 8  # the slowest mode keeps e⁻⁴ of one draw in the next
    need = "A precision or a covariance has to be symmetric and positive definite"
    if_asymmetric = "If that is only rounding, give (A + A^T)/2."
    if_indefinite = "Add a multiple of the identity if a regularised matrix will do."

    def formula(self, exponent: float) -> str:
        return "N(0, inv(A))"

    def rates(self, values: Array, exponent: float) -> Array:
        sizes = self._sizes(values)
        return values / sizes / sizes[:, None]

    def scales(self, values: Array) -> Array:
        return 1 / self._sizes(values)

    def _sizes(self, values: Array) -> Array:
        """Powers of two that even out the diagonal. The circuit's floor would swamp a variable in small units."""
        diagonal = values.diagonal()
        if diagonal.min() <= 0 or diagonal.max() <= _WIDEST_DIAGONAL * diagonal.min():
            return np.ones(len(values))
        return 2 ** np.round((np.log2(diagonal) - np.log2(diagonal.max())) / 2)

    def require_domain(self, values: Array) -> None:
        self.require_symmetry(values)
        self.require_definite(self.rates(values, 1))
