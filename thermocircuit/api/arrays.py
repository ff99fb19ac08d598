"""The Python calls that build a circuit, run it and return an array, all in one step."""

from collections.abc import Mapping
from typing import Any, Literal, Unpack

from thermocircuit.api.keywords import documented
from thermocircuit.api.running import arguments, repeating_call, run_for_arrays, run_options, split, without_defaults
from thermocircuit.common.errors import InputError
from thermocircuit.common.numeric import Array
from thermocircuit.design.options import (
    EngineName,
    HardwareChoice,
    InverseOptions,
    MeasureOptions,
    PathLike,
    SampleOptions,
    SolveOptions,
    SourceName,
)
from thermocircuit.design.settings import require_known
from thermocircuit.run.prepare import build_netlist
from thermocircuit.run.requests import read_request, sample_request, solve_request

_COMMON = ("tolerance", "hardware", "engine", "seed", "jobs", "output")
"""The keywords that every call here names. The message about a misspelt keyword may suggest one."""


@documented(function="expm", sign="plus", times=None)
def expm(
    A: Any,
    *,
    tau: float = 1.0,
    tolerance: float = 0.05,
    source: SourceName | None = None,
    hardware: HardwareChoice = "ideal",
    engine: EngineName = "ngspice",
    seed: int = 0,
    jobs: int | None = None,
    output: PathLike | None = None,
    **options: Unpack[MeasureOptions],
) -> Array:
    """Return exp(+tau·A), as `scipy.linalg.expm` does, but measured from a simulated circuit.

    For the errors as well, or for several times from one run, use `build` with `sign="plus"`, and then `simulate`.

    Args:
        A: A square matrix: an array, nested lists, a scipy.sparse array, a DataFrame, or the path of a matrix file.
        **options: The other options of the command `thermocircuit run`, with underscores for hyphens.

    Returns:
        The estimate, an array of A's shape. For a sparse matrix of more than 1,024 rows it is a scipy.sparse array.

    Raises:
        InputError: The matrix, the hardware or an option cannot be used as given.
        RefusalError: The tolerance cannot be reached within the budget. The message gives the cause and what to try.
        SimulatorError: The simulator is missing or failed, or the circuit does not work at all.

    Warns:
        ThermocircuitWarning: The estimate missed the tolerance, or the run has another warning.

    Examples:
        A damped oscillator, dx/dt = A·x, moves on by half a second:

        >>> import thermocircuit
        >>> step = thermocircuit.expm([[0, 1], [-4, -1]], tau=0.5, source="prbs", tolerance=0.01)
        >>> print((step @ [1, 0]).round(1))
        [ 0.6 -1.3]

        To discretise dx/dt = A·x + B·u, take the exponential of [[A, B], [0, 0]], which is [[Ad, Bd], [0, I]]. The
        tolerance is relative to that whole matrix, so ask for a tight one if Bd is small beside Ad:

        >>> block = thermocircuit.expm([[0, 1, 0], [-4, -1, 1], [0, 0, 0]], tau=0.5, source="prbs", tolerance=0.005)
        >>> Ad, Bd = block[:2, :2], block[:2, 2:]
        >>> print(Bd.ravel().round(1))
        [0.1 0.3]
    """
    common = {"tolerance": tolerance, "hardware": hardware, "engine": engine, "seed": seed}
    given = {**common, "tau": tau, "source": source, "jobs": jobs, "output": output, **options}
    return _measure(A, given, function="expm", sign="plus")


@documented(function="expm", sign="minus", times=None)
def expnegm(
    A: Any,
    *,
    tau: float = 1.0,
    tolerance: float = 0.05,
    source: SourceName | None = None,
    hardware: HardwareChoice = "ideal",
    engine: EngineName = "ngspice",
    seed: int = 0,
    jobs: int | None = None,
    output: PathLike | None = None,
    **options: Unpack[MeasureOptions],
) -> Array:
    """Return exp(−tau·A), measured from a simulated circuit.

    For the errors as well, or for several times from one run, use `build` and then `simulate`.

    Args:
        A: A square matrix: an array, nested lists, a scipy.sparse array, a DataFrame, or the path of a matrix file.
        **options: The other options of the command `thermocircuit run`, with underscores for hyphens.

    Returns:
        The estimate, an array of A's shape. For a sparse matrix of more than 1,024 rows it is a scipy.sparse array.

    Raises:
        InputError: The matrix, the hardware or an option cannot be used as given.
        RefusalError: The tolerance cannot be reached within the budget. The message gives the cause and what to try.
        SimulatorError: The simulator is missing or failed, or the circuit does not work at all.

    Warns:
        ThermocircuitWarning: The estimate missed the tolerance, or the run has another warning.

    Examples:
        >>> import numpy as np, scipy.linalg, thermocircuit
        >>> A = np.array([[1, 2], [0, 2]])
        >>> estimate = thermocircuit.expnegm(A, source="prbs", tolerance=0.01)
        >>> np.allclose(estimate, scipy.linalg.expm(-A), atol=0.01)
        True
    """
    common = {"tolerance": tolerance, "hardware": hardware, "engine": engine, "seed": seed}
    given = {**common, "tau": tau, "source": source, "jobs": jobs, "output": output, **options}
    return _measure(A, given, function="expm", sign="minus")


@documented(function="inverse", tau=1.0, sign="minus", times=None)
def inv(
    A: Any,
    *,
    tolerance: float = 0.05,
    source: SourceName | None = None,
    hardware: HardwareChoice = "ideal",
    engine: EngineName = "ngspice",
    seed: int = 0,
    jobs: int | None = None,
    output: PathLike | None = None,
    **options: Unpack[InverseOptions],
) -> Array:
    """Return the inverse of a symmetric positive definite matrix, measured from a simulated circuit.

    For the errors as well, use `build` with `function="inverse"`, and then `simulate`. `solve` takes other matrices.

    Args:
        A: The matrix: an array, nested lists, a scipy.sparse array, a DataFrame, or the path of a matrix file.
        **options: The other options of the command `thermocircuit run`, with underscores for hyphens.

    Returns:
        The estimate, an array of A's shape.

    Raises:
        InputError: The matrix, the hardware or an option cannot be used as given.
        RefusalError: A is not symmetric positive definite, or the tolerance cannot be reached within the budget.
        SimulatorError: The simulator is missing or failed, or the circuit does not work at all.

    Warns:
        ThermocircuitWarning: The estimate missed the tolerance, or the run has another warning.

    Examples:
        >>> import thermocircuit
        >>> print(thermocircuit.inv([[2, 1], [1, 3]], source="prbs", tolerance=0.01).round(1))
        [[ 0.6 -0.2]
         [-0.2  0.4]]
    """
    common = {"tolerance": tolerance, "hardware": hardware, "engine": engine, "seed": seed}
    return _measure(A, {**common, "source": source, "jobs": jobs, "output": output, **options}, function="inverse")


@documented()
def solve(
    A: Any,
    b: Any,
    *,
    refine: int = 0,
    tolerance: float = 0.05,
    hardware: HardwareChoice = "ideal",
    engine: EngineName = "ngspice",
    seed: int = 0,
    jobs: int | None = None,
    output: PathLike | None = None,
    **options: Unpack[SolveOptions],
) -> Array:
    """Return x in A·x = b, read from where a simulated circuit settles.

    Args:
        A: The matrix, or the path of a matrix file. With more rows than columns, x is the least-squares solution.
        b: A vector, a matrix with a column for each system, or the path of a file that holds either.
        refine: Compute the residual digitally and feed it back through the circuit this many times, for more digits.
        **options: The other options of the command `thermocircuit solve`, with underscores for hyphens.

    Returns:
        The solution. It is a vector if b is one, and otherwise has a column for each system.

    Raises:
        InputError: The matrix, b, the hardware or an option cannot be used as given.
        RefusalError: A is singular, or the tolerance cannot be reached. The message gives the cause and what to try.
        SimulatorError: The simulator is missing or failed, or the circuit does not work at all.

    Warns:
        ThermocircuitWarning: The solution missed the tolerance, or the run has another warning.

    Examples:
        >>> import thermocircuit
        >>> print(thermocircuit.solve([[2, 1], [1, 3]], [4, 7], tolerance=0.001).round(2))
        [1. 2.]
    """
    require_known(options, [*_COMMON, "refine", *SolveOptions.__annotations__])
    common = {"tolerance": tolerance, "hardware": hardware, "engine": engine, "seed": seed}
    settings, workers = split(**common, refine=refine or None, jobs=jobs, output=output, **options)
    running = run_options(workers, f"thermocircuit.solve(A, b{arguments(without_defaults(settings))})")
    return run_for_arrays(build_netlist(solve_request(A, b, settings)), running)["estimate"]


@documented()
def sample(
    A: Any,
    n: int,
    *,
    of: Literal["covariance", "precision"] = "covariance",
    mean: Any = None,
    tolerance: float = 0.05,
    source: SourceName | None = None,
    hardware: HardwareChoice = "ideal",
    engine: EngineName = "ngspice",
    seed: int = 0,
    jobs: int | None = None,
    output: PathLike | None = None,
    **options: Unpack[SampleOptions],
) -> Array:
    """Return draws from a Gaussian distribution, read from the voltages of a simulated circuit.

    Args:
        A: A symmetric matrix, or the path of a matrix file.
        n: The number of draws.
        of: Whether A is the 'covariance' of the draws, or their 'precision', which is the covariance's inverse.
        mean: The mean of the draws: a vector, or the path of a file. None stands for zero.
        tolerance: How far the draws' covariance may be off, relative to the true one, beyond what chance explains.
        source: The random noise that drives the circuit: 'trrandom', 'trnoise' or 'pwl'. None means 'trrandom', unless
            the hardware or the simulator needs another.
        **options: The other options of the command `thermocircuit sample`, with underscores for hyphens.

    Returns:
        An array with a row for each draw and a column for each variable.

    Raises:
        InputError: The matrix, the mean, the hardware or an option cannot be used as given.
        RefusalError: A is not a covariance or a precision, or the run would be over budget.
        SimulatorError: The simulator is missing or failed, or the circuit does not work at all.

    Warns:
        ThermocircuitWarning: The draws missed the tolerance, or the run has another warning.

    Examples:
        >>> import thermocircuit
        >>> draws = thermocircuit.sample([[2, 1], [1, 3]], 2000, mean=[10, 20], engine="linear")
        >>> draws.shape
        (2000, 2)
        >>> print(draws.mean(axis=0).round())
        [10. 20.]
    """
    require_known(options, [*_COMMON, "of", "mean", "source", *SampleOptions.__annotations__])
    common = {"tolerance": tolerance, "hardware": hardware, "engine": engine, "seed": seed}
    settings, workers = split(**common, source=source, jobs=jobs, output=output, **options)
    keywords = ("" if mean is None else ", mean=mean") + arguments({"of": of, **without_defaults(settings)})
    running = run_options(workers, f"thermocircuit.sample(A, {n!r}{keywords})")
    return run_for_arrays(build_netlist(sample_request(A, n, of, settings | {"mean": mean})), running)["samples"]


def _measure(A: Any, options: Mapping[str, Any], **fixed: str) -> Array:
    for name, value in fixed.items():
        if options.get(name, value) != value:
            raise InputError(f"This call means {name}={value!r}. For {options[name]!r}, use build and simulate.")
    if options.get("times") is not None:
        raise InputError("This call gives one array. For several times, use build and simulate, and take `.estimates`.")
    settings, workers = split(**options)
    netlist = build_netlist(read_request(A, settings | fixed), to_run=True)
    running = run_options(workers, repeating_call(netlist, "simulate", {}))
    return run_for_arrays(netlist, running, stacklevel=4)["estimate"]
