"""The Cholesky stage mixes the sources with weights from a Cholesky factor of B, which is computed digitally."""

import math

import numpy as np

from thermocircuit.common.numeric import symmetric_part
from thermocircuit.design.stages.stage import Demand, ShapedNoise
from thermocircuit.model.drive import Drive, MixedNoise


class Cholesky(ShapedNoise):
    name = "cholesky"
    description = "noise that a Cholesky factor mixes"
    digital_step = "cholesky: the noise weights are a Cholesky factor of the noise covariance"

    def drive(self, demand: Demand) -> Drive:
        """Factorise the covariance, after adding a term for what is filtered out by holding the noise over a chip."""
        chip, drift, covariance = 1 / demand.chips.per_lag, demand.drift, demand.covariance
        corrected = covariance + chip**2 / 12 * symmetric_part(drift @ covariance @ drift.T)
        return MixedNoise(math.sqrt(2 / chip) * np.linalg.cholesky(corrected))

    def ngspice_step_us(self, cells: int, couplings: int, factorisation: float) -> float:
        return 1.8 + 0.45 * cells + 0.05 * couplings + 0.004 * factorisation
