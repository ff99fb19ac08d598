"""A sweep's result holds its points, and the loosest values among them that meet the tolerance."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any, Protocol, TypeVar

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
SIMULATED_FILES = ("sweep.json", "trials.csv")
"""Only some sweeps write these files, so another sweep into the same folder removes them."""


class JudgedPoint(Protocol):
    """What a forecast point and a simulated point have in common."""

    @property
    def values(self) -> dict[str, Any]: ...

    @property
    def floor(self) -> float: ...

    @property
    def meets(self) -> bool: ...


_Point = TypeVar("_Point", bound=JudgedPoint)


@dataclass(frozen=True)
class Point:
    values: dict[str, Any]
    """The point's value for each key that is varied."""
    prediction: Prediction | None
    """The point's prediction, or None if the point was refused."""
    reason: str | None = None
    """Why the point was refused, or is unstable."""

    @property
    def boards(self) -> YieldStudy | None:
        return self.prediction.boards if self.prediction else None

    @property
    def floor(self) -> float:
        """The error floor of the seed's board or, with trials, of the board at the 95th percentile."""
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
        """Return the point's values, its `columns`, which are keys of `predict --json`, and its verdict."""
        figures = self.prediction.document() if self.prediction else {}
        verdict = {"meets": self.meets, "reason": self.reason, "warnings": figures.get("warnings", [])}
        return self.values | {name: figures.get(name) for name in columns} | verdict


@dataclass(frozen=True)
class Loosest:
    key: str
    given: dict[str, Any]
    """The other keys' values."""
    value: Any
    """The loosest value of the key that meets the tolerance, or None if none does."""
    tighter_that_miss: list[Any]


@dataclass(frozen=True)
class Sweep:
    axes: list[Axis]
    trials: int | None
    points: list[Point]
    notes: list[str]

    @property
    def passed(self) -> bool:
        return all(point.meets for point in self.points)

    @property
    def loosest(self) -> list[Loosest]:
        return loosest_values(self.axes, self.axes, self.points)

    @property
    def warnings(self) -> list[str]:
        flat = flat_keys(self.axes, self.points, _outcome) if any(point.prediction for point in self.points) else []
        return self.notes + [
            f"{key} has no effect here: the forecast for this hardware and these options is the same at every value."
            for key in flat
        ]

    @property
    def rows(self) -> list[dict[str, Any]]:
        return [point.row(_COLUMNS + _YIELD_COLUMNS if self.trials else _COLUMNS) for point in self.points]

    def document(self) -> dict[str, Any]:
        findings = {"points": self.rows, "loosest": list(map(asdict, self.loosest)), "warnings": self.warnings}
        return {"format": FORMAT, "keys": [axis.key for axis in self.axes], "trials": self.trials, **findings}

    def csv(self) -> str:
        return table_text(self.rows)


def table_text(rows: list[dict[str, Any]]) -> str:
    """Return the rows as CSV, with each row's warnings in one cell."""
    joined = [row | {"warnings": " ".join(row["warnings"])} for row in rows]
    cells = [[cell_text(c, _LONGEST_CELL) if isinstance(c, str) else c for c in row.values()] for row in joined]
    return csv_text([rows[0].keys(), *cells])


def lines_along(axis: Axis, axes: list[Axis], points: list[_Point]) -> Iterator[tuple[dict[str, Any], list[_Point]]]:
    """Yield each setting of the other axes, with its points along this one."""
    for given in grid([other for other in axes if other is not axis]):
        yield given, [point for point in points if given.items() <= point.values.items()]


def flat_keys(axes: list[Axis], points: list[_Point], outcome: Callable[[_Point], object]) -> Iterator[str]:
    """Yield the keys that have several values, none of which changes the outcome."""
    for axis in axes:
        lines = [list(map(outcome, line)) for _, line in lines_along(axis, axes, points)]
        if len(axis.values) > 1 and all(each == line[0] for line in lines for each in line):
            yield axis.key


def loosest_values(ranked: list[Axis], axes: list[Axis], points: list[_Point]) -> list[Loosest]:
    return [_loosest(axis, given, line) for axis in ranked for given, line in lines_along(axis, axes, points)]


def _outcome(point: Point) -> Prediction | None:
    """Return a point's prediction, without the fields that only repeat the input."""
    return point.prediction and replace(point.prediction, amplifier=None, seed=0)


def _loosest(axis: Axis, given: dict[str, Any], line: list[_Point]) -> Loosest:
    """Return the loosest value along the axis that meets the tolerance.

    For a key without an order of its own, such as the noise stage, that is the value with the highest floor.
    """
    looseness = axis.looseness
    ordered = sorted(line, key=lambda point: looseness(point.values[axis.key]) if looseness else point.floor)
    while ordered and not ordered[-1].meets:
        ordered.pop()
    missing = [point.values[axis.key] for point in ordered if not point.meets]
    return Loosest(axis.key, given, ordered[-1].values[axis.key] if ordered else None, missing)


def place_text(values: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {value_text(value)}" for key, value in values.items())


def value_text(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else printable(str(value))
