"""What the rest of the package needs to know about a function of a matrix."""

from abc import abstractmethod

import numpy as np

from thermocircuit.common.numeric import Array
from thermocircuit.common.variant import Variant


class Function(Variant):
    only_method: tuple[str, str] | None = None
    """The estimator and the noise stage, where the function leaves no choice of them."""
    takes_tau: bool
    stride_lags = 0
    """If the answer is read from single samples, and not from averages: the least time between them."""

    @abstractmethod
    def formula(self, exponent: float) -> str:
        """The target, in terms of A."""

    @abstractmethod
    def rates(self, values: Array, exponent: float) -> Array:
        """The matrix M that the circuit is built from."""

    @abstractmethod
    def rates_formula(self, exponent: float) -> str:
        """M, in terms of A."""

    @abstractmethod
    def of(self, rates: Array) -> Array:
        """scipy's answer for M."""

    def answer(self, rates: Array, loads: Array | None) -> Array:
        """`loads` are the right-hand sides of a linear system."""
        return self.of(rates)

    def scales(self, values: Array) -> Array:
        """The factors from the circuit's variables to the user's, where `rates` has changed their units."""
        return np.ones(len(values))

    def require_domain(self, values: Array) -> None:
        """Refuse a matrix for which no circuit would settle on the answer."""

    @abstractmethod
    def out_of_range(self, rates: Array, peak: float) -> str:
        """What to say after the formula when the answer's largest entry, `peak`, does not fit in float64."""

    @abstractmethod
    def difficulties(self, rates: Array, is_analog: bool) -> dict[str, float]:
        """The properties of M that make a run dear, each with a rough factor on the cost."""
