"""Write a segment's deck for ngspice, run the deck, and tell why a run failed."""

import re
import sys
from pathlib import Path

import numpy as np

from thermocircuit.circuit.parts import Circuit
from thermocircuit.common.errors import InputError, SimulatorError, ThermocircuitError
from thermocircuit.common.files import writing
from thermocircuit.common.numeric import Array
from thermocircuit.common.units import printable
from thermocircuit.design.compiled import Compiled
from thermocircuit.spice.cards.reader import Notes
from thermocircuit.spice.netlist.convergence import abstol_card, overrun_s, solver_card
from thermocircuit.spice.netlist.deck import Deck, ngspice_seed, parse_deck
from thermocircuit.spice.simulators.process import OnGrowth, deadline, growth_watch, stall_limit_s
from thermocircuit.spice.simulators.scratch import scratch_folder
from thermocircuit.spice.simulators.simulator import Simulator, Stretch

LEAST_CELLS_FOR_KLU = 16
_FIRST_WITH_KLU = 42
_REMEDY = "Check any edits to the netlist and the pins of any vendor model, and run `thermocircuit doctor`."
_ABORTED = re.compile(r"simulation\(s\) aborted|Timestep too small")
# The most specific causes come first. ngspice also reports a singular matrix on its way to an operating point that it
# then finds.
_CAUSES = (
    r"undefined (parameter|number)|no such function|unknown subckt|too (few|many) param",
    r"^error on line|netlist line no",
    r"too small",
    r"singular",
    r"error|fatal",
)
_UNREADABLE = re.compile(
    f"{_CAUSES[0]}|{_CAUSES[1]}|unknown parameter|pwl-error|literal|syntax error|mismatch|unable to find|unknown contr",
    re.IGNORECASE | re.MULTILINE,
)
_IGNORED_PARAMETER = re.compile(r"unrecognized parameter \(([a-z]\w*)\)")
# Ratings, noise, and temperature coefficients, which have no effect at the nominal temperature.
_INERT_PARAMETER = re.compile(r"mfg|type|vceo|icrating|iave|vpk|vds|qg|kf|af|xti|tikf|t(bv|r[sbcem])[12]|betatce|vtotc")
# These make a device what it is: LTspice's ideal diodes and one-way switches, and PSpice's nonlinear C and L.
_DEFINING_PARAMETER = re.compile(r"vfwd|vrev|ron|roff|rrev|vser|oneway|(rev)?ilimit|vc[12]|il[12]")
_FOLLOW_UP_ERROR = re.compile(r"simulation interrupted|no simulations run|exit\(1\)", re.IGNORECASE)


class Ngspice(Simulator):
    name = "ngspice"
    variable = "THERMOCIRCUIT_NGSPICE"
    install = "Install it (apt install ngspice, or brew install ngspice), or set THERMOCIRCUIT_NGSPICE to its path."
    tried = ("39", "46")
    bytes_per_value = 8

    def forecast_steps(self, compiled: Compiled) -> int | None:
        return compiled.circuit.source.regular_steps(compiled.plan.recipe.steps_per_chip)

    def text(self, compiled: Compiled) -> str:
        from thermocircuit.spice.netlist.ngspice import netlist_text

        return netlist_text(compiled)

    def subcircuit(self, compiled: Compiled, stem: str) -> str:
        from thermocircuit.spice.netlist.ngspice import subcircuit_text

        return subcircuit_text(compiled, stem)

    def read(self, text: str, origin: Path, compiled: Compiled) -> Deck:
        chip_s, table = compiled.circuit.chip_s, compiled.circuit.source.table
        return parse_deck(text, origin, chip_s, table, redrawn=compiled.start.card, implied=abstol_card(compiled))

    def segment(self, deck: Deck, compiled: Compiled, stretch: Stretch) -> str:
        circuit = compiled.circuit
        # KLU was measured on our own parts, so an edited netlist keeps its solver.
        is_large = circuit.cells >= LEAST_CELLS_FOR_KLU and not stretch.is_edited
        klu = solver_card(compiled) if is_large else ""
        placing = (
            circuit.source.starting_at(stretch.start_lags * circuit.chips_per_lag) + stretch.playback.length_card()
        )
        abstol = "" if deck.sets_abstol else abstol_card(compiled)
        extra = "\n".join(filter(None, [placing, stretch.initial_conditions, abstol, klu]))
        start_s, length_s = stretch.start_lags * circuit.lag_s, stretch.lags * circuit.lag_s + overrun_s(compiled)
        device_seed = ngspice_seed(compiled.settings.seed)
        return deck.segment(stretch.seed, start_s, length_s, stretch.saved, extra, device_seed)

    def longest_segment_lags(self, circuit: Circuit, least_worthwhile_lags: float) -> float:
        return circuit.source.longest_segment_lags(circuit.cells, circuit.chips_per_lag, least_worthwhile_lags)

    def executables(self) -> list[str]:
        """Prefer the console's program on Windows, where ngspice.exe opens a window and prints nothing."""
        return ["ngspice_con", "ngspice"] if sys.platform == "win32" else ["ngspice"]

    def version(self) -> str:
        watchdog = deadline(stall_limit_s() / 2, "it hangs even when asked for its version")
        _, output = self.supervise(["-v"], None, watchdog)
        return match[1] if (match := re.search(r"ngspice-([\w.+]+)", output)) else "unknown"

    def has_klu(self) -> bool:
        """Tell whether the installed ngspice has the KLU solver. The answer is False if no ngspice runs."""
        try:
            release = re.match(r"\d+", self.version())
        except ThermocircuitError:
            return False
        return bool(release and int(release[0]) >= _FIRST_WITH_KLU)

    def run(self, deck: Path, raw: Path, loading_s: float, most_bytes: float, on_growth: OnGrowth = None) -> None:
        watchdog = growth_watch(raw, loading_s, most_bytes, on_growth)
        # -n keeps out any .spiceinit, which could switch the noise off.
        arguments = ["-b", "-n", "-r", str(raw), str(deck)]
        status, output = self.supervise(arguments, raw.parent, watchdog)
        self.require_unharmed(status, raw.parent, output)
        if status or _ABORTED.search(output):
            raise SimulatorError(f"ngspice failed with exit code {status}{quoted_cause(output)}. {_REMEDY}")
        if not raw.is_file() or not raw.stat().st_size:
            raise SimulatorError(f"ngspice ended without writing a waveform{quoted_cause(output)}. {_REMEDY}")


NGSPICE = Ngspice()


def ngspice_table(
    cards: str, analysis: str, columns: str, subject: str, remedy: str, notes: Notes | None = None
) -> Array:
    """Run a short analysis, such as `ac dec 10 1 1k`. Each row holds the swept value and the columns.

    `notes` gains a warning if ngspice ignores parameters of a model.
    """
    slow = f"it hangs {subject}. If the machine is only slow, raise THERMOCIRCUIT_STALL_SECONDS"
    watchdog = deadline(3 * stall_limit_s(), slow)
    printing = f".width out=256\n.print {analysis.split()[0]} {columns}"
    with scratch_folder() as folder:
        with writing(deck := folder / "bench.cir"):
            deck.write_text(f"thermocircuit bench\n{cards}\n.{analysis}\n{printing}\n.end\n", encoding="utf-8")
        status, output = NGSPICE.supervise(["-b", "-n", str(deck)], folder, watchdog)
    rows = [line.split()[1:] for line in output.splitlines() if re.fullmatch(r"\d+\t[-+.e\d\s]+", line)]
    _check_ignored_parameters(output, subject, {} if notes is None else notes)
    if status or _ABORTED.search(output) or {len(row) for row in rows} != {1 + len(columns.split())}:
        if _UNREADABLE.search(output):
            raise InputError(f"ngspice failed {subject}{quoted_cause(output)}. Mend or remove the card that it names.")
        raise SimulatorError(f"ngspice failed {subject}{quoted_cause(output)}. {remedy}")
    return np.array(rows, dtype=float)


def _check_ignored_parameters(output: str, subject: str, notes: Notes) -> None:
    ignored = sorted({name for name in _IGNORED_PARAMETER.findall(output) if not _INERT_PARAMETER.fullmatch(name)})
    if defining := ", ".join(filter(_DEFINING_PARAMETER.fullmatch, ignored)):
        raise InputError(
            f"ngspice would ignore the .model parameters {defining.upper()} {subject}, and so run another device. "
            "Remove them from the file if the part does not depend on them."
        )
    if ignored:
        warning = (
            f"This version of ngspice ignores the .model parameters {printable(', '.join(ignored).upper())} {subject}. "
            "Check the measured figures against the part's data sheet."
        )
        notes[warning] = None


def quoted_cause(output: str) -> str:
    """Return the line of ngspice's output that names the cause and, if that line is a heading, the lines under it."""
    lines = [" ".join(line.split()) for line in output.splitlines() if "Reference value" not in line]
    lines = list(dict.fromkeys(filter(None, lines)))
    first = next((i for cause in _CAUSES for i, line in enumerate(lines) if re.search(cause, line, re.I)), None)
    if first is None:
        chosen = lines[-1:]
    else:
        chosen = lines[first : first + (3 if re.search(r"(:|from line|substitute)$", lines[first]) else 1)]
    chosen = [line for line in chosen if len(chosen) == 1 or not _FOLLOW_UP_ERROR.search(line)]
    return ": " + printable(" / ".join(chosen), 300).rstrip(".") if chosen else ""
