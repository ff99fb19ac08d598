"""A sweep's points, and the loosest values among them that meet the tolerance."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

from thermocircuit.common.files import csv_text
from thermocircuit.common.units import printable
from thermocircuit.export.parts_list import cell_text
from thermocircuit.studies.axes import Axis, grid
from thermocircuit.studies.prediction import Prediction
from thermocircuit.studies.tolerancing import YieldStudy

FORMAT = 1
LEAST_YIELD = 0.95
_COLUMNS = ("error_floor", "stable", "lag_s", "duration_lags", "time_to_solution_s", "energy_j")
_YIELD_COLUMNS = ("yield", "median_error_floor", "p95_error_floor")
_LONGEST_CELL = 2000


@dataclass(frozen=True)
class Point:
    values: dict[str, Any]
    """By the keys that are varied."""
    prediction: Prediction | None
    """A refused point has none."""
    reason: str | None = None
    """Why it was refused, or is unstable."""

    @property
    def boards(self) -> YieldStudy | None:
        return self.prediction.boards if self.prediction else None

    @property
    def floor(self) -> float:
        """Of the seed's board, or with trials of the board at the 95th percentile."""
        if not self.prediction:
            return math.inf
        floor = self.boards.p95_error_floor if self.boards else self.prediction.error_floor
        return math.inf if floor is None else floor

    @property
    def meets(self) -> bool:
        if self.boards:
            return self.boards.yield_ >= LEAST_YIELD
        return bool(self.prediction and self.floor <= self.prediction.tolerance)

    def row(self, columns: Iterable[str]) -> dict[str, Any]:
        """`columns` are keys of `predict --json`."""
        figures = self.prediction.document() if self.prediction else {}
        verdict = {"meets": self.meets, "reason": self.reason, "warnings": figures.get("warnings", [])}
        return self.values | {name: figures.get(name) for name in columns} | verdict


@dataclass(frozen=True)
class Loosest:
    key: str
    given: dict[str, Any]
    """The other key's value."""
    value: Any
    """None if no value meets the tolerance."""
    tighter_that_miss: list[Any]


@dataclass(frozen=True)
class Sweep:
    axes: list[Axis]
    trials: int | None
    points: list[Point]
    notes: list[str]

    def lines(self, axis: Axis) -> Iterator[tuple[dict[str, Any], list[Point]]]:
        """The points along an axis, for each value of the other one."""
        for given in grid([other for other in self.axes if other is not axis]):
            yield given, [point for point in self.points if given.items() <= point.values.items()]

    @property
    def loosest(self) -> list[Loosest]:
        return [_loosest(axis, given, line) for axis in self.axes for given, line in self.lines(axis)]

    @property
    def warnings(self) -> list[str]:
        found = list(self.notes)
        for axis in self.axes:
            lines = [[_outcome(point) for point in line] for _, line in self.lines(axis)]
            is_flat = all(outcome == line[0] for line in lines for outcome in line)
            if is_flat and len(axis.values) > 1 and any(point.prediction for point in self.points):
                found.append(
                    f"{axis.key} has no effect here: the forecast for this hardware and these options is the "
                    "same at every value."
                )
        return found

    @property
    def rows(self) -> list[dict[str, Any]]:
        return [point.row(_COLUMNS + _YIELD_COLUMNS if self.trials else _COLUMNS) for point in self.points]

    def document(self) -> dict[str, Any]:
        found = {"points": self.rows, "loosest": list(map(asdict, self.loosest)), "warnings": self.warnings}
        return {"format": FORMAT, "keys": [axis.key for axis in self.axes], "trials": self.trials, **found}

    def csv(self) -> str:
        rows = [row | {"warnings": " ".join(row["warnings"])} for row in self.rows]
        cells = [[cell_text(c, _LONGEST_CELL) if isinstance(c, str) else c for c in row.values()] for row in rows]
        return csv_text([rows[0].keys(), *cells])


def _outcome(point: Point) -> Prediction | None:
    """Its prediction, less the fields that only repeat the input."""
    return point.prediction and replace(point.prediction, amplifier=None, seed=0)


def _loosest(axis: Axis, given: dict[str, Any], line: list[Point]) -> Loosest:
    """For a key without an order of its own, such as the noise stage, that is the value with the highest floor."""
    looseness = axis.looseness
    ordered = sorted(line, key=lambda point: looseness(point.values[axis.key]) if looseness else point.floor)
    while ordered and not ordered[-1].meets:
        ordered.pop()
    missing = [point.values[axis.key] for point in ordered if not point.meets]
    return Loosest(axis.key, given, ordered[-1].values[axis.key] if ordered else None, missing)


def value_text(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else printable(str(value))
