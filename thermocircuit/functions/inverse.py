"""The inverse, which is the covariance of an array under white noise."""

import numpy as np
import scipy.linalg

from thermocircuit.common.errors import RefusalError
from thermocircuit.common.numeric import Array, symmetric_part
from thermocircuit.functions.function import Function


def in_terms_of(values: Array, message: str) -> str:
    """A message about transposes, as it holds for this matrix."""
    return message.replace("symmetric", "Hermitian").replace("A^T", "A^H") if np.iscomplexobj(values) else message


class Inverse(Function):
    name = "inverse"
    only_method = ("covariance", "white")
    takes_tau = False
    need = "The inverse needs a symmetric positive definite matrix"
    if_asymmetric = "For another matrix, use `thermocircuit solve`, or invert A^T A and multiply the result by A^T."
    if_indefinite = "Add a multiple of the identity if a regularised inverse will do."

    def formula(self, exponent: float) -> str:
        return "inv(A)"

    def rates(self, values: Array, exponent: float) -> Array:
        return values

    def rates_formula(self, exponent: float) -> str:
        return "A"

    def of(self, rates: Array) -> Array:
        return scipy.linalg.inv(rates)

    def require_domain(self, values: Array) -> None:
        self.require_symmetry(values)
        self.require_definite(values)

    def require_symmetry(self, values: Array) -> None:
        asymmetry = np.abs(values - values.conj().T)
        if asymmetry.max() > 1e-6 * np.abs(values).max():  # float32 products are symmetric to about 1e-7
            row, column = np.unravel_index(asymmetry.argmax(), asymmetry.shape)
            raise RefusalError(
                in_terms_of(
                    values,
                    f"{self.need}, but row {row + 1}, column {column + 1} is {values[row, column]:.8g} and its mirror "
                    f"image is {values[column, row]:.8g}. {self.if_asymmetric}",
                )
            )

    def require_definite(self, values: Array) -> None:
        lowest, highest = np.linalg.eigvalsh(symmetric_part(values))[[0, -1]]
        if lowest <= 1e-14 * abs(highest):
            kind = (
                "it is singular to rounding" if abs(lowest) <= 1e-14 * abs(highest) else "it has a negative eigenvalue"
            )
            raise RefusalError(
                f"{self.need}, but {kind} (eigenvalues from {lowest:.3g} to {highest:.3g}), so the circuit would never "
                f"settle. {self.if_indefinite}"
            )

    def out_of_range(self, rates: Array, peak: float) -> str:
        return f"{'underflows' if peak < 1 else 'overflows'} float64. Rescale the matrix."

    def difficulties(self, rates: Array, is_analog: bool) -> dict[str, float]:
        lowest, highest = np.linalg.eigvalsh(symmetric_part(rates))[[0, -1]]
        return {f"stiffness: the condition number is {highest / lowest:.3g}": min(highest / lowest, 100)}
