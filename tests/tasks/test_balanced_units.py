"""A PASS for a model in SI units holds for its small entries too."""

import json
import re
import tracemalloc
from pathlib import Path

import mpmath
import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from support import NON_NORMAL, TRIANGULAR, edit, options_in

import thermocircuit
from thermocircuit.common.numeric import relative_error
from thermocircuit.design.balanced_units import balanced_units, in_units
from thermocircuit.matrix import Matrix
from thermocircuit.tasks.exponential import Exponential
from thermocircuit.tasks.stability import growth

RESONATOR = np.array([[0, 1], [-1e12, -1e5]])
LOW_PASS = np.array([[0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], [-1e12, -2.6e9, -3.4e6, -2600]])


def butterworth(order, hertz):
    return scipy.signal.tf2ss(*scipy.signal.butter(order, 2 * np.pi * hertz, analog=True))[0]


def poles(matrix):
    return np.sort(np.abs(np.linalg.eigvals(matrix)))


def test_a_resonator_keeps_its_diagonal_at_each_time():
    design = thermocircuit.build(RESONATOR, sign="plus", tau=1e-7, source="prbs", times=[4])
    result = thermocircuit.simulate(design)
    document = result.to_dict()
    assert result.passed and document["scaled_error"] < 0.05 and document["times"][0]["scaled_error"] < 0.05
    assert result.estimate.diagonal() == pytest.approx([0.995, 0.985], rel=0.05)
    units = np.array([1, 1e6])
    later = scipy.linalg.expm(4e-7 * in_units(RESONATOR, units))
    assert relative_error(in_units(result.estimates[0], units), later) < 0.05
    assert document["resolved_fraction"] == 1


def test_a_low_pass_filter_comes_back_stable():
    result = thermocircuit.simulate(thermocircuit.build(LOW_PASS, sign="plus", tau=5e-4, engine="linear"))
    assert result.passed and not result.warnings
    assert poles(result.estimate) == pytest.approx([0.632, 0.632, 0.827, 0.827], abs=0.05)


@pytest.mark.parametrize("even", [NON_NORMAL, NON_NORMAL[:2, :2] + 1j * NON_NORMAL[1:, 1:]])
def test_the_error_holds_in_the_units_that_the_model_was_even_in(even):
    """Powers of two find those units only to a factor of two, which the bound allows for."""
    units = np.array([1e-9, 1e9, 1.0])[: len(even)]
    design = thermocircuit.build(
        in_units(even, 1 / units), source="prbs", tolerance=0.01, engine="linear", estimator="autocovariance"
    )
    result = thermocircuit.simulate(design)
    assert result.passed and relative_error(in_units(result.estimate, units), scipy.linalg.expm(-even)) < 0.02


@pytest.mark.parametrize(
    "rates",
    [TRIANGULAR, NON_NORMAL, [[1, 4], [0, 2]], [[0, 1], [0, 0]], [[1000, 0], [-1000, 1e-3]], [[1, 2], [1e-9, 2]]],
)
def test_a_matrix_whose_answer_hides_nothing_is_judged_in_its_own_units_alone(rates):
    assert balanced_units(scipy.linalg.expm(-np.array(rates, float))) is None


@pytest.mark.parametrize("hardware", ["board", "lucidac"])
def test_real_parts_get_a_balanced_circuit(hardware):
    """Unbalanced, the parts' errors in the large coupling make both of these circuits unstable."""
    found = thermocircuit.predict([[1, 200], [-0.003, 2]], hardware=hardware)
    assert found["stable"] and found["error_floor"] < 0.05 and found["digital_steps"][0].startswith("balancing")


def test_the_reference_keeps_the_small_entries_of_a_badly_scaled_matrix():
    A = butterworth(6, 1e6) * 1e-7
    with mpmath.workdps(120):
        exact = np.array(mpmath.expm(mpmath.matrix(A.tolist())).tolist(), float)
    assert Exponential(Matrix(A), exponent=1.0).ideal == pytest.approx(exact, rel=1e-9, abs=0)


def test_an_error_in_the_small_entries_alone_fails_the_run(cli):
    np.savetxt("A.txt", RESONATOR)
    options = ("--sign", "plus", "--tau", 1e-7, "--source", "prbs", "--engine", "linear", "--tolerance", 0.01)
    cli("build", "A.txt", *options, "--noise", "white", "-o", "A.cir")
    manifest = json.loads(Path("A.manifest.json").read_text())
    assert manifest["judged_in_balanced_units"]
    manifest["matrix"][0][0] = -2e5  # moving the damping changes the answer's diagonal, and not its largest entry
    manifest["matrix"][1][1] += 2e5
    Path("A.manifest.json").write_text(json.dumps(manifest))
    document = cli("simulate", "A.cir", "--json", "--no-report", "--check", expect=1)
    assert document["relative_error"] < 0.01 < document["scaled_error"] and not document["passed"]


def test_an_earlier_netlist_keeps_its_verdict_and_gains_the_warnings(cli):
    """Release 0.3.0 built this netlist, and passed it with a pole of magnitude 1.03."""
    netlist = Path(__file__).parent.parent / "released" / "release-0.3.0" / "low-pass" / "lowpass4.cir"
    document = cli("simulate", netlist, "-o", "out", "--no-report", "--json")
    assert document["passed"] and "scaled_error" not in document
    hidden, grows = document["warnings"]
    assert "In balanced units" in hidden and "Build it again" in hidden
    assert re.match(r"The model is stable, but the estimate grows: .* magnitude 1\.033, .* reach 0\.827\.", grows)
    [remedy] = options_in(grows.partition("run the matrix with")[2])
    again = thermocircuit.build(LOW_PASS, sign="plus", tau=5e-4, engine="linear", **remedy)
    assert poles(thermocircuit.simulate(again).estimate).max() < 1


def test_an_estimate_that_an_edit_made_grow_is_not_advised_a_tighter_tolerance():
    thermocircuit.build([[0.02]], source="prbs").save("slow.cir")
    edit("slow.cir", "Ra x 0 666.667", "Ra x 0 800")
    [grows] = [warning for warning in thermocircuit.simulate("slow.cir").warnings if "grows" in warning]
    assert grows.endswith("Do not apply it repeatedly.")


def test_growth_is_judged_by_the_poles_and_allows_for_one_on_the_circle():
    turn = np.array([[0.8, 0.6], [-0.6, 0.8]])
    found = growth(1.002 * turn, 0.99 * turn, 0.05)
    assert (found.estimated_pole, found.safe_error) == pytest.approx((1.002, 0.01 / 0.99 / np.sqrt(2)))
    assert "at time 2 grows: it has a pole of magnitude 1.002, where the true poles reach 0.99." in found.warning(2)
    assert growth(0.999 * turn, 0.99 * turn, 0.05) is None
    assert growth(1.2 * turn, 1.1 * turn, 0.05) is None
    assert growth(1.04 * turn, turn, 0.05) is None
    assert growth(1.06 * turn, turn, 0.05).warning(1).startswith("The exact answer has no pole")


def test_remembered_units_keep_no_copy_of_the_answer_and_cannot_be_changed_by_a_caller():
    answer = np.eye(200) + 12345 * np.eye(200, k=100)
    tracemalloc.start()
    try:
        units = balanced_units(answer)
        kept_bytes, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert kept_bytes < answer.nbytes / 2
    expected, units[:] = units.copy(), 0
    assert np.array_equal(balanced_units(answer), expected)
