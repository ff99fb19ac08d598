"""Prepare a run: compile the design, apply the run's own options, and refuse what is out of reach."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from thermocircuit.common.errors import InputError, RefusalError
from thermocircuit.common.units import wall_time
from thermocircuit.design.advice import CODED_NOISE, LONGEST_WAIT_S, Adviser, just_above, worded
from thermocircuit.design.compile import compile_design, with_codes_of_seed, with_step_error
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.plan import cost
from thermocircuit.design.plan.causes import OutOfReachError, dimension_cost
from thermocircuit.design.plan.planner import least_wall_s
from thermocircuit.design.plan.search import LARGE_CELLS
from thermocircuit.design.refloor import refloored
from thermocircuit.design.request import Request
from thermocircuit.design.settings import RUN_OVERRIDES, Settings
from thermocircuit.export.netlist import Netlist
from thermocircuit.hardware import load_hardware
from thermocircuit.run.engines import ENGINES
from thermocircuit.spice.netlist.deck import ngspice_seed
from thermocircuit.spice.simulators.ngspice import LEAST_CELLS_FOR_KLU, NGSPICE
from thermocircuit.tasks.task import task_of

_PART_OPTIONS = ("hardware", "series", "mismatch", "adc_bits")
_SLOW_S = 60
_WORTHWHILE_SPEED_UP = 3
_WORTHWHILE_CORRECTION = 1.2


def build_netlist(request: Request, to_run: bool = False) -> Netlist:
    with advising(request):
        # Planning a large circuit takes a while, which a run need not wait for if its size alone rules it out.
        task = task_of(request)
        if to_run and task.dimension > LARGE_CELLS and not task.may_share_codes(request.settings):
            _require_in_reach(request)
        return Netlist(compile_design(request), request.files)


def _require_in_reach(request: Request) -> None:
    settings = request.settings
    request.problem.require_options(settings)
    if (least_s := least_wall_s(request.problem, settings, request.engine)) > settings.budget:
        [cause] = dimension_cost(request.problem)
        raise OutOfReachError(
            f"This run is forecast to take at least {wall_time(least_s)} on {settings.engine}, and the budget is "
            f"{settings.budget:g} s. `build` still writes the netlist.\nCause: {cause}."
        )


@contextmanager
def advising(request: Request) -> Iterator[None]:
    """Add remedies to any refusal that is raised within this block."""
    try:
        yield
    except OutOfReachError as error:
        raise RefusalError(f"{error}\n{adviser_for(request).out_of_reach(error.nearest_error)}") from None
    except RefusalError as error:
        raise task_of(request).advised(error, lambda problem: adviser_for(replace(request, problem=problem))) from None


def adviser_for(design: Request | Compiled, netlist: Netlist | None = None) -> Adviser:
    """Return an adviser, which tries other settings. Given a stored netlist, it tries a run's options on that."""

    def rebuild(settings: Settings) -> tuple[Compiled, float]:
        has_same_parts = all(getattr(settings, name) == getattr(design.settings, name) for name in _PART_OPTIONS)
        hardware = design.hardware if has_same_parts else load_hardware(settings)
        problem = task_of(design).for_new_build().with_settings(settings)
        request = Request(problem, settings, hardware, ENGINES[settings.engine])
        compiled = _with_overrides(Netlist(compile_design(request)), {})
        return compiled, forecast_wall_s(compiled)

    def rerun(settings: Settings, changed: Collection[str]) -> tuple[Compiled, float]:
        assert netlist
        names = (name for name in RUN_OVERRIDES if name != "duration" or name in changed)
        compiled = _with_overrides(netlist, {name: getattr(settings, name) for name in names})
        return compiled, forecast_wall_s(compiled)

    return Adviser(design.settings, rebuild, rerun if netlist and netlist.stored else None)


def prepare(netlist: Netlist, overrides: Mapping[str, Any]) -> Compiled:
    """Return the design with this run's seed, length and engine. Raise RefusalError if it cannot be run."""
    try:
        compiled = _with_overrides(netlist, overrides)
    except OutOfReachError as error:
        adviser, tighter = adviser_for(netlist.compiled), {"tolerance": overrides["tolerance"], "duration": None}
        sources = dict.fromkeys([adviser.settings.source, "prbs"])
        offers = filter(None, (adviser.offer({**tighter, "source": source}, math.inf) for source in sources))
        raise RefusalError(f"{error}\n{worded(f'building again with {offer}' for offer in offers)}") from None
    if refusal := _over_budget(compiled, netlist):
        raise RefusalError(refusal)
    return compiled


def _with_overrides(netlist: Netlist, overrides: Mapping[str, Any]) -> Compiled:
    built = netlist.compiled
    given = {name: value for name, value in overrides.items() if value is not None}
    if name := min(given.keys() - RUN_OVERRIDES, default=None):
        raise InputError(f"{name!r} is not an option of a run. Options that shape the circuit belong to `build`.")
    settings, lags = replace(built.settings, **given), built.plan.duration_lags
    steps = built.plan.recipe.steps_per_chip
    was_stepped, steppings = ENGINES[built.settings.engine].steppings(steps), ENGINES[settings.engine].steppings(steps)
    if steppings and not was_stepped:
        built = with_step_error(built, steppings)
    if netlist.stored:
        deck = netlist.deck
        if "seed" not in given:
            settings = replace(settings, seed=own_seed(netlist))
        chips = round(deck.stop_s / built.circuit.chip_s)
        play_lags = chips // built.plan.playback.plays / built.circuit.chips_per_lag
        stored_lags = play_lags - built.plan.burn_in_lags - built.plan.tail_lags
        lags = stored_lags if built.plan.code else round(stored_lags)
    compiled = task_of(built).resized(built, settings, lags, given.keys())
    keeps_its_codes = built.plan.code and netlist.is_edited
    if keeps_its_codes and settings.seed != built.settings.seed and not netlist.deck.has_random_devices:
        raise RefusalError("This netlist holds the codes of its seed. For another seed, build again and edit that.")
    if settings.seed != built.settings.seed and not keeps_its_codes:
        compiled = with_codes_of_seed(compiled, steppings)
    # The floor is lowered only after the run has been sized, so that the run is as long on either engine.
    if was_stepped and not steppings:
        compiled = refloored(compiled, steppings)
    ENGINES[settings.engine].require_able(netlist, compiled)
    return replace(compiled, cores=1) if netlist.timed_edit else compiled


def own_seed(netlist: Netlist) -> int:
    """Return the seed that the netlist was built with, or the one that its `.options seed` has been edited to."""
    built, written = netlist.compiled.settings.seed, netlist.deck.seed
    return built if written is None or written == ngspice_seed(built) else written - 1


def forecast_wall_s(compiled: Compiled) -> float:
    """Return the run's forecast time. It is the same on every machine, so choices and refusals can rest on it."""
    return compiled.wall_s(ENGINES[compiled.settings.engine])


def expected_wall_s(compiled: Compiled, lags: float | None = None) -> float:
    """Return the time that the user is told to expect for the whole command.

    This figure allows for the installed ngspice, so it differs between machines and must decide nothing.
    """
    s_per_lag, lags, cells = expected_s_per_lag(compiled), lags or compiled.plan.duration_lags, compiled.circuit.cells
    if compiled.runs_on != "ngspice":
        return cost.wall_s(s_per_lag, lags, compiled.cores)
    if compiled.shares_codes:
        return cost.shared_wall_s(s_per_lag, lags, cells, compiled.cores, NGSPICE.has_klu())
    return cost.wall_s(s_per_lag, lags, compiled.cores) + cost.own_work_s(cells)


def expected_s_per_lag(compiled: Compiled) -> float:
    """Return the seconds that one lag is expected to take on one core. Like `expected_wall_s`, it decides nothing."""
    s_per_lag = compiled.s_per_lag(ENGINES[compiled.settings.engine]) * compiled.time_correction
    if compiled.runs_on != "ngspice":
        return s_per_lag
    cells, couplings = compiled.circuit.cells, compiled.problem.couplings
    if compiled.shares_codes:
        return s_per_lag * cost.shared_slowdown(cells, NGSPICE.has_klu())
    if cells >= LEAST_CELLS_FOR_KLU:
        solver = cost.solver_factor(cells, couplings, bool(compiled.solver.large_circuit_card) and NGSPICE.has_klu())
        model = partial(cost.ngspice_s_per_lag, compiled.plan.recipe, cells, couplings, compiled.hardware.costs)
        s_per_lag *= model(solver) / model()
    return s_per_lag


def _over_budget(compiled: Compiled, netlist: Netlist) -> str | None:
    """Return the text of a refusal with its remedies if the run would exceed the budget, and otherwise None."""
    settings, lags, task = compiled.settings, compiled.plan.duration_lags, task_of(compiled)
    if (wall_s := forecast_wall_s(compiled)) <= settings.budget:
        return None
    adviser = adviser_for(compiled, netlist)
    affordable_lags = lags * (settings.budget - cost.START_UP_S) / (wall_s - cost.START_UP_S)
    offers = [
        *adviser.other_methods(min(wall_s / _WORTHWHILE_SPEED_UP, LONGEST_WAIT_S)),
        task.offer_within_budget(compiled, adviser, affordable_lags),
        f"--budget {just_above(wall_s):.12g}" if wall_s < LONGEST_WAIT_S else None,
    ]
    correction = ""
    if (corrected_s := compiled.corrected_wall_s(wall_s)) > _WORTHWHILE_CORRECTION * wall_s:
        correction = f" That forecast is low for this hardware: expect about {wall_time(corrected_s)}."
    return (
        f"This run is forecast to take {wall_time(wall_s)} ({lags:.3g} lags on {settings.engine}), and the budget is "
        f"{settings.budget:g} s.{correction}\nCause: {task.cost_cause(compiled)}.\n{worded(offers)}"
    )


def quicker(compiled: Compiled, netlist: Netlist) -> list[str]:
    """Return a hint to use coded noise, if the run is slow and that would be quicker."""
    if compiled.plan.code or (wall_s := forecast_wall_s(compiled)) <= _SLOW_S:
        return []
    offer = adviser_for(compiled, netlist).offer(CODED_NOISE, wall_s)
    takes = wall_time(compiled.corrected_wall_s(wall_s))
    return [f"This run is forecast to take {takes}. Coded noise is quicker: try {offer}."] if offer else []


def advance_warnings(netlist: Netlist) -> list[str]:
    """Return the warnings that a user should see before running or building the circuit."""
    compiled = netlist.compiled
    refusal = _over_budget(compiled, netlist)
    return [
        *compiled.warnings,
        *task_of(compiled).run_warnings(compiled),
        *([refusal] if refusal else quicker(compiled, netlist)),
    ]


def digital_steps(compiled: Compiled) -> tuple[str, ...]:
    """Return the steps that the design and its engine do digitally."""
    return (*compiled.digital_steps, *ENGINES[compiled.settings.engine].digital_steps(compiled))
