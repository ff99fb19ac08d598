"""A profile's [cells] table names the user's own subcircuits. They are held here with their measured figures.

A block's figures are its admittance matrix Y = G + sC: the current into pin a is Σ Y[a, b]·v[b], with the voltages
taken from the common mode. That one matrix holds a transconductor's gain from each input, its output conductance, its
capacitances and, as a capacitance from input to output, its delay.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from msgspec import Meta

from thermocircuit.common.numeric import Array
from thermocircuit.common.stored import Name, NotNegative, Positive, require

Row = tuple[float, ...]
Card = Annotated[str, Meta(pattern=r"\A\.(lib|include) [^\x00-\x1f\x7f]+\Z")]


@dataclass(frozen=True)
class Transfer:
    """How a transconductor of the default size behaves beyond small, slow signals."""

    bandwidth_hz: Positive
    linear_range_v: Positive
    """How far any pin may move from the common mode before the current departs from a straight line."""
    volts: Row
    departures_v: tuple[Row, Row, Row]
    """The output current's departure from a straight line, divided by gm, for each pin at each of `volts`."""
    noise_hz: tuple[Positive, ...] = ()
    noise_a2_per_hz: tuple[NotNegative, ...] = ()
    """The density of the output's noise current at each of `noise_hz`."""

    def __post_init__(self) -> None:
        require(len(self.noise_hz) == len(self.noise_a2_per_hz), "Expected a noise density for each frequency")
        require({len(row) for row in self.departures_v} == {len(self.volts)} != {0}, "Expected rows of equal length")

    def compression(self, rms_v: float) -> Array:
        """Return the change in the output's row of G, over gm, for Gaussian signals (Bussgang's linear gain)."""
        deviates = np.linspace(-4, 4, 81)
        weights = deviates * np.exp(-(deviates**2) / 2)
        departures = np.array([np.interp(rms_v * deviates, self.volts, row) for row in self.departures_v])
        return departures @ weights / (rms_v * deviates @ weights)


@dataclass(frozen=True)
class Figures:
    """ngspice's measurements of one block at each size that works. Every figure is divided by the size."""

    sizes: tuple[Positive, ...]
    """The values that were asked for, ascending: siemens for a transconductor or a resistor, or else farads."""
    default_size: Positive
    conductances: tuple[Row, ...]
    capacitances: tuple[Row, ...]
    """G and C over the signal pins, each flattened by rows."""
    resting_currents: tuple[Row, ...]
    """The current into each signal pin while all are at the common mode."""
    supply_currents: Row
    transfer: Transfer | None = None
    areas_m2: tuple[NotNegative, ...] = ()

    def __post_init__(self) -> None:
        tables = (self.conductances, self.capacitances, self.resting_currents, self.supply_currents)
        require({len(table) for table in tables} == {len(self.sizes)} != {0}, "Expected figures for each size")
        require(len(self.areas_m2) in (0, len(self.sizes)), "Expected an area for each size")
        pins = 3 if self.transfer else 2
        lengths = [{len(row) for row in table} for table in tables[:3]]
        require(lengths == [{pins**2}, {pins**2}, {pins}], "Expected figures for each pin")

    def at(self, table: tuple[Row, ...] | Row, sizes: Array) -> Array:
        """Return one of the tables for blocks of these sizes, with the table's columns first. A size of 0 gives 0."""
        columns = np.array(table).reshape(len(self.sizes), -1).T
        places = np.log(np.maximum(sizes, self.sizes[0]))
        return np.array([sizes * np.interp(places, np.log(self.sizes), column) for column in columns])


@dataclass(frozen=True)
class OwnBlock:
    """A subcircuit of the user's, which stands for one kind of block."""

    subcircuit: Name
    ideal_elements: tuple[str, ...] = ()
    """The subcircuit's elements that are not devices of the process kit."""
    figures: Figures | None = None
    area_m2: NotNegative = 0.0
    """The area at the default size, for a block that has no measured figures."""


@dataclass(frozen=True)
class TunedClock:
    """A clock that follows the time constant of a replica cell, so that the lag tracks the circuit's speed."""

    replica_s: Positive
    """The replica cell's time constant at the conditions that the circuit was designed for."""
    stretch: Positive = 1.0
    """The replica's time constant at the present conditions, divided by `replica_s`. The lag grows by this too."""


@dataclass(frozen=True)
class Cells:
    """The user's blocks, with the process kit and the conditions that they run at."""

    text: str
    """The user's file, with what it includes, except for the kit."""
    library_card: Card
    """The .lib card without its section."""
    further_cards: tuple[Card, ...]
    """The cards with which the user's file names more of the kit."""
    corner: Annotated[str, Meta(pattern=r"\A[\w.-]{1,64}\Z")]
    temperature_c: float
    supply_v: Positive
    common_mode_v: Positive
    blocks: dict[str, OwnBlock]
    """The user's blocks, by their keys in the profile. A block that is not here is ideal."""
    support_current_a: NotNegative = 0.0
    measured_at: str = ""
    """The corner, the temperature and the supply at which the figures were measured, in words."""
    logic_v: Positive | None = None
    """The high level of the pins that play the sources' code. Without it, the sources are at the signals' level."""
    clock: TunedClock | None = None

    @property
    def conditions(self) -> str:
        return f"{self.corner}, {self.temperature_c:g} °C and {self.supply_v:g} V"

    @property
    def stretch(self) -> float:
        """How many times slower the circuit is than it was designed to be, as far as a tuned clock has found."""
        return self.clock.stretch if self.clock else 1.0

    @property
    def has_transconductor_buffers(self) -> bool:
        """Whether each buffer is the transconductor, loaded with a resistor."""
        return "buffer" in self.blocks and self.blocks["buffer"].subcircuit == self.blocks["transconductor"].subcircuit

    def figures(self, block: str) -> Figures | None:
        return self.blocks[block].figures if block in self.blocks else None
