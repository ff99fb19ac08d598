"""The study of error against time and dimension."""

import csv
import json
from pathlib import Path

import pytest
from support import POSITIVE_DEFINITE, compiled_of

import thermocircuit
from thermocircuit.studies.curves import measure


def test_scaling_finds_the_baseline_one_power_of_d_dearer(cli):
    cli("scaling", "--dimensions", "16,32,64", "--ngspice-dimensions", 4, "--repeats", 2, "-o", "s")
    study = json.loads(Path("s/scaling.json").read_text())
    fits = {fit["method"]: fit for fit in study["fits"] if (fit["ensemble"], fit["measure"]) == ("wishart", "relative")}
    for method, exponent in (("thermodynamic", 1), ("baseline", 2)):
        assert abs(fits[method]["exponent"] - exponent) < 2 * fits[method]["interval"] < 1.5
    on_ngspice = next(run for run in study["runs"] if run["engine"] == "ngspice")
    assert all(on_ngspice[method]["absolute_error"][-1] < 0.7 * on_ngspice["norm"] for method in fits)
    assert Path("s/relative_error.png").read_bytes().startswith(b"\x89PNG")
    with Path("s/curves.csv").open() as file:
        assert {row["engine"] for row in csv.DictReader(file)} == {"linear", "ngspice"}


@pytest.mark.usefixtures("blank_figures")
def test_both_methods_approach_the_inverse_too(cli):
    cli(
        "scaling",
        "--dimensions",
        "4,6,8",
        "--ngspice-dimensions",
        3,
        "--repeats",
        1,
        "--function",
        "inverse",
        "-o",
        "s",
    )
    runs = json.loads(Path("s/scaling.json").read_text())["runs"]
    assert {run["engine"] for run in runs} == {"linear", "ngspice"}
    for run in runs:
        assert all(run[method]["absolute_error"][-1] < 0.7 * run["norm"] for method in ("thermodynamic", "baseline"))


@pytest.mark.parametrize(
    ("function", "noise", "remedy"),
    [
        ("expm", "direct", "must be two-stage or cholesky"),
        ("expm", "white", "must be two-stage or cholesky"),
        ("inverse", "direct", "Leave out --noise"),
    ],
)
def test_unsuited_noise_gets_the_remedy_for_its_function(function, noise, remedy, cli):
    assert remedy in cli("scaling", "--dimensions", 2, "--function", function, "--noise", noise, expect=2).stderr


def test_the_inverses_curves_are_in_the_matrixs_own_time():
    """Ten times the matrix gives the same circuit, which then stands for a tenth of the time."""
    options = {"function": "inverse", "engine": "linear"}
    slow, fast = (
        measure(compiled_of(thermocircuit.build(scale * POSITIVE_DEFINITE, **options)), 0.2 / scale, seed=0)
        for scale in (1, 10)
    )
    for method in slow:
        assert slow[method].times == pytest.approx(10 * fast[method].times)
