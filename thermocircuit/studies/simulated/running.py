"""Run a sweep's points. Each run is an ordinary one, and all share one set of workers and of checkpoints."""

import copy
from concurrent.futures import as_completed
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Any

from thermocircuit.common import progress
from thermocircuit.common.errors import MachineError, SimulatorError, ThermocircuitError
from thermocircuit.common.files import json_text
from thermocircuit.common.folder import Folder, backup_warnings
from thermocircuit.design.plan.causes import UnstableError
from thermocircuit.run.engines import ENGINES
from thermocircuit.run.harness import Workers, thread_pool
from thermocircuit.run.pace import Delay
from thermocircuit.run.simulation import RunOptions, open_workers, simulate_netlist
from thermocircuit.studies.axes import grid
from thermocircuit.studies.simulated.draws import draws_devices
from thermocircuit.studies.simulated.result import SimulatedPoint, SimulatedSweep, Trial
from thermocircuit.studies.simulated.subject import Subject
from thermocircuit.studies.sweep_result import SIMULATED_FILES

# Each run has a thread here, and several segments on the workers.
_MOST_RUNS_AT_ONCE = 64
_ALWAYS, _WITH_TRIALS = ("sweep.csv", "sweep.json", "sweep.png"), ("trials.csv",)


def simulate_sweep(subject: Subject, trials: int | None, folder: Folder | None, options: RunOptions) -> SimulatedSweep:
    """Run every point, and write the findings if there is a folder. `options` says who does the work."""
    with ExitStack() as claim:
        if folder:
            folder = replace(folder, inputs=subject.inputs)
            folder.require_free(_ALWAYS + _WITH_TRIALS if trials else _ALWAYS)
            claim.enter_context(folder.claimed())
        points = _run_points(subject, trials or 1, replace(options, checkpoints_in=folder))
        study = SimulatedSweep(subject.axes, trials, points, subject.notes)
        if folder:
            _write(study, folder)
    return study


def _run_points(subject: Subject, trials: int, options: RunOptions) -> list[SimulatedPoint]:
    points = grid(subject.axes)
    settings = [each for values in points if (each := subject.settings(values))]
    leading = next((each for each in settings if each.engine == "ngspice"), settings[0])
    with (
        progress.step("sweeping", len(points) * trials, "runs") as advance,
        open_workers(options, ENGINES[leading.engine], leading) as workers,
        thread_pool(min(workers.width, _MOST_RUNS_AT_ONCE)) as run_threads,
    ):
        warn, runs_left = progress.warner(), len(points) * trials

        def on_delay(delay: Delay) -> None:
            # The other runs share the workers, and are taken to be as slow as this one.
            others_s = delay.whole_run_s * max(runs_left - 1, 0) / workers.width
            warn(replace(delay, left_s=delay.left_s + others_s).warning("the sweep"))

        shared = replace(options, workers=workers, on_delay=on_delay)
        runs = [
            [run_threads.submit(_run, subject, values, trial, shared) for trial in range(trials)] for values in points
        ]
        are_alike = [run_threads.submit(_draws_nothing, subject, values, trials, workers) for values in points]
        for run in as_completed(run for own in runs for run in own):
            # A fault of the machine is raised here, and ends the sweep at once.
            run.result()
            advance()
            runs_left -= 1
        results = [
            SimulatedPoint(values, [run.result() for run in own], alike.result())
            for values, own, alike in zip(points, runs, are_alike, strict=True)
        ]
    errors = [trial.error for point in results for trial in point.trials]
    if errors[0] and all(error and not isinstance(error, SimulatorError | UnstableError) for error in errors):
        # No run found fault with a circuit, so the command itself is at fault.
        raise errors[0]
    return results


def _run(subject: Subject, values: dict[str, Any], trial: int, options: RunOptions) -> Trial:
    try:
        netlist, compiled = subject.prepared(values, trial)
        return Trial.of(simulate_netlist(netlist, compiled, options))
    except MachineError:
        raise
    except ThermocircuitError as error:
        settings = subject.settings(values)
        # A copy has no traceback, which would keep the run's waveforms in memory.
        return Trial(seed=settings.seed + trial if settings else None, error=copy.copy(error))


def _draws_nothing(subject: Subject, values: dict[str, Any], trials: int, workers: Workers) -> bool:
    """Return whether a point has several trials that are known to have the same parts."""
    if trials > 1:
        # The point's own runs report any fault.
        with suppress(ThermocircuitError):
            netlist, compiled = subject.prepared(values, 0)
            return not (subject.redraws_parts(compiled) or draws_devices(netlist, compiled, workers))
    return False


@progress.step("writing the result")
def _write(study: SimulatedSweep, folder: Folder) -> None:
    from thermocircuit.studies.simulated.figure import simulated_figure

    files: dict[str, str | bytes] = {"sweep.csv": study.csv(), "sweep.json": json_text(study.document())}
    if study.trials:
        files["trials.csv"] = study.trials_csv()
    backups = folder.write(files | {"sweep.png": simulated_figure(study)}, stale=SIMULATED_FILES)
    study.notes.extend(backup_warnings(backups))
