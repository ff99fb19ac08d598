"""The functions of a matrix that a circuit can compute."""

from thermocircuit.common.variant import by_name
from thermocircuit.functions.exponential import Exponential
from thermocircuit.functions.function import Function
from thermocircuit.functions.inverse import Inverse

__all__ = ["FUNCTIONS", "Function"]

FUNCTIONS: dict[str, Function] = by_name(Exponential(), Inverse())
