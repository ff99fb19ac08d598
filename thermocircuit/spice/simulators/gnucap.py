"""Check that gnucap can simulate a design, and run a deck on it."""

import re
from pathlib import Path

from thermocircuit.circuit import wiring
from thermocircuit.circuit.parts import Kind
from thermocircuit.common.errors import RefusalError, SimulatorError
from thermocircuit.common.files import writing
from thermocircuit.design.compiled import Compiled
from thermocircuit.spice.netlist.deck import Deck
from thermocircuit.spice.netlist.gnucap_deck import analysis, read_deck, replayed
from thermocircuit.spice.simulators.process import OnGrowth, deadline, growth_watch, stall_limit_s
from thermocircuit.spice.simulators.scratch import scratch_folder
from thermocircuit.spice.simulators.simulator import Simulator, Stretch
from thermocircuit.spice.waveforms.printout import is_printout

_MOST_TABLE_VALUES = 5 * 10**6
_MOST_CELLS = 128


class Gnucap(Simulator):
    """gnucap runs with a scratch folder for its home, so that the user's .gnucaprc does not run."""

    name = "gnucap"
    variable = "THERMOCIRCUIT_GNUCAP"
    install = "Install it (apt install gnucap gnucap-default-plugins0), or set THERMOCIRCUIT_GNUCAP to its path."
    tried = ("2017.10.03",)
    bytes_per_value = 19

    def require_able(self, compiled: Compiled) -> None:
        source, signals = compiled.circuit.source, compiled.signals
        compiled.hardware.require_simulator(self.name)
        if card := compiled.start.card:
            needed_by = f"--start {compiled.start.name}"
            raise RefusalError(f"gnucap has no {card} card, which {needed_by} needs. Build with --start burn-in.")
        if signals.cells > _MOST_CELLS:
            raise RefusalError(
                "gnucap's time grows as the cube of the number of cells, however sparse the matrix is. This circuit "
                f"has {signals.cells:,}, and the limit is {_MOST_CELLS}. Use ngspice."
            )
        if (count := signals.chips * signals.cells) > _MOST_TABLE_VALUES:
            raise RefusalError(
                f"gnucap takes its noise as data: {count:,} values here, and the limit is {_MOST_TABLE_VALUES:,}. "
                "Build with a shorter --duration or a larger --tolerance, or use ngspice."
            )
        # Asking for one value refuses any noise that only ngspice can draw.
        source.values(signals, 0, 1)

    def text(self, compiled: Compiled) -> str:
        from thermocircuit.spice.netlist.gnucap import netlist_text

        self.require_able(compiled)
        return netlist_text(compiled)

    def read(self, text: str, origin: Path, compiled: Compiled) -> Deck:
        return read_deck(text, origin, compiled)

    def segment(self, deck: Deck, compiled: Compiled, stretch: Stretch) -> str:
        circuit, max_step_s = compiled.circuit, deck.max_step_s or deck.step_s
        start_s, length_s = stretch.start_lags * circuit.lag_s, stretch.lags * circuit.lag_s
        switches = " uic" if deck.uses_initial_conditions else ""
        # By default gnucap prints only the chip boundaries, but slew limiting shows in between.
        if circuit.amplifier:
            switches += " trace alltime"
        analysis_cards = analysis(
            stretch.saved, chip_s=circuit.chip_s, stop_s=length_s, max_step_s=max_step_s, switches=switches
        )
        return replayed(deck, stretch.playback).circuit_text(start_s, length_s) + analysis_cards

    def probe_spellings(self, compiled: Compiled) -> dict[str, str]:
        """Probe each amplifier's output as its third pin, since gnucap cannot reach a subcircuit's inner nodes."""
        from thermocircuit.spice.netlist.gnucap import MOST_PORTS

        circuit = compiled.circuit
        spellings = {}
        for part in circuit.of_kind(Kind.AMPLIFIER):
            outputs, poles = wiring.node_paths(circuit, part.nodes[0]), wiring.pole_paths(circuit, part, MOST_PORTS)
            for node, pole in zip(outputs, poles, strict=True):
                if "." in node:
                    spellings[f"v({node})"] = f"v3({pole.removesuffix('.pole')})"
        return spellings

    def version(self) -> str:
        watchdog = deadline(stall_limit_s() / 2, "it hangs even with nothing to do")
        with scratch_folder() as folder:
            _, banner = self.supervise([], folder, watchdog, HOME=str(folder))
        return match[1] if (match := re.search(r"main version:.*?(\d[\d.]*)", banner)) else "unknown"

    def run(self, deck: Path, raw: Path, loading_s: float, most_bytes: float, on_growth: OnGrowth = None) -> None:
        watchdog, folder = growth_watch(raw, loading_s, most_bytes, on_growth), deck.parent
        with writing(raw), raw.open("wb") as file:
            # It reads the deck's name as part of a command, so the folder's name, which may hold spaces, is left out.
            status, _ = self.supervise(["-b", deck.name], folder, watchdog, into=file, HOME=str(folder))
        self.require_unharmed(status, folder)
        if status or not is_printout(raw):
            raise SimulatorError(f"gnucap failed with exit code {status}. Run `thermocircuit doctor`. {self.install}")
