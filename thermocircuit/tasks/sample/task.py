"""What the two kinds of Gaussian draws share: their checks, their stored keys, and how they are read and reported."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import msgspec
import numpy as np

from thermocircuit.circuit.nodal import chip_model
from thermocircuit.common.errors import RefusalError
from thermocircuit.common.numeric import Array, rounded, symmetric_part
from thermocircuit.common.stored import require, stored_array
from thermocircuit.design.advice import Adviser
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.nominal import SIMULATOR_STEPS
from thermocircuit.design.readout import Readout
from thermocircuit.design.recipe import Recipe
from thermocircuit.design.settings import Settings
from thermocircuit.design.sources import NOISE_SOURCES
from thermocircuit.matrix import Matrix
from thermocircuit.matrix.wanted import Rectangular
from thermocircuit.measure.bias import BiasForecast
from thermocircuit.measure.finished_run import FinishedRun
from thermocircuit.measure.measurement import Measurement
from thermocircuit.measure.totals import Totals
from thermocircuit.model.stepping import Stepping
from thermocircuit.tasks.correlations import named_rows
from thermocircuit.tasks.definite import FLOAT_ASYMMETRY
from thermocircuit.tasks.sample.directions import VarianceRatios
from thermocircuit.tasks.sample.draws import Draws, EarlierDraws, from_draws
from thermocircuit.tasks.sample.readout import Snapshots
from thermocircuit.tasks.sample.sizing import SizedForDirections
from thermocircuit.tasks.sample.variances import Variances
from thermocircuit.tasks.task import ReportLayout

MOST_ASYMMETRY = 0.01
"""The widest gap between a correlation and its mirror image that is taken for rounding."""
_WIDEST_DIAGONAL = 10
_NOTABLE_SPAN = 30
# An offer of fewer draws uses this share of the budget.
_BUDGET_SHARE = 0.9
_CAUSES_IN_THE_PLAN = ("chip length", SIMULATOR_STEPS)


def evening_sizes(diagonal: Array) -> Array:
    """Return powers of two that even out a diagonal. The circuit's floor would swamp a variable in small units."""
    if diagonal.min() <= 0 or diagonal.max() <= _WIDEST_DIAGONAL * diagonal.min():
        return np.ones(len(diagonal))
    return 2 ** np.round((np.log2(diagonal) - np.log2(diagonal.max())) / 2)


def _fault_of_the_parts(compiled: Compiled, fault: str, kept: str) -> str:
    shares = {cause: share for cause, share in compiled.floor_by_cause.items() if cause not in _CAUSES_IN_THE_PLAN}
    cause = max(shares, key=shares.__getitem__)
    return (
        f"With these parts the forecast is that {fault}. Their largest error is from {cause}. Exact parts keep "
        f"every {kept}: --hardware ideal, without --series, --mismatch or --adc-bits."
    )


class _Keys(msgspec.Struct):
    fixed_variables: tuple[int, ...] | None = None


@dataclass(frozen=True, eq=False)
class GaussianDraws(SizedForDirections):
    """Draws from a Gaussian. A subclass says whether the matrix is its precision or its covariance."""

    mean: Matrix | None = None
    stored_fixed: tuple[int, ...] | None = field(default=None, kw_only=True)
    is_from_earlier_release: bool = field(default=False, kw_only=True)
    """Whether the netlist is from release 0.3.0 or before, and so keeps that release's checks and verdict."""

    further_arrays = ("samples",)
    # A file may hold the mean as one more row or column.
    matrix_shape = Rectangular

    @property
    @abstractmethod
    def fixed(self) -> Array:
        """A mask of the variables that have no variance."""

    @cached_property
    def _entries(self) -> Array:
        return self.matrix.values if self.is_from_earlier_release else symmetric_part(self.matrix.values)

    def require_options(self, settings: Settings) -> None:
        NOISE_SOURCES[settings.source].require_random()

    def require_domain(self) -> None:
        if self.is_complex:
            raise RefusalError(
                "The draws are real, and the matrix is complex. Give its real form, [[Re, -Im], [Im, Re]]."
            )
        # A matrix from an earlier release was accepted when its netlist was built. `review` warns of any fault in it.
        if not self.is_from_earlier_release:
            self._require_symmetry()
            self._require_variances()

    def _require_symmetry(self) -> None:
        if self.correlations.asymmetries.max() > MOST_ASYMMETRY:
            raise RefusalError(
                f"The matrix is not symmetric, as a precision or a covariance has to be: "
                f"{self.correlations.worst_asymmetry()}. Correct one of the two, or give (A + A^T)/2."
            )

    @abstractmethod
    def _require_variances(self) -> None:
        """Refuse a matrix that no Gaussian has."""

    def readout(self, recipe: Recipe, shift: float) -> Snapshots:
        estimator, balance = self.estimators[recipe.estimator.name], np.array(recipe.balance)
        return Snapshots(estimator=estimator, shift=shift, balance=balance, stride_lags=recipe.stride_lags)

    @abstractmethod
    def origin(self, shift: float) -> str:
        """Return the line of the netlist's header that says where the draws come from."""

    def explanation(self, recipe: Recipe, readout: Readout) -> list[str]:
        factor = math.exp(readout.shift / 2)
        return [
            self.origin(readout.shift),
            f"Every {recipe.stride_lags} lags after the burn-in,  {factor:.6g} x  is a draw from {self.formula}.",
        ]

    @property
    def remarks(self) -> list[str]:
        remarks = []
        if (self.scales != 1).any():
            factors = ", ".join(f"{factor:.12g}" for factor in self.scales)
            remarks.append(f"That is with A in units that even out its diagonal: multiply x0, x1, ... by {factors}.")
        if self.mean:
            remarks.append(f"Then add the mean: {', '.join(f'{value:.12g}' for value in self.mean.values)}.")
        return remarks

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
        notes = (*super().notes, *(self.mean.notes if self.mean else ()))
        if self.correlations.asymmetries.max() > FLOAT_ASYMMETRY:
            notes += (
                f"The matrix is not quite symmetric: {self.correlations.worst_asymmetry()}. That was taken for "
                "rounding, and the mean of the two was used.",
            )
        return notes

    def stored(self) -> dict[str, object]:
        keys: dict[str, object] = {"mean": self.mean.values.tolist()} if self.mean else {}
        return keys if self.is_from_earlier_release else keys | {"fixed_variables": np.flatnonzero(self.fixed).tolist()}

    @classmethod
    def restored(cls, matrix: Matrix, manifest: Mapping[str, object]) -> Self:
        size, mean = len(matrix.values), None
        require(size == matrix.values.shape[1], "`matrix` is not square")
        if manifest.get("mean") is not None:
            mean = Matrix(stored_array(manifest["mean"]))
            require(mean.values.shape == (size,), "`mean` does not have one number for each row")
        fixed = msgspec.convert(manifest, _Keys).fixed_variables
        require(set(fixed or ()) < set(range(size)), "`fixed_variables` does not list some of the matrix's rows")
        return cls(matrix, mean, stored_fixed=fixed, is_from_earlier_release=fixed is None)

    def for_new_build(self) -> Self:
        return replace(self, stored_fixed=None, is_from_earlier_release=False)

    def cost_cause(self, compiled: Compiled) -> str:
        draws = f"the number of draws, each {compiled.plan.recipe.stride_lags} lags after the last"
        return f"{self._stiffness}; and {draws}" if self._variance_span > _NOTABLE_SPAN else draws

    def offer_within_budget(self, compiled: Compiled, adviser: Adviser, affordable_lags: float) -> str | None:
        stride_lags = compiled.plan.recipe.stride_lags
        count = int(rounded(_BUDGET_SHARE * affordable_lags / stride_lags, 2))
        offer = adviser.offer({"duration": count * stride_lags}, compiled.settings.budget, timed=False)
        return offer if adviser.rerun or not offer else f"-n {count}"

    def require_built(self, built: Compiled) -> None:
        """Refuse an op-amp design that loses a direction's variance.

        Op-amps are a design to build, while imperfect ideal parts are a study, which may go on to its FAIL.
        """
        if built.circuit.amplifier and (warning := self._lost_direction(built, self._expected(built))):
            raise RefusalError(warning)

    def run_warnings(self, compiled: Compiled) -> list[str]:
        """Warn if real parts lose the variance of a direction or a variable. The plan keeps all with exact parts."""
        if compiled.hardware.is_exact and not compiled.readout.converter:
            return []
        expected = self._expected(compiled)
        warning = self._lost_direction(compiled, expected) or self._missed_variance(compiled, expected)
        return [warning] if warning else []

    def _expected(self, compiled: Compiled) -> Array:
        """Return the covariance that endless draws would have, in the circuit's units."""
        return compiled.readout.expected(compiled.readout.moments(chip_model(compiled.circuit)))

    def _lost_direction(self, compiled: Compiled, expected: Array) -> str | None:
        units = np.outer(self.scales, self.scales)
        fault = VarianceRatios.of(units * expected, units * self.ideal).fault(math.inf)
        return fault and _fault_of_the_parts(compiled, fault, "direction")

    def _missed_variance(self, compiled: Compiled, expected: Array) -> str | None:
        units = np.outer(self.scales, self.scales)
        # In units that even out the variables, a fault shows even if it lies among variables that are small.
        if fault := VarianceRatios.of(expected, self.ideal).fault(math.inf):
            return _fault_of_the_parts(compiled, fault, "direction")
        variances = Variances.of(units * expected, units * self.ideal, self.names[0])
        if variances.worst_error <= compiled.settings.tolerance:
            return None
        return _fault_of_the_parts(compiled, variances.described(variances.worst), "variance")

    def plan_rows(self, compiled: Compiled) -> list[tuple[str, str]]:
        return super().plan_rows(compiled) + [("warning", warning) for warning in self.run_warnings(compiled)]

    def measure(self, compiled: Compiled, totals: Totals, stepping: Stepping | None) -> Draws:
        units = totals.draws()
        bias = BiasForecast(compiled, is_stepped=stepping is not None).at(1.0).entries * np.outer(
            self.scales, self.scales
        )
        draws = from_draws(compiled, self.scales, units, totals, mean=self.mean.values if self.mean else 0.0, bias=bias)
        return EarlierDraws(**vars(draws)) if self.is_from_earlier_release else draws

    def review(self, compiled: Compiled, measurement: Measurement, adviser: Adviser) -> list[str]:
        """Say what a netlist of an earlier release gets wrong, although it keeps its verdict."""
        if not self.is_from_earlier_release:
            return []
        assert isinstance(measurement, Draws)
        kept, today = "The netlist is from an earlier release, and keeps its verdict.", self.for_new_build()
        try:
            today.require_domain()
        except RefusalError as refusal:
            return [f"{kept} Its matrix would now be refused. {refusal}"]
        if (frozen := np.flatnonzero(self.fixed & ~today.fixed)).size:
            fault = f"it gives no variance to the variables in {named_rows(frozen)}, although they have one"
        elif not (fault := measurement.hidden_fault(compiled.settings.tolerance) or ""):
            return []
        return [f"{kept} But {fault}. Run `thermocircuit sample` on the matrix again."]

    def report(self, finished: FinishedRun) -> ReportLayout:
        from thermocircuit.tasks import figures
        from thermocircuit.tasks.sample.figures import draws_panel

        return ReportLayout(
            estimate=figures.matrices, error=figures.ERROR_AGAINST_TIME, evidence=[draws_panel(finished)]
        )
