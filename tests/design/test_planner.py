"""Forecasts, hard matrices and refusals. Statistics over many seeds use the linear engine, for speed."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from support import NON_NORMAL, POSITIVE_DEFINITE, SIGMAS, TRIANGULAR, agrees, compiled_of

import thermocircuit
from thermocircuit.circuit.parts import Kind
from thermocircuit.design.rates import BalancedRates

ROTATION = np.linalg.qr(np.random.default_rng(0).standard_normal((6, 6)))[0]
HARD = {
    "strongly coupled": ([[-30.0, 14], [-50, 22]], ["regression"]),
    "badly scaled": ([[0.5, 1e9], [1e-10, 0.2]], ["balancing"]),
    "stiff chain": ([[-1000.0, 0, 0], [1000, -1, 0], [0, 1, 0]], ["regression", "squaring"]),
    "hidden Jordan block": (ROTATION @ (14 * np.eye(6, k=1)) @ ROTATION.T, ["regression"]),
}
ODD = {
    "1x1": ([[3]], "ngspice"),
    "zero": (np.zeros((2, 2)), "ngspice"),
    "boolean": (np.eye(3, k=1, dtype=bool), "ngspice"),
    "skew": ([[0, 3], [-3, 0]], "ngspice"),
    "tiny": (1e-200 * NON_NORMAL, "ngspice"),
    "complex": ([[0.3j, 1], [0.2 - 0.5j, -0.4]], "ngspice"),
    # The circuits of the rest are ordinary ones.
    "float32": (np.float32(NON_NORMAL), "linear"),
    "sparse": (scipy.sparse.csr_array(TRIANGULAR), "linear"),
    "near overflow": (700 * np.eye(2) + TRIANGULAR, "linear"),
    "near underflow": (-700 * np.eye(2) + TRIANGULAR, "linear"),
}


@pytest.mark.parametrize(
    ("A", "options"),
    [
        (NON_NORMAL, {}),
        ([[-30, 0, 0], [30, -1, 0], [0, 1, 0]], {"sign": "plus", "noise": "white"}),
        (POSITIVE_DEFINITE, {"function": "inverse"}),
    ],
    ids=["autocovariance", "stiff regression", "inverse"],
)
def test_over_many_seeds_the_promise_and_the_standard_error_hold(A, options):
    seeds = 40
    design = thermocircuit.build(A, engine="linear", tolerance=0.1, **options)
    results = [thermocircuit.simulate(design, seed=seed) for seed in range(seeds)]
    assert sum(result.passed for result in results) >= scipy.stats.binom.ppf(1e-3, seeds, 0.95)

    estimates = np.array([result.estimate for result in results])
    squares = np.sum((estimates - estimates.mean(axis=0)) ** 2, axis=(1, 2)) * seeds / (seeds - 1)
    reported = np.mean([np.sum(result.entry_standard_error**2) for result in results])
    assert abs(squares.mean() - reported) < SIGMAS * squares.std(ddof=1) / np.sqrt(seeds)
    forecast = results[0].to_dict()["forecast_standard_error"]
    assert np.mean([result.standard_error for result in results]) == pytest.approx(forecast, rel=0.15)


@pytest.mark.parametrize(("A", "steps"), HARD.values(), ids=HARD)
def test_hard_matrices_on_ngspice_say_what_was_done_digitally(A, steps):
    design = thermocircuit.build(A, sign="plus", tolerance=0.14, budget=10)
    result = thermocircuit.simulate(design)
    assert agrees(result, scipy.linalg.expm(A), 0.05)
    assert result.standard_error < 0.07
    assert set(steps) <= {step.split(":")[0] for step in result.digital_steps}
    assert all(f"Done digitally - {step}:" in design.netlist for step in steps)


def test_a_regression_is_never_planned_on_a_covariance_that_rounding_would_swamp():
    A = ROTATION @ (40 * np.eye(6, k=1)) @ ROTATION.T
    result = thermocircuit.simulate(thermocircuit.build(A, sign="plus", noise="white"), engine="linear")
    assert np.linalg.cond(result._run.measurement.covariance) < 1e13
    assert agrees(result, scipy.linalg.expm(A), 0.025)
    assert result.standard_error < 0.04


@pytest.mark.parametrize(("A", "engine"), ODD.values(), ids=ODD)
def test_odd_matrices(A, engine):
    result = thermocircuit.simulate(thermocircuit.build(A, sign="plus", tolerance=0.15), engine=engine)
    dense = A.toarray() if scipy.sparse.issparse(A) else np.asarray(A) + np.float64(0)
    assert agrees(result, scipy.linalg.expm(dense), 0.075)
    assert 0 < result.standard_error < 0.12


@settings(max_examples=12)
@given(st.integers(1, 4).flatmap(lambda d: arrays(float, (d, d), elements=st.floats(-1.5, 1.5, width=16))))
def test_any_modest_matrix_gets_positive_parts_and_a_floor_within_the_tolerance(A):
    compiled = thermocircuit.build(A, estimator="autocovariance")._netlist.compiled
    for part in compiled.circuit.of_kind(Kind.RESISTOR, Kind.CAPACITOR):
        assert part.is_coupling or (part.values > 0).all()
    assert compiled.plan.forecast.bias <= 0.0251


def test_a_capacitive_array_has_less_bias_for_being_trimmed_on_slow_cells(monkeypatch):
    """The recipe is held, since the planner would make up for the worse trim with shorter chips."""
    compiled = compiled_of(thermocircuit.build(POSITIVE_DEFINITE, coupling="capacitive"))
    problem, recipe = compiled.problem, compiled.plan.recipe

    def floor():
        equations = problem.equations(BalancedRates.of(problem.rates, recipe.balance), recipe)
        return equations.readout.floor(equations.readout.moments(equations.chip_model(recipe)), problem.ideals)

    on_slow_cells = floor()
    monkeypatch.setattr("thermocircuit.design.couplings.capacitive.Capacitive.trimming_rate", None)
    assert on_slow_cells < floor()
