"""The function of a matrix that a run is to compute, and scipy's answer to it."""

import math
import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from thermocircuit.common.errors import RefusalError
from thermocircuit.common.numeric import Array, symmetric_part
from thermocircuit.matrix import Matrix
from thermocircuit.problem.settings import Settings

MAX_CELLS = 1024
_LARGEST, _SMALLEST = 1e307, 2.3e-308


@dataclass(frozen=True, eq=False)
class Problem:
    matrix: Matrix
    function: str
    exponent: float
    """The target is exp(exponent · matrix), unless the function is the inverse."""

    @property
    def dimension(self) -> int:
        return len(self.matrix.values)

    @property
    def is_complex(self) -> bool:
        return bool(np.iscomplexobj(self.matrix.values))

    @property
    def formula(self) -> str:
        if self.function == "inverse":
            return "inv(A)"
        factor = "" if abs(self.exponent) == 1 else f"{abs(self.exponent):.12g} "
        return f"exp({'-' if self.exponent < 0 else '+'}{factor}A)"

    @cached_property
    def rates(self) -> Array:
        """The real matrix M whose exp(−M), or whose inverse, is wanted."""
        values = self.real_form(self.matrix.values)
        return values if self.function == "inverse" else -self.exponent * values + 0.0

    @cached_property
    def ideal(self) -> Array:
        """scipy's answer. It sizes and scores a run, and goes nowhere else."""
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if self.function == "inverse":
                return scipy.linalg.inv(self.matrix.values)
            return scipy.linalg.expm(self.exponent * self.matrix.values)

    def real_form(self, values: Array) -> Array:
        """X + iY as [[X, −Y], [Y, X]], which multiplies, exponentiates and inverts in the same way."""
        if not self.is_complex:
            return values
        return np.block([[values.real, -values.imag], [values.imag, values.real]])

    def user_form(self, values: Array) -> Array:
        """The way back from `real_form`. Each part appears twice, and the two copies are averaged."""
        if not self.is_complex:
            return values
        d, half = self.dimension, values / 2
        return half[:d, :d] + half[d:, d:] + 1j * (half[d:, :d] - half[:d, d:])


def pose(matrix: Matrix, settings: Settings) -> Problem:
    """State the problem, or refuse one that has no answer in float64."""
    problem = Problem(matrix, settings.function, -settings.tau if settings.sign == "minus" else settings.tau)
    cells = problem.dimension * (2 if problem.is_complex else 1)
    if cells > MAX_CELLS:
        raise RefusalError(f"The circuit would have {cells} cells, and the limit is {MAX_CELLS}. Use a smaller matrix.")
    with np.errstate(all="ignore"):
        if not np.isfinite(problem.rates).all():
            raise RefusalError(f"The matrix times --tau {settings.tau:g} overflows float64. Use a smaller --tau.")
        if settings.function == "inverse":
            _require_positive_definite(problem.rates)
        _require_representable(problem)
    return problem


def _require_positive_definite(values: Array) -> None:
    need = "The inverse needs a symmetric positive definite matrix"
    asymmetry = np.abs(values - values.T)
    if asymmetry.max() > 1e-6 * np.abs(values).max():  # float32 products are symmetric to about 1e-7
        row, column = np.unravel_index(asymmetry.argmax(), asymmetry.shape)
        raise RefusalError(
            f"{need}, but row {row + 1}, column {column + 1} is {values[row, column]:.8g} and its mirror image is "
            f"{values[column, row]:.8g}. For another matrix, invert A^T A and multiply the result by A^T."
        )
    lowest, highest = np.linalg.eigvalsh(symmetric_part(values))[[0, -1]]
    if lowest <= 1e-14 * abs(highest):
        kind = "it is singular to rounding" if abs(lowest) <= 1e-14 * abs(highest) else "it has a negative eigenvalue"
        raise RefusalError(
            f"{need}, but {kind} (eigenvalues from {lowest:.3g} to {highest:.3g}), so the circuit would never settle. "
            "Add a multiple of the identity if a regularised inverse will do."
        )


def _require_representable(problem: Problem) -> None:
    peak = float(np.abs(problem.ideal).max())
    if _SMALLEST <= peak <= _LARGEST:
        return
    if problem.function == "inverse":
        raise RefusalError(f"inv(A) {'underflows' if peak < 1 else 'overflows'} float64. Rescale the matrix.")
    growth = -float(np.linalg.eigvals(problem.rates).real.min())
    if peak < 1 or growth < -700:
        fate = f"underflows float64: it decays as e^{growth:.4g}"
    elif growth > 700 or not math.isnan(peak):
        fate = "overflows float64" + (f": it grows as e^{growth:.4g}" if growth > 700 else "")
    else:
        fate = "overflows float64 on the way to scipy's answer, so no run could be scored"
    raise RefusalError(f"{problem.formula} {fate}. Check --sign, or use a smaller --tau.")
