"""Print plans and results. Results go to standard output; warnings and progress go to standard error."""

import textwrap
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import click

from thermocircuit.common.files import json_text
from thermocircuit.common.folder import backup_warnings
from thermocircuit.common.units import counted, percent, printable, quantity, share_of_error, wall_time
from thermocircuit.design.compiled import Compiled
from thermocircuit.export.companions import next_steps, pico_warnings, stale_companions
from thermocircuit.export.netlist import Netlist
from thermocircuit.measure import entries
from thermocircuit.measure.captures.instrument import scope_setting
from thermocircuit.measure.finished_run import FinishedRun
from thermocircuit.run.prepare import advance_warnings, digital_steps, expected_wall_s
from thermocircuit.tasks.task import task_of

_NAME_WIDTH, _TEXT_WIDTH = 16, 92
_LONGEST_LABEL, _LONGEST_PATH = 20, 400


def rows(pairs: Iterable[tuple[str, str | Path]]) -> None:
    """Print names with their texts. A path stays on one line, so that it can be copied."""
    for name, text in pairs:
        if isinstance(text, Path):
            lines = [printable(str(text), _LONGEST_PATH)]
        else:
            lines = textwrap.wrap(text, _TEXT_WIDTH, break_on_hyphens=False)
        click.echo(f"  {name + ' ':<{_NAME_WIDTH}}" + f"\n  {'':{_NAME_WIDTH}}".join(lines))


def aligned(table: list[list[str]], justify: Callable[[str, int], str]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  ".join(map(justify, row, widths)) for row in table]


def json(document: object) -> None:
    click.echo(json_text(document), nl=False)


def step(text: str) -> None:
    click.echo(text, err=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        click.echo(f"{click.style('Warning:', fg='yellow')} {warning}", err=True)


def _heading(compiled: Compiled) -> str:
    problem = compiled.problem
    return f"{problem.formula} of {printable(problem.matrix.name)}, {problem.size}"


def digital_rows(steps: Iterable[str]) -> list[tuple[str, str]]:
    return [("done digitally", text) for text in list(steps) or ["nothing but the averaging and scalar factors"]]


def _ideal_rows(compiled: Compiled) -> list[tuple[str, str]]:
    return [("still ideal", "; ".join(blocks))] if (blocks := compiled.ideal_blocks) else []


def plan(compiled: Compiled) -> None:
    click.echo(f"Plan for {_heading(compiled)}")
    rows(_plan_rows(compiled))


def _plan_rows(compiled: Compiled) -> Iterator[tuple[str, str]]:
    plan, circuit, engine = compiled.plan, compiled.circuit, compiled.runs_on
    recipe, lags = plan.recipe, plan.duration_lags
    yield "circuit", f"{counted(circuit.cells, 'cell')} of {compiled.hardware.description}, {recipe.summary}"
    if note := compiled.hardware.method_note(circuit, recipe):
        yield "machine", note
    yield from _ideal_rows(compiled)
    yield "lag", f"{quantity(circuit.lag_s, 's')}: the circuit's unit of time"
    yield from task_of(compiled).plan_rows(compiled)
    burn_in = f"after a burn-in of {counted(plan.burn_in_lags, 'lag')}"
    yield "run", f"{round(lags, 4):,} lags ({quantity(lags * circuit.lag_s, 's')}), {burn_in}"
    wall = wall_time(expected_wall_s(compiled))
    errors = plan.forecast.summary(lags)
    cores = "one core" if compiled.cores == 1 else "two cores"
    yield "forecast", f"{errors}. The run takes about {wall} on {engine} with {cores}"


def built(netlist: Netlist, path: Path, written: list[Path], as_json: bool) -> None:
    compiled = netlist.compiled
    backups, files = written[: written.index(path)], written[written.index(path) :]
    warnings = [*advance_warnings(netlist), *pico_warnings(compiled, files)]
    if as_json:
        warnings = [*warnings, *backup_warnings(backups)]
        document = {
            "format": 1,
            "files": list(map(str, written)),
            "error_floor": compiled.plan.forecast.bias,
            "duration_lags": compiled.plan.duration_lags,
            "forecast_wall_time_s": expected_wall_s(compiled),
            "digital_steps": digital_steps(compiled),
            **({"ideal_blocks": blocks} if (blocks := compiled.ideal_blocks) else {}),
            "warnings": warnings,
        }
        json(document)
    else:
        plan(compiled)
        if setting := scope_setting(compiled):
            rows([("oscilloscope", str(setting))])
        rows(digital_rows(digital_steps(compiled)))
        rows(("kept a copy", file) for file in backups)
        shown = dict.fromkeys(file.parent if file.suffix == ".kicad_mod" else file for file in files)
        rows(("wrote", file) for file in shown)
        rows(("next", printable(text, _LONGEST_PATH)) for text in next_steps(files))
    warn(warnings)
    stale = stale_companions(files, path, netlist.inputs)
    warn(f"{file} is from an earlier build, and may not match this one." for file in stale)


def result(finished: FinishedRun, folder: Path, as_json: bool) -> None:
    if as_json:
        json(finished.document())
    else:
        click.echo(f"Result for {_heading(finished.compiled)}")
        _estimate(finished)
        rows([*_result_rows(finished), ("wrote", folder)])
    warn(finished.warnings)


def _estimate(finished: FinishedRun) -> None:
    target = finished.measurement
    legend = target.legend()
    if max(target.estimate.shape) <= entries.MOST_ROWS_SHOWN:
        shown = {f"at time {other.time:.12g}": other for other in target.at_times}
        if all(other.time != target.time for other in target.at_times):
            shown = {target.title: target} | shown
        tables = {title: measurement.texts() for title, measurement in shown.items()}
        for title, texts in tables.items():
            _table(title, finished.compiled.problem.names, texts)
        if target.resolved_fraction() < 1:
            legend += f", and marked {entries.UNRESOLVED}"
        elif any(text.endswith(entries.UNRESOLVED) for texts in tables.values() for row in texts for text in row):
            legend += f". At other times, those that are not are marked {entries.UNRESOLVED}"
    rows([("entries", f"at time 1, {legend}" if target.at_times else legend)])


def _table(title: str, names: Iterable[Iterable[str]], texts: list[list[str]]) -> None:
    down, across = ([printable(name, _LONGEST_LABEL) for name in axis] for axis in names)
    table = [["", *(name + " " for name in across)]]
    for name, row in zip(down, texts, strict=True):
        table.append([name, *(text if text.endswith(entries.UNRESOLVED) else text + " " for text in row)])
    # A long title gets a line of its own. Beside the columns' names, it would push them out of line.
    if len(title) > _NAME_WIDTH:
        click.echo(f"  {title}")
        title = ""
    for index, line in enumerate(aligned(table, str.rjust)):
        click.echo(f"  {'' if index else title:<{_NAME_WIDTH}}{line}".rstrip())


def _result_rows(finished: FinishedRun) -> Iterator[tuple[str, str]]:
    measurement, expense = finished.measurement, finished.expense
    relative, absolute = percent(measurement.relative_error), measurement.absolute_error
    yield "error", f"{relative} relative, {absolute:.3g} absolute, against scipy"
    uncertainty = percent(measurement.standard_error)
    yield "standard error", f"{uncertainty}: the estimate's uncertainty, judged from {measurement.error_basis}"
    if finished.floor:
        when = " at the worst time" if measurement.at_times else ""
        yield (
            "error floor",
            f"{share_of_error(finished.floor)}{when}: the forecast bias, which a longer run does not remove",
        )
    yield from (("", note) for note in finished.floor_notes)
    for other in measurement.at_times:
        yield f"at time {other.time:g}", f"error {other.error_text}, {other.error_bar()}"
    yield from measurement.summary_rows
    word, colour = ("PASS", "green") if finished.passed else ("FAIL", "red")
    yield "verdict", f"{click.style(word, fg=colour)}: {finished.verdict}"
    yield from _ideal_rows(finished.compiled)
    yield from digital_rows(finished.digital_steps)
    yield "circuit time", ", ".join(filter(None, [quantity(expense.time_to_solution_s, "s"), finished.energy.figure]))
    if finished.power:
        yield "supply power", finished.power.text(finished.compiled)
    reused = (
        f", {finished.segments_reused} of {finished.segments} segments from checkpoints"
        if finished.segments_reused
        else ""
    )
    yield "wall time", wall_time(finished.wall_time_s) + reused
    if disclosure := finished.compiled.circuit.source.disclosure:
        yield "noise", disclosure
