"""The small-signal model of a circuit whose parts are the user's own blocks."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from thermocircuit.circuit.cells import Cells, Figures
from thermocircuit.circuit.parts import GROUND, Admittance, Kind, Part
from thermocircuit.common.numeric import Array

INTEGRATOR_INPUT = "i"
"""The name of the transconductors that the profile's `integrator` stands for."""
_BLOCKS = {Kind.CONDUCTANCE: "transconductor", Kind.CHANGEOVER: "switch"}


def block_name(kind: Kind, part_name: str) -> str:
    """Return the profile's key for the block that a part is built from."""
    return "integrator" if (kind, part_name) == (Kind.CONDUCTANCE, INTEGRATOR_INPUT) else _BLOCKS.get(kind, kind.value)


@dataclass(frozen=True, eq=False)
class Loading:
    """A part's value is what its block is asked for. A loading gives the currents that the block really draws."""

    cells: Cells
    signal_rms_v: float = 0.0
    """The signal level at which the transconductors' compression is taken. Zero leaves compression out."""
    has_offsets: bool = False

    @property
    def linear_range_v(self) -> float:
        measured = (block.figures for block in self.cells.blocks.values())
        return min(figures.transfer.linear_range_v for figures in measured if figures and figures.transfer)

    def figures(self, part: Part) -> Figures | None:
        return self.cells.figures(block_name(part.kind, part.name))

    def admittances(self, part: Part) -> list[Admittance]:
        if not (figures := self.figures(part)):
            return []
        terms = []
        for pins, sizes in _placements(part):
            shape = (len(pins), len(pins), *sizes.shape)
            siemens = figures.at(figures.conductances, sizes).reshape(shape)
            farads = figures.at(figures.capacitances, sizes).reshape(shape)
            if figures.transfer and self.signal_rms_v:
                siemens[-1] += np.multiply.outer(figures.transfer.compression(self.signal_rms_v), sizes)
            siemens /= self.cells.stretch
            for a, b in np.ndindex(shape[:2]):
                (node, axis), (driver, driver_axis) = pins[a], pins[b]
                values = (_between(matrix[a, b], axis, driver_axis) for matrix in (siemens, farads))
                terms.append(Admittance(node, driver, *values))
        return terms

    def resting_currents(self, part: Part) -> Iterator[tuple[str, Array]]:
        if not (self.has_offsets and (figures := self.figures(part))):
            return
        for pins, sizes in _placements(part):
            for (node, axis), amps in zip(pins, figures.at(figures.resting_currents, sizes), strict=True):
                yield node, _between(amps, axis, axis)


def _placements(part: Part) -> Iterator[tuple[list[tuple[str, int]], Array]]:
    """Yield the wiring and the sizes of a bank's positive parts, and then of its negative ones.

    Each of the block's pins gets its bank of nodes, and the axis of the values that says which cell's node that is.
    """
    own, *others = ((node, int(part.is_coupling and index > 0)) for index, node in enumerate(part.nodes))
    for sign in (1, -1):
        if not (sizes := np.maximum(sign * part.strengths, 0)).any():
            continue
        # The part is defined to draw its current, while a transconductor sources it.
        if part.kind is Kind.CONDUCTANCE:
            drawing, sourcing = [*others, (GROUND, 0)][:2][::sign]
            yield [sourcing, drawing, own], sizes
        else:
            yield [own, others[0] if sign > 0 else others[-1]], sizes


def _between(values: Array, axis: int, driver_axis: int) -> Array:
    if values.ndim == 1:
        return values
    if axis == driver_axis:
        return values.sum(axis=1 - axis)
    return values.T if axis else values
