"""The circuit as PySpice subcircuits: one for each kind of cell, one for each stage."""

from collections.abc import Callable
from typing import Any

from PySpice.Spice.Netlist import SubCircuit

from thermocircuit.circuit import wiring
from thermocircuit.circuit.parts import CONTROL, GROUND, SOURCES, Cell, Circuit, Kind, Part, Stage
from thermocircuit.compiled import Compiled
from thermocircuit.netlist import models, sources
from thermocircuit.netlist.text import comment
from thermocircuit.units import spice_number


def populate(top: Any, compiled: Compiled) -> None:
    """Define the subcircuits in a PySpice netlist, and place the stages in it."""
    circuit = compiled.circuit
    for model in models.part_models(circuit, compiled.profile.vendor):
        top.subcircuit(model)
    for stage in circuit.stages:
        nodes = _nodes(wiring.ports(circuit, stage), range(circuit.cells))
        if circuit.source == "pwl" and any(part.kind is Kind.NOISE for part in stage.parts):
            top.subcircuit(sources.tabulated_noise(compiled, stage, _nodes([SOURCES], range(circuit.cells))))
        else:
            for cell in stage.cells:
                top.subcircuit(_cell(circuit, cell))
            top.subcircuit(_stage(circuit, stage, nodes))
        top.X(stage.name, stage.name, *nodes)
    if circuit.has_chopper:
        top.subcircuit(sources.random_sign(compiled))
        top.X("prbs", "prbs", CONTROL)


def _nodes(banks: list[str], indices: range) -> list[str]:
    return [name for bank in banks for name in ([bank] if bank == CONTROL else [f"{bank}{i}" for i in indices])]


def _parameters(cell: Cell, index: int) -> dict[str, str]:
    """The values that differ from cell to cell."""
    return {part.label.lower(): spice_number(part.values[index]) for part in cell.parts if _varies(part)}


def _varies(part: Part) -> bool:
    return bool((part.values != part.values[0]).any())


def _cell(circuit: Circuit, cell: Cell) -> SubCircuit:
    subcircuit = SubCircuit(cell.name, *wiring.ports(circuit, cell), **_parameters(cell, 0))
    subcircuit.raw_spice = comment(cell.comment)
    for part in cell.parts:
        value = f"{{{part.label.lower()}}}" if _varies(part) else spice_number(part.values[0])
        if part.kind is Kind.NOISE:
            subcircuit.V(part.name, part.nodes[0], GROUND, sources.noise_waveform(circuit, value))
        else:
            _ELEMENTS[part.kind](subcircuit, part.name, part.nodes, value)
    return subcircuit


def _stage(circuit: Circuit, stage: Stage, nodes: list[str]) -> SubCircuit:
    subcircuit = SubCircuit(stage.name, *nodes)
    subcircuit.raw_spice = comment(stage.comment)
    for cell in stage.cells:
        ports = wiring.ports(circuit, cell)
        for index in range(circuit.cells):
            own = _nodes(ports, range(index, index + 1))
            subcircuit.X(wiring.cell_instance(cell, index), cell.name, *own, **_parameters(cell, index))
    for part in stage.couplings:
        place, is_signed = _ELEMENTS[part.kind], part.kind is Kind.CONDUCTANCE
        for (row, column), value in part.instances():
            if is_signed:
                ends: tuple[str, ...] = (f"{part.nodes[0]}{row}", f"{part.nodes[1]}{column}", GROUND)
            else:
                ends, value = (f"{part.nodes[0]}{row}", f"{part.nodes[1 + (value < 0)]}{column}"), abs(value)
            place(subcircuit, f"{part.name}{row}_{column}", ends, spice_number(value))
    return subcircuit


_ELEMENTS: dict[Kind, Callable[[Any, str, tuple[str, ...], str], object]] = {
    Kind.RESISTOR: lambda into, name, n, value: into.R(name, n[0], n[1], value),
    Kind.CAPACITOR: lambda into, name, n, value: into.C(name, n[0], n[1], value),
    Kind.CONDUCTANCE: lambda into, name, n, value: into.VCCS(name, n[0], GROUND, n[1], n[2], value),
    Kind.BUFFER: lambda into, name, n, value: into.VCVS(name, n[0], GROUND, n[1], GROUND, value),
    Kind.MULTIPLIER: lambda into, name, n, value: into.B(name, GROUND, n[0], i=f"{value}*v({CONTROL})*v({n[1]})"),
    Kind.CHANGEOVER: lambda into, name, n, value: into.X(name, "changeover", *n, CONTROL),
    Kind.AMPLIFIER: lambda into, name, n, value: into.X(name, "opamp", n[1], n[2], n[0]),
}
