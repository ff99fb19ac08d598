"""The voltage sources that drive a circuit: one for each cell."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from thermocircuit.circuit.code import Code
from thermocircuit.common.numeric import Array
from thermocircuit.common.variant import Variant
from thermocircuit.model.chips import Chips

Define = Callable[..., Any]
"""Adds a subcircuit to the netlist, from its name, its ports, its comment and any parameters; gives it to be filled."""
Waveform = Callable[[int, int], tuple[Array, Array] | None]
"""From a first chip and a number of chips, the sources' values and the chopper's signs."""

CONTROL_COMMENT = "The chopper's control: +1 V or -1 V, redrawn every chip."


@dataclass(frozen=True, eq=False, kw_only=True)
class Signals:
    """What the sources of one netlist have to give."""

    cells: int
    rms_v: float
    chip_s: float
    chips: int
    seed: int
    steps_per_chip: int
    code: Code | None
    is_logic: bool = False
    """Whether the netlist has a generator's pins, at 0 V or at `rms_v`. `values` gives the noise they stand for."""

    @property
    def nodes(self) -> list[str]:
        return [f"u{cell}" for cell in range(self.cells)]


class Source(Variant):
    description: str
    """What it gives, as the schematic says it."""
    subcircuit: str
    chips = Chips
    finer_for_regression: Mapping[str, int] | None = {"steps_per_chip": 2}
    """The planner's move against a regression's bias. While a value is held, only the simulator's steps cause any."""
    is_tabulated = False
    """Whether the netlist holds its values, for one seed and one length."""
    watched_nodes: tuple[str, ...] = ()
    """The nodes, besides its outputs, that have to keep changing."""
    disclosure: str | None = None
    """What the summary, the report and the netlist say of it."""
    netlist_note: str | None = None
    build_warning: str | None = None
    run_warning: str | None = None

    @abstractmethod
    def define(self, define: Define, signals: Signals) -> None:
        """Define `subcircuit`, with a port for each cell."""

    @abstractmethod
    def refusal(self, machine: str, cause: str) -> str:
        """What to tell a user who asks for it on a machine that lacks it."""

    def values(self, signals: Signals, first_chip: int, chips: int) -> tuple[Array, Array] | None:
        """The sources' volts, as (chips, cells), and the chopper's signs; None if the simulator draws them."""
        return None

    def fixed_waveform(self, signals: Signals) -> Waveform | None:
        """What every engine has to play, at an RMS of 1. None if any draw of Gaussian noise will do."""
        return None

    def noisy(self, nodes: list[str]) -> list[str]:
        """The nodes that have to keep moving under this source."""
        return nodes

    def first_draw(self, time_s: Array, volts: Array, chip_s: float) -> float:
        """If no seed controls it: a value that tells whether two segments got the same noise. Otherwise 0."""
        return 0.0

    def starting_at(self, first_chip: int) -> str:
        """Cards that make a segment's time zero fall on this chip of the whole run."""
        return ""

    def ngspice_steps(self, steps: int, step_us: float, cells: int) -> tuple[int, float]:
        """The steps in a chip and the cost of each, given those for a source that costs nothing."""
        return steps, step_us

    def longest_segment_lags(self, cells: int, chips_per_lag: int, least_worthwhile_lags: float) -> float:
        """How long one process of ngspice may run it."""
        return math.inf


class Noise(Source):
    """Noise for the cells, and a sign for the chopper."""

    description = "Gaussian noise, whose RMS is its value"
    subcircuit = "white_sources"

    @abstractmethod
    def define_control(self, define: Define, signals: Signals) -> None:
        """Define `prbs`, whose port s is the chopper's control."""

    def refusal(self, machine: str, cause: str) -> str:
        remedy = "Leave that out, or use --hardware opamp."
        return f"{machine.capitalize()} cannot have --source {self.name}: {cause}. {remedy}"
