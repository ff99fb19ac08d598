"""Check whether an estimate of a stable model's exponential is stable too. The estimate is never repaired."""

from dataclasses import dataclass

import numpy as np

from thermocircuit.common.numeric import Array, frobenius
from thermocircuit.design.balanced_units import balanced_units, in_units

_ROUNDING = 1e-9
"""A pole that is this near the unit circle is taken to lie on it, as an integrator's or a held input's does."""
_SQUARINGS_TRIED = 4
_POLES_TRIED = 8


@dataclass(frozen=True)
class Growth:
    """The growth of an estimate that is applied repeatedly, where the true answer does not grow."""

    estimated_pole: float
    true_pole: float
    """The two poles are the largest magnitudes among the eigenvalues of the estimate and of the true answer."""
    safe_error: float
    """No relative error below this can take a pole outside the unit circle. It is zero if one lies on the circle."""

    def warning(self, time: float) -> str:
        subject = "the estimate" if time == 1 else f"the estimate at time {time:g}"
        model = "The model is stable" if self.safe_error else "The exact answer has no pole outside the unit circle"
        return (
            f"{model}, but {subject} grows: it has a pole of magnitude {_magnitude(self.estimated_pole)}, "
            f"where the true poles reach {_magnitude(self.true_pole)}. Do not apply it repeatedly."
        )


def growth(estimate: Array, answer: Array, tolerance: float) -> Growth | None:
    """Compare the poles of a real estimate with those of scipy's answer.

    Any error at all may push a pole that lies on the unit circle outwards. Such a pole is allowed the tolerance.
    """
    if (units := balanced_units(answer)) is not None:
        estimate, answer = in_units(estimate, units), in_units(answer, units)
    if _plainly_decays(estimate) or (estimated := float(np.abs(np.linalg.eigvals(estimate)).max())) <= 1:
        return None
    poles = np.linalg.eigvals(answer)
    true = float(np.abs(poles).max())
    if true < 1 - _ROUNDING:
        return Growth(estimated, true, _distance_to_instability(answer, poles) / frobenius(answer))
    return Growth(estimated, 1.0, 0.0) if true <= 1 + _ROUNDING and estimated > 1 + tolerance else None


@np.errstate(all="ignore")
def _plainly_decays(matrix: Array) -> bool:
    """Tell whether a power of the matrix has a norm below 1. That is much quicker to find than the eigenvalues."""
    return frobenius(np.linalg.matrix_power(matrix, 2**_SQUARINGS_TRIED)) < 1


def _distance_to_instability(answer: Array, poles: Array) -> float:
    """Return the norm of the least change that puts a pole on the unit circle, at the angle of one of the largest."""
    angles = np.angle(poles[np.argsort(-np.abs(poles))[:_POLES_TRIED]])
    shifted = (answer - np.exp(1j * angle) * np.eye(len(answer)) for angle in np.unique(np.abs(angles)))
    return float(min(np.linalg.svd(matrix, compute_uv=False)[-1] for matrix in shifted))


def _magnitude(pole: float) -> str:
    """Write a magnitude with enough digits to show on which side of 1 it lies."""
    digits = 3 if pole == 1 else max(3, 2 - int(np.floor(np.log10(abs(pole - 1)))))
    return f"{pole:.{digits}g}"
