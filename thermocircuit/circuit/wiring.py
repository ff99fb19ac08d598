"""Work out which nodes are private to a cell, which to a section, and which are ports."""

from collections.abc import Iterable

from thermocircuit.circuit.parts import CONTROL, GROUND, HIGH, READOUT, SINGLE_NODES, Cell, Circuit, Kind, Part, Section

MOST_PORTS = 1000
"""ngspice 39 stops at a subcircuit with more ports than this. The parts of so wide a section go at the top level."""


def banks(parts: Iterable[Part]) -> list[str]:
    """Return the node banks that the parts touch, in order of appearance. The chopper's control comes last."""
    touched: dict[str, None] = {}
    controlled = False
    for part in parts:
        nodes = part.nodes
        if part.is_coupling and part.kind is not Kind.CONDUCTANCE:
            used = (True, part.values.max() > 0, part.values.min() < 0)
            nodes = tuple(node for node, is_used in zip(nodes, used, strict=True) if is_used)
        touched |= dict.fromkeys(nodes)
        controlled |= part.kind in (Kind.MULTIPLIER, Kind.CHANGEOVER)
    wired = [node for node in touched if node != GROUND]
    return [*wired, CONTROL] if controlled else wired


def ports(circuit: Circuit, group: Cell | Section) -> list[str]:
    """Return the banks of nodes that a cell or a section shares with the rest of the circuit, in the signal's order."""
    inside = list(group.parts)
    outside = {READOUT, CONTROL, HIGH, *banks(part for part in circuit.parts if part not in inside)}
    return sorted((node for node in banks(inside) if node in outside), key=_signal_order(circuit).index)


def _signal_order(circuit: Circuit) -> list[str]:
    return [*(node for node in banks(circuit.parts) if node not in (CONTROL, READOUT)), CONTROL, READOUT]


def cell_instance(cell: Cell, index: int) -> str:
    return f"{cell.name}{index}"


def _prefix(circuit: Circuit, section: Section, most_ports: int) -> str:
    """Return the path to the inside of a section. It is empty if the section is too wide to be a subcircuit."""
    count = sum(1 if bank in SINGLE_NODES else circuit.cells for bank in ports(circuit, section))
    return f"x{section.name}." if count <= most_ports else ""


def node_paths(circuit: Circuit, bank: str) -> list[str]:
    """Return ngspice's names for the nodes of a bank, once the hierarchy is flattened."""
    section = next(section for section in circuit.sections if bank in banks(section.parts))
    indices = range(circuit.cells)
    if bank in ports(circuit, section):
        return [f"{bank}{index}" for index in indices]
    cell = next(cell for cell in section.cells if bank in banks(cell.parts))
    prefix = _prefix(circuit, section, MOST_PORTS)
    if bank in ports(circuit, cell):
        return [f"{prefix}{bank}{index}" for index in indices]
    return [f"{prefix}x{cell_instance(cell, index)}.{bank}" for index in indices]


def pole_paths(circuit: Circuit, amplifier: Part, most_ports: int = MOST_PORTS) -> list[str]:
    """Return the inner nodes that hold the state of a bank of built-in amplifiers."""
    section, cell = next((s, cell) for s in circuit.sections for cell in s.cells if amplifier in cell.parts)
    prefix = _prefix(circuit, section, most_ports)
    return [f"{prefix}x{cell_instance(cell, i)}.x{amplifier.name}.pole" for i in range(circuit.cells)]
