"""Run a netlist on an engine, and make a result of it."""

import math
import platform
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
import scipy

from thermocircuit.common import progress
from thermocircuit.common.errors import InputError
from thermocircuit.common.folder import Folder
from thermocircuit.common.shared_state import one_blas_thread
from thermocircuit.common.version import VERSION
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.plan.cost import SEGMENT_OVERHEAD
from thermocircuit.design.settings import Settings, checked
from thermocircuit.export.netlist import Netlist
from thermocircuit.measure.averages import empty_totals
from thermocircuit.measure.checks import gather_notes
from thermocircuit.measure.finished_run import FinishedRun
from thermocircuit.measure.measurement import Measurement
from thermocircuit.measure.segments import Segment, whole
from thermocircuit.measure.stated_units import in_stated_units
from thermocircuit.measure.tally import Tally
from thermocircuit.measure.totals import Totals
from thermocircuit.run.checkpoint import Checkpoints
from thermocircuit.run.edits import explaining_failures, with_causes
from thermocircuit.run.engines import ENGINES, Engine
from thermocircuit.run.engines.engine import Runner
from thermocircuit.run.folder import collecting_raw, require_room_for, result_folder, write_result
from thermocircuit.run.harness import Harness, Workers, available_cores, thread_pool
from thermocircuit.run.pace import Delay, Pace, delay_warner
from thermocircuit.run.prepare import adviser_for, digital_steps, expected_s_per_lag
from thermocircuit.tasks.task import task_of

EDITED_WARNING = "The netlist was edited after it was built. The forecast and the score are for the original A."
_NO_STORED_POWER = (
    "The supplies' power was not measured: the reused checkpoints do not record it. To measure it, delete the folder "
    "checkpoints in the result's folder, and run again."
)
# An executor does not tell its size, so it is taken to have this many workers.
_USER_EXECUTOR_JOBS = 32


@dataclass(frozen=True)
class RunOptions:
    """The options that say how and where to run. None of them changes the estimate."""

    output: Path | None = None
    jobs: int | None = None
    executor: Executor | None = None
    scheduler: str | None = None
    workers: Workers | None = None
    """Workers that are open already, and shared with other runs."""
    checkpoints_in: Folder | None = None
    """A folder, claimed by the caller, for the checkpoints of a run that has no output of its own."""
    keep_raw: bool = False
    report: bool = True
    force: bool = False
    command: str = ""
    started: float = field(default_factory=time.perf_counter)
    on_delay: Callable[[Delay], None] = field(default_factory=delay_warner)
    """A function that is called while the run is far slower than forecast."""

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


def simulate_netlist(netlist: Netlist, compiled: Compiled, options: RunOptions) -> FinishedRun:
    """Run a netlist, and write the result if there is an output folder. `compiled` is what `prepare` made of it."""
    engine, rounds = ENGINES[compiled.settings.engine], task_of(compiled).rounds
    places = rounds.folders
    folder = None
    if options.output:
        folder = result_folder(options.output, netlist.inputs, compiled, options.report, options.force)
        require_room_for(netlist, folder)
    staging = folder.staging() if folder and options.keep_raw else None
    raw_folders = [staging / place if staging else None for place in places]
    # The text holds the codes. An edited one keeps them, and another seed then draws only its devices again.
    has_new_codes = (
        compiled.plan.code and compiled.settings.seed != netlist.compiled.settings.seed and not netlist.is_edited
    )
    compiled, tally = in_stated_units(compiled) if netlist.is_edited else compiled, Tally()
    runner = engine.runner(Netlist(compiled) if has_new_codes else netlist, compiled, raw_folders[0])
    with ExitStack() as claim:
        # The workers stop before their raw files are collected, and the folder is released last.
        with ExitStack() as collection, open_workers(options, engine, compiled.settings) as workers:
            saved, raw_warnings, versions = None, [], workers.versions
            if folder:
                claim.enter_context(folder.claimed())
            if (home := folder or options.checkpoints_in) and len(places) == 1:
                saved = Checkpoints(home.path / "checkpoints", compiled, runner.identity, versions, home.inputs)
            if folder and staging:
                names = (place + segment.name for place in places for segment in _segments(netlist, compiled, runner))
                raw_warnings = collection.enter_context(collecting_raw(folder, staging, names))
            lags = math.ceil(compiled.plan.duration_lags) * len(places)
            pace = Pace(SEGMENT_OVERHEAD * expected_s_per_lag(compiled), lags, options.on_delay)
            with one_blas_thread(), progress.step("simulating", lags, "lags") as advance, explaining_failures(netlist):
                harness = Harness(runner, workers, saved, reuse=not options.keep_raw, done=advance, pace=pace)
                measurement = rounds.run(compiled, partial(_run_round, netlist, harness, tally, raw_folders))
        warnings = [*engine.warnings(netlist, compiled), *task_of(compiled).run_warnings(compiled), *raw_warnings]
        if harness.reused and not tally.power and engine.measures_power(netlist, compiled):
            warnings.append(_NO_STORED_POWER)
        finished = replace(
            finish_run(
                netlist, compiled, measurement, tally, options, engine=engine.name, warnings=warnings, versions=versions
            ),
            digital_steps=(*digital_steps(compiled), *measurement.digital_steps),
            segments=harness.segments,
            segments_reused=harness.reused,
        )
        return write_result(finished, folder, options.report, netlist) if folder else finished


def _segments(netlist: Netlist, compiled: Compiled, runner: Runner) -> Iterator[Segment]:
    if netlist.timed_edit:
        return whole(compiled.plan.duration_lags, compiled.settings.seed)
    return task_of(compiled).rounds.segments(compiled, runner.shortest_segment_lags, runner.longest_segment_lags)


def _run_round(
    netlist: Netlist, harness: Harness, tally: Tally, raw_folders: list[Path | None], design: Compiled, number: int
) -> Measurement:
    """Simulate the circuit once, and measure it. A task that refines its answer asks for several such rounds."""
    engine = ENGINES[design.settings.engine]
    # The right-hand sides are in the netlist's text, so each further round needs another netlist.
    if number:
        harness = replace(harness, runner=engine.runner(Netlist(design), design, raw_folders[number]))
    totals = simulate_segments(netlist, design, harness, tally)
    stepping = next(iter(engine.steppings(design.plan.recipe.steps_per_chip)), None)
    return task_of(design).measure(design, totals, stepping)


def simulate_segments(netlist: Netlist, compiled: Compiled, harness: Harness, tally: Tally) -> Totals:
    """Simulate every segment of a run, and return their totals. This is the step that starts ngspice.

    The harness hands each segment to a worker, which runs one ngspice process and reduces its waveforms to sums. Those
    are added as they arrive and then dropped, so a run never holds more than a few segments at once.
    """
    totals = empty_totals(compiled)
    with closing(harness.simulate(_segments(netlist, compiled, harness.runner))) as finished:
        for sums in finished:
            totals.add(sums)
            tally.add(sums)
    return totals


@contextmanager
def open_workers(options: RunOptions, engine: Engine, settings: Settings) -> Iterator[Workers]:
    if options.workers is not None:
        yield options.workers
    elif options.scheduler is not None:
        from thermocircuit.run.cluster import cluster_workers

        with cluster_workers(options.scheduler, engine, settings) as workers:
            yield workers
    elif options.executor is not None:
        yield Workers(options.executor, options.jobs or _USER_EXECUTOR_JOBS, versions={})
    else:
        jobs = options.jobs or available_cores()
        with thread_pool(jobs) as threads:
            yield Workers(threads, jobs, engine.versions(settings))


@progress.step("scoring")
def finish_run(
    netlist: Netlist,
    compiled: Compiled,
    measurement: Measurement,
    tally: Tally,
    options: RunOptions,
    *,
    engine: str,
    warnings: list[str],
    versions: dict[str, str],
) -> FinishedRun:
    """Return the finished run: the measurement, with every warning and with what is needed to repeat it."""
    if netlist.is_edited:
        warnings.append(EDITED_WARNING)
    warnings += task_of(compiled).review(compiled, measurement, adviser_for(compiled))
    measured_warnings = with_causes(
        gather_notes(measurement.warnings), netlist, measurement, tally, compiled.settings.tolerance
    )
    libraries = {"python": platform.python_version(), "numpy": np.__version__, "scipy": scipy.__version__}
    return FinishedRun(
        compiled=compiled,
        measurement=measurement,
        engine=engine,
        is_edited=netlist.is_edited,
        warnings=(*compiled.warnings, *warnings, *measured_warnings),
        power=tally.power,
        wall_time_s=time.perf_counter() - options.started,
        command=options.command,
        versions={"thermocircuit": VERSION, **versions, **libraries},
        inputs=netlist.inputs,
        digital_steps=compiled.digital_steps,
    )
