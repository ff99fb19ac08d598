"""What the linear engine does from 48 cells on: block algebra, and one bank less."""

import numpy as np
import pytest
import scipy.linalg
from support import compiled_of

import thermocircuit
from thermocircuit.circuit.nodal import state_space
from thermocircuit.model.blocks import Blocks
from thermocircuit.model.moments import Moments
from thermocircuit.run.engines.linear import _without_s_units

NON_SYMMETRIC = np.array([[1.0, 0.6, 0], [-0.2, 1.5, 0.3], [0.4, 0, 0.7]])


def test_the_exponential_by_blocks_is_scipys():
    rng, size = np.random.default_rng(0), 48
    dense, zero = rng.standard_normal((2, size, size)) / 3, np.zeros((size, size))
    diagonal = np.diag(rng.standard_normal(size))
    matrix = np.block([[dense[0], zero, diagonal], [diagonal, dense[1], zero], [zero, zero, diagonal]])
    assert Blocks(size).expm(matrix) == pytest.approx(scipy.linalg.expm(matrix), abs=1e-7)


@pytest.mark.parametrize("options", [{}, {"mismatch": 0.02}, {"source": "trnoise"}])
def test_the_cells_move_alike_without_the_s_units_bank(options):
    circuit = compiled_of(thermocircuit.build(NON_SYMMETRIC, noise="two-stage", **options)).circuit
    whole = state_space(circuit)
    smaller = _without_s_units(whole)
    assert smaller.banks == ("q", "x")
    moments = [Moments(circuit.chips.discretise(space), 1) for space in (whole, smaller)]
    assert moments[1].up_to(2) == pytest.approx(moments[0].up_to(2), abs=1e-4)
