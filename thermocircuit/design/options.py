"""The keywords of the Python calls, with their types and meanings. They are the command line's options.

`help` prints the meanings that stand here, and takes the defaults from `Settings` and `RunOptions`. A call names its
common keywords in its own signature, and takes the others through one of the groups at the end of this file.
"""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Literal, TypedDict

PathLike = str | os.PathLike[str]
EngineName = Literal["ngspice", "linear"]
SourceName = Literal["trrandom", "trnoise", "pwl", "prbs"]
HardwareChoice = PathLike | Mapping[str, Mapping[str, Any]]


class _CommonToRuns(TypedDict, total=False):
    tolerance: float
    """The error to aim for, relative to the answer in the Frobenius norm. At least 95% of seeds stay within it."""
    engine: EngineName
    """'ngspice' runs the netlist in SPICE. 'linear' steps the circuit's state equations, which needs no simulator and
    is quicker."""
    seed: int
    """The seed of the noise and, when building, of the mismatch."""


class _Tau(TypedDict, total=False):
    tau: float
    """A positive factor on A in the exponent, such as a time step."""


class _CommonToDesigns(_CommonToRuns, _Tau, total=False):
    source: SourceName | None
    """What drives the circuit. 'prbs' is coded noise, which is far faster at a tight tolerance. The others are random:
    'trrandom' repeats for a seed, 'trnoise' does not, and 'pwl' is stored in the netlist. None means 'trrandom',
    unless the hardware, the simulator or a large sparse matrix needs another."""
    hardware: HardwareChoice
    """What the circuit is made of: 'ideal', 'passive', 'opamp', 'lowcost', 'board', 'lucidac', 'sky130', the path of a
    profile, which is a TOML file that describes the parts, or a dict of a profile's tables, such as
    `{"opamp": {"gain": 1e5}, "parts": {"series": "E96"}}`. An unknown table or key is refused with the known ones."""


class _CommonToWorkers(TypedDict, total=False):
    jobs: int | None
    """How many segments of the run to simulate at once. None uses all cores. The estimate does not depend on it."""
    output: PathLike | None
    """A folder for the result, its report and its checkpoints. With None, nothing is written."""


class _EveryRun(TypedDict, total=False):
    budget: float
    """Refuse a run that is forecast to take more seconds than this on two cores. That forecast is the same on every
    machine. `forecast_wall_time_s` also allows for the installed ngspice, and may be longer."""
    simulator: Literal["ngspice", "gnucap"] | None
    """Which SPICE runs the netlist: 'ngspice' or 'gnucap'. None is the one that the netlist is written for."""


class _Duration(TypedDict, total=False):
    duration: float | None
    """Average for this many lags, whatever the tolerance needs. A lag is the circuit's unit of time."""


class _EveryCircuit(_EveryRun, total=False):
    key: str | None
    """Which array, variable or sheet to read, if A is a file that holds several."""
    series: Literal["E24", "E96", "E192"] | None
    """Round resistors and capacitors to 'E24', 'E96' or 'E192'. None leaves that to the hardware."""
    mismatch: float | None
    """The standard deviation of each part's relative error, such as 0.01. None leaves it to the hardware."""
    adc_bits: int | None
    """Read the voltages through a converter with this many bits. None leaves that to the hardware."""


class OutputOptions(TypedDict, total=False):
    """How a result's folder is written."""

    report: bool
    """Whether the output folder gets report.html and the figures."""
    force: bool
    """Replace your own files in the output folder, and keep no backup of them."""


class _Workers(OutputOptions, total=False):
    executor: Executor | None
    """Run the segments on this `concurrent.futures` executor."""
    scheduler: str | None
    """Run the segments on the Dask cluster at this address."""
    keep_raw: bool
    """Keep each segment's netlist and waveforms in the output folder, under raw/."""


class BuildOptions(_EveryCircuit, _Duration, total=False):
    """The less common keywords that shape a circuit."""

    sign: Literal["minus", "plus"]
    """'minus' gives exp(−tau·A), and 'plus' gives exp(+tau·A)."""
    times: Sequence[float] | None
    """Also measure the exponential at each of these multiples of tau, from the same waveforms. Time 1, which is
    tau itself, is always measured too, so set tau to the scale of your times. A long time is computed as a power of a
    short one, which the result lists as a digital step."""
    function: Literal["expm", "inverse"]
    """'expm' is the exponential. 'inverse' needs a symmetric positive definite matrix."""
    plan: Literal["fitted", "blind"]
    """'fitted' ranks circuits against scipy's answer. 'blind' chooses one from bounds alone, and runs longer."""
    reach: Literal["auto", "all"] | int
    """Measure only the entries within this many steps in the matrix's graph, and take the others as zero. 'auto' does
    so for a large sparse matrix under coded noise, and 'all' measures every entry."""
    estimator: Literal["auto", "autocovariance", "regression"]
    """'autocovariance' is the paper's method, and 'regression' adds a digital step. 'auto' takes the first, unless that
    is over budget or 20 times as slow."""
    noise: Literal["two-stage", "cholesky", "direct", "white", "thermal"] | None
    """The stage that shapes the noise: 'two-stage', 'cholesky', 'direct', 'white' or 'thermal'. None means 'two-stage',
    but 'white' for regression and 'thermal' for passive hardware."""
    dialect: Literal["ngspice", "gnucap"] | None
    """Which SPICE the netlist is written for: 'ngspice' or 'gnucap'. None follows `simulator`, or else is 'ngspice'."""
    coupling: Literal["resistive", "capacitive"]
    """Whether the cells are joined by 'resistive' or by 'capacitive' couplings."""
    start: Literal["burn-in", "equilibrium"]
    """'burn-in' waits for the circuit to settle. 'equilibrium' starts it from a draw of its settled state."""
    auto_zero: bool | None
    """Play the code once with each sign and use half the difference, which cancels offsets. It needs coded noise. With
    None, the planner decides."""


class DesignOptions(_CommonToDesigns, BuildOptions, total=False):
    """Every keyword that shapes a circuit."""


class RunOverrides(_CommonToRuns, _EveryRun, _Duration, total=False):
    """Every keyword that a run can change without changing the circuit."""


class WorkerOptions(_CommonToWorkers, _Workers, total=False):
    """Every keyword that says how and where to run. None of them changes the estimate."""


class SimulateOptions(_Workers, _EveryRun, _Duration, total=False):
    """The less common keywords of `simulate`."""


class MeasureOptions(_Workers, BuildOptions, total=False):
    """The less common keywords of `expm` and `expnegm`."""


class InverseOptions(MeasureOptions, _Tau, total=False):
    """The less common keywords of `inv`."""


class SolveOptions(_Workers, _EveryCircuit, total=False):
    """The less common keywords of `solve`."""

    vector_key: str | None
    """Which array holds the right-hand sides, if b is a file that holds several."""


class SampleOptions(_Workers, _EveryCircuit, total=False):
    """The less common keywords of `sample`."""
