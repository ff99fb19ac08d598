"""What solve claims of unknowns that are dwarfed by others, and of the digits that it prints."""

import json
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from support import NON_NORMAL, edit

import thermocircuit
from thermocircuit import RefusalError

TINY_CURRENT = np.array([[0.001, 1], [1, 0]]), np.array([0.005000001, 5])


def solved(cli, A, b, *options):
    np.save("A.npy", A)
    np.save("b.npy", b)
    printed = cli("solve", "A.npy", "b.npy", "-o", "out", *options).stdout
    return printed, json.loads(Path("out/result.json").read_text())


def assert_right_or_marked(printed, ideal):
    """A printed entry ends at the first digit of its error, so it is under ten and a half of those digits off."""
    texts = re.findall(r"^ +\d+ +(\S+)$", printed.split("Result for")[1].split("entries")[0], re.MULTILINE)
    assert len(texts) == len(ideal)
    for text, true in zip(texts, ideal, strict=True):
        if not text.endswith("?"):
            mantissa, _, power = text.partition("e")
            last_digit = 10.0 ** (int(power or 0) - len(mantissa.partition(".")[2]))
            assert abs(float(text) - true) <= min(10.5 * last_digit, 0.6 * abs(float(text))), (text, true)


@pytest.mark.parametrize("unit", [1, 1e-9, 1e9])
@pytest.mark.usefixtures("blank_figures")
def test_an_unknown_that_was_not_resolved_is_named_everywhere_and_the_remedy_resolves_it(cli, unit):
    A, b = TINY_CURRENT
    printed, document = solved(cli, A, unit * b, *(["--no-report"] if unit != 1 else []))
    claim = "in 1 of 2 unknowns. Too small to resolve, and checked only relative to the largest unknown: x[1]"
    assert claim in " ".join(printed.split()) and "every unknown" not in printed
    assert unit != 1 or claim in Path("out/report.html").read_text(encoding="utf-8")
    assert document["passed"] and document["unchecked_unknowns"] == [[1]]
    assert_right_or_marked(printed, [5 * unit, 1e-9 * unit])

    [warning] = document["warnings"]
    remedy = re.fullmatch(r"Not resolved: x\[1\]\..* Try: solve (.*)\.", warning)[1]
    printed, document = solved(cli, A, unit * b, "--no-report", *remedy.split())
    assert "in every unknown" in printed and not document["unchecked_unknowns"] and not document["warnings"]
    assert np.load("out/estimate.npy")[1] == pytest.approx(1e-9 * unit, rel=0.05, abs=0)


def test_an_unknown_that_is_zero_is_not_claimed_and_needs_no_warning(cli):
    printed, document = solved(cli, [[2, 1], [1, 3]], [2, 1], "--mismatch", 0.001, "--no-report", "--engine", "linear")
    assert "in 1 of 2 unknowns. Zero, or too near it" in " ".join(printed.split())
    assert document["unchecked_unknowns"] == [[1]] and not document["warnings"]


@pytest.mark.parametrize("options", [(), ("--refine", 1), ("--adc-bits", 4, "--refine", 3), ("--hardware", "opamp")])
@pytest.mark.parametrize("seed", range(2))
def test_printed_digits_are_right_or_marked(cli, seed, options):
    rng = np.random.default_rng(seed)
    units = 10.0 ** rng.integers(-9, 10, 6)
    core, x = np.eye(6) + 0.4 * rng.standard_normal((6, 6)), rng.standard_normal(6) * np.geomspace(1, 1e-5, 6)
    printed, _ = solved(cli, core / units, core @ x, "--mismatch", 0.003, "--engine", "linear", "--no-report", *options)
    assert_right_or_marked(printed, units * x)


def test_the_digits_of_a_refinement_that_diverges_are_marked(cli):
    options = ("--adc-bits", 3, "--refine", 4, "--engine", "linear", "--no-report")
    assert_right_or_marked(solved(cli, [[1, 1], [1, 1.01]], [1, 1], *options)[0], [1, 0])


def test_the_digits_of_an_edited_netlist_follow_the_edit(cli):
    b = [1, -2, 0.5]
    solved(cli, NON_NORMAL, b, "--no-report")
    edit("out/A.cir", "Cx x 0 1n", "Cx x 0 1n\nRleak x 0 100k")
    printed = cli("simulate", "out/A.cir", "-o", "again", "--no-report").stdout
    assert not np.allclose(np.load("again/estimate.npy"), np.load("out/estimate.npy"), rtol=1e-3)
    assert_right_or_marked(printed, np.linalg.solve(NON_NORMAL, b))


def test_one_large_residual_does_not_make_b_orthogonal():
    with warnings.catch_warnings(action="ignore"):
        x = thermocircuit.solve([[1], [2], [0]], [1e-9, 2e-9, 1e9], refine=2, engine="linear")
    assert x == pytest.approx([1e-9], rel=0.05, abs=0)


@pytest.mark.parametrize("line", ["row", "column"])
def test_one_large_equation_is_not_taken_for_a_dependent_column(line):
    A = np.array([[1e9, 1e9], [1e-9, 0], [0, 1e-9]])
    A, b = (A, [3e9, 1e-9, 2e-9]) if line == "row" else (A.T, [1, 2])
    with pytest.raises(RefusalError, match=f"the largest entry of {line} 1 is 1e.09, and another's is 1e-09"):
        thermocircuit.solve(A, b)
    sizes = np.abs(A).max(axis=int(line == "row"), keepdims=True)
    A, b = A / sizes, b / sizes.ravel() if line == "row" else b
    assert thermocircuit.solve(A, b, engine="linear") == pytest.approx(np.linalg.pinv(A) @ b, abs=0.01)
