"""solve: steady currents, and refinement through the same imperfect circuit."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import NON_NORMAL, edit, run_alone

import thermocircuit
from thermocircuit import RefusalError, ThermocircuitWarning
from thermocircuit.common.numeric import relative_error

B = np.array([1.0, -2.0, 0.5])
SEVERAL = np.column_stack([B, [1e-6, 0, 0], np.zeros(3)])
CASES = {
    "one vector": (NON_NORMAL, B, {}),
    "several": (NON_NORMAL, SEVERAL, {}),
    "linear engine": (NON_NORMAL, SEVERAL, {"engine": "linear"}),
    "gnucap": (NON_NORMAL, B, {"simulator": "gnucap"}),
    "op-amps": (NON_NORMAL, B, {"hardware": "opamp"}),
    "complex": ([[1 + 1j, 0.5], [0, 2]], [1, 1j], {}),
    "indefinite": ([[2, 0, 1], [0, 2, 1], [1, 1, 0]], B, {}),
    "negative definite": (-np.array(NON_NORMAL), B, {}),
    "imaginary eigenvalue": ([[1j, 0], [0, 1]], [1, 1], {}),
    "stiff": ([[1e4, 0], [-1e4, 1]], [1, 1], {}),
    "fast rotation": ([[1, 60], [-60, 1]], [1, 0], {}),
    "strongly non-normal": (np.eye(4) + 8 * np.eye(4, k=1), np.ones(4), {}),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("A", "b", "options"), CASES.values(), ids=CASES)
def test_the_array_settles_on_the_solution(A, b, options):
    x, ideal = thermocircuit.solve(A, b, tolerance=0.01, **options), np.linalg.solve(A, b)
    assert x.shape == ideal.shape
    assert (np.linalg.norm(x - ideal, axis=0) <= 0.01 * np.linalg.norm(ideal, axis=0) + 1e-3).all()


def test_the_command_uses_no_noise(cli):
    np.save("A.npy", NON_NORMAL)
    np.savetxt("b.txt", B)
    assert "Noise would only hinder here" in cli("solve", "A.npy", "b.txt", "-o", "out", "--check").stdout
    assert np.load("out/estimate.npy").shape == np.load("out/standard_error.npy").shape == (3,)
    assert "<svg" in Path("out/report.html").read_text(encoding="utf-8")
    assert not re.search("TRRANDOM|TRNOISE|white_source", Path("out/A.cir").read_text())


def test_the_netlist_runs_alone(ngspice):
    thermocircuit.solve(NON_NORMAL, B, output="out", report=False)
    alone = thermocircuit.analyze("out/matrix.cir", run_alone(ngspice, "out/matrix.cir"))
    assert alone.relative_error < 1e-3 and alone.relative_error < 20 * alone.standard_error < 1


def test_an_edit_that_slows_the_cells_widens_the_error_bar():
    thermocircuit.solve(NON_NORMAL, B, output="out", report=False)
    sound = thermocircuit.simulate("out/matrix.cir")
    edit("out/matrix.cir", "Cx x 0 1n", "Cx x 0 10n")
    slow = thermocircuit.simulate("out/matrix.cir")
    assert not slow.passed and slow.standard_error > 30 * sound.standard_error


@pytest.mark.parametrize("options", [{}, {"hardware": "opamp"}], ids=["ideal", "op-amps"])
def test_eight_rounds_take_one_per_cent_mismatch_to_eight_digits(options):
    options = {"mismatch": 0.01, "output": "out", "report": False, **options}
    ideal = np.linalg.solve(NON_NORMAL, B)
    assert relative_error(thermocircuit.solve(NON_NORMAL, B, tolerance=0.2, **options), ideal) > 1e-3
    assert relative_error(thermocircuit.solve(NON_NORMAL, B, refine=8, **options), ideal) < 1e-8
    document = json.loads(Path("out/result.json").read_text())
    assert document["digital_steps"][0].startswith("refinement: ")
    assert document["standard_error"] < 1e-8 and document["residuals"][1] < 0.2 * document["residuals"][0]


def test_refinement_that_diverges_says_so():
    """A three-bit converter cannot see the weak direction of this matrix."""
    with pytest.warns(ThermocircuitWarning) as caught:
        thermocircuit.solve([[1, 1], [1, 1.01]], [1, 1], adc_bits=3, refine=4, engine="linear")
    assert any(str(warning.message).startswith("The refinement diverges") for warning in caught)


@pytest.mark.parametrize(
    ("A", "b", "cause"),
    [
        ([[1, 1], [1, 1]], [1, 0], "singular to rounding, in any units: its rank is 1, not 2"),
        ([[1, 1], [1, 1 + 1e-11]], [1, 0], "its condition number is 5e+11 after scaling"),
        (np.zeros((2, 2)), [1, 0], "its rank is 0"),
        ([[1], [1]], [1, -1], "b is orthogonal to every column"),
        (np.ones((1, 1024)), np.ones(1), "which makes 1025, and the limit is 1024"),
        ([[2, 1], [1, 2]], [1e-170, 0], "Divide b by that"),
        (np.eye(2), [0, 0], "right-hand side is zero"),
    ],
)
def test_systems_that_no_circuit_solves(A, b, cause):
    with pytest.raises(RefusalError, match=re.escape(cause)):
        thermocircuit.solve(A, b)


def test_a_right_hand_side_of_another_length():
    with pytest.raises(thermocircuit.InputError, match="3"):
        thermocircuit.solve(NON_NORMAL, [1, 2])


def test_slow_refinement_says_so_and_its_error_bar_counts_every_round_to_come():
    with pytest.warns(
        thermocircuit.ThermocircuitWarning, match="The refinement has not converged|beyond the tolerance"
    ):
        thermocircuit.solve(
            [[1, 1], [1, 1.001]], [1, 2], mismatch=0.01, refine=8, engine="linear", output="out", report=False
        )
    document = json.loads(Path("out/result.json").read_text())
    assert any(warning.startswith("The refinement has not converged") for warning in document["warnings"])
    size = np.linalg.norm(np.load("out/standard_error.npy"))
    assert size == pytest.approx(document["absolute_error"], rel=0.1)


def test_the_rows_of_b_follow_the_labels_of_a():
    A, b = pd.DataFrame([[2, 1], [0, 4]], list("pq"), list("pq")), pd.DataFrame({"b": [4, 5]}, list("qp"))
    with pytest.warns(thermocircuit.ThermocircuitWarning, match="in the order of A's labels"):
        assert np.ravel(thermocircuit.solve(A, b, engine="linear")) == pytest.approx([2, 1], rel=0.05)


def test_resistors_that_would_drive_no_cell_are_refused_with_a_remedy():
    with pytest.raises(thermocircuit.RefusalError, match=r"nothing would drive the cells.*Try: solve --hardware ideal"):
        thermocircuit.solve([[1, 1], [1, 1.00001]], [1, 2], hardware="opamp", engine="linear")
