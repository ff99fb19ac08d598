"""The exponential with every entry read, or only those within reach, and the choice between the two."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any, Self

import numpy as np

from thermocircuit.common.errors import InputError, RefusalError
from thermocircuit.common.numeric import frobenius, rounded
from thermocircuit.common.sparse import Sparse, as_sparse, count_nonzero, is_sparse, stored_entries
from thermocircuit.common.stored import require
from thermocircuit.common.units import counted, percent
from thermocircuit.design.advice import LONGEST_WAIT_S, Adviser
from thermocircuit.design.balanced_units import is_plainly_even
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.correlation import Correlation
from thermocircuit.design.plan.planner import Planned, Planning
from thermocircuit.design.problem import MAX_CELLS
from thermocircuit.design.recipe import Family, Plan, Recipe
from thermocircuit.design.settings import MOST_HOPS, Settings
from thermocircuit.design.within_reach import CorrelationWithinReach
from thermocircuit.matrix import Matrix
from thermocircuit.matrix.wanted import LargeIfSparse
from thermocircuit.measure.captures.inspection import Inspection, reduce_capture
from thermocircuit.measure.captures.measured import Capture
from thermocircuit.measure.finished_run import FinishedRun
from thermocircuit.measure.measurement import Measurement
from thermocircuit.measure.totals import Totals
from thermocircuit.measure.within_reach import FAR_ENTRIES, AveragesWithinReach, lost_share
from thermocircuit.model.reach import CrowdedError, Reach, graph_of, widening_reaches
from thermocircuit.model.stepping import Stepping
from thermocircuit.tasks.exponential import Exponential
from thermocircuit.tasks.exponential_in_units import ExponentialInUnits
from thermocircuit.tasks.reach import refusals
from thermocircuit.tasks.reach.planning import OnNeighbourhoods, far_share
from thermocircuit.tasks.reach.reference import TooLongError, centred_row_sum, sparse_exponential, without_negligible
from thermocircuit.tasks.task import ReportLayout

MOST_COLOURS = 256
"""A matrix of more than 1,024 cells may have this many colours. A smaller one may have a colour for each cell."""

# The planner does not share codes unasked among fewer cells than this, since their run is short in any case.
_FEWEST_CELLS = 100
# Nor does it share them unasked with fewer cells than this to a colour.
_LEAST_GAIN = 4
# The far entries may take this share of the tolerance. Their leak into the entries within reach is nearly as large
# again, and the error from the chips' length needs the rest.
_MOST_FAR_SHARE = 0.42
_REACHES_TRIED = 2
# A warning is given if the estimate loses, on average, this share of a quantity that the answer conserves.
_NOTABLE_LOSS = 0.01
_CLEARLY_UNDERSTATED = 1.5
_CHOOSE_REACH = "Give --source prbs in place of --reach, and the planner chooses the reach."
_HANDICAP = 3.0
"""Taking the far entries as zero has to shorten the run by this factor."""
_EASY_ROW_SUM = 1.5


class AnyExponential(ExponentialInUnits):
    """The exponential as the user poses it. Every entry is read, unless the options or the planner narrow that."""

    matrix_shape = LargeIfSparse

    def with_settings(self, settings: Settings) -> Any:
        posed = super().with_settings(settings)
        if is_sparse(self.matrix.values) or isinstance(settings.reach, int):
            return ExponentialWithinReach(posed.matrix, posed.exponent)
        return posed

    @classmethod
    def restored(cls, matrix: Matrix, manifest: Mapping[str, object]) -> Any:
        if (hops := manifest.get("reach")) is None:
            require(not is_sparse(matrix.values), "`reach` is missing")
            return super().restored(matrix, manifest)
        require(type(hops) is int and 1 <= hops <= MOST_HOPS, f"`reach` is not a number from 1 to {MOST_HOPS}")
        try:
            reaches = widening_reaches(graph_of(matrix.values), _most_colours(matrix))
            return ExponentialWithinReach(matrix, chosen=next(reach for reach in reaches if reach.hops == hops))
        except CrowdedError:
            raise ValueError("`reach` does not suit the matrix") from None

    def require_plan(self, plan: Plan, settings: Settings) -> None:
        super().require_plan(plan, settings)
        require(not (plan.code and plan.code.colours), "`reach` is missing")

    def may_share_codes(self, settings: Settings) -> bool:
        cells, is_open = self.dimension, settings.reach == "auto" and settings.estimator == "auto"
        if cells < _FEWEST_CELLS or not is_open or self.is_complex or any(refusals.unsuited_options(settings)):
            return False
        return count_nonzero(self.rates) <= cells**2 / _LEAST_GAIN

    def planned(self, planning: Planning) -> Planned:
        """Plan for the entries within reach, and for every entry only if that could be about as quick."""
        settings, narrow = planning.settings, Planned(self, planning.mode, None)
        if planning.has_ideal_parts and self.may_share_codes(settings) and is_plainly_even(np.abs(self.ideal)):
            narrow = _first_feasible(self._within_each_reach(settings.tolerance), planning) or narrow
        # An easy matrix gets the same method either way, so its run is shorter by the cells that each colour has.
        is_affordable = math.isfinite(narrow.wall_s) and narrow.wall_s <= settings.budget
        if is_affordable and self.tuner(settings).looks_easy(self.rates):
            return narrow
        whole = super().planned(planning)
        return narrow if _HANDICAP * narrow.wall_s < whole.wall_s else whole

    def _within_each_reach(self, tolerance: float) -> Iterator["ExponentialWithinReach"]:
        with suppress(CrowdedError):
            yield from self._within_reach.adequate(tolerance, self.dimension // _LEAST_GAIN)

    @cached_property
    def _within_reach(self) -> "ExponentialWithinReach":
        return ExponentialWithinReach(self.matrix, self.exponent, known=as_sparse(without_negligible(self.ideal)))

    def cost_cause(self, compiled: Compiled) -> str:
        cause = super().cost_cause(compiled)
        try:
            if self.may_share_codes(compiled.settings):
                next(self._within_reach.adequate(compiled.settings.tolerance, self.dimension // _LEAST_GAIN), None)
        except CrowdedError as crowded:
            return f"{cause}. The cells gain nothing from sharing the code: {refusals.hubs(crowded)}"
        return cause


@dataclass(frozen=True, eq=False)
class ExponentialWithinReach(Exponential):
    """Only the entries within reach are read. scipy's answer is held sparse, whatever the size."""

    chosen: Reach | None = None
    colours: tuple[int, ...] = ()
    """The reach and its colouring, once the planner tries them. A stored design has its colours in its code."""
    known: Sparse | None = None
    """scipy's answer, if it has been worked out already."""

    usual_source = "prbs"

    def with_settings(self, settings: Settings) -> Self:
        return replace(super().with_settings(settings), known=None)

    def for_new_build(self) -> Any:
        return AnyExponential(self.matrix, self.exponent)

    def stored(self) -> dict[str, object]:
        return {"reach": self.reach.hops}

    @property
    def reach(self) -> Reach:
        assert self.chosen
        return self.chosen

    @cached_property
    def ideal(self) -> Sparse:
        if self.known is not None:
            return self.known
        with np.errstate(all="ignore"):
            if is_sparse(self.rates):
                return sparse_exponential(self.rates)
            return as_sparse(without_negligible(Exponential(self.matrix, self.exponent).ideal))

    # The checks

    def require_options(self, settings: Settings) -> None:
        super().require_options(settings)
        unsuited = [*refusals.unsuited_options(settings), *(["a complex matrix"] if self.is_complex else [])]
        if self.dimension > MAX_CELLS and settings.reach == "all":
            unsuited.append("--reach all")
        if unsuited:
            raise refusals.not_with(unsuited, self.dimension)
        if settings.reach == "auto" and settings.estimator == "autocovariance":
            raise RefusalError(
                f"--estimator autocovariance does nothing digitally, but beyond {MAX_CELLS:,} cells the far entries "
                "have to be taken as zero. Leave it out, or give --reach a number of steps."
            )

    def require_answer(self) -> None:
        """Refuse a graph with hubs, which would make scipy's answer dense. The reader has already limited the rows."""
        try:
            next(widening_reaches(graph_of(self.matrix.values), _most_colours(self.matrix)))
        except CrowdedError as crowded:
            raise RefusalError(f"{_crowded(crowded)} Use a block of up to {MAX_CELLS:,} rows.") from None
        with np.errstate(all="ignore"):
            self.require_domain()

    def _out_of_range(self, peak: float) -> str:
        return "underflows float64" if peak < 1 else "overflows float64"

    def require_plan(self, plan: Plan, settings: Settings) -> None:
        super().require_plan(plan, settings)
        require(self.chosen, "`reach` is missing")
        recipe, colours = plan.recipe, np.array(plan.code.colours if plan.code else ())
        require(len(colours) == self.dimension, "`design.plan.code.colours` does not have one colour for each cell")
        is_plain = (recipe.estimator.name, recipe.noise.name) == ("autocovariance", "two-stage")
        require(is_plain and not (recipe.is_balanced or recipe.squarings), "`design.plan.recipe` does not suit `reach`")
        meetings = self.reach.rows.astype(int) * (colours.max() + 1) + colours[self.reach.columns]
        require(len(np.unique(meetings)) == self.reach.count, "`design.plan.code.colours` does not suit `reach`")

    def advised(self, refusal: RefusalError, adviser_for: Any) -> RefusalError:
        if not isinstance(refusal, TooLongError):
            return refusal
        adviser = adviser_for(self)
        tau = rounded(adviser.settings.tau * min(_EASY_ROW_SUM / centred_row_sum(self.rates), 0.25), 1)
        if tau and (offer := adviser.offer({"tau": tau}, LONGEST_WAIT_S)):
            return RefusalError(f"{refusal} Try: {offer}, which gives the exponential over a shorter time.")
        return RefusalError(f"{refusal} Use a block of up to {MAX_CELLS:,} rows.")

    # The plan

    def may_share_codes(self, settings: Settings) -> bool:
        return True

    def planned(self, planning: Planning) -> Planned:
        if not planning.has_ideal_parts:
            raise refusals.not_with(["parts that are not ideal"], self.dimension)
        settings = planning.settings
        narrow = _first_feasible(self._within_each_reach(settings), planning)
        if isinstance(settings.reach, int) and narrow and narrow.choice and not narrow.choice.feasible:
            # The leak can be several times the far entries, and only the plan's forecast tells.
            shares = narrow.choice.floor_by_cause
            if lost_share(shares) > narrow.choice.forecast.bias / math.sqrt(2):
                raise self._too_short(settings.reach, shares.get(FAR_ENTRIES, 0.0), settings.tolerance)
        return narrow or Planned(self, planning.mode, None)

    def _within_each_reach(self, settings: Settings) -> Iterator[Self]:
        """Yield the problem at each reach to try. Reading every entry is not possible, so refuse if there is none."""
        most, yielded = _most_colours(self.matrix), 0
        try:
            if isinstance(settings.reach, int):
                yield self._as_asked(settings.reach, settings.tolerance)
                return
            for problem in self.adequate(settings.tolerance, most):
                yielded += 1
                yield problem
        except CrowdedError as crowded:
            if isinstance(settings.reach, int):
                raise RefusalError(f"{_crowded(crowded)} {_CHOOSE_REACH}") from None
            if not yielded:
                needed = f"The tolerance of {percent(settings.tolerance)} needs a reach of {crowded.hops} or more."
                raise TooLongError(f"{needed} {_crowded(crowded)}") from None

    def adequate(self, tolerance: float, most_colours: int) -> Iterator[Self]:
        """Yield the problem at the shortest reaches that leave out little enough."""
        reaches = islice(widening_reaches(graph_of(self.matrix.values), most_colours), MOST_HOPS)
        wide_enough = (reach for reach in reaches if far_share(self.ideal, reach) <= _MOST_FAR_SHARE * tolerance)
        for reach in islice(wide_enough, _REACHES_TRIED):
            yield self._coloured(reach, most_colours)

    def _as_asked(self, hops: int, tolerance: float) -> Self:
        most = _most_colours(self.matrix)
        reach = next(reach for reach in widening_reaches(graph_of(self.matrix.values), most) if reach.hops == hops)
        if (share := far_share(self.ideal, reach)) > _MOST_FAR_SHARE * 1.5 * tolerance:
            raise self._too_short(hops, share, tolerance)
        return self._coloured(reach, most)

    def _too_short(self, hops: int, share: float, tolerance: float) -> RefusalError:
        return RefusalError(
            f"The entries beyond {counted(hops, 'step')} are {percent(share)} of {self.formula}, and they leak into "
            f"the others too, which leaves no room in a tolerance of {percent(tolerance)}. {_CHOOSE_REACH}"
        )

    def _coloured(self, reach: Reach, most_colours: int) -> Self:
        if (colours := reach.colours(most_colours)) is None:
            sizes = np.diff(reach.row_starts)
            raise CrowdedError(int(sizes.argmax()), int(sizes.max()) - 1, reach.hops)
        return replace(self, chosen=reach, colours=colours, known=self.ideal)

    def families(self, settings: Settings) -> list[Family]:
        return super().families(replace(settings, estimator="autocovariance"))

    def readout(self, recipe: Recipe, shift: float) -> Correlation:
        return CorrelationWithinReach(**vars(super().readout(recipe, shift)), reach=self.reach)

    def difficulties(self, settings: Settings) -> dict[str, float]:
        spread, turning = centred_row_sum(self.rates), centred_row_sum((self.rates - self.rates.T) / 2)
        colours = max(self.colours, default=0) + 1
        shared = f", in {colours} colours that each need a stretch of the code" if self.colours else ""
        return {
            f"size: each step solves for {self.dimension:,} cells{shared}": self.dimension * colours / 100,
            f"stiffness: the rates span up to {spread:.3g} per lag, and the steps must follow the fastest": spread**2,
            f"asymmetry: the couplings turn up to {turning:.3g} radians per lag": math.exp(min(turning, 600)),
        }

    # The wording

    @property
    def remarks(self) -> list[str]:
        return [
            f"That holds for entry (i, j) only if cell i is within {counted(self.reach.hops, 'step')} of cell j, along "
            "the couplings. Cells that are further apart may share a source, so take their entries as zero."
        ]

    @property
    def digital_steps(self) -> list[str]:
        steps = counted(self.reach.hops, "step")
        return [f"reach: entries beyond {steps} in the matrix's graph are not measured, but taken as zero"]

    def plan_rows(self, compiled: Compiled) -> list[tuple[str, str]]:
        assert compiled.plan.code
        colours = counted(compiled.plan.code.stretches(self.dimension), "colour")
        reach = f"{counted(self.reach.hops, 'step')}, or {self.reach.count:,} entries; the cells have {colours}"
        return [
            *super().plan_rows(compiled),
            ("reach", f"{reach}, and those of one colour share a stretch of the code"),
        ]

    # The run and its result

    def inspect(self, capture: Capture, compiled: Compiled, calibrate: bool) -> Inspection:
        if calibrate or capture.period:
            raise InputError(
                "--calibrate, and the folding of an instrument's records, need a code for each cell, and these cells "
                "share theirs. Give one record without --calibrate, or build again with --reach all."
            )
        return Inspection(reduce_capture(capture, compiled), compiled)

    def measure(self, compiled: Compiled, totals: Totals, stepping: Stepping | None) -> Measurement:
        return AveragesWithinReach(compiled, totals, stepping).at_one_lag()

    def review(self, compiled: Compiled, measurement: Measurement, adviser: Adviser) -> list[str]:
        warnings = [*super().review(compiled, measurement, adviser), *self._broken_sums(measurement, compiled)]
        lost = lost_share(compiled.floor_by_cause)
        if lost > _CLEARLY_UNDERSTATED * measurement.standard_error:
            warnings.append(
                f"The standard error of {percent(measurement.standard_error)} is too low. The far entries and their "
                f"leak are forecast at {percent(lost)}, which the measured entries do not show. Go by the forecast "
                f"for the whole error, which is up to {percent(compiled.plan.forecast.irreducible)}."
            )
        if not is_plainly_even(abs(self.ideal)):
            warnings.append(
                "A few entries off the diagonal are far larger than the rest, and the verdict is mostly about those: "
                "with shared codes it is not checked in balanced units. Give the states units that even them out."
            )
        return warnings

    def _broken_sums(self, measurement: Measurement, compiled: Compiled) -> Iterator[str]:
        """Warn where the estimate's sums miss 1. Many small entries weigh more in a sum than in the Frobenius norm."""
        for axis in self.conserved_axes[:1]:
            gaps = measurement.estimate.sum(axis=axis) - 1
            worst = float(np.abs(gaps).max())
            if worst > compiled.settings.tolerance or abs(gaps.mean()) > _NOTABLE_LOSS:
                yield (
                    f"Each {('column', 'row')[axis]} of the answer sums to 1. Without the far entries, the estimate's "
                    f"sum to {1 + gaps.mean():.3f} on average, and are up to {percent(worst)} off. That adds up if "
                    "the estimate is applied again and again. Lower --tolerance if the sums matter."
                )

    @property
    def conserved_axes(self) -> list[int]:
        rates = as_sparse(self.rates)
        rounding = 1e-3 * frobenius(stored_entries(rates)) / math.sqrt(self.dimension) if rates.nnz else 0.0
        return [axis for axis in (1, 0) if np.abs(rates.sum(axis=axis)).max() <= rounding]

    def report(self, finished: FinishedRun) -> ReportLayout:
        from thermocircuit.tasks.reach import figures

        return figures.LAYOUT


def _first_feasible(problems: Iterator[ExponentialWithinReach], planning: Planning) -> Planned | None:
    """Plan the problems in turn until one has a circuit, and return the last plan that was made."""
    planned = None
    for problem in problems:
        whole = Exponential(problem.matrix, problem.exponent)
        planned = planning.plan(problem, OnNeighbourhoods(whole, problem.reach, problem.colours))
        if math.isfinite(planned.wall_s):
            break
    return planned


def _most_colours(matrix: Matrix) -> int:
    return MOST_COLOURS if is_sparse(matrix.values) else int(matrix.values.shape[0])


def _crowded(crowded: CrowdedError) -> str:
    return (
        f"Beyond {MAX_CELLS:,} cells the code is shared among at most {MOST_COLOURS} colours, which is too few for "
        f"this matrix: {refusals.hubs(crowded)}."
    )
