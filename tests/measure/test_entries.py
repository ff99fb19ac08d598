"""An entry is shown with the digits that its error supports."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from thermocircuit.measure.entries import written

VAN_LOAN = [[0, -0.02, 2e-06, 0], [0, 0.024, 0, 8e-05], [0, 0, 0, 0], [0, 0, 0.02, -0.024]]


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.36788, 0.012, "0.37"),
        (0.36788, 0.0004, "0.3679"),
        (-0.004, 0.012, "0.00?"),
        (0.023, 0.012, "0.02?"),
        (123456.0, 2e3, "1.23e5"),
        (3.69e-8, 2e-10, "3.69e-8"),
        (1e-12, 3e-9, "0?"),
        (0.5 - 0.251j, 0.03, "0.50-0.25i"),
        (1.234e300, 1e298, "1.23e300"),
    ],
)
def test_an_entry_has_the_digits_that_its_error_supports(value, error, text):
    assert written(value, error) == text


@pytest.mark.usefixtures("blank_figures")
def test_the_summary_and_the_report_show_which_entries_are_noise(cli):
    pd.DataFrame(VAN_LOAN, list("pqrs"), list("pqrs")).to_csv("A.csv")
    lines = cli("run", "A.csv", "--sign", "plus", "--duration", 5000).stdout.splitlines()
    head = next(index for index, line in enumerate(lines) if line.split()[0] == "estimate")
    assert lines[head].split()[1:] == [line.split()[0] for line in lines[head + 1 : head + 5]] == list("pqrs")
    marked = np.array([[word.endswith("?") for word in line.split()[1:]] for line in lines[head + 1 : head + 5]])
    estimate, errors = np.load("sim_results/A/estimate.npy"), np.load("sim_results/A/standard_error.npy")
    assert np.array_equal(marked, np.abs(estimate) < 2 * errors)
    assert marked[:2, 2:].any() and not marked.diagonal().any()
    assert json.loads(Path("sim_results/A/result.json").read_text())["resolved_fraction"] == 1 - marked.mean()
    assert Path("sim_results/A/report.html").read_text(encoding="utf-8").count('<td class="unresolved"') == marked.sum()
