"""Other words for a circuit whose parts serve another end than usual."""

from dataclasses import replace
from functools import reduce

from thermocircuit.circuit.parts import Circuit, Part


def reworded(circuit: Circuit, changes: tuple[tuple[str, str], ...]) -> Circuit:
    def new(text: str) -> str:
        return reduce(lambda result, change: result.replace(*change), changes, text)

    def parts(bank: tuple[Part, ...]) -> tuple[Part, ...]:
        return tuple(replace(part, role=new(part.role)) for part in bank)

    sections = (
        replace(
            section,
            name=new(section.name),
            comment=new(section.comment),
            cells=tuple(replace(cell, parts=parts(cell.parts)) for cell in section.cells),
            couplings=parts(section.couplings),
        )
        for section in circuit.sections
    )
    return replace(circuit, sections=tuple(sections)) if changes else circuit
