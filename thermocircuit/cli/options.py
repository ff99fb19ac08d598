"""Define the options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from thermocircuit.design.settings import CHOICES, Settings, flag

Decorator = Callable[[Any], Any]

_SETTINGS: dict[str, tuple[Any, str, str]] = {
    "tau": (float, "T", "Compute exp(-T A), or exp(+T A) with --sign plus."),
    "sign": (None, "", "The sign in the exponent."),
    "times": (str, "T1,T2,...", "Also give the exponential at each of these times, from the same waveforms."),
    "function": (None, "", "The function of A to compute. The inverse needs a symmetric positive definite matrix."),
    "tolerance": (float, "E", "The relative Frobenius error that at least 95% of seeds stay within."),
    "duration": (float, "N", "Average for N lags, whatever the tolerance needs. A lag is the circuit's unit of time."),
    "budget": (float, "SECONDS", "Refuse a run that is forecast to take longer on two cores."),
    "seed": (int, "N", "Seeds the noise and the mismatch."),
    "plan": (
        None,
        "",
        "How the circuit is chosen. fitted ranks candidates against scipy's answer. blind uses only bounds on the "
        "matrix, and runs longer.",
    ),
    "estimator": (
        None,
        "",
        "How the answer is read from the voltages. auto takes the paper's autocovariance, unless that is over the "
        "budget or 20 times as slow as regression, which is a digital step.",
    ),
    "noise": (
        None,
        "",
        "How the noise is shaped before it reaches the cells.  "
        "[default: two-stage; white for regression; thermal if passive]",
    ),
    "source": (
        None,
        "",
        "Where the noise comes from. prbs is coded noise (repeating bit sequences), which is far faster. The others "
        "are random, and trnoise cannot be seeded.",
    ),
    "coupling": (None, "", "How the RC cells are coupled."),
    "engine": (None, "", "What runs the circuit. linear steps its state equations directly, and needs no ngspice."),
    "simulator": (None, "", "Which SPICE runs the netlist.  [default: the one that it is written for]"),
    "dialect": (None, "", "Which SPICE the netlist is written for.  [default: the simulator, or ngspice]"),
    "start": (None, "", "Let the circuit settle from rest, or start it from a random draw of its settled state."),
    "reach": (
        str,
        "auto|all|HOPS",
        "Measure only the entries within so many steps in the matrix's graph, and take the others as zero, so that "
        "far cells can share a code. auto does so under --source prbs, where it shortens the run severalfold.",
    ),
    "auto_zero": (
        bool,
        "",
        "Play the code once with each sign, and use half the difference, which cancels offsets. It needs --source "
        "prbs.  [default: where it pays]",
    ),
    "hardware": (
        str,
        "NAME|FILE.toml",
        "What the circuit is built from: ideal, passive, opamp, lowcost, board, lucidac, sky130, or your own profile.",
    ),
    "series": (None, "", "Round resistors and capacitors to this series."),
    "mismatch": (float, "SIGMA", "Give each part a seeded relative error, such as 0.01."),
    "adc_bits": (int, "N", "Read the voltages through a converter of N bits, which rounds and clips them."),
}
OF_EVERY_CIRCUIT = ("tolerance", "budget", "seed", "engine", "simulator", "hardware", "series", "mismatch", "adc_bits")
_GROUPS = {
    "Most often": "vary simulate count of mean output tolerance source sign tau refine calibrate check",
    "What to compute": "function times key vector_key",
    "Real parts": "hardware series mismatch adc_bits auto_zero trials",
    "More files": "parts_list schematic kicad fab subckt",
    "The method": "plan reach estimator noise coupling start",
    "The run": "engine simulator dialect duration budget seed jobs scheduler",
    "Output": "as_json report keep_raw force help",
}
_MOST_UNGROUPED = 10


class GroupedCommand(click.Command):
    """A command that lists a long set of options by topic, with the few that most people need first."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        given = (option for option in self.get_params(ctx) if isinstance(option, click.Option))
        records = {option.name: record for option in given if (record := option.get_help_record(ctx))}
        for title, names in _GROUPS.items() if len(records) > _MOST_UNGROUPED else ():
            if rows := [records.pop(name) for name in names.split() if name in records]:
                with formatter.section(title):
                    formatter.write_dl(rows)
        if records:
            with formatter.section("Options"):
                formatter.write_dl(list(records.values()))


def together(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def settings(*names: str, from_netlist: bool = False) -> Decorator:
    """Add options for the named settings, or for all of them.

    Each option is None unless it is given, since `Settings` holds the defaults and the checks.
    """

    def option(name: str) -> Decorator:
        kind, metavar, text = _SETTINGS[name]
        default = "the netlist's" if from_netlist else getattr(Settings, name)
        shown = f"{default:g}" if isinstance(default, float) else default
        text += "" if default is None else f"  [default: {shown}]"
        if kind is bool:
            return click.option(f"{flag(name)}/{flag('no_' + name)}", default=None, help=text)
        return click.option(flag(name), type=kind or click.Choice(CHOICES[name]), metavar=metavar or None, help=text)

    return together(*map(option, names or _SETTINGS))


def output(metavar: str, text: str, **extra: Any) -> Decorator:
    return click.option("-o", "--output", type=click.Path(path_type=Path), metavar=metavar, help=text, **extra)


def jobs(text: str) -> Decorator:
    return click.option("--jobs", type=int, metavar="N", help=text)


def file(name: str) -> Decorator:
    return click.argument(name, type=click.Path(path_type=Path))


matrix = together(
    click.argument("matrix"),
    click.option("--key", help="Which array, variable or sheet, in a file that holds several."),
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print only JSON on standard output.")
force = click.option("--force", is_flag=True, help="Replace your own files in the way of -o, and keep no backup.")
result = together(
    output("DIR", "The result folder.  [default: named after the input, in sim_results/]"),
    force,
    click.option("--check", is_flag=True, help="Exit with 1 if the error is over the tolerance."),
    click.option("--report/--no-report", default=True, help="Draw report.html and the figures.  [default: on]"),
    as_json,
)
running = together(
    jobs("Segments to run at once.  [default: all cores]"),
    click.option("--scheduler", metavar="ADDRESS", help="Run the segments on this Dask cluster."),
    click.option("--keep-raw", is_flag=True, help="Keep each segment's deck and waveform in DIR/raw."),
)
