"""The base of the tasks whose circuit is driven by noise."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np

from thermocircuit.common.errors import InputError
from thermocircuit.common.numeric import symmetric_part
from thermocircuit.common.units import quantity
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.correlation import Correlation
from thermocircuit.design.equations import Equations
from thermocircuit.design.estimators import CORRELATORS
from thermocircuit.design.estimators.correlator import Correlator
from thermocircuit.design.plan.search import Tuner
from thermocircuit.design.rates import BalancedRates
from thermocircuit.design.recipe import Plan, Recipe
from thermocircuit.design.settings import MIN_DURATION_LAGS, Settings
from thermocircuit.design.sources import NOISE_SOURCES
from thermocircuit.design.stages import NOISE_STAGES
from thermocircuit.design.stages.stage import Demand, NoiseStage
from thermocircuit.measure.captures.inspection import Inspection, inspect_noise
from thermocircuit.measure.captures.measured import Capture
from thermocircuit.model.stationary import UnsettledError
from thermocircuit.tasks.task import Task


def noisy_dynamics(drift: str) -> str:
    """Return the line of the netlist's header that gives the circuit's equation."""
    return f"The node voltages x obey  dx/dt = -F x + noise,  with time in lags and  F = {drift}."


def average_formula(formula: str, estimate: str) -> str:
    """Return the line of the netlist's header that says how the answer follows from the averages."""
    return f"Then  {formula} = {estimate},  where <> is the average over time and ' the transpose."


class NoiseTask(Task):
    sources = NOISE_SOURCES
    estimators: ClassVar[Mapping[str, Correlator]] = CORRELATORS
    stages: ClassVar[Mapping[str, NoiseStage]] = NOISE_STAGES

    def require_options(self, settings: Settings) -> None:
        NOISE_SOURCES[settings.source].require_start(settings.start)
        if settings.auto_zero:
            NOISE_SOURCES[settings.source].require_repeatable()

    def require_plan(self, plan: Plan, settings: Settings) -> None:
        NOISE_SOURCES[settings.source].require_code(plan.code)
        if not plan.forecast.variance_lags:
            raise ValueError("`design.plan.forecast.variance_lags` is not above 0")
        if plan.recipe.times != (settings.times or ()):
            raise ValueError("`settings.times` are not the design's")

    def tuner(self, settings: Settings) -> type[Tuner]:
        return NOISE_SOURCES[settings.source].tuner

    def readout(self, recipe: Recipe, shift: float) -> Correlation:
        plain = Correlation(
            estimator=self.estimators[recipe.estimator.name],
            shift=shift,
            balance=np.array(recipe.balance),
            squarings=recipe.squarings,
            times=recipe.times,
        )
        return NOISE_SOURCES[recipe.source.name].sampling(plain, recipe.chips_per_lag)

    def equations(self, rates: BalancedRates, recipe: Recipe) -> Equations:
        stage, damping = self.stages[recipe.noise.name], self.damping
        shift = damping.shift(stage.slowest_rate(rates), recipe)
        drift = damping.drift(rates.values, shift, recipe)
        covariance = symmetric_part(recipe.coupling.coupled_matrix(drift))
        demand = Demand(
            drift=drift,
            covariance=covariance,
            lowest=recipe.coupling.lowest(covariance, recipe.margin / recipe.span_lags),
            coupling=recipe.coupling,
            chips=recipe.chips,
            noise_speed=recipe.noise_speed,
            squarings=recipe.squarings,
            leak_ratio=recipe.leak_ratio,
        )
        if not demand.lowest > 0:
            raise UnsettledError
        return Equations(
            drift=stage.array_drift(demand),
            drive=stage.drive(demand),
            readout=self.readout(recipe, shift),
            rate_scale=damping.rate_scale(shift, recipe),
            coupling=recipe.coupling,
        )

    def resized(self, built: Compiled, settings: Settings, lags: float, given: Collection[str]) -> Compiled:
        if "duration" in given and settings.duration:
            lags = settings.duration
        if lags < min(MIN_DURATION_LAGS, built.plan.duration_lags):
            raise InputError("The .tran card ends too soon after the burn-in. Lengthen it, or give --duration.")
        if lags != built.plan.duration_lags and settings.tolerance == built.settings.tolerance:
            # A .tran card that has been edited counts as a --duration.
            settings = replace(settings, duration=max(lags, MIN_DURATION_LAGS))
        return replace(built, settings=settings, plan=built.plan.lasting(lags))

    def plan_rows(self, compiled: Compiled) -> list[tuple[str, str]]:
        chip = "chip", f"{quantity(compiled.circuit.chip_s, 's')}: how long each noise value is held"
        return [chip, *compiled.plan.playback.plan_rows]

    def inspect(self, capture: Capture, compiled: Compiled, calibrate: bool) -> Inspection:
        return inspect_noise(capture, compiled, calibrate)
