"""The matrix exponential, exp(−M), which is the array's response over one lag."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy.linalg

from thermocircuit.common.errors import InputError, RefusalError
from thermocircuit.common.numeric import Array, rounded, symmetric_part
from thermocircuit.common.sparse import stored_entries
from thermocircuit.common.times import (
    LONGEST_DELAY,
    MOST_SAMPLES,
    are_on_samples,
    grid,
    has_long_time,
    in_units_of,
    is_on_a_grid,
    measured,
    nearest_sample,
    power_of_ten_below,
    with_the_lag,
)
from thermocircuit.common.variant import by_name
from thermocircuit.design.advice import CODED_NOISE, LONGEST_WAIT_S, Adviser
from thermocircuit.design.balanced_units import in_units, scaling_of
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.correlation import Correlation
from thermocircuit.design.damping import ByShifting, Damping
from thermocircuit.design.estimators import CORRELATORS
from thermocircuit.design.estimators.estimator import Estimator
from thermocircuit.design.plan.causes import dimension_cost
from thermocircuit.design.problem import Problem, peak_out_of_range
from thermocircuit.design.readout import Readout
from thermocircuit.design.recipe import Family, Plan, Recipe
from thermocircuit.design.settings import Settings
from thermocircuit.design.stages.stage import InputStage
from thermocircuit.measure.averaged import Averaged
from thermocircuit.measure.averages import Averages
from thermocircuit.measure.bias import Bias
from thermocircuit.measure.finished_run import FinishedRun
from thermocircuit.tasks.averaging import Averaging
from thermocircuit.tasks.noise_task import average_formula, noisy_dynamics
from thermocircuit.tasks.task import ReportLayout

# Each departure from the paper's method has to shorten the run by its factor here.
_REGRESSION_HANDICAP = 20.0
_SQUARING_HANDICAP = 4.0
# Published generators are rounded, so a row may miss a sum of zero by this share of its largest rate.
_ROUNDING = 1e-3
# Up to this ratio between the units, scipy's exponential loses no digits that matter.
_WELL_SCALED = 2**10


class OffGridError(InputError, RefusalError):
    """The refusal of times that fit no grid of samples. The remedy is added later, once it has been tried."""


class Identity(Averaged):
    """The answer at time 0 is the identity, which is exact and is not measured."""

    def error_bar(self) -> str:
        return "the identity is exact, and was not measured"

    def texts(self) -> list[list[str]]:
        return [[f"{value:g}" for value in row] for row in self.estimate.real]

    @property
    def json_fields(self) -> dict[str, object]:
        return {"exact": True}


@dataclass(frozen=True, eq=False)
class Exponential(Averaging):
    """For the exponential, the circuit holds M plus a multiple of the identity."""

    exponent: float = -1.0
    """The answer is exp(exponent·A)."""
    times: tuple[float, ...] = ()

    name = "expm"
    estimators = by_name(CORRELATORS["autocovariance"], CORRELATORS["regression"])
    finer_methods = (
        {"source": "prbs", "start": "burn-in"},
        {"source": "prbs", "start": "burn-in", "estimator": "regression", "noise": "white"},
        {},
    )

    def with_settings(self, settings: Settings) -> Self:
        exponent = -settings.tau if settings.sign == "minus" else settings.tau
        return replace(self, exponent=exponent, times=settings.times or ())

    @property
    def damping(self) -> Damping:
        return ByShifting()

    @property
    def formula(self) -> str:
        factor = "" if abs(self.exponent) == 1 else f"{abs(self.exponent):.12g} "
        return f"exp({'-' if self.exponent < 0 else '+'}{factor}A)"

    @cached_property
    def circuit_matrix(self) -> Array:
        return -self.exponent * self.matrix.values + 0.0

    def function(self, rates: Array) -> Array:
        """Return exp(−rates), balancing a badly scaled matrix first.

        scipy does not balance, and would lose the small entries of such a matrix to rounding.
        """
        units = scaling_of(rates)
        if units.max() <= _WELL_SCALED * units.min():
            return scipy.linalg.expm(-rates)
        return in_units(scipy.linalg.expm(-in_units(rates, units)), 1 / units)

    @cached_property
    def at_times(self) -> dict[float, "Exponential"]:
        """The problem at each time that is read."""
        others = {time: Exponential(self.matrix, time * self.exponent) for time in with_the_lag(self.times)}
        return others | {1.0: self}

    @property
    def ideals(self) -> dict[float, Array]:
        return {time: self.real_form(problem.ideal) for time, problem in self.at_times.items()}

    def require_options(self, settings: Settings) -> None:
        super().require_options(settings)
        if settings.noise == "white" and settings.estimator == "autocovariance":
            raise InputError(
                "Under white noise the autocovariance is not the exponential. Use --estimator regression or auto."
            )
        if settings.noise == "white" and settings.coupling == "capacitive":
            raise InputError("--coupling capacitive needs correlated noise. Use --noise two-stage or cholesky.")
        if has_long_time(self.times) and (settings.insists_on_analog or settings.coupling == "capacitive"):
            raise InputError(
                f"Times beyond {LONGEST_DELAY} are read by regression under white noise. Leave out --noise, "
                "--estimator and --coupling."
            )
        if not is_on_a_grid(self.times):
            raise OffGridError(
                f"Time {min(measured(self.times)):g} is too short for a grid of up to {MOST_SAMPLES:,} samples to the "
                "lag, which is time 1."
            )

    def advised(self, refusal: RefusalError, adviser_for: Callable[[Problem], Adviser]) -> RefusalError:
        if not isinstance(refusal, OffGridError):
            return refusal
        adviser = adviser_for(self)
        unit = power_of_ten_below(min(measured(self.times)))
        changes = {"tau": rounded(adviser.settings.tau * unit, 12), "times": in_units_of(unit, self.times)}
        offers = (adviser.offer({**changes, **method}, LONGEST_WAIT_S) for method in (CODED_NOISE, {}))
        if same := next(filter(None, offers), None):
            return OffGridError(f"{refusal} Try: {same}, which are the same times.")
        return OffGridError(f"{refusal} Give the short times a run of their own.")

    def require_plan(self, plan: Plan, settings: Settings) -> None:
        super().require_plan(plan, replace(settings, times=measured(self.times) or None))

    def require_domain(self) -> None:
        if not np.isfinite(stored_entries(self.rates)).all():
            tau = abs(self.exponent)
            raise RefusalError(f"The matrix times --tau {tau:g} overflows float64. Use a smaller --tau.")
        for time, problem in self.at_times.items():
            if (peak := peak_out_of_range(problem.ideal)) is not None:
                cause = f"{problem.formula} {problem._out_of_range(peak)}"
                if time == 1:
                    raise RefusalError(f"{cause}. Check --sign, or use a smaller --tau.")
                raise RefusalError(f"At time {time:g}, {cause}. Check --sign, or leave that time out.")

    def _out_of_range(self, peak: float) -> str:
        growth = -float(np.linalg.eigvals(self.rates).real.min())
        if peak < 1 or growth < -700:
            return f"underflows float64: it decays as e^{growth:.4g}"
        if growth > 700:
            return f"overflows float64: it grows as e^{growth:.4g}"
        if math.isnan(peak):
            return "overflows float64 on the way to scipy's answer, so no run could be scored"
        return "overflows float64"

    def families(self, settings: Settings) -> list[Family]:
        regression, white = self.estimators["regression"], self.stages["white"]
        asked, stage = self.estimators.get(settings.estimator), self.stages[settings.noise or "two-stage"]
        families = []
        if "autocovariance" in stage.estimators and not has_long_time(self.times):
            families.append(_family(asked or self.estimators["autocovariance"], self.stages[stage.planned_as]))
        # A stage with a known flaw is not tried with regression, which would hide the flaw.
        if asked not in (None, regression) or stage.flaw:
            return families
        handicap = _REGRESSION_HANDICAP if families else 1.0
        if (settings.noise is None or stage is white) and settings.coupling == "resistive":
            families.append(_family(regression, white, handicap))
            families.append(_family(regression, white, handicap * _SQUARING_HANDICAP, "squarings"))
        elif asked is None:
            families.append(_family(regression, stage, handicap))
        return families

    def first_recipe(self, plain: Recipe) -> Recipe:
        return replace(plain, chips_per_lag=grid(self.times), times=measured(self.times))

    def readout(self, recipe: Recipe, shift: float) -> Correlation:
        return replace(super().readout(recipe, shift), by_powers=has_long_time(recipe.times))

    def difficulties(self, settings: Settings) -> dict[str, float]:
        rates, eigenvalues = self.rates, np.linalg.eigvals(self.rates)
        spread, turning = float(np.ptp(eigenvalues.real)), float(np.abs(eigenvalues.imag).max())
        gap = float(eigenvalues.real.min() - np.linalg.eigvalsh(symmetric_part(rates))[0])
        return dimension_cost(self) | {
            f"stiffness: the decay rates span {spread:.3g} per lag, and the steps must follow the fastest": spread,
            f"stiffness: a mode turns {turning:.3g} radians per lag, and the steps must follow it": turning**1.5,
            f"non-normality: the shift has to be {gap:.3g} more than the eigenvalues need, which multiplies the noise "
            f"by e^{gap:.3g}": math.exp(min(2 * gap, 600)) if settings.insists_on_analog else gap,
        }

    def explanation(self, recipe: Recipe, readout: Readout) -> list[str]:
        shift, matrix = readout.shift, {1.0: "-A", -1.0: "A"}.get(self.exponent, f"{-self.exponent:.12g} A")
        estimate = self.estimators[recipe.estimator.name].formula(f"exp({shift:.12g}) <x(t+lag) x(t)'>")
        if recipe.is_balanced:
            matrix = f"inv(D) ({matrix}) D"
        if recipe.squarings:
            matrix, estimate = f"({matrix})/{2**recipe.squarings}", f"({estimate})^{2**recipe.squarings}"
        if recipe.is_balanced:
            estimate = f"D {estimate} inv(D)"
        return [
            noisy_dynamics(f"{matrix} {'-' if shift < 0 else '+'} {abs(shift):.12g} I"),
            average_formula(self.formula, estimate),
        ]

    @property
    def remarks(self) -> list[str]:
        times = ", ".join(f"{time:g}" for time in measured(self.times))
        if has_long_time(self.times):
            return [
                f"For A times {times}, take the estimate at a delay that divides that time, and raise it to a power."
            ]
        return [f"For A times {times}, multiply the lag and the exponent of the factor by that."] if times else []

    @property
    def digital_steps(self) -> list[str]:
        steps = []
        if not are_on_samples(self.times, grid(self.times)):
            steps.append("times: each is read at the nearest sample, and the error floor counts the difference")
        if has_long_time(self.times):
            steps.append("powers: each time is a whole power of what the circuit measures over a lag or less")
        return steps

    @property
    def conserved_axes(self) -> list[int]:
        rates = self.rates
        return [axis for axis in (1, 0) if (np.abs(rates.sum(axis)) <= _ROUNDING * np.abs(rates).max(axis)).all()]

    def read(self, compiled: Compiled, averages: Averages) -> Averaged:
        at_one_lag = super().read(compiled, averages)
        identity = np.eye(self.dimension, dtype=at_one_lag.estimate.dtype)
        none = np.zeros(identity.shape)
        exact = replace(
            at_one_lag, estimate=identity, ideal=identity, entry_standard_error=none, bias=Bias(0.0, none), time=0.0
        )
        start = Identity(**vars(exact))
        others = tuple(self.judged(averages.at(time, self.at_times[time])) if time else start for time in self.times)
        missed = [
            f"At time {other.time:g} the error is {other.error_text}, beyond the tolerance."
            for other in others
            if other.own_error > compiled.settings.tolerance
        ]
        return replace(self.judged(at_one_lag), at_times=others, warnings=(*at_one_lag.warnings, *missed))

    def judged(self, measurement: Averaged) -> Averaged:
        """Return the measurement at one time, with any further error that its verdict covers."""
        return measurement

    @property
    def further_arrays(self) -> tuple[str, ...]:
        return ("estimates", "standard_errors") if self.times else ()

    def plan_rows(self, compiled: Compiled) -> list[tuple[str, str]]:
        shift = f"{compiled.readout.shift:.4g}: added to the diagonal to set the damping, and undone in the estimate"
        rows, samples = [("shift", shift)], compiled.readout.samples_per_lag
        if not are_on_samples(self.times, samples):
            worst = max(self.times, key=lambda time: abs(nearest_sample(time, samples) - time))
            farthest = f"Time {worst:.12g} moves the most, and is read at {nearest_sample(worst, samples):.8g}"
            rows.append(("times", f"each is read at the nearest of {samples} samples per lag. {farthest}"))
        return [*rows, *super().plan_rows(compiled)]

    def report(self, finished: FinishedRun) -> ReportLayout:
        from thermocircuit.tasks.figures import times_panel

        layout = super().report(finished)
        return replace(layout, details=[times_panel(finished, self.circuit_matrix)]) if self.times else layout


def _family(estimator: Estimator, stage: InputStage, handicap: float = 1.0, *first_knobs: str) -> Family:
    return Family(estimator, stage, (*first_knobs, *stage.knobs, "margin", *Family.knobs), handicap)
