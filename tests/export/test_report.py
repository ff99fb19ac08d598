"""report.html, and the view in a notebook."""

import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import POSITIVE_DEFINITE, TRIANGULAR

import thermocircuit
from thermocircuit.common.units import percent
from thermocircuit.matrix.examples import example
from thermocircuit.tasks.task import task_of


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href", "xlink:href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_the_report_is_self_contained_and_labels_stay_text():
    labels = ["<script>alert(1)</script>", r"$\bad{$ & 漢"]
    result = thermocircuit.simulate(thermocircuit.build(pd.DataFrame(TRIANGULAR, labels, labels), duration=300))
    result.save("out")
    for text in (Path("out/report.html").read_text(encoding="utf-8"), result._repr_html_()):
        assert text.index("error against scipy") < text.index("Done digitally") < text.index("<img")
        assert all(link.startswith("data:image/png") for link in Page(text).links)
    page = Page(Path("out/report.html").read_text(encoding="utf-8"))
    assert "script" not in page.tags
    assert (page.tags.count("img"), page.tags.count("svg")) == (4, 1)
    assert set(labels) <= set(page.texts)
    assert "thermocircuit.simulate(thermocircuit.build(A, duration=300.0))" in page.texts


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("A", "options"),
    [
        ([[2.0]], {}),
        ([[1j, 1], [0, 0.5]], {"noise": "cholesky"}),
        (POSITIVE_DEFINITE, {"function": "inverse", "hardware": "opamp"}),
        (np.array([[-700, 1.0], [0, -699]]), {}),
        (example("wishart", 130), {"tolerance": 0.5}),
    ],
    ids=["1x1", "complex", "inverse", "huge", "large"],
)
def test_every_kind_of_result_can_be_drawn(A, options):
    result = thermocircuit.simulate(thermocircuit.build(A, engine="linear", duration=3000, **options), output="out")
    page = Page(Path("out/report.html").read_text(encoding="utf-8"))
    assert ("PASS" if result.passed else "FAIL") in page.texts
    assert Path("out/report.html").stat().st_size < 2**20


@pytest.mark.usefixtures("blank_figures")
def test_the_floor_stands_beside_every_error_bar_and_sets_the_digits(cli):
    """Under regression, parts that are off give a sound circuit for another matrix, which the waveforms cannot show."""
    A = np.array([[1.0, 2.0, 1e-3], [0.0, 2.0, 0.0], [0.0, 0.0, 0.5]])
    np.save("A.npy", A)
    options = ("--source", "prbs", "--noise", "white", "--mismatch", 0.03, "--times", 2, "--engine", "linear")
    summary = cli("run", "A.npy", *options, "-o", "out").stdout
    result = thermocircuit.simulate("out/A.cir", engine="linear")
    document, floor = result.to_dict(), percent(result.error_floor)
    assert result.error_floor == document["times"][0]["error_floor"] > 10 * result.standard_error
    assert f"error floor     {floor}" in summary and f", floor {floor}" in summary
    assert f"floor {percent(result.relative_error)}" in repr(result)  # time 1 has a floor of its own, and no noise
    assert f"<b>{floor}</b>" in result._repr_html_()
    assert f", floor {floor}" in Path("out/report.html").read_text(encoding="utf-8")
    assert document["resolved_fraction"] == 4 / 9
    assert re.search(r" 0\.3\d+ +-0\.4\d+ +-?0\.00\d*\?", summary)


def test_a_solution_marks_what_the_parts_leave_of_a_zero(cli):
    A = np.array([[2.0, 0.6, -0.3], [0.6, 1.0, 0.2], [-0.3, 0.2, 1.5]])
    np.save("A.npy", A)
    np.save("b.npy", A @ [1, 0, -1])
    document = cli("solve", "A.npy", "b.npy", "--mismatch", 0.01, "--engine", "linear", "--no-report", "--json")
    assert document["resolved_fraction"] == 2 / 3


@pytest.mark.parametrize("cells", [1, 3, 12])
def test_under_coded_noise_the_error_figure_shows_the_final_error_and_no_part_of_a_period(cells):
    A = example("ginibre", cells) if cells > 1 else np.array([[2.0]])
    result = thermocircuit.simulate(thermocircuit.build(A, source="prbs", engine="linear"))
    run = result._run
    totals, entries = task_of(run.compiled).report(run).error.draw(run).axes
    assert totals.patches[0].get_width() == result.relative_error
    [errors] = [line for line in entries.lines if line.get_label() == "error against scipy"]
    group_sizes = np.diff(errors.get_xdata(), prepend=0)
    assert group_sizes.sum() == cells**2
    assert np.sqrt(group_sizes @ errors.get_ydata() ** 2) == pytest.approx(result.relative_error, rel=1e-4)
