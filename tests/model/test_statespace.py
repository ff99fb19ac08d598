"""The model of a circuit whose noise is held for a chip."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
import scipy.stats
from support import TRIANGULAR

from thermocircuit.design.couplings.coupling import RESISTIVE
from thermocircuit.design.estimators import CORRELATORS
from thermocircuit.design.rates import BalancedRates
from thermocircuit.design.recipe import Recipe
from thermocircuit.design.sources import NOISE_SOURCES
from thermocircuit.design.stages import NOISE_STAGES
from thermocircuit.matrix import as_matrix
from thermocircuit.tasks.exponential import Exponential


def test_the_bias_of_a_finite_chip_is_second_order():
    variants = CORRELATORS["autocovariance"], NOISE_STAGES["two-stage"], NOISE_SOURCES["trrandom"]

    def bias(chips):
        recipe = Recipe(*variants, RESISTIVE, (1.0, 1.0), 0.5, chips, 2, 1 / chips)
        equations = Exponential(as_matrix(TRIANGULAR)).equations(BalancedRates(TRIANGULAR), recipe)
        model = equations.chip_model(recipe)
        return equations.readout.floor(equations.readout.moments(model), {1.0: scipy.linalg.expm(-TRIANGULAR)})

    assert np.log2(bias(4) / bias(8)) == pytest.approx(2, abs=0.3)
