"""`advantage`: time and energy against the dimension, for the circuit and for a processor at the same error."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

import msgspec
import numpy as np

from thermocircuit.common.errors import InputError
from thermocircuit.common.files import reading
from thermocircuit.common.numeric import Array
from thermocircuit.common.shared_state import one_blas_thread
from thermocircuit.design.compile import compile_design
from thermocircuit.design.settings import suggestion
from thermocircuit.hardware.profile_file import read_toml
from thermocircuit.matrix.examples import example
from thermocircuit.run.requests import read_request
from thermocircuit.studies.processor import Timing, timing

FORMAT = 1
SHIPPED = Path(__file__).with_name("assumptions.toml")
PLANNED = (4, 8, 16, 32, 64, 128, 256)
TIMED = (*PLANNED, 512, 1024)
DIMENSIONS = np.unique(np.geomspace(4, 2**20, 145).round())  # eight to the octave
MEASURES = {"time": "s", "energy": "J"}
_SOURCES = {"random": "trrandom", "coded": "prbs"}
_FITTED = 3  # of the largest planned sizes. Below them a run has not reached its final power
_LEAST_TOLERANCE = 1e-3
_Terms = dict[str, Array]


@dataclass(frozen=True)
class Assumption:
    value: Annotated[float, msgspec.Meta(ge=1e-30, le=1e30)]
    source: str = "the user's"


@dataclass(frozen=True)
class Count:
    """A figure of the planner's at each planned size, and the power of d that carries it on from the largest."""

    planned: list[float]
    power: float

    @classmethod
    def fitted(cls, planned: list[float]) -> "Count":
        return cls(planned, float(np.polyfit(np.log(PLANNED[-_FITTED:]), np.log(planned[-_FITTED:]), 1)[0]))

    @property
    def curve(self) -> Array:
        return _continued(PLANNED, self.planned, self.power)


@dataclass(frozen=True, kw_only=True)
class Runs:
    burn_in_lags: Count
    duration_lags: Count
    samples: Count
    couplings: Count


@dataclass(frozen=True, kw_only=True)
class Comparison:
    noise: str
    correlation: str
    measure: str
    terms: _Terms
    total: Array
    wins: list[list[int]]
    """The first and the last d of each stretch in which the circuit needs less than the processor."""
    deciding_term: str
    """The largest: where the last stretch starts, or else at the largest d."""
    least_ratio: float
    """Of the circuit's figure to the processor's."""


@dataclass(frozen=True, kw_only=True)
class Advantage:
    """The fields are the keys of `advantage.json`. Every array runs along `dimensions`."""

    format: int = FORMAT
    tolerance: float
    assumptions: dict[str, Assumption]
    dimensions: list[int]
    planned_dimensions: list[int]
    extrapolated: list[bool]
    runs: dict[str, Runs]
    timings: list[Timing]
    processor: dict[str, _Terms]
    """By measure, then by method."""
    comparisons: list[Comparison]

    def document(self) -> dict[str, Any]:
        return msgspec.to_builtins(asdict(self), enc_hook=np.ndarray.tolist)


def read_assumptions(path: Path | None) -> dict[str, Assumption]:
    """The shipped figures, with those of the user's file in their place."""
    found = msgspec.convert(read_toml(SHIPPED), dict[str, Assumption])
    if path:
        with reading(path):
            given = read_toml(path)
        for name, entry in given.items():
            if name not in found:
                raise InputError(f"{path}: unknown figure {name!r}. {suggestion(name, list(found))}")
            try:
                found[name] = msgspec.convert(entry if isinstance(entry, dict) else {"value": entry}, Assumption)
            except msgspec.ValidationError:
                raise InputError(f"{path}: {name} must be a number from 1e-30 to 1e30, not {entry!r}.") from None
    return found


def run_advantage(tolerance: float, assumptions: dict[str, Assumption], say: Callable[[str], None]) -> Advantage:
    if not _LEAST_TOLERANCE <= tolerance <= 1:
        raise InputError(f"--tolerance must be a fraction from {_LEAST_TOLERANCE} to 1 here, not {tolerance!r}.")
    with one_blas_thread():
        say(f"  planning runs for d = {PLANNED[0]} to {PLANNED[-1]}")
        runs = {noise: _runs(source, tolerance) for noise, source in _SOURCES.items()}
        say(f"  timing one core for d = {TIMED[0]} to {TIMED[-1]}")
        timings = [timing(example("wishart", d), tolerance) for d in TIMED]
    return compared(tolerance, assumptions, runs, timings)


def _runs(source: str, tolerance: float) -> Runs:
    options = {"source": source, "tolerance": tolerance, "estimator": "autocovariance", "budget": math.inf}
    designs = [compile_design(read_request(example("wishart", d), options)) for d in PLANNED]
    banks = [[part.values for part in design.circuit.parts if part.is_coupling] for design in designs]
    return Runs(
        burn_in_lags=Count.fitted([design.plan.burn_in_lags + design.plan.tail_lags for design in designs]),
        duration_lags=Count.fitted([design.plan.duration_lags for design in designs]),
        samples=Count.fitted([design.plan.duration_lags * design.readout.samples_per_lag for design in designs]),
        couplings=Count([sum(values.size for values in own) for own in banks], power=2),
    )


def compared(
    tolerance: float, assumptions: dict[str, Assumption], runs: dict[str, Runs], timings: list[Timing]
) -> Advantage:
    assumed, sizes = {name: entry.value for name, entry in assumptions.items()}, [t.dimension for t in timings]
    seconds = {
        "scipy.linalg.expm": _continued(sizes, [t.expm_s for t in timings], power=3),
        "Taylor series, float32": _continued(sizes, [t.taylor_s for t in timings], power=3),
    }
    processor = {"time": seconds, "energy": {name: assumed["processor_w"] * s for name, s in seconds.items()}}
    multiply_add_s, comparisons = timings[-1].multiply_add_s, []
    for noise, run in runs.items():
        for correlation, terms in _terms(run, assumed, multiply_add_s).items():
            for index, measure in enumerate(MEASURES):
                own = {name: pair[index] for name, pair in terms.items()}
                comparisons.append(_comparison(noise, correlation, measure, own, processor[measure]))
    return Advantage(
        tolerance=tolerance,
        assumptions=assumptions,
        dimensions=[int(d) for d in DIMENSIONS],
        planned_dimensions=list(PLANNED),
        extrapolated=[bool(d > PLANNED[-1]) for d in DIMENSIONS],
        runs=runs,
        timings=timings,
        processor=processor,
        comparisons=comparisons,
    )


def _terms(run: Runs, assumed: dict[str, float], multiply_add_s: float) -> dict[str, dict[str, tuple[Array, Array]]]:
    """For each way of correlating, each term's seconds and joules. The steps follow one another."""
    d = DIMENSIONS
    bus_s = assumed["bytes_per_value"] / assumed["bus_bytes_per_s"]
    bus_j = assumed["bytes_per_value"] * assumed["bus_j_per_byte"]
    watts = d * (assumed["cell_w"] + assumed["noise_source_w"])
    burn_in_s, averaging_s = (lags.curve * assumed["lag_s"] for lags in (run.burn_in_lags, run.duration_lags))
    couplings, samples = run.couplings.curve, run.samples.curve
    arithmetic_s = samples * d**2 * multiply_add_s

    def converting(count: Array) -> tuple[Array, Array]:
        return count * (1 / (d * assumed["conversions_per_s"]) + bus_s), count * (assumed["conversion_j"] + bus_j)

    array = {
        "setting the couplings": (couplings * bus_s, couplings * (assumed["coupling_j"] + bus_j)),
        "burn-in": (burn_in_s, burn_in_s * watts),
        "averaging": (averaging_s, averaging_s * watts),
    }
    digital = {
        "conversions": converting(samples * d),
        "correlation": (arithmetic_s, arithmetic_s * assumed["processor_w"]),
    }
    # The multipliers work during the averaging, and only their d² sums are converted.
    analog = {"conversions": converting(d**2), "correlation": (0 * d, averaging_s * d**2 * assumed["multiplier_w"])}
    return {"digital": array | digital, "analog": array | analog}


def _comparison(noise: str, correlation: str, measure: str, terms: _Terms, processor: _Terms) -> Comparison:
    total = np.sum(list(terms.values()), axis=0)
    ratios = total / np.min(list(processor.values()), axis=0)
    stretches = [list(indices) for wins, indices in groupby(range(len(total)), lambda i: ratios[i] < 1) if wins]
    decisive = stretches[-1][0] if stretches else -1
    return Comparison(
        noise=noise,
        correlation=correlation,
        measure=measure,
        terms=terms,
        total=total,
        wins=[[int(DIMENSIONS[indices[0]]), int(DIMENSIONS[indices[-1]])] for indices in stretches],
        deciding_term=max(terms, key=lambda name: terms[name][decisive]),
        least_ratio=float(ratios.min()),
    )


def _continued(sizes: Sequence[int], values: list[float], power: float) -> Array:
    """The values at every dimension: on straight lines in logarithms between the sizes, and by the power beyond."""
    within = np.exp(np.interp(np.log(DIMENSIONS), np.log(sizes), np.log(values)))
    return within * np.maximum(DIMENSIONS / sizes[-1], 1) ** power
