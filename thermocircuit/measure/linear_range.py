"""Check that an integrated circuit's nodes stay within the range in which its transconductors are linear."""

import numpy as np

from thermocircuit.common.numeric import Array
from thermocircuit.common.units import quantity

LEFT_RANGE = "left its range: "
"""A segment's note about a node that left its range starts with these words."""
LEFT_RANGE_WARNING = (
    "The cells left their linear range at {}, which biases the estimate. Lower volts_per_unit in [scaling], or leave "
    "it out. If the cause is a steady offset, as a corner or mismatch can bring, the cell itself has to be improved."
)
# This share of a node's samples may lie beyond the range, since a Gaussian signal's rare peaks cost little.
_MOST_SHARE_BEYOND = 0.02


class RangeWatch:
    """A count of the samples in which each node is beyond the linear range."""

    def __init__(self, nodes: list[str], range_v: float) -> None:
        self._nodes, self._range_v = nodes, range_v
        self._beyond, self._samples = np.zeros(len(nodes)), 0

    def add(self, volts: Array) -> None:
        """Count samples that have a column for each node, in volts from the common mode."""
        self._beyond += (np.abs(volts) > self._range_v).sum(axis=0)
        self._samples += len(volts)

    def notes(self) -> list[str]:
        left = np.flatnonzero(self._beyond > _MOST_SHARE_BEYOND * self._samples)
        return [f"{LEFT_RANGE}{self._nodes[index]} (beyond ±{quantity(self._range_v, 'V')})" for index in left]
