"""The base of the tasks whose matrix has to be symmetric and positive definite, and the checks for that."""

from collections.abc import Mapping
from functools import cached_property
from typing import ClassVar

import numpy as np
import scipy.linalg

from thermocircuit.common.numeric import Array, symmetric_part
from thermocircuit.common.variant import by_name
from thermocircuit.design.damping import ByScaling, Damping
from thermocircuit.design.plan.causes import dimension_cost
from thermocircuit.design.settings import Settings
from thermocircuit.design.stages import NOISE_STAGES
from thermocircuit.design.stages.stage import NoiseStage
from thermocircuit.tasks.correlations import Correlations
from thermocircuit.tasks.noise_task import NoiseTask

SCALED_ENTRY = "that entry over their geometric mean"
# Products that were computed in float32 are symmetric to about 1e-7.
FLOAT_ASYMMETRY = 1e-6
_SINGULAR = 1e-14


def in_terms_of(values: Array, message: str) -> str:
    """Reword a message for a complex matrix, so that it says Hermitian and A^H in place of symmetric and A^T."""
    return message.replace("symmetric", "Hermitian").replace("A^T", "A^H") if np.iscomplexobj(values) else message


def is_symmetric(values: Array) -> bool:
    """Return whether a matrix whose diagonal has been evened out is symmetric, but for rounding."""
    return bool(np.abs(values - values.conj().T).max() <= FLOAT_ASYMMETRY * np.abs(values).max())


def is_definite(values: Array) -> bool:
    """Return whether a matrix whose diagonal has been evened out is positive definite, beyond rounding."""
    lowest, highest = np.linalg.eigvalsh(symmetric_part(values))[[0, -1]]
    return bool(lowest > _SINGULAR * abs(highest))


class ScaledMatrix(NoiseTask):
    """The array holds a multiple of the matrix under white noise, so the covariance of x follows its inverse."""

    stages: ClassVar[Mapping[str, NoiseStage]] = by_name(NOISE_STAGES["white"])

    @property
    def damping(self) -> Damping:
        return ByScaling()

    @cached_property
    def correlations(self) -> Correlations:
        return Correlations(self.matrix.values)

    def function(self, rates: Array) -> Array:
        return scipy.linalg.inv(rates)

    def difficulties(self, settings: Settings) -> dict[str, float]:
        lowest, highest = np.linalg.eigvalsh(symmetric_part(self.rates))[[0, -1]]
        stiffness = f"stiffness: the condition number is {highest / lowest:.3g}"
        return dimension_cost(self) | {stiffness: min(highest / lowest, 100)}
