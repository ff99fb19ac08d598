"""Define the command line's entry point, and the commands that build, run or analyze one circuit."""

import errno
import shlex
import signal
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from thermocircuit.cli import options, studies
from thermocircuit.cli.progress import showing_progress
from thermocircuit.common.errors import ThermocircuitError
from thermocircuit.common.version import VERSION
from thermocircuit.design.settings import RUN_OVERRIDES

if TYPE_CHECKING:
    from thermocircuit.export.netlist import Netlist
    from thermocircuit.measure.finished_run import FinishedRun

_STARTED = time.perf_counter()
_INTERRUPTED = 130
_RUNNING = ("force", "check", "report", "as_json", "jobs", "scheduler", "keep_raw")


class _Group(click.Group):
    """A group of commands that ends every failure with a short message and its exit code."""

    command_class = options.GroupedCommand

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(self.commands, key=lambda name: name != "run")

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with showing_progress():
                return super().invoke(ctx)
        except ThermocircuitError as error:
            message, code = str(error), error.exit_code
        except BrokenPipeError:
            # click ends quietly on a closed pipe.
            raise
        except OSError as error:
            place = f" ({error.filename})" if error.filename else ""
            message = f"{error.strerror or error}{place}. Check the path, its permissions and the free space."
            code = 3 if error.errno in (errno.ENOSPC, errno.EDQUOT) else 2
        except MemoryError:
            message, code = "Out of memory. Use fewer --jobs, or a smaller matrix.", 3
        except KeyboardInterrupt:
            message, code = "Interrupted. If it was a run, the same command carries on.", _INTERRUPTED
        click.echo(f"Error: {message}", err=True)
        ctx.exit(code)


@click.group(
    cls=_Group,
    commands=studies.COMMANDS,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(VERSION, prog_name="thermocircuit")
def cli() -> None:
    """Compile a matrix into a thermodynamic circuit, simulate it, and read exp(-A) from its noise.

    \b
      thermocircuit example wishart 4 -o A.npy
      thermocircuit run A.npy

    Exit codes: 0 done, 1 --check failed, 2 bad input or a refusal, 3 the simulator is missing or failed.
    """


def main() -> None:
    # These signals unwind the program as Ctrl-C does, so that no simulator is left running.
    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        if (number := getattr(signal, name, None)) and signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    cli(prog_name="thermocircuit")


@cli.command()
@options.matrix
@options.output("X.cir", "The netlist.  [default: netlists/NAME.cir]")
@options.settings()
@click.option("--parts-list", is_flag=True, help="Also write X.parts.csv, and grouped as X.bom.csv.")
@click.option("--schematic", is_flag=True, help="Also write X.svg.")
@click.option("--kicad", is_flag=True, help="Also write X.kicad/, a project with a routed board. Try --hardware board.")
@click.option("--fab", is_flag=True, help="Also write X.kicad/ with fab/, the files to upload. Needs KiCad.")
@click.option("--subckt", is_flag=True, help="Also write X.lib, the design as one .subckt for your own testbench.")
@options.force
@options.as_json
def build(matrix: str, output: Path | None, force: bool, as_json: bool, **given: Any) -> None:
    """Write a matrix's netlist and its manifest."""
    from thermocircuit.cli import printing
    from thermocircuit.export.companions import COMPANIONS
    from thermocircuit.run.prepare import build_netlist
    from thermocircuit.run.requests import read_request

    wanted = _pop_options(given, COMPANIONS)
    netlist = build_netlist(read_request(matrix, given))
    path = output or Path("netlists") / f"{netlist.stem}.cir"
    written = netlist.save(path, force, **wanted)
    printing.built(netlist, path, written, as_json)


@cli.command()
@options.file("netlist")
@options.result
@options.settings(*RUN_OVERRIDES, from_netlist=True)
@options.running
def simulate(netlist: Path, output: Path | None, **given: Any) -> None:
    """Run a netlist as it stands, edits included; estimate and score."""
    from thermocircuit.export.netlist import load_netlist

    overrides = _pop_options(given, RUN_OVERRIDES)
    _simulate(load_netlist(netlist), overrides, output or _result_folder(netlist.stem), **given)


@cli.command()
@options.matrix
@options.result
@options.settings()
@options.running
def run(matrix: str, output: Path | None, **given: Any) -> None:
    """Build, then simulate: exp(-A) from a matrix file."""
    from thermocircuit.run.prepare import build_netlist
    from thermocircuit.run.requests import read_request

    running = _pop_options(given, _RUNNING)
    netlist = build_netlist(read_request(matrix, given), to_run=True)
    _simulate(netlist, {}, output or _result_folder(netlist.stem), **running)


@cli.command()
@options.matrix
@click.argument("vector")
@click.option("--vector-key", help="Which array holds the right-hand sides, in a file with several.")
@click.option("--refine", type=int, metavar="N", help="Feed the digital residual back through the circuit N times.")
@options.result
@options.settings(*options.OF_EVERY_CIRCUIT)
@click.option("--keep-raw", is_flag=True, help="Keep the deck and waveform in DIR/raw, with --refine for each round.")
def solve(matrix: str, vector: str, output: Path | None, **given: Any) -> None:
    """Solve A x = b, with steady currents and no noise."""
    from thermocircuit.run.prepare import build_netlist
    from thermocircuit.run.requests import solve_request

    running = _pop_options(given, _RUNNING)
    netlist = build_netlist(solve_request(matrix, vector, given))
    _simulate(netlist, {}, output or _result_folder(f"{netlist.stem}-solve"), **running)


@cli.command()
@options.matrix
@click.option("-n", "count", type=int, required=True, metavar="N", help="How many draws.")
@click.option(
    "--of",
    type=click.Choice(("covariance", "precision")),
    default="covariance",
    show_default=True,
    help="What the matrix is to the draws.",
)
@click.option("--mean", metavar="FILE", help="Add this vector to the draws.")
@options.result
@options.settings(*options.OF_EVERY_CIRCUIT, "source")
@options.running
def sample(matrix: str, count: int, of: str, output: Path | None, **given: Any) -> None:
    """Draw from a Gaussian with this covariance or precision."""
    from thermocircuit.run.prepare import build_netlist
    from thermocircuit.run.requests import sample_request

    running = _pop_options(given, _RUNNING)
    netlist = build_netlist(sample_request(matrix, count, of, given))
    _simulate(netlist, {}, output or _result_folder(f"{netlist.stem}-sample"), **running)


@cli.command()
@options.file("netlist")
@click.argument("waveforms", metavar="WAVEFORM...", type=click.Path(path_type=Path), nargs=-1, required=True)
@click.option("--calibrate", is_flag=True, help="Take the channels' offsets and gains out.")
@click.option("--records", is_flag=True, help="The files are separate records of the same channels: pool them.")
@options.result
@options.settings("tolerance", from_netlist=True)
def analyze(netlist: Path, waveforms: tuple[Path, ...], output: Path | None, **given: Any) -> None:
    """Estimate and score from a raw file or an instrument's capture."""
    from thermocircuit.export.netlist import load_netlist
    from thermocircuit.run.analysis import analyze_file
    from thermocircuit.run.simulation import RunOptions

    folder = output or _result_folder(netlist.stem)
    run_options = RunOptions(
        folder, command=_command_line(), started=_STARTED, **_pop_options(given, ("report", "force"))
    )
    scoring = _pop_options(given, ("tolerance", "calibrate", "records"))
    _conclude(analyze_file(load_netlist(netlist), list(waveforms), run_options, **scoring), folder, **given)


@cli.command()
@click.argument("kind", type=click.Choice(("wishart", "haar", "ginibre", "defective", "markov")))
@click.argument("dimension", metavar="D", type=click.IntRange(1, 1024))
@options.output("FILE", "Ending in .npy, .csv, .tsv, .txt or .json.", required=True)
@options.force
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
def example(kind: str, dimension: int, output: Path, force: bool, seed: int) -> None:
    """Write a D×D test matrix."""
    from thermocircuit.common.folder import Folder
    from thermocircuit.matrix import examples

    contents = examples.file_contents(examples.example(kind, dimension, seed), output.suffix)
    for copy in Folder(output.parent, ledger=None, force=force).write({output.name: contents}):
        click.echo(f"Kept the earlier file as {click.format_filename(copy)}")
    click.echo(f"Wrote {click.format_filename(output)}")


def _pop_options(given: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """Remove the options with these names from `given`, and return them."""
    return {name: given.pop(name) for name in names if name in given}


def _result_folder(name: str) -> Path:
    return Path("sim_results") / name


def _command_line() -> str:
    return shlex.join(["thermocircuit", *sys.argv[1:]])


def _simulate(
    netlist: "Netlist", overrides: dict[str, Any], folder: Path, check: bool, as_json: bool, **running: Any
) -> None:
    from thermocircuit.cli import printing
    from thermocircuit.run.prepare import prepare, quicker
    from thermocircuit.run.simulation import RunOptions, simulate_netlist

    run_options = RunOptions(folder, command=_command_line(), started=_STARTED, **running)
    compiled = prepare(netlist, overrides)
    if not as_json:
        printing.plan(compiled)
    printing.warn(quicker(compiled, netlist))
    _conclude(simulate_netlist(netlist, compiled, run_options), folder, check, as_json)


def _conclude(finished: "FinishedRun", folder: Path, check: bool, as_json: bool) -> None:
    from thermocircuit.cli import printing

    printing.result(finished, folder, as_json)
    if check and not finished.passed:
        sys.exit(1)
