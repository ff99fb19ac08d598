"""`advantage` compares the circuit's time and energy with a processor's at the same error, at each dimension."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import msgspec
import numpy as np

from thermocircuit.common.errors import InputError
from thermocircuit.common.folder import Folder
from thermocircuit.common.numeric import Array
from thermocircuit.common.shared_state import one_blas_thread
from thermocircuit.design.compile import compile_design
from thermocircuit.matrix.examples import example
from thermocircuit.studies.advantage_hardware import Survey, survey
from thermocircuit.studies.advantage_model import Comparison, Contender, Core, Terms
from thermocircuit.studies.advantage_runs import DIMENSIONS, Runs, continued, wishart_request
from thermocircuit.studies.assumptions import Assumption
from thermocircuit.studies.processor import Timing, timing

FORMAT = 1
PLANNED = (4, 8, 16, 32, 64, 128, 256)
TIMED = (*PLANNED, 512, 1024)
_SOURCES = {"random": "trrandom", "coded": "prbs"}
_SOURCE_FIGURES = ("noise_source_w", "chip_noise_source_w")
_SURVEYED_FIGURES = ("lag_s", "cell_w", "coupling_w")
_LEAST_TOLERANCE = 1e-3


@dataclass(frozen=True, kw_only=True)
class ComparedHardware(Survey):
    comparisons: list[Comparison]


@dataclass(frozen=True, kw_only=True)
class Advantage:
    """The study's findings, as the keys of `advantage.json`. Every array runs along `dimensions`."""

    format: int = FORMAT
    tolerance: float
    assumptions: dict[str, Assumption]
    dimensions: list[int]
    planned_dimensions: list[int]
    extrapolated: list[bool]
    runs: dict[str, Runs]
    timings: list[Timing]
    processor: dict[str, Terms]
    """The processor's costs, by measure and then by method."""
    comparisons: list[Comparison]
    """The comparisons for the board, whose lag and power are assumptions."""
    hardware: ComparedHardware | None

    @property
    def subject(self) -> tuple[str, list[Comparison]]:
        """The name and the comparisons of the circuit whose sensitivity is shown."""
        if self.hardware:
            return self.hardware.name, self.hardware.comparisons
        return "the board with coded noise", [case for case in self.comparisons if case.noise == "coded"]

    def document(self) -> dict[str, Any]:
        return msgspec.to_builtins(asdict(self), enc_hook=np.ndarray.tolist)


def require_tolerance(tolerance: float) -> None:
    if not _LEAST_TOLERANCE <= tolerance <= 1:
        raise InputError(f"--tolerance must be a fraction from {_LEAST_TOLERANCE} to 1 here, not {tolerance!r}.")


def run_advantage(
    tolerance: float,
    assumptions: dict[str, Assumption],
    hardware: str | None,
    folder: Folder,
    say: Callable[[str], None],
) -> Advantage:
    """Make the study. The folder has been claimed, and keeps the checkpoints of the hardware's runs."""
    with one_blas_thread():
        surveyed = None
        if hardware is not None:
            say("  building and simulating the hardware's circuits")
            surveyed = survey(hardware, tolerance, folder)
        say(f"  planning runs for d = {PLANNED[0]} to {PLANNED[-1]}")
        runs = {noise: _ideal_runs(source, tolerance) for noise, source in _SOURCES.items()}
        say(f"  timing one core for d = {TIMED[0]} to {TIMED[-1]}")
        timings = [timing(example("wishart", d), tolerance) for d in TIMED]
    return compared(tolerance, assumptions, runs, timings, surveyed)


def _ideal_runs(source: str, tolerance: float) -> Runs:
    requests = (wishart_request(d, source=source, tolerance=tolerance, estimator="autocovariance") for d in PLANNED)
    return Runs.of(list(map(compile_design, requests)))


def compared(
    tolerance: float,
    assumptions: dict[str, Assumption],
    runs: dict[str, Runs],
    timings: list[Timing],
    surveyed: Survey | None = None,
) -> Advantage:
    boards = [_contender(noise, run, assumptions, _SOURCE_FIGURES[0]) for noise, run in runs.items()]
    return Advantage(
        tolerance=tolerance,
        assumptions=assumptions,
        dimensions=[int(d) for d in DIMENSIONS],
        planned_dimensions=list(PLANNED),
        extrapolated=[bool(d > PLANNED[-1]) for d in DIMENSIONS],
        runs=runs,
        timings=timings,
        processor=Core.at_its_best(timings).costs(assumptions["processor_w"].value),
        comparisons=[case for board in boards for case in board.comparisons(timings)],
        hardware=_compared_hardware(surveyed, assumptions, timings) if surveyed else None,
    )


def _compared_hardware(surveyed: Survey, assumptions: dict[str, Assumption], timings: list[Timing]) -> ComparedHardware:
    """Compare the surveyed hardware with the processor.

    Beyond the largest circuit that was built, the lag and the power of a cell and of a coupling stay as they are.
    """
    curves = {
        name: continued(surveyed.runs.dimensions, [getattr(size, name) for size in surveyed.sizes], power=0)
        for name in _SURVEYED_FIGURES
    }
    contender = _contender(
        "coded", surveyed.runs, assumptions, surveyed.source_figure, curves, surveyed.largest_accurate
    )
    return ComparedHardware(**vars(surveyed), comparisons=list(contender.comparisons(timings)))


def _contender(
    noise: str,
    runs: Runs,
    assumptions: dict[str, Assumption],
    source_figure: str,
    surveyed: dict[str, Array] | None = None,
    largest_accurate: float = np.inf,
) -> Contender:
    surveyed = surveyed or {}
    unused = {*_SOURCE_FIGURES, *surveyed} - {source_figure}
    used = {name: entry for name, entry in assumptions.items() if name not in unused}
    return Contender(
        noise=noise,
        runs=runs,
        figures={**surveyed, **{name: entry.value for name, entry in used.items()}},
        guesses=[name for name, entry in used.items() if entry.is_guess],
        source_figure=source_figure,
        largest_accurate=largest_accurate,
    )
