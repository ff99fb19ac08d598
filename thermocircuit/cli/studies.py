"""Define the commands that study a design or the method, and run no single circuit."""

import sys
from pathlib import Path
from typing import Any

import click

from thermocircuit.cli import options


@click.command(cls=options.GroupedCommand)
@options.matrix
@options.settings()
@click.option("--trials", type=int, metavar="N", help="Draw the mismatch N times, and give the yield.")
@options.as_json
def predict(matrix: str, trials: int | None, as_json: bool, **given: Any) -> None:
    """Give the error floor, its causes and the time needed."""
    from thermocircuit.cli import findings
    from thermocircuit.run.requests import read_request
    from thermocircuit.studies.prediction import prediction

    findings.prediction(prediction(read_request(matrix, given), trials), as_json)


@click.command(cls=options.GroupedCommand)
@options.output("DIR", "Where the figures and their data go.", default="sim_results/scaling", show_default=True)
@options.force
@click.option("--dimensions", default="64,128,256,512", show_default=True, help="For the linear engine.")
@click.option("--ngspice-dimensions", default="4,8,16", show_default=True, help="Leave empty to do without ngspice.")
@click.option("--repeats", type=click.IntRange(1, 100), default=3, show_default=True, help="Matrices of each size.")
@options.settings("function", "noise", "seed")
@options.jobs("Matrices to work on at once.  [default: all cores, up to 4]")
def scaling(
    output: Path, force: bool, dimensions: str, ngspice_dimensions: str, repeats: int, jobs: int | None, **given: Any
) -> None:
    """Draw error against time and dimension, as in the paper."""
    from thermocircuit.cli import findings, printing
    from thermocircuit.studies.scaling import Study, parse_dimensions, run_study

    study = Study(parse_dimensions(dimensions), parse_dimensions(ngspice_dimensions), repeats, jobs, given)
    findings.scaling(run_study(study, output, force, printing.step), output)


@click.command(cls=options.GroupedCommand)
def doctor() -> None:
    """Say which simulators were found, and whether they work."""
    from thermocircuit.cli import printing
    from thermocircuit.studies.doctor import examine

    printing.rows(examine())


@click.command(cls=options.GroupedCommand)
@options.matrix
@click.option(
    "--vary",
    multiple=True,
    metavar="KEY=V1,V2,...",
    help="An option, or a profile's table.key such as parts.coupling_bits. For a netlist: param.NAME, corner or "
    "temperature_c. Give it once for each key, and at most twice for forecasts.",
)
@click.option("--simulate", is_flag=True, help="Run each point, and do not only forecast it. A netlist is always run.")
@options.output("DIR", "Where sweep.csv and sweep.png go.", default="sim_results/sweep", show_default=True)
@options.force
@click.option("--check", is_flag=True, help="Exit with 1 unless every point meets the tolerance.")
@options.settings()
@click.option("--trials", type=int, metavar="N", help="Draw the mismatch N times, and judge by the yield.")
@options.jobs("Points, or segments of their runs, to work on at once.  [default: all cores]")
@click.option("--scheduler", metavar="ADDRESS", help="Run the simulations on this Dask cluster.")
@options.as_json
def sweep(
    matrix: str,
    vary: tuple[str, ...],
    simulate: bool,
    output: Path,
    force: bool,
    check: bool,
    as_json: bool,
    **given: Any,
) -> None:
    """Forecast or simulate over parts, corners and mismatch.

    MATRIX is a matrix file, or a netlist X.cir that is run as it stands.
    """
    from thermocircuit.cli import sweep_tables
    from thermocircuit.common.folder import Folder
    from thermocircuit.run.simulation import RunOptions
    from thermocircuit.studies.any_sweep import any_sweep

    trials, folder = given.pop("trials"), Folder(output, force=force)
    workers = RunOptions(jobs=given.pop("jobs"), scheduler=given.pop("scheduler"))
    study = any_sweep(matrix, vary, given, simulate=simulate, trials=trials, folder=folder, workers=workers)
    sweep_tables.show(study, output, as_json)
    if check and not study.passed:
        sys.exit(1)


@click.command(cls=options.GroupedCommand)
@options.output("DIR", "Where the figure and its data go.", default="sim_results/advantage", show_default=True)
@options.force
@click.option("--tolerance", default=0.05, show_default=True, metavar="E", help="The error that both sides must reach.")
@click.option("--assumptions", type=click.Path(path_type=Path), metavar="FILE.toml", help="Figures of your own.")
@click.option(
    "--hardware",
    metavar="NAME|FILE.toml",
    help="Show this hardware beside the board, such as sky130 or a profile of your own. Its lag, power and error come "
    "from building its circuits, and running the smallest on ngspice.",
)
@options.as_json
def advantage(
    output: Path, force: bool, tolerance: float, assumptions: Path | None, hardware: str | None, as_json: bool
) -> None:
    """Compare the circuit's time and energy with this processor's."""
    from thermocircuit.cli import advantage_tables, printing
    from thermocircuit.common.files import json_text
    from thermocircuit.common.folder import Folder, backup_warnings
    from thermocircuit.studies.advantage import require_tolerance, run_advantage
    from thermocircuit.studies.advantage_figure import advantage_figure
    from thermocircuit.studies.advantage_hardware import hardware_request
    from thermocircuit.studies.assumptions import SHIPPED, read_assumptions

    require_tolerance(tolerance)
    assumed, assumed_in = read_assumptions(assumptions), assumptions or SHIPPED
    profile_files = () if hardware is None else hardware_request(hardware, tolerance).files
    folder = Folder(output, force=force, inputs=(assumed_in, *profile_files))
    folder.require_free(["advantage.json", "advantage.png"])
    with folder.claimed():
        study = run_advantage(tolerance, assumed, hardware, folder, printing.step)
        files: dict[str, bytes | str] = {
            "advantage.json": json_text(study.document()),
            "advantage.png": advantage_figure(study),
        }
        backups = folder.write(files)
    advantage_tables.show(study, assumed_in, output, as_json)
    printing.warn(backup_warnings(backups))


COMMANDS = [predict, sweep, scaling, advantage, doctor]
