"""Before a run: compiling for its engine, and refusing what is out of reach."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from thermocircuit.common.errors import RefusalError
from thermocircuit.common.units import wall_time
from thermocircuit.design.advice import CODED_NOISE, LONGEST_WAIT_S, Adviser, just_above, worded
from thermocircuit.design.compile import compile_design
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.plan.causes import OutOfReachError, dimension
from thermocircuit.design.plan.cost import START_UP_S
from thermocircuit.design.plan.planner import least_wall_s
from thermocircuit.design.plan.search import LARGE_CELLS
from thermocircuit.design.request import Request
from thermocircuit.design.settings import RUN_OVERRIDES, Settings
from thermocircuit.export.netlist import Netlist
from thermocircuit.hardware import load_hardware
from thermocircuit.run.engines import ENGINES
from thermocircuit.run.overrides import forecast_wall_s, with_overrides
from thermocircuit.tasks.task import task_of

_PART_OPTIONS = ("hardware", "series", "mismatch", "adc_bits")
_SLOW_S = 60
_WORTHWHILE_SPEED_UP = 3


def build_netlist(request: Request, to_run: bool = False) -> Netlist:
    with advising(request):
        # Planning a large circuit takes a while, which a run need not wait for if its size alone rules it out.
        if to_run and request.problem.dimension > LARGE_CELLS:
            _require_in_reach(request)
        built = compile_design(request)
        task_of(built).require_built(built)
        return Netlist(built, request.files)


def _require_in_reach(request: Request) -> None:
    settings = request.settings
    request.problem.require_options(settings)
    if (least_s := least_wall_s(request.problem, settings, request.engine)) > settings.budget:
        raise OutOfReachError(
            f"This run is forecast to take at least {wall_time(least_s)} on {settings.engine}, and the budget is "
            f"{settings.budget:g} s. `build` still writes the netlist.\nCause: {dimension(request.problem.dimension)}."
        )


@contextmanager
def advising(request: Request) -> Iterator[None]:
    """Add the remedies to a refusal."""
    try:
        yield
    except OutOfReachError as error:
        raise RefusalError(f"{error}\n{adviser_for(request).out_of_reach(error.nearest_error)}") from None
    except RefusalError as error:
        raise task_of(request).advised(error, lambda problem: adviser_for(replace(request, problem=problem))) from None


def adviser_for(design: Request | Compiled, netlist: Netlist | None = None) -> Adviser:
    """An adviser, which tries other settings. Given a stored netlist, it tries a run's options on that netlist."""

    def rebuild(settings: Settings) -> tuple[Compiled, float]:
        has_same_parts = all(getattr(settings, name) == getattr(design.settings, name) for name in _PART_OPTIONS)
        hardware = design.hardware if has_same_parts else load_hardware(settings)
        request = Request(design.problem.under(settings), settings, hardware, ENGINES[settings.engine])
        run = with_overrides(Netlist(compile_design(request)), {})
        return run, forecast_wall_s(run)

    def rerun(settings: Settings, changed: Collection[str]) -> tuple[Compiled, float]:
        assert netlist
        names = (name for name in RUN_OVERRIDES if name != "duration" or name in changed)
        run = with_overrides(netlist, {name: getattr(settings, name) for name in names})
        return run, forecast_wall_s(run)

    return Adviser(design.settings, rebuild, rerun if netlist and netlist.stored else None)


def prepare(netlist: Netlist, overrides: Mapping[str, Any]) -> Compiled:
    """The design with this run's seed, length and engine, or a refusal."""
    try:
        run = with_overrides(netlist, overrides)
    except OutOfReachError as error:
        adviser, tighter = adviser_for(netlist.compiled), {"tolerance": overrides["tolerance"], "duration": None}
        sources = dict.fromkeys([adviser.settings.source, "prbs"])
        offers = filter(None, (adviser.offer({**tighter, "source": source}, math.inf) for source in sources))
        raise RefusalError(f"{error}\n{worded(f'building again with {offer}' for offer in offers)}") from None
    if refusal := over_budget(run, netlist):
        raise RefusalError(refusal)
    return run


def over_budget(run: Compiled, netlist: Netlist) -> str | None:
    settings, lags, task = run.settings, run.plan.duration_lags, task_of(run)
    if (wall_s := forecast_wall_s(run)) <= settings.budget:
        return None
    adviser, affordable_lags = adviser_for(run, netlist), lags * (settings.budget - START_UP_S) / (wall_s - START_UP_S)
    offers = [
        *adviser.other_methods(min(wall_s / _WORTHWHILE_SPEED_UP, LONGEST_WAIT_S)),
        task.cheaper(run, adviser, affordable_lags),
        f"--budget {just_above(wall_s):.12g}" if wall_s < LONGEST_WAIT_S else None,
    ]
    return (
        f"This run is forecast to take {wall_time(wall_s)} ({lags:.3g} lags on {settings.engine}), and the budget is "
        f"{settings.budget:g} s.\nCause: {task.cost_cause(run)}.\n{worded(offers)}"
    )


def quicker(run: Compiled, netlist: Netlist) -> list[str]:
    """A hint for a slow run."""
    if run.plan.code or (wall_s := forecast_wall_s(run)) <= _SLOW_S:
        return []
    offer = adviser_for(run, netlist).offer(CODED_NOISE, wall_s)
    return [f"This run is forecast to take {wall_time(wall_s)}. Coded noise is quicker: try {offer}."] if offer else []


def advance_warnings(netlist: Netlist) -> list[str]:
    """What to know before running or building the circuit."""
    run = netlist.compiled
    refusal = over_budget(run, netlist)
    return [*run.warnings, *task_of(run).run_warnings(run), *([refusal] if refusal else quicker(run, netlist))]


def digital_steps(compiled: Compiled) -> tuple[str, ...]:
    """The steps that the design and its engine do digitally."""
    return (*compiled.digital_steps, *ENGINES[compiled.settings.engine].digital_steps(compiled.plan.recipe))
