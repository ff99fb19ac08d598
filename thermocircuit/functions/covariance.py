"""Gaussian draws with a given covariance, which is what the noise stage makes."""

from thermocircuit.common.numeric import Array
from thermocircuit.functions.precision import Precision


class Covariance(Precision):
    name = "covariance"
    only_method = ("charge draws", "follower")

    def formula(self, exponent: float) -> str:
        return "N(0, A)"

    def of(self, rates: Array) -> Array:
        return rates

    def scales(self, values: Array) -> Array:
        return self._sizes(values)
