"""What the planner sees of the answer, and --plan blind, which sees none of it."""

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from support import GENTLE, NON_NORMAL, POSITIVE_DEFINITE, agrees, compiled_of

import thermocircuit
from thermocircuit.design import compile as compiler
from thermocircuit.design.plan.blind import _lowest_between
from thermocircuit.design.problem import Problem
from thermocircuit.design.request import Request
from thermocircuit.matrix.examples import example

CASES = {
    "random": (NON_NORMAL, {}),
    "coded": (GENTLE, {"source": "prbs", "tolerance": 0.01}),
    "op-amps": (GENTLE, {"hardware": "lowcost"}),
    "regression": (NON_NORMAL, {"noise": "white"}),
    "inverse": (POSITIVE_DEFINITE, {"function": "inverse"}),
}


def spoil_the_answer(monkeypatch):
    honest = Problem.ideal.func
    monkeypatch.setattr(Problem, "ideal", property(lambda problem: 1.1 * honest(problem)))


@pytest.mark.parametrize(("A", "options"), CASES.values(), ids=CASES)
def test_a_wrong_answer_leaves_a_blind_netlist_as_it_is(A, options, monkeypatch):
    before = thermocircuit.build(A, plan="blind", **options).netlist
    spoil_the_answer(monkeypatch)
    assert thermocircuit.build(A, plan="blind", **options).netlist == before


def test_a_wrong_answer_does_steer_the_fitted_planner(monkeypatch):
    before = compiled_of(thermocircuit.build(NON_NORMAL, estimator="autocovariance", tolerance=0.2)).plan.recipe
    spoil_the_answer(monkeypatch)
    assert compiled_of(thermocircuit.build(NON_NORMAL, estimator="autocovariance", tolerance=0.2)).plan.recipe != before


@pytest.mark.parametrize("options", [{}, {"hardware": "opamp", "source": "prbs"}], ids=["ideal", "op-amps"])
def test_a_blind_circuit_is_chosen_without_taking_apart_anything_of_its_size(options, monkeypatch):
    """The made-up matrix has 16 cells, so whatever has a multiple of 19 rows comes from the real one."""
    A, nominal_design, checked, sizes = example("ginibre", 19), compiler.nominal_design, Request.checked, []

    def watch(module, name):
        real = getattr(module, name)
        monkeypatch.setattr(
            module, name, lambda a, *rest, **more: (sizes.append(np.shape(a)[-1]), real(a, *rest, **more))[1]
        )

    for name in ("eig", "eigh", "eigvals", "eigvalsh", "svd", "inv", "solve", "cholesky", "qr"):
        watch(np.linalg, name)
    watch(scipy.linalg, "expm")
    monkeypatch.setattr(Request, "checked", lambda *given: (checked(*given), sizes.clear())[0])  # it only refuses
    monkeypatch.setattr(compiler, "nominal_design", lambda *given: (nominal_design(*given), chosen.extend(sizes))[0])
    for plan, is_taken_apart in (("blind", False), ("fitted", True)):
        chosen = []
        thermocircuit.build(A, plan=plan, engine="linear", tolerance=0.1, **options)
        assert any(size % 19 == 0 for size in chosen) == is_taken_apart


@given(st.integers(1, 11).flatmap(lambda d: arrays(float, (d, d), elements=st.floats(-3, 3, width=16))))
def test_the_bounds_hold_the_lowest_eigenvalue(A):
    below, above = _lowest_between(A + A.T)
    assert below - 1e-5 <= np.linalg.eigvalsh(A + A.T)[0] <= above + 1e-5


@pytest.mark.parametrize("d", [2, 3, 4, 8, 24])
@pytest.mark.parametrize("kind", ["wishart", "haar", "ginibre"])
def test_a_blind_plan_is_long_enough_for_the_real_circuit(kind, d):
    plan = compiled_of(thermocircuit.build(example(kind, d), plan="blind", estimator="autocovariance")).plan
    assert plan.forecast.likely_worst(plan.duration_lags) <= 0.05


def test_a_blind_run_on_ngspice():
    result = thermocircuit.simulate(thermocircuit.build(GENTLE, plan="blind", tolerance=0.15))
    assert agrees(result, scipy.linalg.expm(-GENTLE), result.to_dict()["error_floor"])
    assert result.standard_error < 0.08
    assert result.digital_steps == result.warnings == []


def test_a_matrix_that_bounds_describe_badly_gets_a_warning(monkeypatch):
    spoil_the_answer(monkeypatch)
    assert thermocircuit.build(NON_NORMAL, plan="blind").warnings[0].endswith("use --plan fitted.")


@pytest.mark.parametrize("options", [{"noise": "cholesky"}, {"coupling": "capacitive"}, {"start": "equilibrium"}])
def test_what_factorises_the_matrix_is_ruled_out(options):
    with pytest.raises(thermocircuit.InputError, match="which --plan blind rules out"):
        thermocircuit.build(NON_NORMAL, plan="blind", **options)
