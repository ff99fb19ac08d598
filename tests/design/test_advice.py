"""Advice works when it is followed."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import NON_NORMAL, TRIANGULAR, compiled_of, options_in

import thermocircuit
from thermocircuit import RefusalError
from thermocircuit.matrix.examples import example
from thermocircuit.run.prepare import forecast_wall_s

ROTATION = np.linalg.qr(np.random.default_rng(0).standard_normal((6, 6)))[0]
RATES = np.array([0.00755359, 13.4244, 1.55182, 2.08989, 1.51876e7])
DECAY_CHAIN = np.diag(RATES[:-1], -1) - np.diag(RATES)


def assert_remedies_work(A, options):
    try:
        [message] = [w for w in thermocircuit.build(A, **options).warnings if "and the budget is" in w] or [None]
    except RefusalError as refusal:
        message = str(refusal)
    remedies = options_in(message.split("\nTry: ")[1]) if message else []
    for remedy in remedies:
        run = compiled_of(thermocircuit.build(A, **options | remedy))
        assert forecast_wall_s(run) <= run.settings.budget
        assert remedy.get("tolerance", 1) > options.get("tolerance", 0.05)
        assert remedy.get("tau", 1) >= 0.1
    return remedies


@settings(max_examples=2)
@given(
    st.sampled_from(["wishart", "ginibre", "markov", "defective"]),
    st.integers(2, 4),
    st.sampled_from([1.0, 8.0]),
    st.sampled_from([0.002, 0.02]),
    st.sampled_from(["auto", "autocovariance"]),
)
def test_every_remedy_works(kind, d, scale, tolerance, estimator):
    assert_remedies_work(scale * example(kind, d), {"tolerance": tolerance, "estimator": estimator, "budget": 2.5})


def test_a_stiff_decay_chain_gets_advice_that_answers_it():
    assert {"source": "prbs"} in assert_remedies_work(DECAY_CHAIN, {"sign": "plus"})
    assert thermocircuit.simulate(thermocircuit.build(DECAY_CHAIN, sign="plus", source="prbs")).passed


def test_a_stored_netlist_gets_remedies_for_itself_and_is_told_when_to_build_again():
    thermocircuit.build(TRIANGULAR).save("A.cir")
    with pytest.raises(RefusalError, match=r"building again with --source prbs \(about") as refusal:
        thermocircuit.simulate("A.cir", budget=2.6)
    [looser] = [remedy for remedy in options_in(str(refusal.value).split("Try: ")[1]) if "tolerance" in remedy]
    assert thermocircuit.simulate("A.cir", budget=2.6, **looser).standard_error < looser["tolerance"]
    with pytest.raises(
        RefusalError, match=r"error floor.*\nTry: .*building again with --tolerance 0.001 --source prbs"
    ):
        thermocircuit.simulate("A.cir", tolerance=0.001)


def test_a_slow_plan_offers_coded_noise():
    assert thermocircuit.build(NON_NORMAL).warnings == []
    [warning] = thermocircuit.build(NON_NORMAL, tolerance=0.01).warnings
    assert re.fullmatch(
        r"This run is forecast .* Coded noise is quicker: try --source prbs \(about [\d.]+ s\)\.", warning
    )


@pytest.mark.parametrize(
    ("A", "options", "cause"),
    [
        (example("wishart", 64), {"budget": 60}, "Cause: dimension"),
        ([[0, 3e4], [-3e4, 0]], {"budget": 30}, "Cause: stiffness"),
        (
            ROTATION @ (6 * np.eye(6, k=1)) @ ROTATION.T,
            {"estimator": "autocovariance", "budget": 20},
            "Cause: non-normality",
        ),
        (TRIANGULAR, {"tolerance": 1e-4}, "Cause: the tolerance"),
    ],
    ids=["dimension", "stiffness", "non-normality", "tolerance"],
)
def test_a_run_out_of_reach_is_refused_with_its_cause(A, options, cause):
    with pytest.raises(RefusalError, match=cause) as refusal:
        thermocircuit.simulate(thermocircuit.build(A, **options))
    assert "\nTry: " in str(refusal.value)


def test_the_options_in_a_refusal_get_there():
    A = example("wishart", 12)
    [warning] = thermocircuit.build(A, budget=8, estimator="autocovariance").warnings
    for option in ("budget", "tolerance"):
        value = float(warning.split(f"--{option} ")[1].split(";")[0].rstrip("."))
        assert thermocircuit.build(A, **{"budget": 8, "estimator": "autocovariance", option: value}).warnings == []


def test_a_remedy_may_change_both_the_source_and_the_estimator():
    """Neither change alone finds a circuit for so fast a rotation."""
    A, options = [[0, -300], [300, 0]], {"estimator": "autocovariance", "tolerance": 1e-5}
    with pytest.raises(RefusalError, match=r"Found no circuit .* at any budget") as refusal:
        thermocircuit.build(A, **options)
    [remedy] = options_in(str(refusal.value).split("\nTry: ")[1])
    assert remedy == {"source": "prbs", "estimator": "regression", "noise": "white"}
    assert thermocircuit.simulate(thermocircuit.build(A, **options | remedy), engine="linear").passed
