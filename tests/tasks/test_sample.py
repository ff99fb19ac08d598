"""sample: the draws' covariance, their independence and their tails."""

import json
import re
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
from support import POSITIVE_DEFINITE, SIGMAS, TRIANGULAR, edit

import thermocircuit
from thermocircuit.common.numeric import frobenius
from thermocircuit.model.statespace import ChipModel, Step
from thermocircuit.run.engines.leaps import leap
from thermocircuit.tasks.sample.directions import VarianceRatios

SUM_ZERO = 3 * np.eye(3) - 1
TARGETS = {"covariance": POSITIVE_DEFINITE, "precision": np.linalg.inv(POSITIVE_DEFINITE)}
RUNS = {
    "ngspice": (1000, {}),
    "linear": (40_000, {"engine": "linear"}),
    "op-amps": (40_000, {"engine": "linear", "hardware": "opamp"}),
}


def sampled(A, count, **options):
    draws = thermocircuit.sample(A, count, output="out", report=False, **options)
    return draws, json.loads(Path("out/result.json").read_text())


@pytest.mark.filterwarnings("ignore:The linear engine leaves out")
@pytest.mark.parametrize(("count", "options"), RUNS.values(), ids=RUNS)
@pytest.mark.parametrize("of", TARGETS)
def test_the_draws_are_gaussian_and_independent_with_the_right_covariance(of, count, options):
    draws = thermocircuit.sample(POSITIVE_DEFINITE, count, of=of, output="out", report=False, **options)
    document, target = json.loads(Path("out/result.json").read_text()), TARGETS[of]
    assert draws.shape == (count, 3) and np.array_equal(np.load("out/samples.npy"), draws)
    noise = np.sqrt((np.trace(target) ** 2 + frobenius(target) ** 2) / count)
    assert frobenius(draws.T @ draws / count - target) < document["error_floor"] * frobenius(target) + SIGMAS * noise
    assert document["error_floor"] < 0.03
    assert document["standard_error"] == pytest.approx(noise / frobenius(target), rel=0.15)
    assert [step for step in document["digital_steps"] if not step.startswith("linear engine")] == []

    white = np.linalg.solve(np.linalg.cholesky(target), draws.T).T
    assert np.abs(white[1:].T @ white[:-1] / count).max() < np.exp(-4) + SIGMAS / np.sqrt(count)
    assert np.abs(white.mean(axis=0)).max() < 0.01 + SIGMAS / np.sqrt(count)
    assert np.abs(np.mean(white**4, axis=0) / np.mean(white**2, axis=0) ** 2 - 3).max() < SIGMAS * np.sqrt(24 / count)
    assert 0.85 * count < document["effective_sample_size"] <= count


def test_the_command_repeats_its_draws_from_checkpoints(cli):
    np.save("A.npy", POSITIVE_DEFINITE)
    command = ("sample", "A.npy", "-n", 300, "--of", "precision", "-o", "out", "--check")
    assert "independent ones" in cli(*command).stdout
    first = np.load("out/samples.npy")
    assert "The draws" in Path("out/report.html").read_text(encoding="utf-8")
    assert cli(*command, "--no-report", "--json")["segments_reused"] == 2
    assert np.array_equal(np.load("out/samples.npy"), first)


def test_an_edit_that_correlates_successive_draws_is_noticed():
    thermocircuit.sample(POSITIVE_DEFINITE, 300, of="precision", output="out", report=False)
    edit("out/matrix.cir", "Cx x 0 1n", "Cx x 0 20n")
    slow = thermocircuit.simulate("out/matrix.cir")
    assert slow.to_dict()["effective_sample_size"] < 100 and not slow.passed
    assert any(warning.startswith("Successive draws") for warning in slow.warnings)


@pytest.mark.parametrize(
    ("A", "options", "cause"),
    [
        (POSITIVE_DEFINITE, {"source": "prbs"}, "Coded noise is deterministic"),
        (TRIANGULAR, {}, "its mirror image is 0"),
        ([[1, 2], [2, 1]], {"of": "precision"}, "negative eigenvalue"),
        ([[1, 1], [1, 1]], {"of": "precision"}, "singular to rounding"),
        ([[1e8, 2e4], [2e4, 1]], {}, "negative eigenvalue"),
        ([[0, 0], [0, 0]], {}, "all zeros"),
        ([[2, 1, 5], [1, 2, 7]], {}, "labelled `mean`"),
        (POSITIVE_DEFINITE, {"mean": [1, 2]}, "--mean: .* 2 entries"),
        (POSITIVE_DEFINITE, {"mean": np.ones((3, 2))}, "one number for each variable"),
        ([[2, 1j], [-1j, 2]], {}, "the matrix is complex"),
        (POSITIVE_DEFINITE, {"of": "variance"}, "--of must be covariance or precision"),
        (POSITIVE_DEFINITE, {"tau": 2}, "Unknown option 'tau'"),
    ],
)
def test_what_cannot_be_sampled(A, options, cause):
    with pytest.raises(thermocircuit.ThermocircuitError, match=cause):
        thermocircuit.sample(A, 100, **options)


@pytest.mark.parametrize("of", TARGETS)
def test_variables_in_very_different_units_are_held_alike(of):
    sizes, count = np.array([1e4, 1, 1e-5]), 20_000
    A = POSITIVE_DEFINITE * np.outer(sizes, sizes)
    draws = thermocircuit.sample(A, count, of=of, engine="linear", output="out", report=False)
    document = json.loads(Path("out/result.json").read_text())
    plain = draws / sizes if of == "covariance" else draws * sizes
    assert np.abs(np.mean(plain**2, axis=0) / TARGETS[of].diagonal() - 1).max() < 0.05 + SIGMAS * np.sqrt(2 / count)
    assert document["passed"] and document["digital_steps"][0].startswith("scaling")
    assert "even out its diagonal" in Path("out/matrix.cir").read_text()


@pytest.mark.parametrize(("jitter", "engine"), [(0, "ngspice"), (0, "linear"), (1e-6, "linear"), (-1e-14, "linear")])
def test_shares_keep_their_sum(jitter, engine):
    draws, document = sampled(SUM_ZERO + jitter * np.eye(3), 300, engine=engine)
    assert document["passed"] and np.sqrt(np.mean(draws.sum(axis=1) ** 2)) < 0.01 * np.sqrt(2)


@pytest.mark.parametrize("rounding", [0, 1e-16])
def test_a_fixed_variable_stays_at_its_mean(rounding):
    A = np.pad([[4.0, 1], [1, 2]], (0, 2)) + rounding * np.pad([[1, 3], [3, 1]], (2, 0))
    with pytest.warns(match="as fixed variables") if rounding else nullcontext():
        draws, document = sampled(A, 1000, mean=[0, 0, 7, -1], engine="linear")
    assert document["passed"] and (draws[:, 2:] == [7, -1]).all()
    assert [step.split(":")[0] for step in document["digital_steps"]] == ["fixed variables", "mean", "linear engine"]


def test_a_smooth_kernel_keeps_every_direction_and_a_budget_that_cannot_is_told():
    places = np.linspace(0, 1, 12)
    A, count = np.exp(-((places[:, None] - places) ** 2) / 0.18), 20_000
    draws, document = sampled(A, count, engine="linear")
    variances, axes = np.linalg.eigh(A)
    drawn, quiet = np.mean((draws @ axes) ** 2, axis=0), 1e-4 * variances[-1]
    assert document["passed"] and (drawn[variances < quiet / 2] < quiet).all()
    assert np.abs(np.log(drawn / np.abs(variances))[variances >= quiet]).max() < np.log(1.4) + SIGMAS * np.sqrt(
        2 / count
    )
    with pytest.raises(thermocircuit.RefusalError, match=r"(?s)the quietest direction.*--engine linear.*or -n \d+"):
        thermocircuit.sample(A, count)


@pytest.mark.parametrize("of", TARGETS)
def test_the_circuit_is_sized_for_its_quietest_direction(of):
    A, count = np.array([[1, 0.998], [0.998, 1]]), 400
    draws, document = sampled(A, count, of=of, engine="ngspice" if of == "covariance" else "linear")
    ratios = scipy.linalg.eigvalsh(draws.T @ draws / count, A if of == "covariance" else np.linalg.inv(A))
    assert document["passed"] and np.abs(np.log(ratios)).max() < np.log(1.4) + SIGMAS * np.sqrt(2 / count)
    assert document["worst_variance_ratio"] == pytest.approx(ratios[np.abs(np.log(ratios)).argmax()])


def test_the_ratios_are_the_extremes_over_all_directions_that_are_not_quiet():
    true, drawn = np.diag([1, 1e-6]), np.array([[1, 2e-3], [2e-3, 7e-5]])
    angles = np.linspace(0, np.pi, 400_001)
    directions = np.array([np.cos(angles), np.sin(angles)])
    true_along, drawn_along = (np.sum(directions * (each @ directions), axis=0) for each in (true, drawn))
    judged = (drawn_along / true_along)[np.maximum(true_along, drawn_along) >= 1e-4]
    ratios = VarianceRatios.of(drawn, true)
    assert (ratios.lowest, ratios.highest) == pytest.approx((judged.min(), judged.max()), rel=0.01)


@pytest.mark.parametrize("count", [1, 5, 30, 1000])
def test_exact_draws_pass_however_few_and_a_wrong_direction_does_not(count):
    rng, spreads = np.random.default_rng(0), np.r_[np.geomspace(1, 1e-3, 20), np.zeros(5)]
    for _ in range(20):
        draws = rng.standard_normal((count, 25)) * spreads
        assert not VarianceRatios.of(draws.T @ draws / count, np.diag(spreads**2)).fault(count)
    draws[:, -1] = 0.02
    assert VarianceRatios.of(draws.T @ draws / count, np.diag(spreads**2)).fault(count)


def test_a_direction_with_too_little_variance_fails():
    assert "0.3 times" in VarianceRatios.of(np.diag([1, 3e-4]), np.diag([1, 1e-3])).fault(1000)
    assert not VarianceRatios.of(np.diag([1, 1e-9]), np.diag([1, 4e-5])).fault(1000)


def test_parts_that_break_a_constraint_are_named_before_the_run_and_fail_it(cli):
    np.save("A.npy", SUM_ZERO)
    done = cli("sample", "A.npy", "-n", 500, "--adc-bits", 6, "--engine", "linear", "--no-report", "-o", "out")
    assert "a direction without variance" in " ".join(done.stdout.split("Result for")[0].split())
    document = json.loads(Path("out/result.json").read_text())
    assert not document["passed"] and document["worst_variance_ratio"] > 1000


@pytest.mark.filterwarnings("ignore:The linear engine leaves out")
def test_op_amps_keep_a_constraint_only_with_a_small_offset():
    with pytest.raises(thermocircuit.RefusalError, match="largest error is from offset"):
        thermocircuit.sample(SUM_ZERO, 60, hardware="opamp")
    Path("zero_drift.toml").write_text("[opamp]\noffset_v = 1e-6\n")
    assert sampled(SUM_ZERO, 60, hardware="zero_drift.toml")[1]["passed"]


@pytest.mark.parametrize(
    ("table", "mean"),
    [
        (",h,w,mean\nh,81,54,170\nw,54,144,72\n", None),
        (",h,w\nMean,170,72\nh,81,54\nw,54,144\n", None),
        ("h,w,mean\n81,54,170\n54,144,72\n", None),
        (",h,w\nh,81,54\nw,54,144\n", "w,72\nh,170\n"),
    ],
    ids=["column", "row", "header only", "file in another order"],
)
def test_the_mean_is_added_and_stored(cli, table, mean):
    Path("A.csv").write_text(table)
    Path("mean.csv").write_text(mean or "")
    options = ("--engine", "linear", "--no-report", "--check")
    cli("sample", "A.csv", "-n", 400, *(("--mean", "mean.csv") if mean else ()), "-o", "out", *options)
    draws = np.load("out/samples.npy")
    assert (np.abs(draws.mean(axis=0) - [170, 72]) < SIGMAS * np.array([9, 12]) / 20).all()
    cli("simulate", "out/A.cir", "-o", "again", *options)
    assert np.array_equal(np.load("again/samples.npy"), draws)


@pytest.mark.parametrize("engine", ["ngspice", "linear"])
@pytest.mark.parametrize("of", TARGETS)
def test_a_single_draw(of, engine):
    draws, document = sampled(POSITIVE_DEFINITE, 1, of=of, engine=engine)
    assert draws.shape == (1, 3) and document["passed"] and document["worst_variance_ratio"] == 0


@pytest.mark.parametrize(("A", "of"), [([[1, 2], [2, 1]], "covariance"), ([[1, 1], [1, 1]], "precision")])
def test_the_advised_regularisation_works(A, of):
    with pytest.raises(thermocircuit.RefusalError) as refusal:
        thermocircuit.sample(A, 50, of=of)
    amount = float(re.search(r"Add (\S+) to its diagonal", str(refusal.value))[1])
    assert sampled(A + amount * np.eye(2), 50, of=of)[1]["passed"]


def test_a_leap_is_the_sum_of_its_chips():
    rng = np.random.default_rng(0)
    step = Step(0.4 * rng.standard_normal((4, 4)), rng.standard_normal((4, 2)), rng.standard_normal(4))
    whole = leap(ChipModel(step, None, ("n", "x"), chips_per_lag=1), 11)
    powers = [np.linalg.matrix_power(step.transition, chips) for chips in range(12)]
    assert whole.transition == pytest.approx(powers.pop())
    assert whole.offset == pytest.approx(sum(powers) @ step.offset)
    assert whole.noise @ whole.noise.T == pytest.approx(sum(p @ step.noise @ step.noise.T @ p.T for p in powers))


def test_entries_with_four_decimals_keep_their_constraint_with_a_warning():
    with pytest.warns(match="-0.0002 times the largest was taken for rounding"):
        draws, document = sampled(np.round(np.eye(6) - 1 / 6, 4), 1000, engine="linear")
    assert document["passed"] and draws.sum(axis=1).std() < 0.01
