"""The least-squares solution of A·x = b, of least norm, which is where the array settles under steady currents b."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Self

import numpy as np
import scipy.linalg

from thermocircuit.circuit.nodal import chip_model
from thermocircuit.circuit.parts import Circuit
from thermocircuit.common.errors import InputError, RefusalError, ThermocircuitError
from thermocircuit.common.numeric import Array, frobenius, relative_error, rounded
from thermocircuit.common.stored import require
from thermocircuit.common.units import percent
from thermocircuit.common.variant import by_name
from thermocircuit.design.advice import Adviser, just_above
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.equations import Equations
from thermocircuit.design.plan.causes import UnstableError
from thermocircuit.design.plan.search import Tuner
from thermocircuit.design.problem import MAX_CELLS, Problem
from thermocircuit.design.rates import BalancedRates
from thermocircuit.design.readout import Readout
from thermocircuit.design.recipe import Plan, Recipe
from thermocircuit.design.settings import Settings, flag
from thermocircuit.hardware.builder import STEADY_INPUTS
from thermocircuit.matrix import Matrix
from thermocircuit.matrix.wanted import Rectangular
from thermocircuit.measure.captures.inspection import Inspection, reduce_capture
from thermocircuit.measure.captures.measured import Capture
from thermocircuit.measure.finished_run import FinishedRun
from thermocircuit.measure.measurement import Measurement
from thermocircuit.measure.segments import Segment, whole
from thermocircuit.measure.sums import Sums
from thermocircuit.measure.totals import kept_samples
from thermocircuit.model.drive import SteadyInputs
from thermocircuit.model.stepping import Stepping
from thermocircuit.tasks.solve.advice import WORST_CONDITION, DependenceError, better_parts
from thermocircuit.tasks.solve.forms import Form, best_form
from thermocircuit.tasks.solve.readout import STRIDES_PER_SIDE, Settled, Settling, as_settling
from thermocircuit.tasks.solve.refinement import refine, refining
from thermocircuit.tasks.solve.scaling import as_powers
from thermocircuit.tasks.solve.sizing import SteadyTuner
from thermocircuit.tasks.solve.solution import Solution, from_settling, own_errors
from thermocircuit.tasks.solve.sources import Steady
from thermocircuit.tasks.solve.stored import restored_system, stored_system
from thermocircuit.tasks.solve.wires import Wires
from thermocircuit.tasks.task import Panel, ReportLayout, RunRound, Task

_FIRST_STRIDE_LAGS = 4
_LARGEST_ENTRY = 1e100  # of b: the forecast squares it
_ROUNDING = 4 * float(np.finfo(float).eps)  # times the condition number
_MOST_ADVISED = 40  # rounds of refinement


@dataclass(frozen=True, eq=False)
class Solve(Task):
    right_sides: Matrix
    rounds: int = 0
    """The rounds of iterative refinement."""
    stored_form: Form | None = None

    name = "solve"
    sources = by_name(Steady())
    estimators = by_name(Settled())
    stages = by_name(Wires())
    matrix_shape = Rectangular

    @cached_property
    def form(self) -> Form:
        return self.stored_form or best_form(self.matrix.values)

    @cached_property
    def held(self) -> Array:
        return self.form.array

    @property
    def condition(self) -> float:
        """Of the matrix as scaled."""
        return self.form.scaling.condition

    @property
    def dimension(self) -> int:
        return int(self.matrix.values.shape[1])

    @property
    def columns(self) -> Array:
        return self.right_sides.values.reshape(len(self.matrix.values), -1)

    @property
    def formula(self) -> str:
        return "inv(A) b" if len(self.matrix.values) == self.dimension else "pinv(A) b"

    def function(self, rates: Array) -> Array:
        """scipy is given the scaled system too, or it would lose the small unknowns."""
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
    def _labels(self) -> tuple[tuple[str, ...] | None, tuple[str, ...] | None]:
        return self.matrix.column_labels, self.right_sides.column_labels

    def require_domain(self) -> None:
        if not (peak := np.abs(self.columns).max()):
            raise RefusalError("The right-hand side is zero, and so is x. Give one that is not.")
        if not 1 / _LARGEST_ENTRY <= peak <= _LARGEST_ENTRY:
            raise RefusalError(
                f"The largest entry of b is {peak:.3g}. Divide b by that, and multiply x by it afterwards."
            )
        if not self.stored_form and self.condition > WORST_CONDITION:
            raise DependenceError(self.matrix)
        if len(self.rates) > MAX_CELLS:
            raise RefusalError(
                f"This system needs a cell for each unknown and each equation, which makes {len(self.rates)}, and the "
                f"limit is {MAX_CELLS}. Use a smaller system."
            )
        scaling = self.form.scaling
        fitted = scaling.rows[:, None] * (self.matrix.values @ self.ideal)
        if frobenius(fitted) < _ROUNDING * frobenius(scaling.rows[:, None] * self.columns):
            raise RefusalError("b is orthogonal to every column of A, so x is zero. No circuit is needed for that.")

    def require_tolerance(self, tolerance: float) -> None:
        if not self.rounds:
            super().require_tolerance(tolerance)
        elif tolerance < (least := _ROUNDING * self.condition):
            raise RefusalError(
                f"The condition number is {self.condition:.2g} after scaling, so float64 fixes x no better than to "
                f"{just_above(least):g}, in scipy too. --tolerance cannot be less than that."
            )

    def require_circuit(self, circuit: Circuit) -> None:
        if not any(part.values.any() for part in circuit.parts if part.role == STEADY_INPUTS.weight_role):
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
            adviser = adviser_for(Solve(Matrix(values), Matrix(sides), self.rounds))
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

    def circuit_tolerance(self, tolerance: float) -> float:
        """Refinement reaches the tolerance, so each of its rounds only has to shrink the error."""
        return max(tolerance, Settings.tolerance) if self.rounds else tolerance

    def highest_floor(self, tolerance: float) -> float:
        """Refinement may get under any floor, and `review` explains a miss with a remedy that it has tried."""
        return math.inf

    def equations(self, rates: BalancedRates, recipe: Recipe) -> Equations:
        shift = math.log(rounded(recipe.margin / rates.lowest_real, 2))
        return Equations(
            drift=math.exp(shift) * rates.values,
            drive=SteadyInputs(np.eye(len(rates.values))),
            readout=self.readout(recipe, shift),
            rate_scale=math.exp(shift),
        )

    def readout(self, recipe: Recipe, shift: float) -> Settling:
        return Settling(
            shift=shift,
            balance=np.array(recipe.balance),
            stride_lags=recipe.stride_lags,
            right_sides=self.real_form(self.form.drive(self.columns)),
            unknown_cells=np.flatnonzero(np.arange(len(self.rates)) % len(self.held) < self.dimension),
            column_factors=np.tile(self.form.scaling.columns, 2 if self.is_complex else 1),
        )

    def difficulties(self, settings: Settings) -> dict[str, float]:
        return {f"stiffness: the condition number is {self.condition:.3g} after scaling": self.condition**2}

    def explanation(self, recipe: Recipe, readout: Readout) -> list[str]:
        factor, lags = f"{math.exp(readout.shift):.6g}", STRIDES_PER_SIDE * recipe.stride_lags
        held, side, unscaled = ("S", "R b", "C ") if self.form.scaling.changes_anything else ("A", "b", "")
        cells = "x" if len(self.held) == self.dimension else f"x[0..{self.dimension - 1}]"
        return [
            f"The node voltages x obey  dx/dt = -F x + u,  with time in lags and  F = {factor} M,  where",
            self.form.equation.format(S=held, Rb=side),
            f"The sources hold u = d/max|d| for {lags} lags, one right-hand side after another. At the end of each,",
            f"{self.formula} = {factor} max|d| {unscaled}{cells}.",
        ]

    @property
    def remarks(self) -> list[str]:
        scaling = self.form.scaling
        if not scaling.changes_anything:
            return []
        return [f"S = R A C,  with R = {as_powers(scaling.rows)} and C = {as_powers(scaling.columns)}."]

    @property
    def digital_steps(self) -> list[str]:
        step = "scaling: the circuit holds R A C and is driven by R b, for diagonal R and C of signed powers of two"
        return [f"{step}, and its result is multiplied by C"] if self.form.scaling.changes_anything else []

    def plan_rows(self, run: Compiled) -> list[tuple[str, str]]:
        return [
            ("array", self.form.summary),
            ("condition", f"{self.condition:.3g}, of the matrix as the array holds it"),
        ]

    def stored(self) -> dict[str, object]:
        return stored_system(self.right_sides, self.form)

    @classmethod
    def restored(cls, matrix: Matrix, manifest: Mapping[str, object]) -> Self:
        right_sides, form = restored_system(matrix.values, manifest)
        return cls(matrix, right_sides, stored_form=form)

    def require_plan(self, plan: Plan, settings: Settings) -> None:
        require(not (plan.code or plan.recipe.times or settings.times), "`design.plan` is not one for steady currents")

    def resized(self, built: Compiled, settings: Settings, lags: float, given: Collection[str]) -> Compiled:
        warnings = built.warnings
        if idle := " and ".join(flag(name) for name in ("duration", "seed") if name in given):
            warnings += (f"Ignored {idle}: steady currents have no noise, and their length is in the netlist.",)
        return replace(built, settings=replace(settings, duration=None, seed=built.settings.seed), warnings=warnings)

    def segments(self, run: Compiled, shortest_lags: int, longest_lags: int) -> Iterator[Segment]:
        return whole(run.plan.duration_lags, run.settings.seed)

    @property
    def round_folders(self) -> list[str]:
        return [f"round-{number}/" for number in range(self.rounds + 1)] if self.rounds else super().round_folders

    def conduct(self, run: Compiled, run_round: RunRound) -> Measurement:
        def solve(drive: Array, number: int) -> Solution:
            solution = run_round(replace(run, readout=self._driven(run, drive)) if number else run, number)
            assert isinstance(solution, Solution)
            return solution

        drive = self.form.drive(self.columns)
        first = solve(drive, 0)
        if not self.rounds:
            return first
        return refine(first, self.held, drive, solve, rounds=self.rounds, tolerance=run.settings.tolerance)

    def _driven(self, run: Compiled, drive: Array) -> Settling:
        return replace(as_settling(run.readout), right_sides=self.real_form(drive))

    def measure(self, run: Compiled, segments: Iterable[Sums], stepping: Stepping | None) -> Solution:
        units, totals = kept_samples(segments, run.circuit.cells)
        shape = (self.dimension, *self.right_sides.values.shape[1:])
        return from_settling(run, units, totals, shape=shape, precision=_ROUNDING * self.condition)

    def rounds_needed(self, design: Compiled, tolerance: float) -> int | None:
        """How many rounds of refinement meet the tolerance on the design's own equations; None if none do."""
        readout, drive = as_settling(design.readout), self.form.drive(self.columns)
        read, factors = readout.readings(chip_model(design.circuit)), self.form.scaling.columns[:, None]
        unit = readout.entry_scale[: self.dimension, : drive.shape[1]]

        def settle(residual: Array, number: int) -> Array:
            driven = self._driven(design, residual)
            return self.user_form(driven.state(read(driven)))

        rounding = _ROUNDING * self.condition * np.abs(self.ideal / unit).max()
        for number, found in enumerate(islice(refining(self.held, drive, settle(drive, 0), settle), _MOST_ADVISED)):
            x = factors * found.state[: self.dimension]
            worst_unknown = own_errors(x / unit, self.ideal / unit, rounding).max()
            if max(relative_error(x, self.ideal), worst_unknown, found.to_come) <= tolerance:
                return number
        return None

    def review(self, run: Compiled, measurement: Measurement, adviser: Adviser) -> list[str]:
        assert isinstance(measurement, Solution)
        if measurement.passes(tolerance := run.settings.tolerance):
            return []
        if (needed := self.rounds_needed(run, tolerance)) is not None and needed <= self.rounds:
            return [f"{measurement.worst_unknown}. The equations of the circuit as designed meet the tolerance."]
        cause = max(run.floor_by_cause, key=run.floor_by_cause.__getitem__)
        return [
            f"{measurement.worst_unknown}. The circuit's error floor is {percent(run.plan.forecast.bias)}, most of it "
            f"from {cause}, at a condition number of {self.condition:.2g}. {better_parts(adviser, self.rounds_needed)}"
        ]

    def inspect(self, capture: Capture, run: Compiled, calibrate: bool) -> Inspection:
        if calibrate:
            raise InputError("--calibrate needs the known level of a circuit that is driven by noise. Leave it out.")
        return Inspection(reduce_capture(capture, run), run)

    def report(self, run: FinishedRun) -> ReportLayout:
        from thermocircuit.tasks.solve import figures

        return ReportLayout(estimate=figures.solution, error=Panel("Error by round", figures.rounds))
