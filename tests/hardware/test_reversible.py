"""Chains that are reversible to their digits run on a passive network, and others are refused with a true cause."""

import re

import numpy as np
import pytest
import scipy.linalg

import thermocircuit
from thermocircuit.hardware import reversible

TYPED = np.array([[-0.572, 0.286, 0.286], [0.571, -0.642, 0.071], [1.143, 0.143, -1.286]])
PASSIVE = {"sign": "plus", "hardware": "passive"}


def chain(seed, size):
    rng = np.random.default_rng(seed)
    flows = np.triu(rng.uniform(0.1, 1, (size, size)) * (rng.random((size, size)) < 0.7) + np.eye(size, k=1), 1)
    rates = (flows + flows.T) / np.exp(rng.uniform(0, 3, (size, 1)))
    return rates - np.diag(rates.sum(axis=1))


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_chain_typed_to_three_decimals_runs(unit):
    result = thermocircuit.simulate(thermocircuit.build(TYPED / unit, tau=unit, engine="linear", **PASSIVE))
    exact = scipy.linalg.expm(TYPED)
    assert np.linalg.norm(result.estimate - exact) < 0.05 * np.linalg.norm(exact)
    assert any(step.startswith("detailed balance") for step in result.digital_steps)


@pytest.mark.parametrize("form", ["%.3f", "%.3g", "%.5f"])
def test_no_rounded_chain_has_an_unbalanced_loop(form):
    for seed in range(30):
        assert reversible.unbalanced_loop(np.char.mod(form, chain(seed, 3 + seed % 6)).astype(float)) == []


def test_a_return_that_rounds_to_zero_is_allowed():
    weights, flows = np.array([1, 0.1, 0.01]), np.array([[0, 0.1, 0.0004], [0.1, 0, 0.01], [0.0004, 0.01, 0]])
    rates = (flows / weights[:, None]).round(3)
    assert rates[0, 2] == 0 < rates[2, 0]
    thermocircuit.build(rates - np.diag(rates.sum(axis=1)), **PASSIVE)


@pytest.mark.parametrize("seed", range(6))
def test_the_loop_that_is_cited_passes_through_the_wrong_entry(seed):
    rates = chain(seed, 7)
    rates[3, 4] *= 1.5
    with pytest.raises(thermocircuit.RefusalError, match="violate detailed balance") as refusal:
        thermocircuit.build(rates.round(3), **PASSIVE)
    rows, columns = np.array(re.findall(r"\(row (\d), column (\d)\)", str(refusal.value)), int).T - 1
    assert np.prod(rates[rows, columns] / rates[columns, rows]) == pytest.approx(1.5)


def test_rounding_that_the_tolerance_cannot_bear_is_named_with_a_remedy_that_works():
    rates = chain(1, 4).round(2)
    with pytest.raises(thermocircuit.RefusalError, match="reversible only to its digits") as refusal:
        thermocircuit.build(rates, tolerance=1e-4, **PASSIVE)
    thermocircuit.build(rates, tolerance=float(re.search(r"--tolerance (\S+)", str(refusal.value))[1]), **PASSIVE)
