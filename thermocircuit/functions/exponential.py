"""The matrix exponential, exp(−M), which is the array's response over one lag."""

import math

import numpy as np
import scipy.linalg

from thermocircuit.common.numeric import Array, symmetric_part
from thermocircuit.functions.function import Function


class Exponential(Function):
    name = "expm"
    takes_tau = True

    def formula(self, exponent: float) -> str:
        factor = "" if abs(exponent) == 1 else f"{abs(exponent):.12g} "
        return f"exp({'-' if exponent < 0 else '+'}{factor}A)"

    def rates(self, values: Array, exponent: float) -> Array:
        return -exponent * values + 0.0

    def rates_formula(self, exponent: float) -> str:
        return {1.0: "-A", -1.0: "A"}.get(exponent, f"{-exponent:.12g} A")

    def of(self, rates: Array) -> Array:
        return scipy.linalg.expm(-rates)

    def out_of_range(self, rates: Array, peak: float) -> str:
        growth = -float(np.linalg.eigvals(rates).real.min())
        if peak < 1 or growth < -700:
            fate = f"underflows float64: it decays as e^{growth:.4g}"
        elif growth > 700 or not math.isnan(peak):
            fate = "overflows float64" + (f": it grows as e^{growth:.4g}" if growth > 700 else "")
        else:
            fate = "overflows float64 on the way to scipy's answer, so no run could be scored"
        return f"{fate}. Check --sign, or use a smaller --tau."

    def difficulties(self, rates: Array, is_analog: bool) -> dict[str, float]:
        eigenvalues = np.linalg.eigvals(rates)
        spread, turning = float(np.ptp(eigenvalues.real)), float(np.abs(eigenvalues.imag).max())
        gap = float(eigenvalues.real.min() - np.linalg.eigvalsh(symmetric_part(rates))[0])
        return {
            f"stiffness: the decay rates span {spread:.3g} per lag, and the steps must follow the fastest": spread,
            f"stiffness: a mode turns {turning:.3g} radians per lag, and the steps must follow it": turning**1.5,
            f"non-normality: the shift has to be {gap:.3g} more than the eigenvalues need, which multiplies the noise "
            f"by e^{gap:.3g}": math.exp(min(2 * gap, 600)) if is_analog else gap,
        }
