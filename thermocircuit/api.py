"""The Python calls. Keywords are the command line's options, and nothing is written unless `output` is given."""

import os
import warnings
from concurrent.futures import Executor
from dataclasses import asdict
from pathlib import Path
from typing import Any

from thermocircuit.common.errors import InputError, ThermocircuitWarning
from thermocircuit.common.files import as_path
from thermocircuit.common.numeric import Array
from thermocircuit.common.units import percent
from thermocircuit.compiler.compile import compile_design, refuse_if_hopeless
from thermocircuit.matrix import Matrix, as_matrix, read_matrix
from thermocircuit.netlist.design import Design, load_design
from thermocircuit.problem.settings import Settings
from thermocircuit.run.result import Result
from thermocircuit.run.simulation import RunOptions, analyze_file, simulate_design

__all__ = ["Design", "Result", "analyze", "build", "expm", "expnegm", "inv", "predict", "simulate"]

_RUN_OPTIONS = ("output", "jobs", "executor", "scheduler", "keep_raw", "report")


def build(A: Any, *, key: str | None = None, **options: Any) -> Design:
    """Compile a matrix, or the path of a matrix file, into a circuit. It needs no simulator."""
    return _build(A, key, options, to_run=False)


def build_to_run(A: Any, *, key: str | None = None, **options: Any) -> Design:
    return _build(A, key, options, to_run=True)


def _build(A: Any, key: str | None, options: dict[str, Any], to_run: bool) -> Design:
    settings, matrix = Settings.from_keywords(options), _matrix(A, key)
    if to_run:
        refuse_if_hopeless(matrix, settings)
    inputs = [Path(path) for path in (A, settings.hardware) if isinstance(path, str | os.PathLike)]
    return Design(compile_design(matrix, settings), tuple(inputs))


def simulate(
    design: Design | str | Path,
    *,
    output: str | Path | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    keep_raw: bool = False,
    report: bool = True,
    **overrides: Any,
) -> Result:
    """Run a design, or a netlist file as it stands. The overrides are tolerance, duration, budget, seed, engine."""
    design = _design(design)
    command = _repeating_call(design, "simulate", overrides)
    folder = None if output is None else as_path(output, "output")
    return simulate_design(
        design, overrides, RunOptions(folder, jobs, executor, scheduler, keep_raw, report, command=command)
    )


def analyze(
    design: Design | str | Path,
    waveform: str | Path,
    *,
    tolerance: float | None = None,
    output: str | Path | None = None,
    report: bool = True,
) -> Result:
    """Estimate and score from a raw file or an oscilloscope's CSV file."""
    design = _design(design)
    command = _repeating_call(design, "analyze", {"waveform": str(waveform), "tolerance": tolerance})
    options = RunOptions(None if output is None else as_path(output, "output"), report=report, command=command)
    return analyze_file(design, as_path(waveform, "waveform"), tolerance, options)


def predict(A: Any, *, key: str | None = None, trials: int | None = None, **options: Any) -> dict[str, Any]:
    """The error floor, its causes and the time needed, with no sampling; with `trials`, the yield under mismatch."""
    from thermocircuit.studies.prediction import prediction

    return prediction(_matrix(A, key), Settings.from_keywords(options), trials)


def expm(A: Any, **options: Any) -> Array:
    """exp(+A), measured from a simulated circuit."""
    return _measure(A, options, function="expm", sign="plus")


def expnegm(A: Any, **options: Any) -> Array:
    """exp(−A), measured from a simulated circuit."""
    return _measure(A, options, function="expm", sign="minus")


def inv(A: Any, **options: Any) -> Array:
    """The inverse of a symmetric positive definite matrix, measured from a simulated circuit."""
    return _measure(A, options, function="inverse")


def _measure(A: Any, options: dict[str, Any], **fixed: str) -> Array:
    for name, value in fixed.items():
        if options.get(name, value) != value:
            raise InputError(f"This call means {name}={value!r}. For {options[name]!r}, use build and simulate.")
    run = {name: options.pop(name) for name in _RUN_OPTIONS if name in options}
    result = simulate(build_to_run(A, **options | fixed), **run)
    missed = [] if result.passed else [f"The estimate is {percent(result.relative_error)} off, beyond the tolerance."]
    for message in result.warnings + missed:
        warnings.warn(message, ThermocircuitWarning, stacklevel=3)
    return result.estimate


def _matrix(A: Any, key: str | None) -> Matrix:
    if isinstance(A, str | os.PathLike):
        return read_matrix(os.fspath(A), key)
    if key is not None:
        raise InputError("key picks among the arrays in a file. Leave it out when passing the matrix itself.")
    return as_matrix(A)


def _design(design: Design | str | Path) -> Design:
    if isinstance(design, Design):
        return design
    if isinstance(design, str | os.PathLike):
        return load_design(Path(design))
    raise InputError(f"Expected a Design or a netlist's path, not a {type(design).__name__}. Call build first.")


def _repeating_call(design: Design, function: str, keywords: dict[str, Any]) -> str:
    def arguments(given: dict[str, Any]) -> str:
        return "".join(f", {name}={value!r}" for name, value in given.items() if value is not None)

    defaults = asdict(Settings())
    changed = {name: value for name, value in asdict(design._compiled.settings).items() if value != defaults[name]}
    source = repr(str(design._stored.path)) if design._stored else f"thermocircuit.build(A{arguments(changed)})"
    return f"thermocircuit.{function}({source}{arguments(keywords)})"
