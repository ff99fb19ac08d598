"""A simulator is a program that runs a design, together with the dialect in which it takes that design.

Each simulator imports its netlist writer late, since PySpice is slow to load and a stored netlist does not need it.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from pathlib import Path

from thermocircuit.circuit.parts import Circuit
from thermocircuit.circuit.playback import ONCE, Playback
from thermocircuit.common.errors import RefusalError
from thermocircuit.design.compiled import Compiled
from thermocircuit.spice.netlist.deck import Deck
from thermocircuit.spice.simulators.process import OnGrowth, Program


@dataclass(frozen=True, kw_only=True)
class Stretch:
    """A stretch is the part of a run that one segment's deck has to simulate."""

    seed: int
    start_lags: int
    lags: float
    playback: Playback = ONCE
    saved: list[str]
    initial_conditions: str
    is_edited: bool


class Simulator(Program):
    tried: tuple[str, ...]
    """The versions that the tests run on."""
    bytes_per_value: int
    """The size of one number in the simulator's waveform file."""

    def forecast_steps(self, compiled: Compiled) -> int | None:
        """Return the steps in a chip if the waveforms can be checked against the forecast's stepping, or else None."""
        return None

    def require_able(self, compiled: Compiled) -> None:
        """Refuse a design that this simulator cannot express."""

    @abstractmethod
    def text(self, compiled: Compiled) -> str:
        """Return the design's netlist in this simulator's dialect."""

    def subcircuit(self, compiled: Compiled, stem: str) -> str:
        raise RefusalError(f"--subckt is not written for {self.name}. Leave it out, or use --dialect ngspice.")

    @abstractmethod
    def read(self, text: str, origin: Path, compiled: Compiled) -> Deck:
        """Parse a netlist into a deck, none of whose cards can run a command."""

    @abstractmethod
    def segment(self, deck: Deck, compiled: Compiled, stretch: Stretch) -> str:
        """Return the text of the deck that simulates one stretch of the run."""

    def probe_spellings(self, compiled: Compiled) -> dict[str, str]:
        """Return this simulator's names for the voltages that it does not know by ngspice's names."""
        return {}

    def longest_segment_lags(self, circuit: Circuit, least_worthwhile_lags: float) -> float:
        return math.inf

    @abstractmethod
    def version(self) -> str: ...

    @abstractmethod
    def run(self, deck: Path, raw: Path, loading_s: float, most_bytes: float, on_growth: OnGrowth = None) -> None:
        """Simulate the `deck`, and write a `raw` file that `read_raw` reads.

        Both files are in a folder of their own.
        """
