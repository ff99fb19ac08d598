"""From a design to a result: by an engine, or from a waveform file."""

import math
import platform
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from thermocircuit.captures.measured import reduce_file
from thermocircuit.common.errors import InputError, RefusalError
from thermocircuit.common.files import protect, safe_stem
from thermocircuit.common.numeric import blas_threads
from thermocircuit.common.units import percent, printable
from thermocircuit.common.version import VERSION
from thermocircuit.compiler.compiled import Compiled
from thermocircuit.compiler.floor import advice
from thermocircuit.engines.linear import LinearEngine
from thermocircuit.engines.segments import Engine, cut, whole
from thermocircuit.engines.spice import NgspiceEngine, remove_raw_files
from thermocircuit.netlist.deck import ngspice_seed
from thermocircuit.netlist.design import Design, budget_refusal
from thermocircuit.netlist.manifest import manifest_path
from thermocircuit.problem.settings import MIN_DURATION_LAGS, RUN_OVERRIDES, checked
from thermocircuit.run.checkpoint import Checkpoints
from thermocircuit.run.harness import Harness, Workers, available_cores, local_workers
from thermocircuit.run.result import RESULT_FILES, Result, claimed
from thermocircuit.simulators.process import ngspice_version
from thermocircuit.statistics.checks import gather_notes
from thermocircuit.statistics.finished_run import FinishedRun
from thermocircuit.statistics.measurement import Measurement, score

Progress = Callable[[int], AbstractContextManager[Callable[[int], None]]]
"""Given the lags in all, it gives a function to call with each segment's lags."""

_FOREIGN_EXECUTOR_WIDTH = 32


@dataclass(frozen=True)
class RunOptions:
    """How and where to run. None of it changes the estimate."""

    output: Path | None = None
    jobs: int | None = None
    executor: Executor | None = None
    scheduler: str | None = None
    keep_raw: bool = False
    report: bool = True
    progress: Progress = lambda total: nullcontext(lambda lags: None)
    command: str = ""
    started: float = field(default_factory=time.perf_counter)

    def __post_init__(self) -> None:
        if self.jobs is not None:
            checked("jobs", self.jobs)
        if self.executor is not None and not hasattr(self.executor, "submit"):
            raise InputError(f"executor must be a concurrent.futures executor, not {self.executor!r}.")
        if self.executor is not None and self.scheduler:
            raise InputError("Give either an executor or a scheduler, not both.")
        if self.keep_raw and self.output is None:
            raise InputError("keep_raw needs a folder for the waveforms. Name one with output=.")
        if self.keep_raw and self.scheduler:
            raise InputError("--keep-raw needs an output folder on this machine, so it cannot go with --scheduler.")


def simulate_design(design: Design, overrides: dict[str, Any], options: RunOptions) -> Result:
    compiled = prepare(design, overrides)
    folder, engine_name = options.output, compiled.settings.engine
    if options.keep_raw and engine_name != "ngspice":
        raise InputError("--keep-raw keeps ngspice's raw files, and the linear engine has none. Leave it out.")
    netlist = _check_folder(design, folder) if folder else None
    raw_folder = folder.absolute() / "raw" if folder and options.keep_raw else None

    with ExitStack() as stack:
        workers, versions = stack.enter_context(_workers(options, engine_name == "ngspice"))
        if folder:
            stack.enter_context(claimed(folder))
        engine: Engine
        if engine_name == "ngspice":
            engine = NgspiceEngine(compiled, design._deck, design._is_edited, raw_folder)
        else:
            engine = LinearEngine(compiled)
        checkpoints = Checkpoints(folder / "checkpoints", compiled, engine.identity) if folder else None
        lags, seed = compiled.plan.duration_lags, compiled.settings.seed
        lengths = engine.shortest_segment_lags, engine.longest_segment_lags
        segments = whole(lags, seed) if design._timed_edit else cut(lags, seed, *lengths)
        with blas_threads(1), options.progress(lags) as advance:
            harness = Harness(engine, workers, checkpoints, not options.keep_raw, advance)
            with closing(harness.run(segments)) as sums:
                measurement = score(compiled, sums)
        record = _record(design, compiled, measurement, engine_name, options, versions)
        result = Result(replace(record, segments=harness.segments, segments_reused=harness.reused), design._inputs)
        if folder:
            result._write(folder, options.report, design._files(netlist, []) if netlist else {})
        if raw_folder:
            remove_raw_files(raw_folder, first=harness.segments)
    return result


def _check_folder(design: Design, folder: Path) -> Path | None:
    """Refuse now what could not be written after the run. Gives the netlist's path, unless it has a file already."""
    protect(design._inputs, (folder / name for name in RESULT_FILES))
    if design._stored:
        return None
    netlist = folder / f"{safe_stem(design._compiled.problem.matrix.name)}.cir"
    protect(design._inputs, (netlist, manifest_path(netlist)))
    _ = design.netlist  # too long a table of noise is refused here
    return netlist


def analyze_file(design: Design, waveform: Path, tolerance: float | None, options: RunOptions) -> Result:
    compiled = design._compiled
    if tolerance is not None:
        compiled = replace(compiled, settings=replace(compiled.settings, tolerance=tolerance))
    measurement = score(compiled, [reduce_file(waveform, compiled)])
    result = Result(_record(design, compiled, measurement, "file", options, {}), (*design._inputs, waveform))
    if options.output:
        result.save(options.output, report=options.report)
    return result


def prepare(design: Design, overrides: dict[str, Any]) -> Compiled:
    """The design with this run's seed, length and engine, or a refusal."""
    built = design._compiled
    given = {name: value for name, value in overrides.items() if value is not None}
    for name in given.keys() - RUN_OVERRIDES:
        raise InputError(f"{name!r} is not an option of a run. Options that shape the circuit belong to `build`.")
    settings, lags = replace(built.settings, **given), built.plan.duration_lags
    if design._stored:
        deck = design._deck
        if "seed" not in given and deck.seed not in (None, ngspice_seed(settings.seed)):
            settings = replace(settings, seed=(deck.seed or 1) - 1)
        lags = round(deck.stop_s / built.circuit.lag_s) - built.plan.burn_in_lags - 1
    if "duration" in given:
        lags = math.ceil(given["duration"])
    elif settings.tolerance != built.settings.tolerance:
        lags, settings = _lags_for(built, settings.tolerance), replace(settings, duration=None)
    if lags < MIN_DURATION_LAGS:
        raise InputError("The .tran card ends too soon after the burn-in. Lengthen it, or give --duration.")
    if lags != built.plan.duration_lags and settings.tolerance == built.settings.tolerance:
        settings = replace(settings, duration=lags)  # an edited .tran card counts as --duration

    if settings.engine == "linear" and (design._is_edited or built.profile.vendor):
        what = "a netlist that was edited by hand" if design._is_edited else "a vendor's op-amp subcircuit"
        raise RefusalError(f"The linear engine cannot model {what}. Use --engine ngspice.")
    if design._timed_edit and settings.source != "trrandom":
        raise RefusalError(
            f"{printable(design._timed_edit)} depends on the time, so the run cannot be cut into segments, which "
            f"--source {settings.source} needs. Build with --source trrandom, and edit that netlist."
        )
    needs_other_noise = settings.seed != built.settings.seed or lags > built.plan.duration_lags
    if settings.engine == "ngspice" and settings.source == "pwl" and needs_other_noise:
        raise RefusalError("This netlist holds its noise as data. For another seed or a longer run, build again.")
    compiled = replace(built, settings=settings, plan=replace(built.plan, duration_lags=lags))
    if refusal := budget_refusal(compiled):
        raise RefusalError(refusal)
    return compiled


def _lags_for(built: Compiled, tolerance: float) -> int:
    outlook = built.plan.forecast
    if outlook.bias >= tolerance:
        if outlook.bias >= built.settings.tolerance:  # it never made a promise, so only the verdict changes
            return built.plan.duration_lags
        raise RefusalError(
            f"This circuit has an error floor of {percent(outlook.bias)}, so no run reaches {percent(tolerance)}. "
            f"{advice(built.floor_by_cause)} Build it again with --tolerance {tolerance:g}."
        )
    return math.ceil(max(outlook.lags_for(tolerance), min(built.plan.duration_lags, 100 * outlook.settling_lags)))


@contextmanager
def _workers(options: RunOptions, needs_ngspice: bool) -> Iterator[tuple[Workers, dict[str, str]]]:
    if options.scheduler is not None:
        from thermocircuit.run.cluster import cluster_workers

        with cluster_workers(options.scheduler, needs_ngspice) as (workers, found):
            yield workers, {"ngspice": ", ".join(sorted(found))} if needs_ngspice else {}
    elif options.executor is not None:
        yield Workers(options.executor, options.jobs or _FOREIGN_EXECUTOR_WIDTH), {}
    else:
        versions = {"ngspice": ngspice_version()} if needs_ngspice else {}
        with local_workers(options.jobs or available_cores()) as workers:
            yield workers, versions


def _record(
    design: Design,
    compiled: Compiled,
    measurement: Measurement,
    engine: str,
    options: RunOptions,
    versions: dict[str, str],
) -> FinishedRun:
    warnings = [*compiled.warnings, *(design._deck.notes if design._stored and engine == "ngspice" else ())]
    if design._is_edited:
        warnings.append("The netlist was edited after it was built. The forecast and the score are for the original A.")
    if engine == "ngspice" and design._timed_edit:
        warnings.append(f"{printable(design._timed_edit)} depends on the time, so the run was one piece, on one core.")
    if engine == "ngspice" and compiled.settings.source == "trnoise":
        warnings.append("No seed controls TRNOISE, so this run cannot be repeated. --source trrandom can.")
    if engine != "file" and (short := compiled.short_run_warning()):
        warnings.append(short)
    if engine == "linear" and compiled.circuit.amplifier:
        warnings.append("The linear engine leaves out the amplifiers' rails and slew rate. ngspice includes them.")
    libraries = {"python": platform.python_version(), "numpy": np.__version__, "scipy": scipy.__version__}
    return FinishedRun(
        compiled=compiled,
        measurement=measurement,
        engine=engine,
        is_edited=design._is_edited,
        warnings=(*warnings, *gather_notes(measurement.warnings)),
        wall_time_s=time.perf_counter() - options.started,
        segments=1,
        segments_reused=0,
        command=options.command,
        versions={"thermocircuit": VERSION, **versions, **libraries},
    )
