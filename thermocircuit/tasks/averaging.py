"""The base of the tasks whose answer is an average over the whole run, so that the tolerance sets the run's length."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import ClassVar

from thermocircuit.common.numeric import rounded
from thermocircuit.common.sparse import identity_like
from thermocircuit.common.units import counted, percent
from thermocircuit.design.advice import Adviser, worded
from thermocircuit.design.better_parts import tried_parts
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.floor import floor_advice
from thermocircuit.design.plan.causes import OutOfReachError
from thermocircuit.design.rates import BalancedRates
from thermocircuit.design.settings import MIN_DURATION_LAGS, Settings
from thermocircuit.measure.averaged import Averaged
from thermocircuit.measure.averages import Averages
from thermocircuit.measure.finished_run import FinishedRun
from thermocircuit.measure.measurement import Measurement
from thermocircuit.measure.totals import Totals
from thermocircuit.model.stepping import Stepping
from thermocircuit.tasks.noise_task import NoiseTask
from thermocircuit.tasks.structure import broken_properties
from thermocircuit.tasks.task import ReportLayout

_MOST_CELLS_REPLANNED = 16
# No tolerance resolves an answer that is nearer to the identity than this.
_FINEST_STEP = 2e-5


class Averaging(NoiseTask):
    finer_methods: ClassVar[tuple[Mapping[str, str], ...]] = ({"source": "prbs", "start": "burn-in"}, {})
    """The options to try, in order, for a far tighter tolerance."""

    def resized(self, built: Compiled, settings: Settings, lags: float, given: Collection[str]) -> Compiled:
        if "duration" not in given and settings.tolerance != built.settings.tolerance:
            lags, settings = _lags_for(built, settings.tolerance), replace(settings, duration=None)
        return super().resized(built, settings, lags, given)

    def offer_within_budget(self, compiled: Compiled, adviser: Adviser, affordable_lags: float) -> str | None:
        settings, plan = compiled.settings, compiled.plan
        if settings.duration and affordable_lags > 1.2 * MIN_DURATION_LAGS:
            return adviser.offer({"duration": rounded(0.9 * affordable_lags, 2)}, settings.budget, timed=False)
        if affordable_lags > 0 and not settings.duration:
            guess = plan.forecast.likely_worst(affordable_lags)
            return adviser.looser(guess * (plan.duration_lags / affordable_lags if plan.code else 1.1))
        return None

    def cost_cause(self, compiled: Compiled) -> str:
        if compiled.settings.duration:
            return "the length that --duration, or the .tran card, asks for"
        return super().cost_cause(compiled)

    def run_warnings(self, compiled: Compiled) -> list[str]:
        plan, asked, tolerance = compiled.plan, compiled.settings.duration, compiled.settings.tolerance
        forecast, lags, warnings = plan.forecast, plan.duration_lags, []
        if asked and plan.period_lags and asked != lags:
            periods = counted(round(lags / plan.period_lags), "whole period")
            warnings.append(
                f"Rounded the duration up from {asked:,g} to {lags:,} lags, which is {periods} of the codes."
            )
        if forecast.irreducible < tolerance and not forecast.promises(tolerance, lags):
            warnings.append(
                f"{lags:,} lags are too few to promise {percent(tolerance)}: expect an error near "
                f"{percent(forecast.rms_error(lags))}. The promise needs --duration {forecast.lags_for(tolerance):.0f}."
            )
        return warnings

    def measure(self, compiled: Compiled, totals: Totals, stepping: Stepping | None) -> Measurement:
        return self.read(compiled, Averages(compiled, totals, stepping))

    def read(self, compiled: Compiled, averages: Averages) -> Averaged:
        averaged = averages.at_one_lag()
        broken = broken_properties(self, averaged, compiled.settings.tolerance, self.conserved_axes)
        return replace(averaged, warnings=(*averaged.warnings, *broken))

    @property
    def conserved_axes(self) -> list[int]:
        """The axes along which the answer has to sum to 1, if it has no negative entry."""
        return []

    def review(self, compiled: Compiled, measurement: Measurement, adviser: Adviser) -> list[str]:
        return [
            *self._parts_that_would_do(compiled, measurement, adviser),
            *self._too_near_identity(compiled, measurement, adviser),
        ]

    def _parts_that_would_do(self, compiled: Compiled, measurement: Measurement, adviser: Adviser) -> list[str]:
        """After a miss that the parts explain, name options that have been planned and would meet the tolerance."""
        forecast, profile = compiled.plan.forecast, compiled.hardware.profile
        has_missed = min(measurement.own_error, forecast.bias) > compiled.settings.tolerance
        if not (has_missed and profile.has_inexact_values and compiled.circuit.cells <= _MOST_CELLS_REPLANNED):
            return []
        offers = tried_parts(profile, forecast.irreducible, adviser)
        return [f"No run of these parts meets the tolerance. {worded(offers)}"] if offers else []

    def _too_near_identity(self, compiled: Compiled, measurement: Measurement, adviser: Adviser) -> list[str]:
        """Warn if the identity would have been as good an answer, because a PASS then says nothing."""
        step = self.relative_size(identity_like(self.ideal) - self.ideal)
        if step > min(compiled.settings.tolerance, 2 * max(measurement.own_error, measurement.standard_error)):
            return []
        warning = (
            f"The identity matrix would have been as good an answer: it is within {percent(step)} of {self.formula}."
        )
        if step < _FINEST_STEP:
            return [f"{warning} No tolerance resolves so small a step."]
        offer = self.finer_run(rounded(step / 15, 1), adviser)
        return [f"{warning} To resolve the difference, run the matrix with {offer}." if offer else warning]

    def finer_run(self, tolerance: float, adviser: Adviser) -> str | None:
        """Return the options that reach a far tighter tolerance within the budget, if any do."""
        changes = ({"tolerance": tolerance, "duration": None, **method} for method in self.finer_methods)
        return next(filter(None, (adviser.offer(each, adviser.settings.budget) for each in changes)), None)

    def plan_rows(self, compiled: Compiled) -> list[tuple[str, str]]:
        plan, rows = compiled.plan, super().plan_rows(compiled)
        if code := plan.code:
            owners = "colours" if code.colours else "cells"
            codes = (
                f"{code.source_name}, which the {owners} play {code.spacing_chips(compiled.circuit.cells)} chips apart"
            )
            chopper = f". The chopper's code repeats after {code.chopper_chips} chips" if code.zone_chips else ""
            return [*rows, ("codes", codes + chopper)]
        if not plan.paper_bound_at_one_lag:
            return rows
        bound = rounded((plan.paper_bound_at_one_lag / plan.forecast.spread(plan.duration_lags)) ** 2, 2)
        return [*rows, ("paper's bound", f"{bound:,.12g} lags would reach this precision in the paper's worst case")]

    def report(self, finished: FinishedRun) -> ReportLayout:
        from thermocircuit.tasks import coded_figures, figures

        recipe = finished.compiled.plan.recipe
        rates = BalancedRates.of(self.rates, recipe.balance).values
        drift = self.damping.drift(rates, finished.compiled.readout.shift, recipe)
        return ReportLayout(
            estimate=figures.matrices,
            error=coded_figures.ERROR_AND_FORECAST if finished.compiled.plan.code else figures.ERROR_AGAINST_TIME,
            evidence=[figures.waveform_panel(finished, drift), figures.covariance_panel(finished)],
        )


def _lags_for(built: Compiled, tolerance: float) -> float:
    forecast = built.plan.forecast
    if forecast.irreducible >= tolerance:
        # A circuit that could not promise its own tolerance either keeps its length. Only the verdict changes.
        if forecast.irreducible >= built.settings.tolerance:
            return built.plan.duration_lags
        raise OutOfReachError(
            f"This circuit cannot promise {percent(tolerance)}: its error floor is up to "
            f"{percent(forecast.irreducible)}. {floor_advice(built.floor_by_cause, built.hardware.profile)}"
        )
    if built.plan.period_lags:
        return built.plan.period_lags
    return math.ceil(max(forecast.lags_for(tolerance), min(built.plan.duration_lags, 100 * forecast.settling_lags)))
