"""A circuit is driven by voltage sources, one for each cell."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from thermocircuit.circuit.code import Code
from thermocircuit.circuit.playback import ONCE, Playback
from thermocircuit.common.errors import RefusalError
from thermocircuit.common.numeric import Array
from thermocircuit.common.variant import Variant
from thermocircuit.model.chips import Chips
from thermocircuit.model.coded_moments import CodeMeans

Define = Callable[..., Any]
"""A function that adds a subcircuit to the netlist, from its name, ports, comment and parameters, and returns it."""
Place = Callable[[Any, str, tuple[str, ...], str], object]
"""A function that puts a part into a subcircuit, given the part's name, nodes and value."""
Table = Callable[[float, float], str]
"""A function that returns a source's card for one segment, given the segment's start and stop in seconds."""
Waveform = Callable[[int, int], tuple[Array, Array]]
"""A function that returns the sources' values and the chopper's signs, given a first chip and a number of chips."""

CONTROL_COMMENT = "The chopper's control: +1 V or -1 V, redrawn every chip."


@dataclass(frozen=True, eq=False, kw_only=True)
class Signals:
    """The signals that the sources of one netlist have to give."""

    cells: int
    rms_v: float
    chip_s: float
    chips: int
    seed: int
    steps_per_chip: int
    code: Code | None
    playback: Playback = ONCE

    @property
    def nodes(self) -> list[str]:
        return [f"u{cell}" for cell in range(self.cells)]


class Source(Variant):
    description: str
    """A sentence for the schematic on what the source gives."""
    control_levels = "±1"
    subcircuit: str
    chips = Chips
    finer_for_regression: Mapping[str, int] | None = {"steps_per_chip": 2}
    """The planner's move that lowers a regression's bias.

    For a source that holds each value, only the simulator's steps cause such a bias.
    """
    banks: tuple[str, ...] = ("u",)
    """The banks of nodes that the source drives."""
    solver_options = ""
    watched_nodes: tuple[str, ...] = ()
    """The nodes, besides the source's outputs, whose voltages have to keep changing."""
    disclosure: str | None = None
    """What the summary, the report and the netlist have to say about this source."""
    netlist_note: str | None = None
    build_warning: str | None = None
    run_warning: str | None = None

    @abstractmethod
    def define(self, define: Define, signals: Signals) -> None:
        """Define `subcircuit`, with a port for each cell."""

    @abstractmethod
    def refusal(self, machine: str, cause: str) -> str:
        """Return the message for a user who asks for this source on a machine that lacks it."""

    def values(self, signals: Signals, first_chip: int, chips: int) -> tuple[Array, Array]:
        """Return the sources' volts, with the shape (chips, cells), and the chopper's signs.

        Raise RefusalError if only ngspice can draw them.
        """
        raise RefusalError(f"Only ngspice can draw the noise of --source {self.name}. Build with --source pwl.")

    def define_resistor(self, define: Define, chip_s: float) -> Place | None:
        """If the resistors make the noise, define such a resistor and return the function that places one."""
        return None

    def thermal_w(self, chip_s: float) -> float:
        """Return r times the mean square of each resistor's noise current, if that is held for a chip."""
        return 0.0

    def table(self, card: str, origin: Path) -> Table | None:
        """Return the table on a card of the netlist, if this source keeps its values in such cards."""
        return None

    def regular_steps(self, steps_per_chip: int) -> int | None:
        """Return the steps per chip that ngspice will take, or None if the source makes them irregular."""
        return steps_per_chip

    def require_endless(self) -> None:
        """Refuse another seed, or a longer run than the netlist was built for, if this source cannot give it."""

    def fixed_waveform(self, signals: Signals) -> Waveform | None:
        """Return the waveform that every engine has to play, at an RMS of 1, or None if any Gaussian noise will do."""
        return None

    def code_means(self, code: Code | None, cells: int, seed: int, playback: Playback) -> CodeMeans | None:
        """Return the means of the source's codes, which a forecast needs. Random noise has none."""
        return None

    def noisy(self, nodes: list[str]) -> list[str]:
        """Return those of `nodes` whose voltages have to keep moving under this source."""
        return nodes

    def first_draw(self, time_s: Array, volts: Array, chip_s: float) -> float:
        """Return a value that tells whether two segments got the same noise. It is 0 if a seed controls the source."""
        return 0.0

    def starting_at(self, first_chip: int) -> str:
        """Return the cards that make a segment's time zero fall on this chip of the whole run."""
        return ""

    def ngspice_steps(self, steps: int, step_us: float, cells: int) -> tuple[int, float]:
        """Return the steps in a chip and the microseconds for each, given those for a source that costs nothing."""
        return steps, step_us

    def longest_segment_lags(self, cells: int, chips_per_lag: int, least_worthwhile_lags: float) -> float:
        """Return the longest time for which one ngspice process may run this source."""
        return math.inf
