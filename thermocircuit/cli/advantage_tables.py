"""Print the tables of `advantage`."""

from collections.abc import Iterator
from pathlib import Path

import click

from thermocircuit.cli.printing import aligned, json, rows, warn
from thermocircuit.common.units import listed, percent, quantity
from thermocircuit.studies.advantage import Advantage, ComparedHardware
from thermocircuit.studies.advantage_model import FULL_RATE, MEASURES, Comparison, Verdict
from thermocircuit.studies.advantage_runs import DIMENSIONS

_LARGEST = int(DIMENSIONS[-1])
_AS_TIMED = "numpy as timed"
_NOT_COUNTED = (
    "the switches and memory that would let one circuit hold any matrix; working out the parts' values; amplifiers "
    "before the converters; the core's power while it waits. The analog multipliers have not been designed: their "
    "errors, delays and integrators are taken as free."
)


def show(study: Advantage, assumed_in: Path, folder: Path, as_json: bool) -> None:
    if as_json:
        json(study.document())
    else:
        _show_verdicts(study)
        if study.hardware:
            _show_hardware(study.hardware)
        _show_sensitivity(*study.subject)
        click.echo("What this rests on")
        rows([*_basis(study), ("assumed", assumed_in), ("wrote", folder)])
    if study.hardware:
        warn(study.hardware.warnings)


def _show_verdicts(study: Advantage) -> None:
    for measure in MEASURES:
        click.echo(f"In {measure}, against one core at an error of {percent(study.tolerance)}")
        click.echo("The board, by noise and correlation")
        cases = (case for case in study.comparisons if case.measure == measure)
        rows((f"{case.noise}, {case.correlation}", _verdict(case, _LARGEST)) for case in cases)
        if own := study.hardware:
            click.echo(f"{own.name}, by correlation")
            cases = (case for case in own.comparisons if case.measure == measure)
            rows((case.correlation, _verdict(case, own.largest_accurate)) for case in cases)
        click.echo()


def _verdict(case: Comparison, largest: int) -> str:
    sentences = [f"{_outcome(case, largest)}; {case.deciding_term} decides"]
    if not largest:
        sentences = ["never wins, since it is not known to reach the tolerance at any size"]
    if case.as_timed.wins and not case.wins:
        sentences.append(f"Against numpy as timed, it {_outcome(case.as_timed, largest)}")
    if case.wins_if_it_scaled != case.wins:
        sentences.append(f"If every size were accurate, it would win {_spans(case.wins_if_it_scaled)}")
    elif not case.wins and (ratio := _rough(case.least_ratio_if_it_scaled)) != _rough(case.least_ratio):
        sentences.append(f"If every size were accurate, the least would be {ratio} times as much")
    return ". ".join(sentences)


def _outcome(verdict: Verdict, largest: int) -> str:
    if verdict.wins:
        return f"wins {_spans(verdict.wins)}"
    return f"never wins up to d = {largest:,}, and at best takes {_rough(verdict.least_ratio)} times as much"


def _spans(wins: list[list[int]]) -> str:
    def span(first: int, last: int) -> str:
        if first == last:
            return f"at about d = {_rough(first)}"
        return f"from about d = {_rough(first)} {f'to {_rough(last)}' if last < _LARGEST else 'on'}"

    return " and ".join(span(*each) for each in wins)


def _show_hardware(own: ComparedHardware) -> None:
    plays = "; auto-zero plays the code twice" if own.runs.plays > 1 else ""
    click.echo(f"{own.name}: {own.method}{plays}")
    table = [["d", "lag", "a cell", "a coupling", "lags in all", "error floor"]]
    lags = zip(own.runs.burn_in_lags.planned, own.runs.duration_lags.planned, strict=True)
    for size, play in zip(own.sizes, lags, strict=True):
        figures = quantity(size.lag_s, "s"), quantity(size.cell_w, "W", 2), quantity(size.coupling_w, "W", 2)
        table.append([str(size.dimension), *figures, f"{own.runs.plays * sum(play):,.0f}", percent(size.error_floor)])
    _show_table(table)
    rows(_hardware_rows(own))
    click.echo()


def _hardware_rows(own: ComparedHardware) -> Iterator[tuple[str, str]]:
    for index, run in enumerate(own.simulated):
        power = f"its parts sum to {quantity(run.summed_power_w, 'W')}"
        if run.supply_power_w:
            power = f"{quantity(run.supply_power_w, 'W')} from the supplies, where {power}"
        yield (
            "" if index else "on ngspice",
            f"d = {run.dimension}: an error of {percent(run.relative_error)}, and {power}",
        )
    if not own.simulated[-1].supply_power_w:
        yield "power", f"an estimate, since ngspice shows no real supply current. At d = 4: {own.power_basis}"
    reach = f"up to d = {own.largest_accurate}" if own.largest_accurate else "at no size"
    yield "accurate", f"{reach}; {own.limit}"
    if own.ideal_blocks:
        yield "still ideal", listed(own.ideal_blocks, most=len(own.ideal_blocks))
    yield "not modelled", "; ".join(own.left_out)


def _show_sensitivity(name: str, cases: list[Comparison]) -> None:
    cases = sorted(cases, key=lambda case: list(MEASURES).index(case.measure))
    click.echo(f"How the verdict on {name} moves, with a figure ten times better / worse for it")
    table = [["", *(f"{case.measure}, {case.correlation}" for case in cases)], ["as it stands", *map(_brief, cases)]]
    for variations in zip(*(case.sensitivity for case in cases), strict=True):
        cells = []
        for case, variation in zip(cases, variations, strict=True):
            better, worse = _brief(variation.better), _brief(variation.worse)
            cells.append("same" if better == worse == _brief(case) else f"{better} / {worse}")
        table.append([variations[0].figure + " *" * variations[0].is_guess, *cells])
    table.append([_AS_TIMED, *(_brief(case.as_timed) for case in cases)])
    _show_table(table)
    click.echo("  * is a guess. 5x: at best it takes 5 times as much as the core. d 4-8: it wins at those sizes.")
    for case in cases:
        if figures := _winning_only_if_it_scaled(case):
            where = f"{case.measure}, {case.correlation}"
            click.echo(f"  If every size were accurate, any of these would give it a win in {where}: {figures}.")
    click.echo()


def _winning_only_if_it_scaled(case: Comparison) -> str:
    if case.wins_if_it_scaled:
        return ""
    verdicts = {each.figure: each.better for each in case.sensitivity} | {_AS_TIMED: case.as_timed}
    return ", ".join(name for name, verdict in verdicts.items() if verdict.wins_if_it_scaled and not verdict.wins)


def _brief(verdict: Verdict) -> str:
    def span(first: int, last: int) -> str:
        return _rough(first) + ("+" if last == _LARGEST else f"-{_rough(last)}" if last > first else "")

    if verdict.wins:
        return "d " + " & ".join(span(*each) for each in verdict.wins)
    return f"{_rough(verdict.least_ratio)}x"


def _basis(study: Advantage) -> Iterator[tuple[str, str]]:
    smallest, full = study.timings[0], quantity(study.processor["time"][FULL_RATE][0], "s", 2)
    stacked, alone = (quantity(s, "s", 2) for s in (min(smallest.taylor_s, smallest.expm_s), smallest.single_call_s))
    yield (
        "the core",
        "counts at its full rate, the best that it reached in any product, which compiled code approaches at small "
        f"sizes too. At d = {smallest.dimension} that is {full}. Numpy as timed took {stacked} for each matrix of a "
        f"stack, and {alone} for one alone",
    )
    powers = ", ".join(f"d^{run.duration_lags.power:.2f} for {noise} noise" for noise, run in study.runs.items())
    yield "extrapolated", f"the board's runs beyond d = {study.planned_dimensions[-1]}, as {powers}"
    if own := study.hardware:
        yield "", f"those of {own.name} beyond d = {own.sizes[-1].dimension}, as d, with its last row's lag and powers"
    yield "", f"the processor beyond d = {study.timings[-1].dimension}, as d^3"
    yield "not counted", _NOT_COUNTED
    yield "guessed", ", ".join(name for name, entry in study.assumptions.items() if entry.is_guess) or "nothing"


def _show_table(table: list[list[str]]) -> None:
    for line in aligned(table, str.ljust):
        click.echo(f"  {line}".rstrip())


def _rough(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.12g}"
