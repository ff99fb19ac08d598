"""A simulated sweep's result holds its runs, each point's spread and yield, and the extremes over all points."""

import math
import re
import statistics
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

from thermocircuit.common.errors import ThermocircuitError
from thermocircuit.common.units import counted
from thermocircuit.measure.finished_run import FinishedRun
from thermocircuit.run.simulation import EDITED_WARNING
from thermocircuit.studies.axes import Axis
from thermocircuit.studies.sweep_result import (
    FORMAT,
    LEAST_YIELD,
    Loosest,
    flat_keys,
    loosest_values,
    place_text,
    table_text,
)
from thermocircuit.studies.tolerancing import yield_interval

MEASURED = ("relative_error", "supply_power_w")
"""These figures are given with their minimum, typical and maximum value."""
_OF_THE_DESIGN = ("error_floor", "stable", "lag_s", "duration_lags", "time_to_solution_s", "energy_j")
_OF_A_TRIAL = (*MEASURED, "standard_error", "energy_j")
_FIGURE = re.compile(r"\d[\d.,]*")
_KEPT = {*_OF_A_TRIAL, *_OF_THE_DESIGN, "tolerance", "segments", "segments_reused", "versions", "digital_steps"}


@dataclass(frozen=True, kw_only=True)
class Trial:
    """A trial is one run of one point."""

    seed: int | None
    passed: bool = False
    figures: dict[str, Any] = field(default_factory=dict)
    """Some of the keys of result.json. A run that did not finish has none."""
    ideal_blocks: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    error: ThermocircuitError | None = None

    @classmethod
    def of(cls, finished: FinishedRun) -> "Trial":
        document = finished.document() | {"stable": True, "lag_s": finished.compiled.circuit.lag_s}
        return cls(
            seed=finished.compiled.settings.seed,
            passed=finished.passed,
            figures={name: document.get(name) for name in _KEPT},
            ideal_blocks=finished.compiled.ideal_blocks,
            # A sweep makes edits of its own, and warns just once if the user made any.
            warnings=tuple(warning for warning in finished.warnings if warning != EDITED_WARNING),
        )

    @property
    def reason(self) -> str | None:
        return str(self.error) if self.error else None

    def row(self) -> dict[str, Any]:
        figures = {name: self.figures.get(name) for name in _OF_A_TRIAL}
        return {
            "seed": self.seed,
            **figures,
            "passed": self.passed,
            "reason": self.reason,
            "warnings": [*self.warnings],
        }


@dataclass(frozen=True)
class Spread:
    """A spread gives a figure's range over the runs that finished. The typical value is the median."""

    minimum: float
    typical: float
    maximum: float
    minimum_at: dict[str, Any]
    maximum_at: dict[str, Any]
    """The point and the seed of the run with the maximum, as `minimum_at` has them for the minimum."""


@dataclass(frozen=True)
class SimulatedPoint:
    values: dict[str, Any]
    trials: list[Trial]
    draws_nothing: bool = False
    """True if there are several trials, and all of them have the same parts."""

    @cached_property
    def finished(self) -> list[Trial]:
        return [trial for trial in self.trials if not trial.error]

    @property
    def passes(self) -> int:
        return sum(trial.passed for trial in self.trials)

    @property
    def yield_(self) -> float:
        """The share of the trials that passed. One that did not finish counts as a miss."""
        return self.passes / len(self.trials)

    @cached_property
    def yield_interval(self) -> list[float]:
        return yield_interval(self.passes, len(self.trials))

    @property
    def meets(self) -> bool:
        return self.yield_ >= LEAST_YIELD

    @property
    def floor(self) -> float:
        """The largest error among the point's trials, by which points are ranked."""
        return max(trial.figures.get("relative_error", math.inf) for trial in self.trials)

    @property
    def reason(self) -> str | None:
        if not (failed := [trial for trial in self.trials if trial.error]):
            return None
        if len(self.trials) == 1 or failed[0].seed is None:
            return failed[0].reason
        return f"{len(failed)} of {len(self.trials)} trials did not finish. Seed {failed[0].seed}: {failed[0].reason}"

    @property
    def warnings(self) -> list[str]:
        """The warnings of the finished run with the largest error."""
        worst = max(self.finished, key=lambda trial: trial.figures["relative_error"], default=None)
        return list(worst.warnings) if worst else []

    def measured(self, name: str) -> list[float]:
        return [value for trial in self.finished if (value := trial.figures[name]) is not None]

    def row(self, with_yield: bool) -> dict[str, Any]:
        row = self.values | {name: _median(self.measured(name)) for name in (*MEASURED, *_OF_THE_DESIGN)}
        if with_yield:
            for name in MEASURED:
                values = self.measured(name)
                row |= {f"min_{name}": min(values, default=None), f"max_{name}": max(values, default=None)}
            row |= {"yield": self.yield_, "yield_low": self.yield_interval[0], "yield_high": self.yield_interval[1]}
        return row | {"passed": self.meets, "meets": self.meets, "reason": self.reason, "warnings": self.warnings}


@dataclass(frozen=True)
class SimulatedSweep:
    axes: list[Axis]
    trials: int | None
    points: list[SimulatedPoint]
    notes: list[str]

    @property
    def passed(self) -> bool:
        return all(point.meets for point in self.points)

    @cached_property
    def finished(self) -> list[Trial]:
        return [trial for point in self.points for trial in point.finished]

    @property
    def runs(self) -> int:
        return sum(len(point.trials) for point in self.points)

    @property
    def tolerances(self) -> list[float]:
        return sorted({trial.figures["tolerance"] for trial in self.finished})

    @property
    def lowest_yield(self) -> SimulatedPoint:
        """The point that decides the yield. The points share their seeds, so their trials cannot be pooled."""
        return min(self.points, key=lambda point: (point.yield_, -point.floor))

    @property
    def loosest(self) -> list[Loosest]:
        """The loosest value that passes, for each key that asks more or less of the parts."""
        return loosest_values([axis for axis in self.axes if axis.looseness], self.axes, self.points)

    @property
    def digital_steps(self) -> list[str]:
        return list(dict.fromkeys(step for trial in self.finished for step in trial.figures["digital_steps"]))

    @property
    def ideal_blocks(self) -> list[str]:
        """The blocks of a chip that add nothing to its spread or to its power."""
        return list(dict.fromkeys(block for trial in self.finished for block in trial.ideal_blocks))

    def total(self, name: str) -> int:
        return sum(trial.figures[name] for trial in self.finished)

    def spread(self, name: str) -> Spread | None:
        """Return a figure's spread over all runs, or None if no run has that figure."""
        readings = [
            (trial.figures[name], point.values | {"seed": trial.seed})
            for point in self.points
            for trial in point.finished
            if trial.figures[name] is not None
        ]
        if not readings:
            return None
        (least, least_at), (most, most_at) = (extreme(readings, key=lambda pair: pair[0]) for extreme in (min, max))
        return Spread(least, statistics.median(value for value, _ in readings), most, least_at, most_at)

    @property
    def warnings(self) -> list[str]:
        """The warnings about the sweep as a whole. Those of single points stand in their rows."""
        warnings = list(self.notes)
        if same := [point for point in self.points if point.draws_nothing]:
            warnings.append(
                f"{self.opening(same)}--trials has nothing random to draw: every trial has the same parts, and at most "
                "the noise changes. Give a kit's mismatch section, such as tt_mm for tt, or sweep a "
                "matrix with --mismatch."
            )
        if self.finished:
            warnings += [
                f"{key} has no effect here: the result is the same at every value."
                for key in flat_keys(self.axes, self.points, _outcome)
            ]
        if unfinished := self.runs - len(self.finished):
            warnings.append(
                f"{unfinished:,} of {counted(self.runs, 'run')} did not finish. Each counts as a miss, and has no "
                "part in the minimum, the typical value or the maximum."
            )
        return warnings

    @property
    def point_warnings(self) -> list[str]:
        """The points' warnings, each kind once with the figures of its worst point. The commonest kinds come first."""
        kinds = defaultdict(list)
        for point in sorted(self.points, key=lambda point: -point.floor):
            for warning in point.warnings:
                kinds[_FIGURE.sub("", warning)].append((point, warning))
        warnings = []
        for pairs in sorted(kinds.values(), key=len, reverse=True):
            points, texts = zip(*pairs, strict=True)
            holds_everywhere = texts.count(texts[0]) == len(self.points)
            warnings.append(texts[0] if holds_everywhere else _at(points, "and likewise at") + texts[0])
        return warnings

    def opening(self, points: list[SimulatedPoint]) -> str:
        """Return the words that say at which points something holds. If it holds at all of them, there are none."""
        return "" if len(points) == len(self.points) else _at(points, "and")

    def document(self) -> dict[str, Any]:
        summary: dict[str, Any] = {name: (spread := self.spread(name)) and asdict(spread) for name in MEASURED}
        if self.trials:
            worst = self.lowest_yield
            summary |= {"yield": worst.yield_, "yield_interval": worst.yield_interval, "yield_at": worst.values}
        rows = [point.row(bool(self.trials)) | {"runs": [each.row() for each in point.trials]} for point in self.points]
        return {
            "format": FORMAT,
            "keys": [axis.key for axis in self.axes],
            "trials": self.trials,
            "passed": self.passed,
            "summary": summary,
            "points": rows,
            "loosest": list(map(asdict, self.loosest)),
            "segments": self.total("segments"),
            "segments_reused": self.total("segments_reused"),
            "digital_steps": self.digital_steps,
            "warnings": self.warnings,
            "versions": _merged(trial.figures["versions"] for trial in self.finished),
        }

    def csv(self) -> str:
        return table_text([point.row(bool(self.trials)) for point in self.points])

    def trials_csv(self) -> str:
        return table_text([point.values | trial.row() for point in self.points for trial in point.trials])


def _at(points: Sequence[SimulatedPoint], conjunction: str) -> str:
    others = f", {conjunction} {counted(len(points) - 1, 'other point')}" if len(points) > 1 else ""
    return f"At {place_text(points[0].values)}{others}: "


def _median(values: list[float]) -> float | None:
    """Return the median. If all values agree, return that value unchanged, so that an int or a bool keeps its type."""
    if not values:
        return None
    return values[0] if len(set(values)) == 1 else statistics.median(values)


def _outcome(point: SimulatedPoint) -> object:
    return point.passes, [point.measured(name) for name in MEASURED]


def _merged(mappings: Iterable[Mapping[str, str]]) -> dict[str, str]:
    return {name: value for mapping in mappings for name, value in mapping.items()}
