"""A circuit is held as plain data.

Every cell is wired alike, so nodes and parts come in banks. The node bank "x" stands for x0, x1, … and a `Part` holds
one value per cell, or one per matrix entry. Only ground, the chopper's control and a board's high pin are
single nodes.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple, Protocol

import numpy as np

from thermocircuit.circuit.code import Code
from thermocircuit.circuit.profile import Amplifier, Switch
from thermocircuit.circuit.source import Source
from thermocircuit.common.numeric import Array, reciprocal
from thermocircuit.common.sparse import stored_entries
from thermocircuit.common.stored import DenseOrSparse, Name
from thermocircuit.model.chips import Chips

GROUND = "0"
CONTROL = "s"
HIGH = "hi"
"""One more pin of a board's generator, held high. It is used to subtract the sources' mean."""
SINGLE_NODES = (GROUND, CONTROL, HIGH)
SOURCES = "u"
READOUT = "x"
ISOLATION, COMPENSATION = "isolation resistor", "compensation capacitor"
"""The roles of the parts that only keep an amplifier from oscillating."""


class Kind(StrEnum):
    """A kind of part. The comments give each kind's nodes in order, and then the unit of its value."""

    RESISTOR = "resistor"  # a, b; ohms
    CAPACITOR = "capacitor"  # a, b; farads
    CONDUCTANCE = "conductance"  # out, plus, minus; siemens: draws value·(plus − minus) out of the node
    BUFFER = "buffer"  # out, in; volts per volt
    NOISE = "noise"  # out; RMS volts
    MULTIPLIER = "multiplier"  # out, in; siemens: feeds value·in·control into the node
    CHANGEOVER = "changeover"  # common, high, low: joins common to high while the control is positive
    AMPLIFIER = "amplifier"  # out, plus, minus


_PREFIXES = dict(zip(Kind, "RCGEVBXX", strict=True))
UNITS = {Kind.RESISTOR: "Ω", Kind.CAPACITOR: "F", Kind.CONDUCTANCE: "S", Kind.MULTIPLIER: "S", Kind.NOISE: "V"}


@dataclass(frozen=True, eq=False)
class Part:
    """A `Part` is a bank of like parts.

    With a vector of values there is one in each cell. With a matrix, entry (i, j) joins nodes[0] of cell i to nodes[1]
    of cell j, and zero means no part. A negative resistance or capacitance stands for a positive one to nodes[2], the
    inverted copy of nodes[1].
    """

    kind: Kind
    name: Name
    nodes: tuple[Name, ...]
    values: DenseOrSparse
    role: str
    toleranced: bool = False
    """Whether the part is a bought passive one, to which rounding and mismatch apply."""

    @property
    def is_coupling(self) -> bool:
        return self.values.ndim == 2

    @property
    def strengths(self) -> Array:
        """The values, with siemens in place of ohms, so that those of parts in parallel add."""
        return reciprocal(self.values) if self.kind is Kind.RESISTOR else self.values

    @property
    def node_count(self) -> int:
        if self.is_coupling:
            return 2 if self.kind is Kind.CONDUCTANCE else 3
        return {Kind.NOISE: 1, Kind.CONDUCTANCE: 3, Kind.CHANGEOVER: 3, Kind.AMPLIFIER: 3}.get(self.kind, 2)

    @property
    def label(self) -> str:
        return _PREFIXES[self.kind] + self.name

    def reference(self, index: tuple[int, ...]) -> str:
        return self.label + "_".join(map(str, index))

    def instances(self) -> Iterator[tuple[tuple[int, ...], float]]:
        """Yield the index and the signed value of each part that exists."""
        present = self.values.nonzero()
        if not len(present[0]):
            return iter(())
        return zip(zip(*(axis.tolist() for axis in present), strict=True), self.values[present].tolist(), strict=True)


def node_name(bank: str, cell: int) -> str:
    return bank if bank in SINGLE_NODES else f"{bank}{cell}"


def resistors(name: str, a: str, b: str, ohms: Array, role: str) -> Part:
    return Part(Kind.RESISTOR, name, (a, b), ohms, role, toleranced=True)


def capacitors(name: str, a: str, b: str, farads: Array, role: str) -> Part:
    return Part(Kind.CAPACITOR, name, (a, b), farads, role, toleranced=True)


@dataclass(frozen=True, eq=False)
class Cell:
    """A cell is a subcircuit that is placed once for each row of the matrix."""

    name: Name
    comment: str
    parts: tuple[Part, ...]


@dataclass(frozen=True, eq=False)
class Section:
    """A section is one stage of the circuit: its cells, and the couplings between them."""

    name: Name
    comment: str
    cells: tuple[Cell, ...]
    couplings: tuple[Part, ...] = ()

    @property
    def parts(self) -> Iterator[Part]:
        for cell in self.cells:
            yield from cell.parts
        yield from self.couplings


class Admittance(NamedTuple):
    """A current of (siemens + s·farads)·v(driver) flows out of a bank of nodes. Values are shaped as in a `Part`."""

    node: str
    driver: str
    siemens: Array
    farads: Array


class PartModel(Protocol):
    """A part model gives the currents that parts were measured to draw, in place of those that their values imply."""

    @property
    def linear_range_v(self) -> float:
        """How far a node may swing before the model fails."""

    def admittances(self, part: Part) -> list[Admittance]:
        """Return the terms that take the place of the part's value. A part that is ideal has none."""

    def resting_currents(self, part: Part) -> Iterator[tuple[str, Array]]:
        """Yield each bank of nodes with the steady current that the part draws out of it."""


@dataclass(frozen=True, eq=False)
class Circuit:
    """A circuit's sections, in the order of the signal's flow, with the scales of time and voltage."""

    sections: tuple[Section, ...]
    lag_s: float
    chips_per_lag: int
    source: Source
    volts_per_unit: float
    amplifier: Amplifier | None = None
    switch: Switch | None = None
    logic: Code | None = None
    """On a board, the code on the sources' pins. The sources' values are then the pins' high level, and not an RMS."""
    cell_scales: tuple[float, ...] = ()
    """Factors on `volts_per_unit`, if it differs from cell to cell."""
    loading: PartModel | None = None

    @property
    def cell_volts(self) -> Array:
        """The voltage of one unit in each cell."""
        return self.volts_per_unit * np.array(self.cell_scales or (1.0,) * self.cells)

    @property
    def parts(self) -> Iterator[Part]:
        for section in self.sections:
            yield from section.parts

    @property
    def cells(self) -> int:
        return len(next(self.parts).values)

    @property
    def chips(self) -> Chips:
        return self.source.chips(self.chips_per_lag)

    @property
    def chip_s(self) -> float:
        return self.lag_s / self.chips_per_lag

    @property
    def has_chopper(self) -> bool:
        return bool(self.of_kind(Kind.MULTIPLIER, Kind.CHANGEOVER))

    @property
    def has_high_pin(self) -> bool:
        return any(HIGH in part.nodes for part in self.parts)

    @property
    def total_siemens(self) -> float:
        """The summed conductance of the circuit's resistors and controlled conductances."""
        resistors = (np.abs(part.strengths[part.values != 0]) for part in self.of_kind(Kind.RESISTOR))
        controlled = (np.abs(stored_entries(part.values)) for part in self.of_kind(Kind.CONDUCTANCE, Kind.MULTIPLIER))
        return sum(float(each.sum()) for each in resistors) + sum(float(each.sum()) for each in controlled)

    def of_kind(self, *kinds: Kind) -> list[Part]:
        return [part for part in self.parts if part.kind in kinds]

    def revalued(self, values_of: Callable[[Part], Array]) -> "Circuit":
        """Return the same wiring with new values. Parts are visited in a fixed order."""
        return self.rebuilt(lambda part: [replace(part, values=values_of(part))])

    def rebuilt(self, banks_for: Callable[[Part], list[Part]]) -> "Circuit":
        """Return the circuit with each bank of parts replaced by the banks that `banks_for` gives for it."""

        def changed(parts: tuple[Part, ...]) -> tuple[Part, ...]:
            return tuple(bank for part in parts for bank in banks_for(part))

        sections = tuple(
            replace(
                section,
                cells=tuple(replace(cell, parts=changed(cell.parts)) for cell in section.cells),
                couplings=changed(section.couplings),
            )
            for section in self.sections
        )
        return replace(self, sections=sections)
