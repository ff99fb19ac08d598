"""The Python calls that take the steps one by one: build a design, run it, analyse waveforms, forecast and sweep."""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Unpack, cast

from thermocircuit.api.design import Design, netlist_of
from thermocircuit.api.documents import PredictionDict
from thermocircuit.api.keywords import documented
from thermocircuit.api.result import Result
from thermocircuit.api.running import repeating_call, run_options, split
from thermocircuit.api.sweep_documents import SweepDict
from thermocircuit.common.files import as_path
from thermocircuit.common.folder import Folder
from thermocircuit.design.options import (
    BuildOptions,
    EngineName,
    HardwareChoice,
    OutputOptions,
    PathLike,
    SimulateOptions,
    SourceName,
)
from thermocircuit.design.settings import require_known
from thermocircuit.run.analysis import analyze_file
from thermocircuit.run.prepare import build_netlist, prepare
from thermocircuit.run.requests import read_request
from thermocircuit.run.simulation import RunOptions, simulate_netlist


@documented()
def build(
    A: Any,
    *,
    tau: float = 1.0,
    tolerance: float = 0.05,
    source: SourceName | None = None,
    hardware: HardwareChoice = "ideal",
    engine: EngineName = "ngspice",
    seed: int = 0,
    **options: Unpack[BuildOptions],
) -> Design:
    """Compile a matrix into a circuit that measures exp(−tau·A). The circuit is not run, and nothing is written.

    Mind the sign: a model dx/dt = A·x needs exp(+tau·A), which `sign="plus"` gives. With `times=[...]` the circuit
    measures the exponential at several times, and with `function="inverse"` it measures the inverse.

    Args:
        A: A square matrix: an array, nested lists, a scipy.sparse array, a DataFrame, or the path of a matrix file.
        **options: The other options of the command `thermocircuit build`, with underscores for hyphens.

    Returns:
        A `Design`, which `simulate` runs. It has the `netlist`, its `lag_s` and its `plan`, and `save` writes it.

    Raises:
        InputError: The matrix, the hardware or an option cannot be used as given.
        RefusalError: No circuit could reach the tolerance. The message gives the cause and what to try.
        SimulatorError: The hardware's models have to be measured, and ngspice is missing or failed.

    Examples:
        >>> import thermocircuit
        >>> design = thermocircuit.build([[1, 2], [0, 2]], source="prbs", tolerance=0.01)
        >>> design.lag_s
        1e-06
        >>> [path.name for path in design.save("A.cir")]
        ['A.cir', 'A.manifest.json']

        A Markov chain with rates per second, at 10, 40 and 60 minutes. `simulate` then gives the three `estimates`:

        >>> Q = [[-1e-3, 1e-3], [4e-4, -4e-4]]
        >>> chain = thermocircuit.build(Q, sign="plus", tau=600, times=[1, 4, 6], source="prbs")
        >>> print(thermocircuit.simulate(chain).estimates[:, 0, 0].round(1))
        [0.6 0.3 0.3]

        The hardware can be a dict of a profile's tables:

        >>> parts = {"opamp": {"gain_bandwidth_hz": 50e6}, "parts": {"series": "E192"}}
        >>> thermocircuit.build([[1, 2], [0, 2]], hardware=parts).plan["error_floor"] < 0.05
        True
    """
    common = {"tau": tau, "tolerance": tolerance, "source": source, "hardware": hardware, "engine": engine}
    return Design(build_netlist(read_request(A, {**common, "seed": seed, **options})))


@documented(default_to_none=True)
def simulate(
    design: Design | PathLike,
    *,
    tolerance: float | None = None,
    engine: EngineName | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    output: PathLike | None = None,
    **options: Unpack[SimulateOptions],
) -> Result:
    """Run a design, or a netlist file with any edits that it has, and score the estimate against scipy's answer.

    `tolerance`, `engine`, `seed`, `budget`, `simulator` and `duration` keep the design's own values if they are None.

    Args:
        design: What `build` returned, or the path of a saved netlist, which needs its manifest beside it.
        **options: The other options of the command `thermocircuit simulate`, with underscores for hyphens.

    Returns:
        A `Result`, with the `estimate`, its `relative_error` and `standard_error`, and whether it `passed`. A run that
        misses the tolerance raises nothing and issues no warning, so look at `passed` and `warnings`.

    Raises:
        InputError: The netlist, its manifest or an option cannot be used as given.
        RefusalError: The run would be over budget, or this circuit cannot reach the tolerance.
        SimulatorError: The simulator is missing or failed, or the circuit does not work at all.

    Examples:
        >>> import thermocircuit
        >>> design = thermocircuit.build([[1, 2], [0, 2]], source="prbs", tolerance=0.01)
        >>> result = thermocircuit.simulate(design)
        >>> result.passed, result.relative_error < 0.01
        (True, True)
        >>> print(result.estimate[0].round(1))
        [ 0.4 -0.5]

        A test can gate a netlist that you keep and edit:

        >>> netlist, manifest = design.save("gated.cir")
        >>> def test_the_circuit_gives_the_exponential():
        ...     result = thermocircuit.simulate("gated.cir")
        ...     assert result.passed, "\\n".join(result.warnings)
        >>> test_the_circuit_gives_the_exponential()
    """
    netlist = netlist_of(design)
    overrides, workers = split(tolerance=tolerance, engine=engine, seed=seed, jobs=jobs, output=output, **options)
    running = run_options(workers, repeating_call(netlist, "simulate", overrides))
    return Result(simulate_netlist(netlist, prepare(netlist, overrides), running))


@documented()
def analyze(
    design: Design | PathLike,
    waveform: PathLike | Sequence[PathLike],
    *,
    tolerance: float | None = None,
    calibrate: bool = False,
    records: bool = False,
    output: PathLike | None = None,
    **options: Unpack[OutputOptions],
) -> Result:
    """Estimate and score from waveforms that you bring, from your own simulator or from an instrument.

    Args:
        design: What `build` returned, or the path of a saved netlist, which needs its manifest beside it.
        waveform: The path of a SPICE raw file or of an instrument's capture, or a list with a path for each channel.
        tolerance: The relative error within which the result passes. None keeps the design's.
        calibrate: Take the channels' offsets and gains out.
        records: The files in `waveform` are separate records of the same circuit, and are pooled.
        **options: The other options of the command `thermocircuit analyze`, with underscores for hyphens.

    Returns:
        A `Result`, as `simulate` returns. If the estimate is off, its `warnings` name the likely cause.

    Raises:
        InputError: A file cannot be read, or an option cannot be used as given.
        SimulatorError: The waveforms are cut off, lack a cell, or show a circuit that does not work.

    Examples:
        >>> import subprocess, thermocircuit
        >>> files = thermocircuit.build([[1, 2], [0, 2]], source="prbs").save("A.cir")
        >>> done = subprocess.run(["ngspice", "-b", "-r", "A.raw", "A.cir"], check=True, capture_output=True)
        >>> thermocircuit.analyze("A.cir", "A.raw").passed
        True
    """
    require_known(options, ["output", *OutputOptions.__annotations__])
    netlist = netlist_of(design)
    paths = [as_path(path, "waveform") for path in (waveform if isinstance(waveform, list | tuple) else [waveform])]
    names = str(paths[0]) if len(paths) == 1 else list(map(str, paths))
    keywords = {"waveform": names, "tolerance": tolerance, "calibrate": calibrate or None, "records": records or None}
    running = run_options({"output": output, **options}, repeating_call(netlist, "analyze", keywords))
    return Result(analyze_file(netlist, paths, running, tolerance=tolerance, calibrate=calibrate, records=records))


@documented()
def predict(
    A: Any,
    *,
    trials: int | None = None,
    tau: float = 1.0,
    tolerance: float = 0.05,
    source: SourceName | None = None,
    hardware: HardwareChoice = "ideal",
    engine: EngineName = "ngspice",
    seed: int = 0,
    **options: Unpack[BuildOptions],
) -> PredictionDict:
    """Forecast the error and the time of the circuit that `build` would make, from its equations and without a run.

    Args:
        A: A square matrix: an array, nested lists, a scipy.sparse array, a DataFrame, or the path of a matrix file.
        trials: Also draw the mismatch for this many boards, and report the share that meets the tolerance.
        **options: The other options of the command `thermocircuit predict`, with underscores for hyphens.

    Returns:
        The dict that `thermocircuit predict --json` prints. `error_floor` is the relative error that no length of run
        removes, and `error_budget` has its causes. `time_to_solution_s` and `energy_j` are the circuit's own, and are
        None if it cannot reach the tolerance. `forecast_wall_time_s` is the time that simulating it would take. With
        `trials` there are also `yield` and `sensitive_parts`.

    Raises:
        InputError: The matrix, the hardware or an option cannot be used as given.
        RefusalError: No circuit can be planned for the matrix. The message gives the cause and what to try.
        SimulatorError: The hardware's models have to be measured, and ngspice is missing or failed.

    Examples:
        >>> import thermocircuit
        >>> forecast = thermocircuit.predict([[1, 2], [0, 2]], hardware="lowcost")
        >>> forecast["stable"], forecast["error_floor"] < forecast["tolerance"]
        (True, True)
    """
    from thermocircuit.studies.prediction import prediction

    common = {"tau": tau, "tolerance": tolerance, "source": source, "hardware": hardware, "engine": engine}
    return cast(PredictionDict, prediction(read_request(A, {**common, "seed": seed, **options}), trials).document())


@documented(default_to_none=True)
def sweep(
    A: Any,
    vary: Mapping[str, Iterable[Any]] | Sequence[str] = (),
    *,
    simulate: bool = False,
    trials: int | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    output: PathLike | None = None,
    force: bool = False,
    tau: float | None = None,
    tolerance: float | None = None,
    source: SourceName | None = None,
    hardware: HardwareChoice | None = None,
    engine: EngineName | None = None,
    seed: int | None = None,
    **options: Unpack[BuildOptions],
) -> SweepDict:
    """Forecast or simulate a circuit at every combination of some keys' values.

    The keywords from `tau` on hold for every point, so none of them can be both given and varied. One that is None has
    `build`'s default, or a design's or a netlist's own value. If a profile's key is varied, the default hardware is
    'opamp'.

    Args:
        A: A matrix, a `Design`, or the path of a matrix file or a netlist. A design or a netlist is always simulated.
        vary: The values of each key, as in `{"mismatch": [0.001, 0.01], "parts.coupling_bits": [6, 8]}`. A matrix's
            keys are the options and a profile's `table.key`. A netlist's are `param.NAME`, `corner` and
            `temperature_c`. A sweep of forecasts takes one or two keys.
        simulate: Run each point. By default it is only forecast, as by `predict`.
        trials: Draw the mismatch this many times at each point, and judge the point by its yield.
        jobs: How many points, or segments of their runs, to work on at once. None uses all cores.
        executor: Run the simulations on this `concurrent.futures` executor.
        scheduler: Run the simulations on the Dask cluster at this address.
        output: A folder for the table, the figure and the checkpoints. With None, nothing is written.
        force: Replace your own files in that folder, and keep no backup of them.
        **options: The other options of the command `thermocircuit sweep`, with underscores for hyphens.

    Returns:
        The dict that `thermocircuit sweep --json` prints. `points` has a dict for each point, with the varied keys, its
        `error_floor`, whether it `meets` the tolerance, and the `reason` if it was refused. A simulated point also has
        `relative_error` and `supply_power_w`. `loosest` gives each key's least demanding value that still meets it.

    Raises:
        InputError: A key, a value, a parameter or a library's section is wrong. No point has been run.
        SimulatorError: The simulator is missing, the disk is full, or the workers are lost.

    Examples:
        >>> import thermocircuit
        >>> found = thermocircuit.sweep([[1, 2], [0, 2]], {"mismatch": [0.001, 0.2]}, jobs=1)
        >>> [(point["mismatch"], point["meets"]) for point in found["points"]]
        [(0.001, True), (0.2, False)]
    """
    from thermocircuit.studies.any_sweep import any_sweep

    common = {"tau": tau, "tolerance": tolerance, "source": source, "hardware": hardware, "engine": engine}
    settings = {**common, "seed": seed, **options}
    folder = None if output is None else Folder(as_path(output, "output"), force=force)
    workers = RunOptions(jobs=jobs, executor=executor, scheduler=scheduler)
    subject = netlist_of(A) if isinstance(A, Design) else A
    study = any_sweep(subject, vary, settings, simulate=simulate, trials=trials, folder=folder, workers=workers)
    return cast(SweepDict, study.document())
