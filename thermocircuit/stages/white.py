"""One independent source per cell, whatever B is."""

import math

import numpy as np

from thermocircuit.model.drive import Drive, MixedNoise
from thermocircuit.stages.stage import Demand, NoiseStage


class White(NoiseStage):
    name = "white"
    gives_unit_covariance = False

    def drive(self, demand: Demand) -> Drive:
        return MixedNoise(math.sqrt(2 * demand.chips_per_lag / 2**demand.squarings) * np.eye(len(demand.drift)))

    def ngspice_step_us(self, cells: int, couplings: int, factorisation: float) -> float:
        return 1.8 + 0.45 * cells + 0.03 * couplings + 0.004 * factorisation
