"""What the tasks share whose matrix has to be symmetric and positive definite."""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np
import scipy.linalg

from thermocircuit.common.errors import RefusalError
from thermocircuit.common.numeric import Array, round_up, rounded, symmetric_part
from thermocircuit.common.variant import by_name
from thermocircuit.design.recipe import Recipe
from thermocircuit.design.settings import Settings
from thermocircuit.design.stages import NOISE_STAGES
from thermocircuit.design.stages.stage import NoiseStage
from thermocircuit.tasks.noise_task import NoiseTask

_ASYMMETRY = 1e-6  # float32 products are symmetric to about 1e-7
SINGULAR = 1e-14


def in_terms_of(values: Array, message: str) -> str:
    """A message about transposes, as it holds for this matrix."""
    return message.replace("symmetric", "Hermitian").replace("A^T", "A^H") if np.iscomplexobj(values) else message


def is_symmetric(values: Array) -> bool:
    return bool(np.abs(values - values.conj().T).max() <= _ASYMMETRY * np.abs(values).max())


def require_symmetric(values: Array, need: str, remedy: str) -> None:
    if not is_symmetric(values):
        asymmetry = np.abs(values - values.conj().T)
        row, column = np.unravel_index(asymmetry.argmax(), asymmetry.shape)
        message = (
            f"{need}, but row {row + 1}, column {column + 1} is {values[row, column]:.8g} and its mirror image is "
            f"{values[column, row]:.8g}. {remedy}"
        )
        raise RefusalError(in_terms_of(values, message))


def require_definite(values: Array, need: str, remedy: str) -> None:
    lowest, highest = np.linalg.eigvalsh(symmetric_part(values))[[0, -1]]
    if lowest <= SINGULAR * abs(highest):
        is_singular = abs(lowest) <= SINGULAR * abs(highest)
        kind = "it is singular to rounding" if is_singular else "it has a negative eigenvalue"
        raise RefusalError(
            f"{need}, but {kind} (eigenvalues from {lowest:.3g} to {highest:.3g}), so the circuit would never "
            f"settle. {remedy}"
        )


class ScaledMatrix(NoiseTask):
    """The array holds a multiple of the matrix under white noise, so the covariance of x follows its inverse."""

    stages: ClassVar[Mapping[str, NoiseStage]] = by_name(NOISE_STAGES["white"])

    @property
    def _regularising(self) -> str:
        """A remedy for a negative eigenvalue, which leaves a condition number that an ordinary circuit can hold."""
        lowest, highest = np.linalg.eigvalsh(symmetric_part(self.matrix.values))[[0, -1]]
        amount = round_up(abs(highest) / 100 + 1.1 * abs(lowest) or 1)
        return f"Add {amount:g} to its diagonal if a regularised matrix will do."

    def function(self, rates: Array) -> Array:
        return scipy.linalg.inv(rates)

    def shift(self, slowest_rate: float, recipe: Recipe) -> float:
        return math.log(rounded(recipe.margin / slowest_rate, 2))

    def rate_scale(self, shift: float, recipe: Recipe) -> float:
        return math.exp(shift)

    def drift(self, rates: Array, shift: float, recipe: Recipe) -> Array:
        return math.exp(shift) * rates

    def difficulties(self, settings: Settings) -> dict[str, float]:
        lowest, highest = np.linalg.eigvalsh(symmetric_part(self.rates))[[0, -1]]
        return {f"stiffness: the condition number is {highest / lowest:.3g}": min(highest / lowest, 100)}
