"""Build any Maxwell capacitance matrix from positive capacitors.

Capacitors between nodes give only negative off-diagonal entries and a dominant diagonal. With each node buffered to
±g times its voltage, entry (i, j) is a capacitor |Cij|/g from the buffer of the right sign, and a large enough g
leaves every grounded capacitor positive.
"""

from dataclasses import dataclass

import numpy as np

from thermocircuit.circuit.parts import GROUND, Kind, Part, capacitors
from thermocircuit.common.numeric import Array, round_up
from thermocircuit.common.sparse import diagonal_part


@dataclass(frozen=True)
class CapacitorArray:
    gain: float
    grounded: Part
    couplings: Part

    @property
    def buffers(self) -> list[Part]:
        """The buffers that some coupling uses. Others are left out, as each adds two unknowns per cell in ngspice."""
        node, *copies = self.couplings.nodes
        gains = np.full(len(self.grounded.values), self.gain)
        return [
            Part(Kind.BUFFER, copy, (copy, node), sign * gains, "buffer")
            for copy, sign in zip(copies, (1, -1), strict=True)
            if (sign * self.couplings.values).max() > 0
        ]


def buffer_gain(maxwell: Array) -> float:
    """Return a round gain, at least 2, that leaves a fifth or more of each diagonal entry to the grounded capacitor."""
    coupled = abs(maxwell).sum(axis=1) - np.abs(maxwell.diagonal())
    return round_up(max(2.0, 1.25 * float((coupled / maxwell.diagonal()).max())))


def capacitor_array(farads: Array, names: tuple[str, str], nodes: tuple[str, str, str], role: str) -> CapacitorArray:
    """Return the capacitors that realise the Maxwell matrix `farads`.

    `names` names the grounded and the coupling capacitors. `nodes` holds the node and its +g and −g copies.
    """
    gain = buffer_gain(farads)
    # A capacitor from +g·v(j) makes a negative entry.
    couplings = (diagonal_part(farads) - farads) / gain
    grounded = farads.diagonal() - abs(couplings).sum(axis=1)
    return CapacitorArray(
        gain,
        capacitors(names[0], nodes[0], GROUND, grounded, f"{role} capacitor"),
        Part(Kind.CAPACITOR, names[1], nodes, couplings, f"{role} coupling", toleranced=True),
    )
