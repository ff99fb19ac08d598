"""Build the circuit as PySpice subcircuits: one for each kind of cell, and one for each section."""

from collections.abc import Iterator
from typing import Any

from PySpice.Spice.Netlist import SubCircuit

from thermocircuit.circuit import wiring
from thermocircuit.circuit.parts import CONTROL, GROUND, HIGH, SINGLE_NODES, Cell, Circuit, Kind, Part, Section
from thermocircuit.circuit.source import Place
from thermocircuit.common.units import spice_number
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.problem import MAX_CELLS
from thermocircuit.design.sources.noise_source import NoiseSource
from thermocircuit.spice.netlist.text import comment

_MOST_CELLS_AS_OBJECTS = 48
_READOUT_FIRST = (
    "The OU array comes first. ngspice looks for each saved node among all nodes in their order, which would\n"
    "otherwise take most of the time that it needs to load this file."
)


def populate(
    top: Any,
    compiled: Compiled,
    models: list[SubCircuit],
    *,
    as_text: bool,
    most_ports: int,
    special: dict[Kind, Place] | None = None,
) -> None:
    """Define the subcircuits in a PySpice netlist, and place the sections in it.

    A section with more than `most_ports` ports is not made a subcircuit: its parts stand at the top level.
    `special` places the kinds of part that are not written as ngspice's plain elements.
    If only the text is wanted, a large array's couplings go in as finished cards. PySpice would take ten times as long
    to write the same ones from objects.
    """
    circuit, source = compiled.circuit, compiled.circuit.source
    testbench = compiled.hardware.testbench(circuit)
    special, rails = testbench.elements() | (special or {}), testbench.rails
    top.raw_spice += testbench.definitions()
    for model in models:
        top.subcircuit(model)

    def define(name: str, ports: list[str], text: str, **parameters: str) -> SubCircuit:
        if len(ports) > most_ports:
            top.raw_spice += "\n" + comment(
                f"{name} stands at the top level: the simulator may not take over {most_ports:,} ports.\n{text}"
            )
            return top
        subcircuit = SubCircuit(name, *ports, **parameters)
        subcircuit.raw_spice = comment(text)
        top.subcircuit(subcircuit)
        return subcircuit

    if resistor := source.define_resistor(define, circuit.chip_s):
        special = special | {Kind.RESISTOR: resistor}
    sections = circuit.sections
    if circuit.cells > MAX_CELLS:
        sections = (sections[-1], *sections[:-1])
        top.raw_spice += comment(_READOUT_FIRST)
    for section in sections:
        nodes = _nodes(wiring.ports(circuit, section), range(circuit.cells))
        if any(part.kind is Kind.NOISE for part in section.parts):
            source.define(define, compiled.signals)
        else:
            for cell in section.cells:
                first_of_each = {_type_name(cell, index): index for index in reversed(range(circuit.cells))}
                ports = [*wiring.ports(circuit, cell), *rails]
                for name, index in first_of_each.items():
                    subcircuit = define(name, ports, cell.comment, **_parameters(cell, index))
                    _fill_cell(subcircuit, cell, index, _ELEMENTS | special)
            subcircuit = define(section.name, [*nodes, *rails], section.comment)
            _fill_section(subcircuit, circuit, section, special, rails, as_text)
            nodes = [*map(testbench.section_node, nodes), *rails]
        if len(nodes) <= most_ports:
            top.X(section.name, section.name, *nodes)
    if circuit.has_chopper:
        assert isinstance(source, NoiseSource)
        source.define_control(define, compiled.signals)
        top.X("prbs", "prbs", CONTROL)
    if circuit.has_high_pin:
        top.V(HIGH, HIGH, GROUND, spice_number(compiled.signals.rms_v, 10))
    testbench.complete(top)


def _nodes(banks: list[str], indices: range) -> list[str]:
    return [name for bank in banks for name in ([bank] if bank in SINGLE_NODES else [f"{bank}{i}" for i in indices])]


def _parameters(cell: Cell, index: int) -> dict[str, str]:
    """Return this cell's values for the parts that differ from cell to cell, by their parameters' names."""
    own = (part for part in cell.parts if _varies(part) and part.values[index])
    return {part.label.lower(): spice_number(part.values[index]) for part in own}


def _type_name(cell: Cell, index: int) -> str:
    """Return the name of this cell's subcircuit. A cell that lacks a part has a subcircuit of its own."""
    lacking = [part.label.lower() for part in cell.parts if not part.values[index]]
    return f"{cell.name}_without_{'_'.join(lacking)}" if lacking else cell.name


def _varies(part: Part) -> bool:
    return bool((part.values != part.values[0]).any())


def _fill_cell(subcircuit: SubCircuit, cell: Cell, index: int, elements: dict[Kind, Place]) -> None:
    for part in (part for part in cell.parts if part.values[index]):
        value = f"{{{part.label.lower()}}}" if _varies(part) else spice_number(part.values[0])
        elements[part.kind](subcircuit, part.name, part.nodes, value)


def _fill_section(
    subcircuit: SubCircuit,
    circuit: Circuit,
    section: Section,
    special: dict[Kind, Place],
    rails: tuple[str, ...],
    as_text: bool,
) -> None:
    last = None
    for cell in section.cells:
        ports = wiring.ports(circuit, cell)
        for index in range(circuit.cells):
            name, own = wiring.cell_instance(cell, index), _nodes(ports, range(index, index + 1))
            last = subcircuit.X(name, _type_name(cell, index), *own, *rails, **_parameters(cell, index))
    for part in section.couplings:
        if part.kind in special:
            for entry in _entries(part):
                special[part.kind](subcircuit, *entry)
        elif as_text and circuit.cells > _MOST_CELLS_AS_OBJECTS:
            cards = "".join(f"\n{part.label[0]}{name} {' '.join(ends)} {value}" for name, ends, value in _entries(part))
            if last is None:
                subcircuit.raw_spice += cards[1:]
            else:
                last.raw_spice += cards
        else:
            place = subcircuit.VCCS if part.kind is Kind.CONDUCTANCE else getattr(subcircuit, part.label[0])
            for name, ends, value in _entries(part):
                place(name, *ends, value)


def _entries(coupling: Part) -> Iterator[tuple[str, tuple[str, ...], str]]:
    """Yield each coupling's name, nodes and value."""
    into, *sources = coupling.nodes
    for (row, column), value in coupling.instances():
        name = f"{coupling.name}{row}_{column}"
        if coupling.kind is Kind.CONDUCTANCE:
            yield name, (f"{into}{row}", GROUND, f"{sources[0]}{column}", GROUND), spice_number(value)
        else:
            yield name, (f"{into}{row}", f"{sources[value < 0]}{column}"), spice_number(abs(value))


_ELEMENTS: dict[Kind, Place] = {
    Kind.RESISTOR: lambda into, name, n, value: into.R(name, n[0], n[1], value),
    Kind.CAPACITOR: lambda into, name, n, value: into.C(name, n[0], n[1], value),
    Kind.CONDUCTANCE: lambda into, name, n, value: into.VCCS(name, n[0], GROUND, n[1], n[2], value),
    Kind.BUFFER: lambda into, name, n, value: into.VCVS(name, n[0], GROUND, n[1], GROUND, value),
    Kind.MULTIPLIER: lambda into, name, n, value: into.B(name, GROUND, n[0], i=f"{value}*v({CONTROL})*v({n[1]})"),
    Kind.CHANGEOVER: lambda into, name, n, value: into.X(name, "changeover", *n, CONTROL),
    Kind.AMPLIFIER: lambda into, name, n, value: into.X(name, "opamp", n[1], n[2], n[0]),
}
