"""The supplies' energy, the entries' bias and the far entries, against calculations by hand."""

import numpy as np
import pytest
from support import compiled_of

import thermocircuit
from thermocircuit.measure import bias
from thermocircuit.measure.power import SupplyMeter
from thermocircuit.measure.sums import Sums
from thermocircuit.measure.within_reach import _FarEntries
from thermocircuit.model.reach import graph_of, widening_reaches
from thermocircuit.spice.netlist.supplies import Supply


def test_the_meter_adds_trapezoids_over_whole_chips():
    """Two whole chips lie between 1 s and 3 s. Their trapezoids hold 0.75, 2.25 and 1.5 coulombs, at 2 V."""
    rows = np.array([[0, -9], [1, -1], [1.25, -5], [2, -1], [3, -2], [3.5, -9]])
    meter = SupplyMeter([Supply("vdd", "vdd", "0", 2.0)], {"i(vdd)": 1}, first_s=1, chip_s=1)
    meter.add(rows[:3])
    meter.add(rows[2:])
    arrays = dict.fromkeys(("pairs", "products", "by_lag", "waveform", "noise_covariance"), np.zeros(0))
    sums = meter.added_to(Sums(**arrays, excerpt_samples=0))
    assert (sums.supply_energy_j, sums.supply_time_s) == pytest.approx((9, 2))


def test_an_entry_without_a_gap_gets_half_of_what_its_row_and_its_column_suggest():
    """The entry's row has a norm of 3, its column 4, and the whole matrix 13."""
    found = bias._with_neighbours(np.array([[3.0, 0], [12, 4]]))
    assert found == pytest.approx(np.array([[3, 3 * 4 / 13 / 2], [12, 4]]))


def test_the_bias_of_a_complex_number_is_the_floor_times_its_magnitude(monkeypatch):
    """The real and the imaginary part are equally large here, so spreading the floor evenly raises neither."""
    monkeypatch.setattr(bias, "MOST_CELLS_SOLVED", 0)
    compiled = compiled_of(thermocircuit.build([[1 + 0.25j * np.pi]], mismatch=0.01))
    found = bias.BiasForecast(compiled, is_stepped=False).at(1.0)
    assert found.entries.item() / found.floor == pytest.approx(np.exp(-1))


def test_a_coupling_in_one_direction_makes_both_cells_neighbours():
    assert graph_of(np.eye(3, k=1)).toarray().tolist() == [[1, 1, 0], [1, 1, 1], [0, 1, 1]]


def test_the_far_entry_of_a_chain_is_the_next_term_of_the_series():
    """A one-way chain with couplings of a has aᵏ/k! at k steps. Of four cells, only the ends are beyond two steps."""
    step = 0.01 * np.eye(4, k=1)
    reach = next(each for each in widening_reaches(graph_of(step), 4) if each.hops == 2)
    far = _FarEntries(reach.entries_of(np.eye(4) + step + step @ step / 2), reach)
    assert far.size == pytest.approx(0.01**3 / 6, rel=1e-4)
