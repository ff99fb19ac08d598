"""Find the lag, the power and the accuracy of one kind of hardware, for `advantage --hardware`.

Two small circuits are run on ngspice. Larger ones would take hours, so they are only built, and their power is the sum
over their parts. A chip's parts have each been measured on ngspice at their own size. That matters, since a larger
matrix has weaker couplings, which draw less. The sums are scaled to agree with the supply current of the last run.
"""

from dataclasses import dataclass, replace
from pathlib import Path

from thermocircuit.common import progress
from thermocircuit.common.errors import InputError, RefusalError
from thermocircuit.common.folder import Folder
from thermocircuit.common.units import percent, printable, wall_time
from thermocircuit.design.compile import compile_design
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.request import Request
from thermocircuit.export.netlist import Netlist
from thermocircuit.measure.finished_run import FinishedRun
from thermocircuit.run.prepare import forecast_wall_s, prepare
from thermocircuit.run.simulation import RunOptions, simulate_netlist
from thermocircuit.studies.advantage_runs import Runs, wishart_request

SIMULATED = (2, 4)
BUILT = (4, 8, 16, 32, 64)
_LONGEST_RUN_S = 600
# A run lengthens as d to this power. Each cell needs its own stretch of the code, so no run can lengthen more slowly.
_CODE_GROWTH = 1


@dataclass(frozen=True, kw_only=True)
class SimulatedRun:
    dimension: int
    relative_error: float
    passed: bool
    supply_power_w: float | None
    """The power drawn from the supplies, or None if the parts' models draw no real current."""
    summed_power_w: float


@dataclass(frozen=True, kw_only=True)
class BuiltSize:
    dimension: int
    lag_s: float
    cell_w: float
    """The power of one cell without its couplings. It includes a share of the bias circuit."""
    coupling_w: float
    """The power of one coupling: the rest of the power, divided among the d·(d − 1) entries off the diagonal."""
    error_floor: float


@dataclass(frozen=True, kw_only=True)
class Survey:
    """A survey holds what was found out about the hardware. The fields are keys of `hardware` in `advantage.json`."""

    name: str
    method: str
    simulated: list[SimulatedRun]
    sizes: list[BuiltSize]
    runs: Runs
    largest_accurate: int
    """The largest d up to which every run passed and every error floor was within the tolerance. Zero if none."""
    limit: str
    """Why `largest_accurate` is no larger."""
    source_figure: str
    """The assumption that gives the power of each cell's noise source."""
    power_basis: str
    ideal_blocks: list[str]
    left_out: list[str]
    warnings: list[str]


def survey(hardware: str, tolerance: float, folder: Folder | None = None) -> Survey:
    """Build and run the hardware's circuits. A claimed folder keeps the runs' checkpoints."""
    designs, refusal = _designs(hardware, tolerance)
    small = [design for design in designs if design.problem.dimension in SIMULATED]
    finished = [_run(design, folder) for design in small]
    simulated, built = list(map(_simulated_run, finished)), [d for d in designs if d.problem.dimension in BUILT]
    last, first = simulated[-1], built[0]
    scale = last.supply_power_w / last.summed_power_w if last.supply_power_w and last.summed_power_w else 1.0
    largest, limit = _largest_accurate(built, simulated, refusal)
    return Survey(
        name=printable(Path(hardware).name),
        method=first.plan.recipe.summary,
        simulated=simulated,
        sizes=[_built_size(design, scale) for design in built],
        runs=Runs.of(built, _CODE_GROWTH),
        largest_accurate=largest,
        limit=limit,
        source_figure="chip_noise_source_w" if first.hardware.profile.cells else "noise_source_w",
        power_basis=finished[-1].expense.energy_assumptions,
        ideal_blocks=list(first.ideal_blocks),
        left_out=list(first.hardware.left_out),
        warnings=list(dict.fromkeys(warning for run in finished for warning in run.warnings)),
    )


def hardware_request(hardware: str, tolerance: float, dimension: int = BUILT[0]) -> Request:
    return wishart_request(dimension, hardware=hardware, tolerance=tolerance, source="prbs")


def _designs(hardware: str, tolerance: float) -> tuple[list[Compiled], str | None]:
    """Build ever larger circuits, until one is refused. Return them, and any refusal."""
    designs: list[Compiled] = []
    sizes = sorted({*SIMULATED, *BUILT})
    with progress.step("designing", len(sizes), "circuits") as advance:
        for dimension in sizes:
            request = hardware_request(hardware, tolerance, dimension)
            try:
                designs.append(compile_design(_by_the_method_of(designs[0], request) if designs else request))
            except (InputError, RefusalError) as error:
                if dimension > BUILT[0]:
                    return designs, f"at d = {dimension}, `build` would say: {error}"
                raise RefusalError(
                    f"`advantage` needs a circuit for a Wishart matrix of d = {dimension}, with coded noise and an "
                    f"error of {percent(tolerance)}, and this hardware has none. Use other hardware.\n"
                    f"`build --source prbs` would say: {error}"
                ) from None
            advance()
    return designs, None


def _by_the_method_of(design: Compiled, request: Request) -> Request:
    """Keep the planner to one method, so that the sizes lie on one curve."""
    recipe = design.plan.recipe
    method = replace(request.settings, estimator=recipe.estimator.name, noise=recipe.noise.name)
    return replace(request, settings=replace(method, auto_zero=design.plan.auto_zero))


def _run(design: Compiled, folder: Folder | None) -> FinishedRun:
    netlist = Netlist(design)
    compiled = prepare(netlist, {})
    if (wall_s := forecast_wall_s(compiled)) > _LONGEST_RUN_S:
        raise RefusalError(
            f"Simulating this hardware at d = {design.problem.dimension} is forecast to take {wall_time(wall_s)}, and "
            f"`advantage` allows {wall_time(_LONGEST_RUN_S)}. Raise --tolerance."
        )
    return simulate_netlist(netlist, compiled, RunOptions(checkpoints_in=folder))


def _simulated_run(finished: FinishedRun) -> SimulatedRun:
    return SimulatedRun(
        dimension=finished.compiled.problem.dimension,
        relative_error=finished.measurement.relative_error,
        passed=finished.passed,
        supply_power_w=finished.power.watts
        if finished.power and finished.power.could_drive(finished.compiled)
        else None,
        summed_power_w=_summed_power_w(finished.compiled),
    )


def _summed_power_w(design: Compiled) -> float:
    return design.hardware.power(design.circuit, design.plan.forecast.peak_rms).watts


def _built_size(design: Compiled, scale: float) -> BuiltSize:
    uncoupled = replace(design, circuit=design.circuit.rebuilt(lambda part: [] if part.is_coupling else [part]))
    d, cells_w = design.problem.dimension, _summed_power_w(uncoupled)
    return BuiltSize(
        dimension=d,
        lag_s=design.circuit.lag_s,
        cell_w=scale * cells_w / d,
        coupling_w=scale * (_summed_power_w(design) - cells_w) / (d * (d - 1)),
        error_floor=design.plan.forecast.bias,
    )


def _largest_accurate(built: list[Compiled], simulated: list[SimulatedRun], refusal: str | None) -> tuple[int, str]:
    """Return the largest dimension that is known to be accurate, and why it is no larger."""
    if missed := next((run for run in simulated if not run.passed), None):
        return 0, f"the run at d = {missed.dimension} failed, with an error of {percent(missed.relative_error)}"
    largest = 0
    for design in built:
        if (floor := design.plan.forecast.bias) >= design.settings.tolerance:
            cause = max(design.floor_by_cause, key=design.floor_by_cause.__getitem__)
            return (
                largest,
                f"at d = {design.problem.dimension} the error floor is {percent(floor)}, chiefly from {cause}",
            )
        largest = design.problem.dimension
    return largest, refusal or "no larger circuit was built"
