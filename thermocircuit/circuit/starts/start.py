"""A start is the way in which a run reaches equilibrium. The defaults are those of a burn-in from rest."""

from collections.abc import Callable

import numpy as np

from thermocircuit.circuit.parts import Circuit
from thermocircuit.common.numeric import Array
from thermocircuit.common.variant import Variant
from thermocircuit.model.statespace import ChipModel

DrawStates = Callable[[np.random.Generator, int], Array]
"""A function that draws the given number of first states for a model, one in each row."""


class Start(Variant):
    name = "burn-in"
    digital_step: str | None = None
    card: str | None = None
    """The kind of SPICE card that sets the first state. Each segment gets its own, in place of the netlist's."""

    def burn_in_lags(self, from_rest: int) -> int:
        return from_rest

    def states(self, model: ChipModel) -> DrawStates | None:
        """Return the function that draws the model's first states, or None to start from rest."""
        return None

    def voltages(self, circuit: Circuit) -> Callable[[np.random.Generator], dict[str, float]]:
        """Return a function that draws the first voltages, by ngspice's node names. Any other node starts at rest."""
        return lambda rng: {}
