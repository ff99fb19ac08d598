"""The white stage gives each cell one independent source, whatever B is."""

import math

import numpy as np

from thermocircuit.design.stages.stage import Demand, NoiseStage
from thermocircuit.model.drive import Drive, MixedNoise


class White(NoiseStage):
    name = "white"
    description = "independent white noise"

    def drive(self, demand: Demand) -> Drive:
        return MixedNoise(math.sqrt(2 * demand.chips.per_lag / 2**demand.squarings) * np.eye(len(demand.drift)))
