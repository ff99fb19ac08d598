"""The digits that are printed are right, on every kind of hardware and at every time."""

import re

import numpy as np
import pytest
import scipy.linalg

import thermocircuit

GROWING = [[0.2415, 0.0326], [0.0326, 2.0108]]
LAST_DIGITS = 5
"""An entry may be off by its bias and four standard errors, and its uncertainty is the larger of the two."""
HARDWARE = {
    "ideal": {"source": "prbs"},
    "ideal with mismatch": {"source": "prbs", "noise": "white", "mismatch": 0.01},
    "random noise": {"mismatch": 0.02, "duration": 20_000},
    "opamp": {"hardware": "opamp", "source": "prbs", "series": "E24"},
    "lowcost": {"hardware": "lowcost", "source": "prbs", "noise": "white"},
    "board": {"hardware": "board", "mismatch": 0.005},
    "lucidac": {"hardware": "lucidac", "mismatch": 0.005},
}


def assert_digits_are_right(A, result):
    run = result._run
    for measurement in (run.measurement, *run.measurement.at_times):
        off = np.abs(measurement.estimate - scipy.linalg.expm(-measurement.time * A))
        assert (off <= LAST_DIGITS * measurement.uncertainty).all()


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", HARDWARE)
def test_no_entry_is_off_by_more_than_its_last_digit_allows(kind, seed):
    """The decay rates are far apart, so the entries of the answer differ by decades."""
    rng = np.random.default_rng([seed, len(kind)])
    cells = 2 + seed
    A = np.diag(rng.permutation(np.linspace(-2, 3, cells))) + rng.choice([0.05, 0.5]) * rng.normal(size=(cells, cells))
    design = thermocircuit.build(
        A, tolerance=0.2, seed=seed, times=[2] * seed or None, engine="linear", **HARDWARE[kind]
    )
    assert_digits_are_right(A, thermocircuit.simulate(design))


def test_entries_that_a_growing_mode_swamps_are_marked(cli):
    np.savetxt("A.csv", GROWING, delimiter=",")
    options = ("--hardware", "lucidac", "--mismatch", 0.005, "--sign", "plus", "--tau", 4, "--tolerance", 0.2)
    printed = cli("run", "A.csv", *options, "--no-report").stdout
    first_column = re.findall(r"^ {18}[01] +(\S+) +\S+$", printed, re.MULTILINE)
    assert [text[-1] for text in first_column] == ["?", "?"]  # the truth is 3.68 and 57.4


def test_each_time_has_its_own_floor():
    A = np.array([[1.0, 2.0], [0.0, 2.0]])
    options = {"source": "prbs", "noise": "white", "mismatch": 0.01, "engine": "linear"}
    document = thermocircuit.simulate(thermocircuit.build(A, times=[0.25, 4], **options)).to_dict()
    early, late = document["times"]
    assert 2 * early["error_floor"] < late["error_floor"] == pytest.approx(document["error_floor"])
    for each in (early, late):
        assert abs(each["relative_error"] - each["error_floor"]) <= 4 * each["standard_error"] + 1e-4
