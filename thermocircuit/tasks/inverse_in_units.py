"""Invert a matrix in mixed units as inv(A) = D·inv(D·A·D)·D, where the powers of two in D even out the diagonal.

The error is held to the tolerance both in the user's units and in the even ones, where no entry hides another.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from thermocircuit.common.numeric import Array, frobenius, relative_error
from thermocircuit.common.stored import require, stored_array
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.correlation import Correlation, Target
from thermocircuit.design.recipe import Recipe
from thermocircuit.matrix import Matrix
from thermocircuit.measure.averaged import Averaged, InBothUnits
from thermocircuit.measure.averages import Averages
from thermocircuit.tasks.inverse import Inverse
from thermocircuit.tasks.solve.scaling import as_powers

_WIDEST_DIAGONAL = 10


@dataclass(frozen=True, eq=False, kw_only=True)
class _Rescaled(Correlation):
    factors: Array

    @property
    def entry_scales(self) -> Array:
        return super().entry_scales * np.outer(self.factors, self.factors)

    def scales(self, log_norm: float) -> tuple[Array, Array]:
        rows, columns = super().scales(log_norm)
        return rows * self.factors, columns * self.factors

    def targets(self, ideals: dict[float, Array]) -> list[Target]:
        even, units = replace(self, factors=np.ones(len(self.factors))), np.outer(self.factors, self.factors)
        return [*super().targets(ideals), *(Target(even, time, ideal / units) for time, ideal in ideals.items())]


@dataclass(frozen=True, eq=False)
class InverseInUnits(Inverse):
    stored_factors: Array | None = None

    @cached_property
    def factors(self) -> Array:
        if self.stored_factors is not None:
            return self.stored_factors
        diagonal = self.matrix.values.diagonal().real
        if diagonal.min() <= 0 or diagonal.max() / _WIDEST_DIAGONAL <= diagonal.min():
            return np.ones(self.dimension)
        return 2 ** np.round(-np.log2(diagonal) / 2)

    @property
    def _is_scaled(self) -> bool:
        return bool((self.factors != 1).any())

    @cached_property
    def circuit_matrix(self) -> Array:
        return self.factors[:, None] * self.matrix.values * self.factors

    def _factors_for(self, cells: int) -> Array:
        """Return one factor for each of `cells` cells.

        A complex matrix's real form gets the factors twice over, and the planner's small surrogate gets the first few.
        """
        return np.resize(self.factors, cells)

    def function(self, rates: Array) -> Array:
        factors = self._factors_for(len(rates))
        return factors[:, None] * super().function(rates) * factors

    def readout(self, recipe: Recipe, shift: float) -> Correlation:
        plain, factors = super().readout(recipe, shift), self._factors_for(len(recipe.balance))
        return _Rescaled(**vars(plain), factors=factors) if self._is_scaled else plain

    def read(self, compiled: Compiled, averages: Averages) -> Averaged:
        measurement, units = super().read(compiled, averages), np.outer(self.factors, self.factors)
        if not self._is_scaled:
            return measurement
        error = relative_error(measurement.estimate / units, measurement.ideal / units)
        return InBothUnits(
            **vars(measurement), scaled_error=error, scaled_units="units that even out the diagonal of A"
        )

    def relative_size(self, error: Array) -> float:
        units = np.outer(self.factors, self.factors)
        return max(super().relative_size(error), frobenius(error / units) / frobenius(self.ideal / units))

    @property
    def remarks(self) -> list[str]:
        scaling = "That is with U A U in place of A, so multiply the result by U on both sides"
        return [f"{scaling}. U = {as_powers(self.factors)}."] if self._is_scaled else []

    @property
    def digital_steps(self) -> list[str]:
        step = "scaling: the circuit holds U A U for a diagonal U of powers of two, which the readout undoes"
        return [step] if self._is_scaled else []

    def stored(self) -> dict[str, object]:
        return {"scaling": self.factors.tolist()} if self._is_scaled else {}

    @classmethod
    def restored(cls, matrix: Matrix, manifest: Mapping[str, object]) -> Self:
        factors = stored_array(manifest.get("scaling", [1] * len(matrix.values)))
        require(factors.shape == (len(matrix.values),) and (factors > 0).all(), "`scaling` does not fit the matrix")
        return cls(matrix, factors)
