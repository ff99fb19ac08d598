"""Print the findings of `predict` and `scaling`."""

from collections.abc import Iterator
from pathlib import Path

import click

from thermocircuit.cli.printing import digital_rows, json, rows, warn
from thermocircuit.common.units import counted, percent, quantity, share_of_error, wall_time
from thermocircuit.studies.curves import Fit
from thermocircuit.studies.prediction import Prediction
from thermocircuit.studies.tolerancing import YieldStudy

_PARTS_SHOWN = 5
_LEAST_CAUSE_WIDTH = 18


def prediction(predicted: Prediction, as_json: bool) -> None:
    if as_json:
        json(predicted.document())
    else:
        click.echo(f"Prediction for {predicted.formula}, {predicted.dimension}x{predicted.dimension}")
        rows(_prediction_rows(predicted))
    warn(predicted.warnings)


def _prediction_rows(predicted: Prediction) -> Iterator[tuple[str, str]]:
    tolerance = percent(predicted.tolerance)
    yield "stable", "yes" if predicted.stable else "no"
    if predicted.phase_margin_deg is not None:
        yield (
            "phase margin",
            f"{predicted.phase_margin_deg:.0f} degrees, the least over the amplifiers with their loads",
        )
    yield "error floor", f"{share_of_error(predicted.error_floor)}: the bias, which a longer run does not remove"
    width = max([_LEAST_CAUSE_WIDTH, *map(len, predicted.circuit_budget)])
    for cause, share in predicted.circuit_budget.items():
        yield "", f"  {cause:<{width}} {share_of_error(share)}"
    if predicted.run_floor_reason:
        yield "floor in a run", f"{share_of_error(predicted.run_error_floor)}. {predicted.run_floor_reason}"
    if predicted.instrument:
        yield "oscilloscope", str(predicted.instrument)
    if lags := predicted.duration_lags:
        assert predicted.time_to_solution_s and predicted.forecast_wall_time_s and predicted.energy_j is not None
        circuit, simulated = quantity(predicted.time_to_solution_s, "s"), wall_time(predicted.forecast_wall_time_s)
        yield "time needed", f"{lags:,.0f} lags for {tolerance}: {circuit} in the circuit, {simulated} to simulate"
        yield "energy", f"roughly {quantity(predicted.energy_j, 'J', 2)}. {predicted.energy_assumptions}"
        yield from digital_rows(predicted.digital_steps)
    else:
        yield "time needed", f"no run reaches {tolerance}"
    if predicted.boards:
        yield from _yield_rows(predicted.boards, tolerance)
    for index, text in enumerate(predicted.left_out):
        yield "" if index else "not modelled", text


def _yield_rows(study: YieldStudy, tolerance: str) -> Iterator[tuple[str, str]]:
    boards = counted(study.trials, "board")
    yield "yield", f"{percent(study.yield_)} of {boards} within {tolerance}, at {percent(study.mismatch)} mismatch"
    low, high = map(percent, study.yield_interval)
    yield "", f"95% interval {low} to {high}" if low != high else "the boards are all alike without --mismatch"
    median, worst = share_of_error(study.median_error_floor), share_of_error(study.p95_error_floor)
    yield "", f"error floor: median {median}, 95th percentile {worst}. Unstable boards: {study.unstable_trials}"
    tables = (
        ("kinds of part", "every part of a kind", study.sensitive_roles),
        ("single parts", "one part", study.sensitive_parts),
    )
    for title, what, parts in tables:
        yield title, f"the error in the answer for an error of 1% in {what}"
        for part in parts[:_PARTS_SHOWN]:
            yield "", f"  {part.reference:<8}{percent(part.sensitivity / 100):<9}{part.role}"


def scaling(fits: list[Fit], folder: Path) -> None:
    click.echo("The time to reach the threshold error grows as these powers of d, with 95% intervals")
    for fit in fits:
        interval = f" +- {fit.interval:.2f}" if fit.interval is not None else ""
        click.echo(f"  {fit.ensemble:<9}{fit.method:<15}{fit.measure:<10}{fit.exponent:.2f}{interval}")
    rows([("wrote", folder)])
