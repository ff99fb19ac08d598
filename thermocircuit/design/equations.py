"""The equations that a circuit has to realise, with the readout that leads from them back to the answer."""

from dataclasses import dataclass

import numpy as np

from thermocircuit.common.numeric import Array
from thermocircuit.design.couplings.coupling import RESISTIVE, Coupling
from thermocircuit.design.readout import Readout
from thermocircuit.design.recipe import Recipe
from thermocircuit.model.drive import Drive
from thermocircuit.model.statespace import ChipModel, StateSpace
from thermocircuit.model.stepping import Stepping


@dataclass(frozen=True, eq=False, kw_only=True)
class Equations:
    """The OU array obeys dx/dt = −drift·x + injection·drive, where the coupling sets the injection."""

    drift: Array
    drive: Drive
    readout: Readout
    rate_scale: float
    """The drift is the matrix times this, plus a multiple of the identity."""
    coupling: Coupling = RESISTIVE

    def state_space(self) -> StateSpace:
        return self.drive.driving(self.drift, self.coupling.injection(self.drift))

    def chip_model(self, recipe: Recipe, stepping: Stepping | None = None, precision: type = np.float64) -> ChipModel:
        return recipe.chips.discretise(self.state_space(), stepping, precision)
