"""What the rest of the package needs to know about a source of noise."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from thermocircuit.common.numeric import Array
from thermocircuit.common.variant import Variant
from thermocircuit.sources.code import Code

Define = Callable[..., Any]
"""Adds a subcircuit to the netlist, from its name, its ports, its comment and any parameters; gives it to be filled."""


@dataclass(frozen=True, eq=False)
class Signals:
    """What the sources of one netlist have to give."""

    cells: int
    rms_v: float
    chip_s: float
    chips: int
    seed: int
    steps_per_chip: int
    code: Code | None
    levels: Array | None = None
    """For a steady source: each cell's level, in units of `rms_v`, in each of some stretches of `held_chips`."""
    held_chips: int = 0
    is_logic: bool = False
    """Whether the netlist has a generator's pins, at 0 V or at `rms_v`. `values` gives the noise they stand for."""

    @property
    def nodes(self) -> list[str]:
        return [f"u{cell}" for cell in range(self.cells)]


class Source(Variant):
    description = "Gaussian"
    is_periodic = False
    """Whether it is a code that repeats. Then it is sized by its lengths, and averaged over whole periods."""
    subcircuit = "white_sources"
    is_noisy = True
    ramps = False
    """Whether it moves from one value to the next over a chip, and does not hold it."""
    is_seeded = True
    is_tabulated = False
    """Whether the netlist holds its values, for one seed and one length."""
    runs_unbroken = False
    """Whether one process can simulate a run of any length."""
    watched_nodes: tuple[str, ...] = ()
    """Others than its outputs that have to keep changing."""
    disclosure: str | None = None
    """What the summary, the report and the netlist say of it."""
    netlist_note: str | None = None
    build_warning: str | None = None
    run_warning: str | None = None

    @abstractmethod
    def define_noise(self, define: Define, signals: Signals) -> None:
        """Define `subcircuit`, with a port for each cell."""

    @abstractmethod
    def define_control(self, define: Define, signals: Signals) -> None:
        """Define `prbs`, whose port s is the chopper's control."""

    def values(self, signals: Signals, first_chip: int, chips: int) -> tuple[Array, Array] | None:
        """The sources' volts, as (chips, cells), and the chopper's signs; None if the simulator draws them."""
        return None

    def starting_at(self, first_chip: int) -> str:
        """Cards that make a segment's time zero fall on this chip of the whole run."""
        return ""

    def ngspice_steps(self, steps: int, step_us: float, cells: int) -> tuple[int, float]:
        """The steps in a chip and the cost of each, given those for a source that costs nothing."""
        return steps, step_us

    def longest_segment_lags(self, cells: int, chips_per_lag: int, least_worthwhile_lags: float) -> float:
        return math.inf


CONTROL_COMMENT = "The chopper's control: +1 V or -1 V, redrawn every chip."
