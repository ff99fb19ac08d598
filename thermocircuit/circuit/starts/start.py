"""How a run reaches equilibrium. The defaults are those of a burn-in from rest."""

from collections.abc import Callable

import numpy as np

from thermocircuit.circuit.parts import Circuit
from thermocircuit.common.numeric import Array
from thermocircuit.common.variant import Variant
from thermocircuit.model.statespace import ChipModel

DrawStates = Callable[[np.random.Generator, int], Array]
"""Gives this many first states of a model, as rows."""


class Start(Variant):
    name = "burn-in"
    digital_step: str | None = None
    card: str | None = None
    """The kind of SPICE card that sets the first state. Each segment gets its own, in place of the netlist's."""

    def burn_in_lags(self, from_rest: int) -> int:
        return from_rest

    def states(self, model: ChipModel) -> DrawStates | None:
        """None stands for rest."""
        return None

    def voltages(self, circuit: Circuit) -> Callable[[np.random.Generator], dict[str, float]]:
        """A function that draws the first voltages, by ngspice's names for the nodes. Any other node is at rest."""
        return lambda rng: {}
