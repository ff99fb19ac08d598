"""The inverse, which is the covariance of an array under white noise."""

import math

import numpy as np

from thermocircuit.common.errors import InputError, RefusalError
from thermocircuit.common.variant import by_name
from thermocircuit.design.estimators import CORRELATORS
from thermocircuit.design.readout import Readout
from thermocircuit.design.recipe import Recipe
from thermocircuit.design.settings import Settings
from thermocircuit.matrix import Matrix
from thermocircuit.tasks.averaging import Averaging
from thermocircuit.tasks.definite import SCALED_ENTRY, ScaledMatrix, in_terms_of, is_definite, is_symmetric
from thermocircuit.tasks.noise_task import average_formula, noisy_dynamics
from thermocircuit.tasks.solve.task import Solve


class Inverse(ScaledMatrix, Averaging):
    name = "inverse"
    estimators = by_name(CORRELATORS["covariance"])

    @property
    def formula(self) -> str:
        return "inv(A)"

    def require_options(self, settings: Settings) -> None:
        if isinstance(settings.reach, int):
            raise InputError(f"--reach HOPS is only for the exponential, and not for {self.formula}. Leave it out.")
        super().require_options(settings)
        if settings.tau != 1 or settings.sign != "minus" or settings.times:
            raise InputError(
                f"--tau, --sign and --times belong to the exponential. Leave them out with --function {self.name}."
            )
        if settings.noise not in (None, "white") or settings.estimator == "regression":
            raise InputError("The inverse is the covariance under white noise. Leave out --noise and --estimator.")
        if settings.coupling == "capacitive" or settings.start == "equilibrium":
            raise InputError(
                "--coupling capacitive and --start equilibrium each need the inverse computed digitally first. "
                f"Leave them out with --function {self.name}."
            )

    def require_domain(self) -> None:
        if not is_symmetric(self.circuit_matrix):
            fault = self.correlations.worst_asymmetry()
        elif not is_definite(self.circuit_matrix):
            fault = self.correlations.why_not_definite(SCALED_ENTRY)
        else:
            return
        need = in_terms_of(self.circuit_matrix, "The inverse needs a symmetric positive definite matrix")
        raise RefusalError(f"{need}, but {fault}. {self._remedy()}")

    def _remedy(self) -> str:
        try:
            Solve(self.matrix, Matrix(np.eye(self.dimension))).require_answer()
        except RefusalError:
            if is_symmetric(self.circuit_matrix):
                return self.correlations.regularising()
            return "`thermocircuit solve` cannot invert it either."
        return "`thermocircuit solve` inverts this matrix, given the identity as its right-hand sides."

    def explanation(self, recipe: Recipe, readout: Readout) -> list[str]:
        factor = f"{math.exp(readout.shift):.6g}"
        matrix, estimate = "A", f"{factor} <x(t) x(t)'>"
        if recipe.is_balanced:
            matrix, estimate = "inv(D) (A) D", f"D {estimate} inv(D)"
        return [noisy_dynamics(f"{factor} {matrix}"), average_formula(self.formula, estimate)]
