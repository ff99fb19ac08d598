"""Predict what a design would do, from its parts and Lyapunov equations, with no sampling."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from thermocircuit.circuit.margin import least_margin
from thermocircuit.circuit.profile import Amplifier
from thermocircuit.common.errors import InputError
from thermocircuit.common.units import share_of_error
from thermocircuit.design.compile import finish, nominal_design, planning_threads
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.floor import DEVICE_NOISE, floor_by_cause
from thermocircuit.design.nominal import SIMULATOR_STEPS, NominalDesign
from thermocircuit.design.request import Request
from thermocircuit.design.settings import checked
from thermocircuit.export.netlist import Netlist
from thermocircuit.measure.captures.gain import OSCILLOSCOPE_GAIN
from thermocircuit.measure.captures.instrument import ScopeSetting, converter_error, scope_setting
from thermocircuit.measure.captures.measured import is_foldable
from thermocircuit.model.stationary import if_it_settles
from thermocircuit.run.prepare import advising, digital_steps, expected_wall_s, quicker
from thermocircuit.studies.tolerancing import YieldStudy, monte_carlo, with_sensitivities
from thermocircuit.tasks.reach.task import ExponentialWithinReach

FORMAT = 1
_OSCILLOSCOPE_NOISE = "oscilloscope"


@dataclass(frozen=True, kw_only=True)
class Prediction:
    """A prediction's fields are the keys of `predict --json`. A figure that cannot be reached is None."""

    formula: str
    dimension: int
    estimator: str
    noise: str
    auto_zero: bool
    tolerance: float
    seed: int
    stable: bool
    error_floor: float | None
    """The floor of the real circuit."""
    run_error_floor: float | None = None
    """The floor that `run` reports with the same options."""
    run_floor_reason: str | None = None
    """The reasons why the run's floor differs from `error_floor`, if it does."""
    phase_margin_deg: float | None
    amplifier: Amplifier | None
    lag_s: float
    left_out: list[str]
    error_budget: dict[str, float | None] = field(default_factory=dict)
    instrument: ScopeSetting | None = None
    duration_lags: float | None = None
    integration_time_s: float | None = None
    time_to_solution_s: float | None = None
    energy_j: float | None = None
    energy_assumptions: str | None = None
    forecast_wall_time_s: float | None = None
    digital_steps: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    boards: YieldStudy | None = None

    @property
    def circuit_budget(self) -> dict[str, float | None]:
        """The shares of the error budget that make up `error_floor`."""
        others = (SIMULATOR_STEPS, _OSCILLOSCOPE_NOISE, OSCILLOSCOPE_GAIN)
        return {cause: share for cause, share in self.error_budget.items() if cause not in others}

    def document(self) -> dict[str, Any]:
        values = asdict(self)
        boards = values.pop("boards") or {}
        return {"format": FORMAT, **values, **{name.removesuffix("_"): value for name, value in boards.items()}}


def prediction(request: Request, trials: int | None) -> Prediction:
    trials = trials if trials is None else checked("trials", trials)
    if trials and isinstance(request.problem, ExponentialWithinReach):
        raise InputError("--trials varies the parts, and cells that share a code have only ideal ones. Leave it out.")
    if trials:
        request = replace(request, settings=replace(request.settings, reach="all"))
    with advising(request), planning_threads(request.problem):
        design = nominal_design(request)
        plain = predicted(design, hints=lambda compiled: quicker(compiled, Netlist(compiled)))
        return replace(plain, boards=with_sensitivities(monte_carlo(design, trials), design)) if trials else plain


def predicted(design: NominalDesign, hints: Callable[[Compiled], list[str]] = lambda _: []) -> Prediction:
    """Return the prediction for the one board that the seed draws. `hints` gives further warnings."""
    circuit, margin = design.built(), least_margin(design.circuits.bought)
    floor = math.inf
    with if_it_settles():
        floor = design.board_floor()
    outline = Prediction(
        formula=design.problem.formula,
        dimension=design.problem.dimension,
        estimator=design.recipe.estimator.name,
        noise=design.recipe.noise.name,
        auto_zero=design.auto_zero,
        tolerance=design.settings.tolerance,
        seed=design.settings.seed,
        stable=math.isfinite(floor),
        error_floor=_finite(floor),
        phase_margin_deg=margin[0] if margin else None,
        amplifier=circuit.amplifier,
        lag_s=circuit.lag_s,
        left_out=list(design.hardware.left_out),
    )
    if not outline.stable:
        budget = {}
        # A mode may grow so fast that even the causes cannot be told apart.
        with if_it_settles():
            budget = {cause: _finite(share) for cause, share in floor_by_cause(design, math.inf).items()}
        return replace(outline, error_budget=budget, warnings=[f"The circuit is unstable: {design.instability()}"])
    compiled = finish(design)
    return replace(_with_run(outline, compiled), warnings=[*compiled.warnings, *hints(compiled)])


def _with_run(outline: Prediction, compiled: Compiled) -> Prediction:
    """Add to a stable circuit's prediction the run that reaches the tolerance."""
    plan, settings = compiled.plan, compiled.settings
    needed = plan.forecast.lags_for(settings.tolerance)
    # Under a code, one period is all that can be run, and it may be enough.
    if plan.code and plan.forecast.bias < settings.tolerance:
        needed = plan.duration_lags
    elif math.isfinite(needed) and not settings.duration:
        needed = max(needed, plan.duration_lags)
    expense, instrument = compiled.expense(needed), scope_setting(compiled)
    budget, floor = dict(compiled.floor_by_cause), outline.error_floor or 0.0
    # Device noise is not in the circuit's equations, so it is added here.
    floor += budget.get(DEVICE_NOISE, 0.0)
    reasons = []
    if steps := budget.get(SIMULATOR_STEPS):
        reasons.append(f"A run also counts the simulator's steps, which move the answer by {share_of_error(steps)}.")
    if compiled.problem.is_complex:
        reasons.append("A run's floor is for the real form of the complex matrix, before its two copies are averaged.")
    # The converter's rounding repeats with the code, so it is part of the floor.
    if compiled.readout.converter and is_foldable(compiled):
        rounding = converter_error(compiled)
        budget["ADC"], floor = math.hypot(budget["ADC"], rounding), math.hypot(floor, rounding)
        reasons.append("A run's floor leaves out how the ADC rounds this one pattern, which only its error shows.")
    if instrument:
        budget |= {_OSCILLOSCOPE_NOISE: instrument.error, OSCILLOSCOPE_GAIN: instrument.gain_error}
    reason = " ".join(reasons) or "A run's floor is forecast from the planner's equations, and not from the parts."
    are_alike = share_of_error(plan.forecast.bias) == share_of_error(floor)
    return replace(
        outline,
        error_floor=floor,
        run_error_floor=plan.forecast.bias,
        run_floor_reason=None if are_alike else reason,
        error_budget={cause: _finite(share) for cause, share in budget.items()},
        instrument=instrument,
        duration_lags=_finite(needed),
        integration_time_s=_finite(needed * compiled.circuit.lag_s),
        time_to_solution_s=_finite(expense.time_to_solution_s),
        energy_j=_finite(expense.energy_j),
        energy_assumptions=expense.energy_assumptions,
        forecast_wall_time_s=_finite(expected_wall_s(compiled, needed)),
        digital_steps=list(digital_steps(compiled)),
    )


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
