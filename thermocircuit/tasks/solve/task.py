"""The least-squares solution of A·x = b of least norm, which is where the array settles under the currents b."""

import math
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from typing import Self

import numpy as np
import scipy.linalg

from thermocircuit.circuit.nodal import chip_model
from thermocircuit.common.errors import InputError, RefusalError, ThermocircuitError
from thermocircuit.common.numeric import Array, frobenius, relative_error
from thermocircuit.common.stored import require
from thermocircuit.common.units import percent
from thermocircuit.common.variant import by_name
from thermocircuit.design.advice import Adviser
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.damping import ByScaling, Damping
from thermocircuit.design.equations import Equations
from thermocircuit.design.plan.causes import UnstableError, dimension_cost
from thermocircuit.design.plan.search import Tuner
from thermocircuit.design.problem import MAX_CELLS, Problem, named_axes
from thermocircuit.design.rates import BalancedRates
from thermocircuit.design.readout import Readout
from thermocircuit.design.recipe import Plan, Recipe
from thermocircuit.design.settings import Settings, flag
from thermocircuit.design.tolerance import ToleranceRule
from thermocircuit.hardware.builder import STEADY_INPUTS
from thermocircuit.matrix import Matrix
from thermocircuit.matrix.wanted import LinearSystem
from thermocircuit.measure.captures.inspection import Inspection, reduce_capture
from thermocircuit.measure.captures.measured import Capture
from thermocircuit.measure.finished_run import FinishedRun
from thermocircuit.measure.measurement import Measurement
from thermocircuit.measure.totals import Totals
from thermocircuit.model.drive import SteadyInputs
from thermocircuit.model.stepping import Stepping
from thermocircuit.tasks.rounds import Rounds
from thermocircuit.tasks.solve.advice import WORST_CONDITION, DependenceError, better_parts, require_even_weights
from thermocircuit.tasks.solve.forms import Form, best_form
from thermocircuit.tasks.solve.readout import STRIDES_PER_SIDE, Settled, Settling, as_settling
from thermocircuit.tasks.solve.reduction import needs_reduction, reduced, require_overlap
from thermocircuit.tasks.solve.refinement import refining
from thermocircuit.tasks.solve.rounds import ROUNDING, AnyFloor, RefiningRounds, SteadyRound, WithRefinement, driven
from thermocircuit.tasks.solve.scaling import as_powers, equilibrated
from thermocircuit.tasks.solve.sizing import SteadyTuner
from thermocircuit.tasks.solve.solution import ZERO, Solution, from_settling, own_errors
from thermocircuit.tasks.solve.sources import Steady, Wires
from thermocircuit.tasks.solve.stored import restored_system, stored_system
from thermocircuit.tasks.task import Panel, ReportLayout, Task

_FIRST_STRIDE_LAGS = 4
# The forecast squares the entries of b, and larger ones could overflow.
_LARGEST_ENTRY = 1e100
_MOST_ROUNDS_ADVISED = 40


@dataclass(frozen=True, eq=False)
class Solve(Task):
    right_sides: Matrix
    refinements: int = 0
    """The rounds of iterative refinement."""
    stored_form: Form | None = None
    reduced_from_rows: int | None = None
    """The number of the user's equations, if `matrix` and `right_sides` are what a QR factorisation left of them."""

    name = "solve"
    sources = by_name(Steady())
    estimators = by_name(Settled())
    stages = by_name(Wires())
    matrix_shape = LinearSystem

    @classmethod
    def of(cls, matrix: Matrix, right_sides: Matrix, refinements: int) -> Self:
        """Pose the user's system. One with too many equations for a circuit is reduced to a square one."""
        if not needs_reduction(matrix, right_sides):
            return cls(matrix, right_sides, refinements)
        return cls(*reduced(matrix, right_sides), refinements, reduced_from_rows=len(matrix.values))

    @cached_property
    def form(self) -> Form:
        return self.stored_form or best_form(self.matrix.values)

    @cached_property
    def circuit_matrix(self) -> Array:
        return self.form.array

    @property
    def condition(self) -> float:
        """The condition number of the matrix after scaling."""
        return self.form.scaling.condition

    @cached_property
    def _as_posed(self) -> Matrix:
        """A matrix with the rank and the condition number of the user's.

        Scaling the rows of a reduced matrix would blow up the rounding that a dependent column leaves in it. A row of
        zeros makes it tall again, so that only its columns are scaled.
        """
        if not self.reduced_from_rows:
            return self.matrix
        return replace(self.matrix, values=np.pad(self.matrix.values, ((0, 1), (0, 0))))

    @cached_property
    def _worst_condition(self) -> float:
        """The condition number that limits what float64 can tell of x."""
        if not self.reduced_from_rows:
            return self.condition
        return max(self.condition, equilibrated(self._as_posed.values).condition)

    @property
    def size(self) -> str:
        return f"{self.reduced_from_rows or len(self.matrix.values)}x{self.dimension}"

    @property
    def columns(self) -> Array:
        return self.right_sides.values.reshape(len(self.matrix.values), -1)

    @property
    def formula(self) -> str:
        return "inv(A) b" if len(self._as_posed.values) == self.dimension else "pinv(A) b"

    def function(self, rates: Array) -> Array:
        """Return scipy's solution. scipy is given the scaled system too, or it would lose the small unknowns."""
        scaling = self.form.scaling
        scaled, *_ = scipy.linalg.lstsq(scaling.scaled, scaling.rows[:, None] * self.columns)
        return scaling.columns[:, None] * scaled

    @property
    def is_complex(self) -> bool:
        return super().is_complex or np.iscomplexobj(self.right_sides.values)

    @property
    def notes(self) -> tuple[str, ...]:
        return (*super().notes, *self.right_sides.notes)

    @property
    def names(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        return named_axes(self.matrix.column_labels, self.right_sides.column_labels, self.ideal.shape)

    def require_domain(self) -> None:
        if not (peak := np.abs(self.columns).max()):
            raise RefusalError("The right-hand side is zero, and so is x. Give one that is not.")
        if not 1 / _LARGEST_ENTRY <= peak <= _LARGEST_ENTRY:
            raise RefusalError(
                f"The largest entry of b is {peak:.3g}. Divide b by that, and multiply x by it afterwards."
            )
        if not self.stored_form and self._worst_condition > WORST_CONDITION:
            require_even_weights(self.matrix.values)
            raise DependenceError(self._as_posed)
        if len(self.rates) > MAX_CELLS:
            raise RefusalError(
                f"This system needs a cell for each unknown and each equation, which makes {len(self.rates)}, and the "
                f"limit is {MAX_CELLS}. Use a smaller system."
            )
        scaling = self.form.scaling
        fitted = scaling.rows[:, None] * (self.matrix.values @ self.ideal)
        if frobenius(fitted) < ROUNDING * frobenius(scaling.rows[:, None] * self.columns):
            # One large residual also makes the fit look small, so the refusal needs a test of its own.
            require_overlap(self.matrix.values, self.columns)

    @property
    def tolerance_rule(self) -> ToleranceRule:
        return WithRefinement(self._worst_condition) if self.refinements else AnyFloor()

    def require_built(self, built: Compiled) -> None:
        if not any(part.values.any() for part in built.circuit.parts if part.role == STEADY_INPUTS.weight_role):
            raise UnstableError("The rates span more than these resistors do, so nothing would drive the cells.")

    def advised(self, refusal: RefusalError, adviser_for: Callable[[Problem], Adviser]) -> RefusalError:
        if isinstance(refusal, UnstableError):
            remedy = better_parts(adviser_for(self), self.rounds_needed)
            return RefusalError(
                f"{refusal.cause}. The condition number is {self.condition:.2g} after scaling. {remedy}"
            )
        if not isinstance(refusal, DependenceError):
            return refusal
        values = np.delete(self.matrix.values, refusal.spare, refusal.axis)
        sides = self.columns if refusal.axis else np.delete(self.columns, refusal.spare, 0)
        if values.size:
            adviser = adviser_for(Solve(Matrix(values), Matrix(sides), self.refinements))
            with suppress(ThermocircuitError):
                adviser.rebuild(adviser.settings)
                return RefusalError(
                    f"{refusal} Leave out {refusal.named}, which the others repeat: the rest is solved."
                )
        return refusal

    def tuner(self, settings: Settings) -> type[Tuner]:
        return SteadyTuner

    def first_recipe(self, plain: Recipe) -> Recipe:
        return replace(plain, stride_lags=_FIRST_STRIDE_LAGS)

    @property
    def damping(self) -> Damping:
        return ByScaling()

    def equations(self, rates: BalancedRates, recipe: Recipe) -> Equations:
        shift = self.damping.shift(rates.lowest_real, recipe)
        return Equations(
            drift=self.damping.drift(rates.values, shift, recipe),
            drive=SteadyInputs(np.eye(len(rates.values))),
            readout=self.readout(recipe, shift),
            rate_scale=self.damping.rate_scale(shift, recipe),
        )

    def readout(self, recipe: Recipe, shift: float) -> Settling:
        return Settling(
            shift=shift,
            balance=np.array(recipe.balance),
            stride_lags=recipe.stride_lags,
            right_sides=self.real_form(self.form.drive(self.columns)),
            unknown_cells=np.flatnonzero(np.arange(len(self.rates)) % len(self.circuit_matrix) < self.dimension),
            column_factors=np.tile(self.form.scaling.columns, 2 if self.is_complex else 1),
        )

    def difficulties(self, settings: Settings) -> dict[str, float]:
        stiffness = f"stiffness: the condition number is {self.condition:.3g} after scaling"
        return dimension_cost(self) | {stiffness: self.condition**2}

    def explanation(self, recipe: Recipe, readout: Readout) -> list[str]:
        factor, lags = f"{math.exp(readout.shift):.6g}", STRIDES_PER_SIDE * recipe.stride_lags
        symbol, side, unscaled = ("S", "R b", "C ") if self.form.scaling.changes_anything else ("A", "b", "")
        cells = "x" if len(self.circuit_matrix) == self.dimension else f"x[0..{self.dimension - 1}]"
        return [
            f"The node voltages x obey  dx/dt = -F x + u,  with time in lags and  F = {factor} M,  where",
            self.form.equation.format(S=symbol, Rb=side),
            f"The sources hold u = d/max|d| for {lags} lags, one right-hand side after another. At the end of each,",
            f"{self.formula} = {factor} max|d| {unscaled}{cells}.",
        ]

    @property
    def remarks(self) -> list[str]:
        scaling, remarks = self.form.scaling, []
        if scaling.changes_anything:
            remarks.append(f"S = R A C,  with R = {as_powers(scaling.rows)} and C = {as_powers(scaling.columns)}.")
        if self.reduced_from_rows:
            remarks.append(
                f"Here A and b are the square system with the same solution, to which a digital QR factorisation "
                f"reduced the {self.reduced_from_rows:,} equations."
            )
        return remarks

    @property
    def digital_steps(self) -> list[str]:
        steps = []
        if self.reduced_from_rows:
            steps.append(
                f"reduction: a QR factorisation, which is most of the fit's arithmetic, turns the "
                f"{self.reduced_from_rows:,} equations into the {self.dimension:,} that the circuit solves"
            )
        if self.form.scaling.changes_anything:
            steps.append(
                "scaling: the circuit holds R A C and is driven by R b, for diagonal R and C of signed "
                "powers of two, and its result is multiplied by C"
            )
        return steps

    def plan_rows(self, compiled: Compiled) -> list[tuple[str, str]]:
        return [
            ("array", self.form.summary),
            ("condition", f"{self.condition:.3g}, of the matrix as the array holds it"),
        ]

    def stored(self) -> dict[str, object]:
        return stored_system(self.right_sides, self.form, self.reduced_from_rows)

    @classmethod
    def restored(cls, matrix: Matrix, manifest: Mapping[str, object]) -> Self:
        right_sides, form, rows = restored_system(matrix.values, manifest)
        return cls(matrix, right_sides, stored_form=form, reduced_from_rows=rows)

    def require_plan(self, plan: Plan, settings: Settings) -> None:
        require(not (plan.code or plan.recipe.times or settings.times), "`design.plan` is not one for steady currents")

    def resized(self, built: Compiled, settings: Settings, lags: float, given: Collection[str]) -> Compiled:
        warnings = built.warnings
        if idle := " and ".join(flag(name) for name in ("duration", "seed") if name in given):
            warnings += (f"Ignored {idle}: steady currents have no noise, and their length is in the netlist.",)
        return replace(built, settings=replace(settings, duration=None, seed=built.settings.seed), warnings=warnings)

    @property
    def rounds(self) -> Rounds:
        if not self.refinements:
            return SteadyRound()
        return RefiningRounds(self.refinements, self.circuit_matrix, self.form.drive(self.columns), self.real_form)

    def measure(self, compiled: Compiled, totals: Totals, stepping: Stepping | None) -> Solution:
        units = totals.draws()
        shape = (self.dimension, *self.right_sides.values.shape[1:])
        bound = partial(self.form.error_bound, self.columns)
        return from_settling(
            compiled, units, totals, shape=shape, precision=ROUNDING * self.condition, error_bound=bound
        )

    def rounds_needed(self, design: Compiled, tolerance: float, zero: float = ZERO) -> int | None:
        """Return how many rounds of refinement meet the tolerance on the design's own equations, or None if none do.

        An unknown under the share `zero` of the largest is judged only against that largest.
        """
        readout, drive = as_settling(design.readout), self.form.drive(self.columns)
        read, factors = readout.readings(chip_model(design.circuit)), self.form.scaling.columns[:, None]
        unit = readout.entry_scale[: self.dimension, : drive.shape[1]]

        def settle(residual: Array, number: int) -> Array:
            for_residual = driven(design, self.real_form(residual))
            return self.user_form(for_residual.state(read(for_residual)))

        rounding = ROUNDING * self.condition * np.abs(self.ideal / unit).max()
        for number, reached in enumerate(
            islice(refining(self.circuit_matrix, drive, settle(drive, 0), settle), _MOST_ROUNDS_ADVISED)
        ):
            x = factors * reached.state[: self.dimension]
            worst_unknown = own_errors(x / unit, self.ideal / unit, rounding, zero).max()
            if max(relative_error(x, self.ideal), worst_unknown, reached.to_come) <= tolerance:
                return number
        return None

    def review(self, compiled: Compiled, measurement: Measurement, adviser: Adviser) -> list[str]:
        assert isinstance(measurement, Solution)
        if measurement.passes(tolerance := compiled.settings.tolerance):
            return self._review_small_unknowns(compiled, measurement, adviser)
        if (needed := self.rounds_needed(compiled, tolerance)) is not None and needed <= self.refinements:
            return [f"{measurement.worst_unknown}. The equations of the circuit as designed meet the tolerance."]
        cause = max(compiled.floor_by_cause, key=compiled.floor_by_cause.__getitem__)
        return [
            f"{measurement.worst_unknown}. The circuit's error floor is {percent(compiled.plan.forecast.bias)}, "
            f"most of it from {cause}, at a condition number of {self.condition:.2g}. "
            f"{better_parts(adviser, self.rounds_needed)}"
        ]

    def _review_small_unknowns(self, compiled: Compiled, solution: Solution, adviser: Adviser) -> list[str]:
        """Name the unknowns that pass only because they are so small, and find the refinement that resolves them."""
        if not (swamped := solution.swamped(compiled.settings.tolerance)).any():
            return []
        remedy = better_parts(adviser, partial(self.rounds_needed, zero=0.0))
        return [
            f"Not resolved: {solution.named(swamped)}. An unknown under {ZERO:g} of the largest, after scaling, is "
            f"held only against that largest, so do not rely on its value. {remedy}"
        ]

    def inspect(self, capture: Capture, compiled: Compiled, calibrate: bool) -> Inspection:
        if calibrate:
            raise InputError("--calibrate needs the known level of a circuit that is driven by noise. Leave it out.")
        return Inspection(reduce_capture(capture, compiled), compiled)

    def report(self, finished: FinishedRun) -> ReportLayout:
        from thermocircuit.tasks.solve import figures

        return ReportLayout(estimate=figures.solution, error=Panel("Error by round", figures.rounds))
