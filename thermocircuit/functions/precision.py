"""Gaussian draws with a given precision: the inverse's circuit, read now and then."""

from thermocircuit.functions.inverse import Inverse


class Precision(Inverse):
    name = "precision"
    only_method = ("draws", "white")
    stride_lags = 8  # the slowest mode keeps e⁻⁴ of one draw in the next
    need = "A precision or a covariance is symmetric and positive definite"
    if_asymmetric = "If that is only rounding, give (A + A^T)/2."
    if_indefinite = "Add a multiple of the identity if a regularised matrix will do."

    def formula(self, exponent: float) -> str:
        return "N(0, inv(A))"
