"""Gaussian draws with a given precision: white noise into an array that holds it, read now and then."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from thermocircuit.circuit.nodal import chip_model
from thermocircuit.common.errors import RefusalError
from thermocircuit.common.numeric import Array, rounded
from thermocircuit.common.stored import require, stored_array
from thermocircuit.common.variant import by_name
from thermocircuit.design.advice import Adviser
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.readout import Readout
from thermocircuit.design.recipe import Recipe
from thermocircuit.design.settings import Settings
from thermocircuit.design.sources import NOISE_SOURCES
from thermocircuit.matrix import Matrix
from thermocircuit.matrix.wanted import Rectangular
from thermocircuit.measure.finished_run import FinishedRun
from thermocircuit.measure.sums import Sums
from thermocircuit.measure.totals import kept_samples
from thermocircuit.model.stepping import Stepping
from thermocircuit.tasks.definite import SINGULAR, require_definite, require_symmetric
from thermocircuit.tasks.noise_task import noisy_dynamics
from thermocircuit.tasks.sample.directions import VarianceRatios
from thermocircuit.tasks.sample.draws import Draws, from_draws
from thermocircuit.tasks.sample.readout import CovarianceOfDraws, Snapshots
from thermocircuit.tasks.sample.sizing import SizedForDirections
from thermocircuit.tasks.task import ReportLayout

_WIDEST_DIAGONAL = 10
_NOTABLE_SPAN = 30
_BUDGET_SHARE = 0.9  # that an offer of fewer draws takes up
_CAUSES_IN_THE_PLAN = ("chip length", "simulator steps")


def evening_sizes(diagonal: Array) -> Array:
    """Powers of two that even out a diagonal. The circuit's floor would swamp a variable in small units."""
    if diagonal.min() <= 0 or diagonal.max() <= _WIDEST_DIAGONAL * diagonal.min():
        return np.ones(len(diagonal))
    return 2 ** np.round((np.log2(diagonal) - np.log2(diagonal.max())) / 2)


@dataclass(frozen=True, eq=False)
class PrecisionDraws(SizedForDirections):
    mean: Matrix | None = None

    name = "precision"
    formula = "N(0, inv(A))"
    further_arrays = ("samples",)
    matrix_shape = Rectangular  # a file may hold the mean too
    estimators = by_name(CovarianceOfDraws("draws"))

    @cached_property
    def scales(self) -> Array:
        return 1 / evening_sizes(self.matrix.values.diagonal())

    @cached_property
    def held(self) -> Array:
        return self.matrix.values * self.scales * self.scales[:, None]

    def require_options(self, settings: Settings) -> None:
        NOISE_SOURCES[settings.source].require_random()

    def require_domain(self) -> None:
        if self.is_complex:
            raise RefusalError(
                "The draws are real, and the matrix is complex. Give its real form, [[Re, -Im], [Im, Re]]."
            )
        need = "A precision or a covariance has to be symmetric"
        require_symmetric(self.matrix.values, need, "If that is only rounding, give (A + A^T)/2.")
        self._require_variances()

    def _require_variances(self) -> None:
        if self._eigenvalues[0] <= SINGULAR * abs(self._eigenvalues[-1]):
            require_definite(self.held, "A precision has to be positive definite", self._regularising)

    def readout(self, recipe: Recipe, shift: float) -> Snapshots:
        estimator, balance = self.estimators[recipe.estimator.name], np.array(recipe.balance)
        return Snapshots(estimator=estimator, shift=shift, balance=balance, stride_lags=recipe.stride_lags)

    def origin(self, shift: float) -> str:
        """The header's line on where the draws come from."""
        return noisy_dynamics(f"{math.exp(shift):.6g} A")

    def explanation(self, recipe: Recipe, readout: Readout) -> list[str]:
        factor = math.exp(readout.shift / 2)
        return [
            self.origin(readout.shift),
            f"Every {recipe.stride_lags} lags after the burn-in,  {factor:.6g} x  is a draw from {self.formula}.",
        ]

    @property
    def remarks(self) -> list[str]:
        found = []
        if (self.scales != 1).any():
            factors = ", ".join(f"{factor:.12g}" for factor in self.scales)
            found.append(f"That is with A in units that even out its diagonal: multiply x0, x1, ... by {factors}.")
        if self.mean:
            found.append(f"Then add the mean: {', '.join(f'{value:.12g}' for value in self.mean.values)}.")
        return found

    @property
    def digital_steps(self) -> list[str]:
        steps = []
        if not np.isin(self.scales, (0, 1)).all():
            steps.append(
                "scaling: the circuit holds each variable in units of a power of two, and the draws are multiplied back"
            )
        if not self.scales.all():
            steps.append("fixed variables: the cell of a variable without variance is multiplied by zero")
        if self.mean:
            steps.append("mean: it is added to the draws")
        return steps

    @property
    def notes(self) -> tuple[str, ...]:
        return (*super().notes, *(self.mean.notes if self.mean else ()))

    def stored(self) -> dict[str, object]:
        return {"mean": self.mean.values.tolist()} if self.mean else {}

    @classmethod
    def restored(cls, matrix: Matrix, manifest: Mapping[str, object]) -> Self:
        require(len(matrix.values) == matrix.values.shape[1], "`matrix` is not square")
        if manifest.get("mean") is None:
            return cls(matrix)
        mean = stored_array(manifest["mean"])
        require(mean.shape == (len(matrix.values),), "`mean` does not have one number for each row")
        return cls(matrix, Matrix(mean))

    def cost_cause(self, run: Compiled) -> str:
        draws = f"the number of draws, each {run.plan.recipe.stride_lags} lags after the last"
        is_stiff = self._variance_span > _NOTABLE_SPAN
        return "; and ".join([*self.difficulties(run.settings), draws]) if is_stiff else draws

    def cheaper(self, run: Compiled, adviser: Adviser, affordable_lags: float) -> str | None:
        stride_lags = run.plan.recipe.stride_lags
        count = int(rounded(_BUDGET_SHARE * affordable_lags / stride_lags, 2))
        offer = adviser.offer({"duration": count * stride_lags}, run.settings.budget, timed=False)
        return offer if adviser.rerun or not offer else f"-n {count}"

    def require_built(self, built: Compiled) -> None:
        """Op-amps are a design to build, while imperfect ideal parts are a study, which may go on to its FAIL."""
        if built.circuit.amplifier and (warnings := self.run_warnings(built)):
            raise RefusalError(warnings[0])

    def run_warnings(self, run: Compiled) -> list[str]:
        """The plan keeps every direction with exact parts. Real ones may not."""
        if run.hardware.is_exact and not run.readout.converter:
            return []
        expected = run.readout.expected(run.readout.moments(chip_model(run.circuit)))
        units = np.outer(self.scales, self.scales)
        if not (fault := VarianceRatios.of(units * expected, units * self.ideal).fault(math.inf)):
            return []
        shares = {cause: share for cause, share in run.floor_by_cause.items() if cause not in _CAUSES_IN_THE_PLAN}
        cause = max(shares, key=shares.__getitem__)
        return [
            f"With these parts the forecast is that {fault}. Their largest error is from {cause}. Exact parts keep "
            "every direction: --hardware ideal, without --series, --mismatch or --adc-bits."
        ]

    def plan_rows(self, run: Compiled) -> list[tuple[str, str]]:
        return super().plan_rows(run) + [("warning", warning) for warning in self.run_warnings(run)]

    def measure(self, run: Compiled, segments: Iterable[Sums], stepping: Stepping | None) -> Draws:
        units, totals = kept_samples(segments, run.circuit.cells)
        return from_draws(run, self.scales, units, totals, mean=self.mean.values if self.mean else 0.0)

    def report(self, run: FinishedRun) -> ReportLayout:
        from thermocircuit.tasks import figures
        from thermocircuit.tasks.sample.figures import draws_panel

        return ReportLayout(estimate=figures.matrices, error=figures.ERROR_AGAINST_TIME, evidence=[draws_panel(run)])
