"""The functions of a matrix that a circuit can compute."""

from thermocircuit.common.variant import by_name
from thermocircuit.functions.covariance import Covariance
from thermocircuit.functions.exponential import Exponential
from thermocircuit.functions.function import Function
from thermocircuit.functions.inverse import Inverse
from thermocircuit.functions.precision import Precision
from thermocircuit.functions.solve import Solve

__all__ = ["FUNCTIONS", "Function"]

FUNCTIONS: dict[str, Function] = by_name(Exponential(), Inverse(), Solve(), Covariance(), Precision())
