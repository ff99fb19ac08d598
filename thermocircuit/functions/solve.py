"""The solution of A·x = b, which is where the array settles under steady currents b."""

import numpy as np
import scipy.linalg

from thermocircuit.common.errors import RefusalError
from thermocircuit.common.numeric import Array
from thermocircuit.functions.inverse import Inverse, in_terms_of

_OTHERWISE = "Solve A^T A x = A^T b instead, whose circuit is always stable."


class Solve(Inverse):
    name = "solve"
    only_method = ("settled", "wires")
    stride_lags = 4

    def formula(self, exponent: float) -> str:
        return "inv(A) b"

    def answer(self, rates: Array, loads: Array | None) -> Array:
        return scipy.linalg.solve(rates, loads)

    def require_domain(self, values: Array) -> None:
        largest, smallest = scipy.linalg.svdvals(values)[[0, -1]]
        if smallest <= 1e-14 * largest:
            raise RefusalError(
                "The matrix is singular to rounding, so A x = b has no single solution and the circuit would never "
                "settle. Add a multiple of the identity if a regularised solution will do."
            )
        decay_rates = np.linalg.eigvals(values).real
        if decay_rates.min() <= 1e-14 * largest:
            remedy = (
                "Negate both A and b, which leaves x as it is." if decay_rates.max() < -1e-14 * largest else _OTHERWISE
            )
            raise RefusalError(
                "The circuit settles only if every eigenvalue of A has a positive real part, and the lowest is "
                f"{decay_rates.min():.3g}. {in_terms_of(values, remedy)}"
            )

    def difficulties(self, rates: Array, is_analog: bool) -> dict[str, float]:
        condition = float(np.linalg.cond(rates))
        return {f"stiffness: the condition number is {condition:.3g}": condition}
