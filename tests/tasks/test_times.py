"""--times: one waveform holds every lag."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
from support import GENTLE, NON_NORMAL, SIGMAS, compiled_of, run_alone

import thermocircuit
from thermocircuit.common.numeric import frobenius, relative_error
from thermocircuit.export.netlist import Netlist

RING = 2 * np.eye(6) - np.roll(np.eye(6), 1, axis=0) - np.roll(np.eye(6), -1, axis=0)
PATH = np.array([[1.0, -1, 0], [-1, 2, -1], [0, -1, 1]])
DRUG = np.array([[-1.2, 0, 0], [1.2, -0.45, 0.1], [0, 0.2, -0.1]])


def laplacian(rng, size):
    edges = np.triu(rng.random((size, size)) < 0.5, 2) + np.eye(size, k=1)
    return np.diag((edges + edges.T).sum(axis=1)) - edges - edges.T


def non_normal(rng, size):
    return np.triu(rng.standard_normal((size, size))) + np.eye(size)


def rotation(rng, size):
    turns = rng.standard_normal((size, size))
    return turns - turns.T + np.diag(rng.random(size))


def test_the_choppers_code_covers_a_time_short_of_the_longest():
    result = thermocircuit.simulate(
        thermocircuit.build(PATH, times=[0.1, 1, 10], source="prbs", tolerance=0.01), engine="linear"
    )
    for time, estimate in zip([0.1, 1, 10], result.estimates, strict=True):
        assert relative_error(estimate, scipy.linalg.expm(-time * PATH)) < 0.01


@pytest.mark.parametrize("kind", [laplacian, non_normal, rotation])
def test_a_coded_forecast_that_promises_the_tolerance_keeps_it(kind):
    rng = np.random.default_rng(1)
    A, tolerance = kind(rng, rng.integers(2, 7)), float(rng.choice([0.01, 0.02, 0.05]))
    times = [float(rng.choice(group)) for group in ([0.1, 0.25, 0.5], [1.5, 2], [3, 5, 10])]
    design = thermocircuit.build(A, times=times, source="prbs", tolerance=tolerance, seed=1, engine="linear")
    assert compiled_of(design).plan.forecast.irreducible <= tolerance
    document = thermocircuit.simulate(design).to_dict()
    assert document["passed"]
    for at in document["times"]:
        assert at["relative_error"] < 3 * max(at["standard_error"], at["error_floor"])


def test_a_choppers_code_that_returns_within_a_time_shows_in_its_error_bar():
    built = compiled_of(thermocircuit.build(PATH, times=[0.1, 1, 10], source="prbs", tolerance=0.01))
    short = replace(built.plan, code=replace(built.plan.code, zone_chips=8)).lasting(1)
    result = thermocircuit.simulate(thermocircuit.Design(Netlist(replace(built, plan=short))), engine="linear")
    assert result.relative_error > 0.02
    assert 1 / 3 < result.relative_error / result.standard_error < 3


def test_each_time_is_within_the_tolerance_with_its_own_error(cli):
    np.save("A.npy", NON_NORMAL)
    times = [3, 0.1, 1.5]
    options = ("--sign", "plus", "--tau", 0.5, "--source", "prbs", "--tolerance", 0.01, "-o", "out", "--check")
    assert "at time 0.1" in cli("run", "A.npy", "--times", "3,0.1,1.5", *options).stdout
    errors = [
        relative_error(E, scipy.linalg.expm(0.5 * t * NON_NORMAL))
        for t, E in zip(times, np.load("out/estimates.npy"), strict=True)
    ]
    stored = json.loads(Path("out/result.json").read_text())["times"]
    assert [entry["relative_error"] for entry in stored] == pytest.approx(errors)
    assert all(
        entry["standard_error"] / 3 < entry["relative_error"] < min(0.01, 3 * entry["standard_error"])
        for entry in stored
    )
    assert relative_error(np.load("out/estimate.npy"), scipy.linalg.expm(0.5 * NON_NORMAL)) < 0.01
    assert "Entries against time" in Path("out/report.html").read_text(encoding="utf-8")
    cli("run", "A.npy", "--no-report", *options)
    assert not Path("out/estimates.npy").exists()


@pytest.mark.parametrize("options", [{}, {"noise": "white"}], ids=["autocovariance", "regression"])
def test_under_random_noise_the_run_is_sized_for_the_hardest_time(options):
    design = thermocircuit.build(NON_NORMAL, times=[0.25, 2], engine="linear", **options)
    result = thermocircuit.simulate(design, output="out", report=False)
    document = result.to_dict()
    for time, estimate, errors in zip((0.25, 2), result.estimates, np.load("out/standard_errors.npy"), strict=True):
        ideal = scipy.linalg.expm(-time * NON_NORMAL)
        assert frobenius(estimate - ideal) < document["error_floor"] * frobenius(ideal) + SIGMAS * frobenius(errors)
    worst = max(entry["standard_error"] for entry in document["times"])
    assert worst == pytest.approx(document["forecast_standard_error"], rel=0.4) and worst < 0.04


def test_a_stored_netlist_gives_its_times_alone_and_fails_if_only_one_misses(ngspice):
    thermocircuit.build(GENTLE, times=[0.5, 3], duration=2000).save("A.cir")
    result = thermocircuit.analyze("A.cir", run_alone(ngspice, "A.cir"))
    late = result.to_dict()["times"][1]["relative_error"]
    assert result.relative_error < late
    between = thermocircuit.analyze("A.cir", "out.raw", tolerance=0.999 * late)
    assert not between.passed and any(warning.startswith("At time 3 the error") for warning in between.warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"times": [-1, 1]}, "numbers from 0"),
        ({"times": "soon"}, "such as 0,0.25,2"),
        ({"times": [100], "noise": "two-stage"}, "Leave out --noise"),
        ({"times": [2], "function": "inverse"}, "belong to the exponential"),
    ],
)
def test_times_that_cannot_be_given(options, message):
    with pytest.raises(thermocircuit.InputError, match=message):
        thermocircuit.build(NON_NORMAL, **options)


def test_a_time_with_many_digits_is_printed_legibly_and_its_marks_are_explained(cli):
    np.save("A.npy", PATH)
    options = ("--engine", "linear", "--tolerance", 0.03, "--no-report")
    printed = cli("run", "A.npy", "--times", f"{1 / 24},1", *options).stdout
    assert "at time 0.0416667 error" in printed
    after_title, columns, first_row, *_ = printed.split("at time 0.0416666666667")[1].splitlines()
    assert not after_title and first_row.endswith("?") and len(columns) == len(first_row) - 1
    assert "at time 1, every entry" in printed and "At other times" in " ".join(printed.split())


@pytest.mark.usefixtures("blank_figures")
def test_time_zero_is_exact_and_each_times_values_are_printed(cli):
    np.save("A.npy", DRUG)
    options = ("--sign", "plus", "--source", "prbs", "--tolerance", 0.01, "-o", "out", "--check")
    printed = cli("run", "A.npy", "--times", "0,1,72", *options).stdout
    estimates, stored = np.load("out/estimates.npy"), json.loads(Path("out/result.json").read_text())["times"]
    assert np.array_equal(estimates[0], np.eye(3)) and "exact, and was not measured" in printed
    assert stored[0] == {"time": 0, "relative_error": 0, "standard_error": 0, "error_floor": 0, "exact": True}
    assert relative_error(estimates[2], scipy.linalg.expm(72 * DRUG)) < 0.01
    last_row = printed.split("at time 72")[1].splitlines()[3].split()[1:]
    assert list(map(float, last_row)) == pytest.approx(estimates[2, 2], rel=0.02)
    assert thermocircuit.simulate("out/A.cir", engine="linear").estimates.shape == (3, 3, 3)


@pytest.mark.parametrize(
    ("A", "times"), [(-DRUG, [0.5, 100.5, 2000]), (RING, [0, 3, 5000]), (1j * PATH / 50, [0, 200])]
)
def test_long_times_are_listed_powers_of_a_short_one(A, times):
    result = thermocircuit.simulate(thermocircuit.build(A, times=times, source="prbs", engine="linear"))
    assert any(step.startswith("powers") for step in result.digital_steps)
    assert not any("memory is longer" in warning for warning in result.warnings)
    for time, estimate in zip(times, result.estimates, strict=True):
        assert relative_error(estimate, scipy.linalg.expm(-time * A)) < 0.05


def test_a_powers_forecast_and_error_bar_match_its_scatter_over_seeds():
    design, seeds = thermocircuit.build(-DRUG, times=[72], engine="linear", tolerance=0.3), 25
    documents = [thermocircuit.simulate(design, seed=seed, jobs=1).to_dict() for seed in range(seeds)]
    errors, bars = (
        np.array([each["times"][0][key] for each in documents]) for key in ("relative_error", "standard_error")
    )
    for expected in (documents[0]["forecast_standard_error"], bars.mean()):
        assert np.sqrt(np.mean(errors**2)) == pytest.approx(expected, rel=SIGMAS / np.sqrt(2 * seeds))


def test_the_times_that_are_advised_run_within_the_budget(cli):
    np.save("A.npy", PATH)
    with pytest.raises(thermocircuit.InputError, match=r"Time 0\.0002 is too short") as refusal:
        thermocircuit.build(PATH, times=[0.0002, 0.5], budget=60)
    offer = re.search(r"Try: (.*) \(about", str(refusal.value))[1]
    assert cli("build", "A.npy", *offer.split(), "--budget", 60, "--json")["forecast_wall_time_s"] <= 60


def test_a_time_at_which_the_answer_underflows_is_named():
    with pytest.raises(thermocircuit.RefusalError, match=r"At time 20000, .* leave that time out"):
        thermocircuit.build(-DRUG, times=[1, 20_000])
