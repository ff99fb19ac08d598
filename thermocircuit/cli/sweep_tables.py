"""Print the tables of `sweep`."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import click

from thermocircuit.cli.printing import aligned, digital_rows, json, rows, warn
from thermocircuit.common.units import counted, percent, printable, quantity, share_of_error
from thermocircuit.studies.simulated.result import SimulatedPoint, SimulatedSweep
from thermocircuit.studies.sweep_result import LEAST_YIELD, Loosest, Sweep, place_text, value_text

_FIGURES: dict[str, tuple[str, Callable[[float], str]]] = {
    "relative_error": ("error", percent),
    "supply_power_w": ("power", partial(quantity, unit="W")),
}
_MOST_REASONS = _MOST_WARNINGS = 5


def show(study: Sweep | SimulatedSweep, folder: Path, as_json: bool) -> None:
    if as_json:
        json(study.document())
    elif isinstance(study, Sweep):
        click.echo("\n".join(_forecast_lines(study)))
        rows([("wrote", folder)])
    else:
        click.echo("\n".join(_simulated_lines(study)))
        rows([*_summary_rows(study), ("wrote", folder)])
    warn(study.warnings)
    if isinstance(study, SimulatedSweep):
        warn(study.point_warnings[:_MOST_WARNINGS])
        if further := study.point_warnings[_MOST_WARNINGS:]:
            warn([f"sweep.csv holds {counted(len(further), 'more kind')} of warning."])


def _table_lines(table: list[list[str]]) -> list[str]:
    return [f"  {line}".rstrip() for line in aligned(table, str.ljust)]


def _forecast_lines(study: Sweep) -> Iterator[str]:
    table = [[*(axis.key for axis in study.axes), "error floor", "yield" if study.trials else "", ""]]
    for point in study.points:
        floor = share_of_error(point.prediction.error_floor) if point.prediction else "refused"
        share = percent(point.boards.yield_) if point.boards else ""
        verdict = "meets the tolerance" if point.meets else printable(point.reason or "misses the tolerance", 100)
        table.append([*map(value_text, point.values.values()), floor, share, verdict])
    yield from _table_lines(table)
    yield from _loosest_lines(study.loosest, study.trials)


def _loosest_lines(loosest: list[Loosest], trials: int | None) -> Iterator[str]:
    condition = f", on at least {percent(LEAST_YIELD)} of {trials} boards" if trials else ""
    if loosest:
        yield f"The loosest tried value that meets the tolerance{condition}"
    for each in loosest:
        given = f"with {place_text(each.given)}: " if each.given else ""
        value = f"no {each.key} does" if each.value is None else f"{each.key} = {value_text(each.value)}"
        missing = ", ".join(map(value_text, each.tighter_that_miss))
        yield f"  {given}{value}" + (f", but not the tighter {missing}" if missing else "")


def _simulated_lines(study: SimulatedSweep) -> Iterator[str]:
    yield from _table_lines([list(column) for column in zip(*_columns(study), strict=True)])
    yield from _reason_lines(study)
    yield from _loosest_lines(study.loosest, study.trials)
    yield f"Over {counted(len(study.finished), 'finished run')}, with the median as the typical value"
    table = [[f"{'':14}", "minimum", "typical", "maximum", "the maximum is at"]]
    for name, (title, written) in _FIGURES.items():
        if spread := study.spread(name):
            place = spread.maximum_at.items()
            shown = {key: value for key, value in place if study.trials or key in study.points[0].values}
            table.append([title, *map(written, (spread.minimum, spread.typical, spread.maximum)), place_text(shown)])
    yield from _table_lines(table) if study.finished else ()


def _columns(study: SimulatedSweep) -> Iterator[list[str]]:
    """Yield each column of the points' table, with its heading first."""
    points = study.points
    table = [point.row(bool(study.trials)) for point in points]
    for axis in study.axes:
        yield [axis.key, *(value_text(point.values[axis.key]) for point in points)]
    for name, (title, written) in _FIGURES.items():
        headings = {name: title}
        if study.trials:
            headings = {f"min_{name}": f"min {title}", name: "typical", f"max_{name}": "max"}
        for key, heading in headings.items() if study.spread(name) else ():
            yield [heading, *("-" if row[key] is None else written(row[key]) for row in table)]
    if study.trials:
        yield ["yield", *(f"{point.passes}/{study.trials}" for point in points)]
        yield ["95% interval", *map(_interval, points)]
    yield ["", *map(_verdict, points)]


def _interval(point: SimulatedPoint) -> str:
    return " to ".join(map(percent, point.yield_interval))


def _verdict(point: SimulatedPoint) -> str:
    if not (unfinished := len(point.trials) - len(point.finished)):
        return _word(point.meets)
    return f"{_word(point.meets)}: {f'{unfinished} ' if len(point.trials) > 1 else ''}did not finish"


def _word(passed: bool) -> str:
    return click.style("PASS", fg="green") if passed else click.style("FAIL", fg="red")


def _reason_lines(study: SimulatedSweep) -> Iterator[str]:
    places: dict[str, list[SimulatedPoint]] = {}
    for point in study.points:
        if point.reason:
            places.setdefault(point.reason, []).append(point)
    if places:
        yield "Why runs did not finish"
    for reason, points in list(places.items())[:_MOST_REASONS]:
        yield f"  {study.opening(points)}{printable(reason, 600)}"
    if len(places) > _MOST_REASONS:
        yield f"  sweep.csv holds {counted(len(places) - _MOST_REASONS, 'more reason')}."


def _summary_rows(study: SimulatedSweep) -> Iterator[tuple[str, str]]:
    if study.trials:
        worst = study.lowest_yield
        place = f". That is the lowest, at {place_text(worst.values)}" if len(study.points) > 1 else ""
        passes = f"{percent(worst.yield_)} of {counted(study.trials, 'trial')}"
        yield "yield", f"{passes}, with a 95% interval of {_interval(worst)}{place}"
    limit = f" of {percent(study.tolerances[0])}" if len(study.tolerances) == 1 else ""
    share = f" in at least {percent(LEAST_YIELD)} of the trials" if study.trials else ""
    meeting = f"{sum(point.meets for point in study.points)} of {counted(len(study.points), 'point')}"
    yield "verdict", f"{_word(study.passed)}: {meeting} within the tolerance{limit}{share}"
    if study.ideal_blocks:
        yield "still ideal", "; ".join(study.ideal_blocks)
    if study.finished:
        yield from digital_rows(study.digital_steps)
    if reused := study.total("segments_reused"):
        yield "resumed", f"{reused:,} of {study.total('segments'):,} segments from checkpoints"
