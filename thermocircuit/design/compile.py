"""The compiler turns a problem into a plan, and the plan into a circuit."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any

from thermocircuit.circuit.nodal import chip_model
from thermocircuit.circuit.parts import Circuit
from thermocircuit.circuit.playback import playback_for
from thermocircuit.circuit.starts import STARTS
from thermocircuit.common import progress
from thermocircuit.common.numeric import Array, rounded
from thermocircuit.common.shared_state import one_blas_thread
from thermocircuit.design import auto_zero
from thermocircuit.design.compiled import CORNER_CELLS, Compiled
from thermocircuit.design.floor import DEVICE_NOISE, floor_advice, floor_by_cause, shortfall
from thermocircuit.design.hardware import Blueprint
from thermocircuit.design.nominal import NominalDesign
from thermocircuit.design.plan.causes import UnstableError, no_circuit
from thermocircuit.design.plan.planner import PLANNING_MODES, Chooser, Planning, choose
from thermocircuit.design.plan.search import Goal
from thermocircuit.design.problem import Problem
from thermocircuit.design.readout import Readout
from thermocircuit.design.recipe import Plan
from thermocircuit.design.request import Request
from thermocircuit.model.converter import ADC_SIGMAS, Converter
from thermocircuit.model.forecast import Forecast
from thermocircuit.model.statespace import ChipModel
from thermocircuit.model.stationary import if_it_settles
from thermocircuit.model.stepping import Stepping

_MOST_CELLS_ON_ONE_THREAD = 300
# A run may get this many times longer than planned, to keep the promise in spite of real parts.
_MOST_LENGTHENING = 4.0


def compile_design(request: Request) -> Compiled:
    with planning_threads(request.problem):
        return finish(nominal_design(request))


def planning_threads(problem: Problem) -> AbstractContextManager[Any]:
    """Limit BLAS to one thread for a small problem, which several threads slow down greatly on a busy machine."""
    return one_blas_thread() if problem.dimension <= _MOST_CELLS_ON_ONE_THREAD else nullcontext()


@progress.step("planning")
def nominal_design(request: Request, chooser: Chooser = choose) -> NominalDesign:
    """Choose the method and its scalars, and give every part its value, before any mismatch."""
    request = request.checked()
    problem, settings, hardware = request.problem, request.settings, request.hardware
    tolerance = problem.tolerance_rule.for_circuit(settings.tolerance)
    goal = Goal(tolerance, request.engine, hardware.costs, hardware.limits(settings, tolerance))
    mode = hardware.planning(PLANNING_MODES[settings.plan])
    has_ideal_parts = hardware.is_exact and not goal.limits.adc_bits
    planned = problem.planned(Planning(settings, goal, mode, has_ideal_parts, chooser))
    problem, mode, choice = planned.problem, planned.mode, planned.choice
    if choice is None or not choice.feasible:
        raise no_circuit(problem, replace(settings, tolerance=goal.tolerance), choice)

    # A stage that the user named may have been planned as another one.
    recipe = replace(choice.recipe, noise=problem.stages[settings.noise]) if settings.noise else choice.recipe
    balanced, peak_rms = mode.rates(problem, recipe.balance), choice.forecast.peak_rms
    equations = problem.equations(balanced, recipe)
    blueprint = Blueprint(
        rates=balanced,
        equations=equations,
        surrogate=lambda: problem.equations(mode.surrogate(balanced), recipe),
        recipe=recipe,
        code=choice.code,
        peak_rms=peak_rms,
        tolerance=goal.tolerance,
    )
    circuits, bits = hardware.realise(blueprint), goal.limits.adc_bits
    is_wanted, source = auto_zero.is_wanted(settings, hardware, blueprint), circuits.exact.source
    is_taken = is_wanted and auto_zero.is_affordable(settings, choice)
    if is_taken and (code := auto_zero.lengthened_code(source, blueprint)) != choice.code:
        choice = replace(choice, code=code, lags=code.period_chips / recipe.chips_per_lag)
        circuits = hardware.realise(replace(blueprint, code=code))
    code_means = source.code_means(choice.code, circuits.exact.cells, settings.seed, playback_for(is_taken))
    converter = Converter(bits, rounded(ADC_SIGMAS * peak_rms, 2)) if bits else None
    return NominalDesign(
        **vars(replace(request, problem=problem)),
        mode=mode,
        choice=choice,
        recipe=recipe,
        balanced=balanced,
        equations=equations,
        readout=replace(equations.readout, converter=circuits.converter or converter, code_means=code_means),
        circuits=circuits,
        auto_zero=is_taken,
        notes=(auto_zero.LEFT_OUT_FOR_BUDGET,) if is_wanted and not is_taken else (),
    )


@progress.step("forecasting")
def finish(design: NominalDesign) -> Compiled:
    """Draw the mismatch, forecast the circuit as built, and size its run."""
    circuit = design.built()
    forecast, noise_floor = _forecast_as_built(design, circuit), design.hardware.noise_floor(circuit)
    plan = _plan(design, replace(forecast, bias=forecast.bias + noise_floor))
    shares = floor_by_cause(design, forecast.bias) | ({DEVICE_NOISE: noise_floor} if noise_floor else {})
    built = Compiled(
        problem=design.problem,
        settings=design.settings,
        hardware=design.hardware,
        plan=plan,
        circuit=circuit,
        nominal=design.circuits.bought if design.hardware.profile.mismatch else circuit,
        readout=design.readout,
        floor_by_cause=shares,
        noise_target=_noise_target(design),
        warnings=(
            *design.problem.notes,
            *design.hardware.notes,
            *design.notes,
            *_warnings(design, plan.forecast, shares),
        ),
    )
    design.problem.require_built(built)
    return built


def _forecast_as_built(design: NominalDesign, circuit: Circuit) -> Forecast:
    if design.choice.floor_by_cause:
        return design.choice.forecast
    forecast: Forecast | None = design.choice.forecast
    if not design.is_as_planned or circuit.cells <= design.mode.most_cells_rechecked:
        forecast = design.forecast(circuit)
    if forecast is None:
        raise UnstableError(f"The circuit is unstable: {design.instability()}")
    steppings = design.engine.steppings(design.recipe.steps_per_chip)
    return _stepped(forecast, design.problem, design.readout, map(design.stepped_model, steppings))


def _plan(design: NominalDesign, as_built: Forecast) -> Plan:
    """Return the plan with its burn-in and its length, sized for the circuit as built."""
    settings, choice, recipe = design.settings, design.choice, design.recipe
    sizing, lags = design.mode.sizing(choice.forecast, as_built), choice.lags
    if (needed := sizing.lags_for(design.tolerance)) <= _MOST_LENGTHENING * lags:
        lags = max(lags, needed)
    if not (burn_in_lags := choice.burn_in_lags):
        burn_in_lags = recipe.estimator.burn_in_lags(sizing.settling_lags, recipe.margin / recipe.span_lags)
        lags = _two_digits_up(lags)
    # A chip's measured blocks are not off their values, so what they do counts as designed.
    is_by_design = design.is_as_planned or design.circuits.bought.loading
    return Plan(
        recipe=recipe,
        forecast=as_built,
        duration_lags=0,
        burn_in_lags=STARTS[settings.start].burn_in_lags(burn_in_lags),
        ngspice_s_per_lag=choice.ngspice_s_per_lag,
        covariance_allowance=(as_built if is_by_design else choice.forecast).covariance_bias,
        paper_bound_at_one_lag=_paper_bound(design),
        code=choice.code,
        auto_zero=design.auto_zero,
    ).lasting(settings.duration or lags)


def _paper_bound(design: NominalDesign) -> float | None:
    """Return the paper's bound on the error after one lag. The paper covers only random noise, and a single time."""
    if design.choice.code or design.settings.times:
        return None
    recipe, ideal = design.recipe, design.problem.ideals[1.0]
    return recipe.estimator.paper_bound(design.equations.drift, recipe.margin, design.readout, ideal)


def _stepped(forecast: Forecast, problem: Problem, readout: Readout, models: Iterator[ChipModel]) -> Forecast:
    """Return the forecast with the worst floor among the real circuit and the engine's ways of stepping it."""
    floors, distances = [forecast.bias], [forecast.covariance_bias]
    with if_it_settles():
        for moments in map(readout.moments, models):
            floors.append(readout.floor(moments, problem.ideals))
            if forecast.covariance_bias:
                distances.append(moments.distance_from_identity)
        if math.isfinite(sum(floors)):
            return replace(forecast, bias=max(floors), covariance_bias=max(distances))
    raise UnstableError("The circuit is too near instability for ngspice's steps. Use better parts.")


@progress.step("forecasting")
def with_step_error(compiled: Compiled, steppings: list[Stepping]) -> Compiled:
    """Redo the forecast of a design that was made for an exact engine, and is run on one that takes time steps."""
    # With shared codes, the forecast already counts the steps on either engine.
    if compiled.shares_codes:
        return compiled
    plan, tolerance, warnings = compiled.plan, compiled.settings.tolerance, compiled.warnings
    models = (chip_model(compiled.circuit, stepping) for stepping in steppings)
    forecast = _stepped(plan.forecast, compiled.problem, compiled.readout, models)
    if forecast.irreducible >= tolerance > plan.forecast.irreducible:
        warnings += (
            f"With ngspice's steps {shortfall(forecast, tolerance)} Build the design again with --engine ngspice.",
        )
    return replace(compiled, plan=replace(plan, forecast=forecast), warnings=warnings)


def with_codes_of_seed(compiled: Compiled, steppings: list[Stepping]) -> Compiled:
    """Return the run with its forecast redone for the codes of its seed, whose signs decide what offsets cost."""
    circuit, plan, tolerance, warnings = compiled.circuit, compiled.plan, compiled.settings.tolerance, compiled.warnings
    means = circuit.source.code_means(plan.code, circuit.cells, compiled.settings.seed, plan.playback)
    if not (means and means.offset_share and "offset" in compiled.floor_by_cause):
        return compiled
    readout, models = (
        replace(compiled.readout, code_means=means),
        (chip_model(circuit, way) for way in [None, *steppings]),
    )
    forecast = _stepped(replace(plan.forecast, bias=0.0), compiled.problem, readout, models)
    if forecast.irreducible >= tolerance > plan.forecast.irreducible:
        warnings += (f"With this seed's codes {shortfall(forecast, tolerance)} Build again with --auto-zero.",)
    return replace(compiled, plan=replace(plan, forecast=forecast), readout=readout, warnings=warnings)


def _noise_target(design: NominalDesign) -> Array | None:
    # Cells of one colour are correlated on purpose, so there is no target to check.
    if design.choice.code and design.choice.code.colours:
        return None
    covariance = design.recipe.noise.integrator_covariance(design.equations.drive, design.recipe.chips)
    return None if covariance is None else design.circuits.q_volts**2 * covariance[:CORNER_CELLS, :CORNER_CELLS]


def _two_digits_up(lags: float) -> float:
    step = 10.0 ** (math.floor(math.log10(lags)) - 1)
    return step * math.ceil(lags / step)


def _warnings(design: NominalDesign, forecast: Forecast, shares: dict[str, float]) -> Iterator[str]:
    tolerance, recipe, profile = design.tolerance, design.recipe, design.hardware.profile
    yield from design.hardware.warnings(design.circuits, forecast)
    if flaw := recipe.noise.warning(forecast.bias):
        yield flaw
    elif forecast.irreducible >= design.problem.tolerance_rule.highest_floor(tolerance):
        planning_remedy = design.mode.remedy() if design.is_as_planned else None
        remedy = planning_remedy or floor_advice(shares, profile, tolerance)
        yield f"With these parts {shortfall(forecast, tolerance)} {remedy}"
    if recipe.source.build_warning and design.settings.written_for == "ngspice":
        yield recipe.source.build_warning
