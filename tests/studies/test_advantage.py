import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
from support import ROOT, key_paths

import thermocircuit
from thermocircuit.common.numeric import relative_error
from thermocircuit.matrix.examples import example
from thermocircuit.studies import advantage, advantage_hardware, processor
from thermocircuit.studies.advantage import compared
from thermocircuit.studies.advantage_hardware import BuiltSize, Survey, survey
from thermocircuit.studies.advantage_runs import Count, Runs
from thermocircuit.studies.assumptions import Assumption, read_assumptions
from thermocircuit.studies.processor import Timing, stacks, taylor, timing

OTA = Path(__file__).parents[2] / "docs/examples/cells/ota.toml"
MULTIPLY_ADD_S = 1e-10
SIZES = [4, 16, 64]
LAGS = Count.fitted(SIZES, [16 * d for d in SIZES])
RUNS = Runs(
    dimensions=SIZES,
    burn_in_lags=Count.fitted(SIZES, [10] * len(SIZES)),
    duration_lags=LAGS,
    samples=LAGS,
    couplings=Count.fitted(SIZES, [2 * d**2 for d in SIZES]),
    products=Count([0] * len(SIZES), power=0),
)
ROUND_FIGURES = {
    **{"conversions_per_s": 1e6, "conversion_j": 7, "bytes_per_value": 2, "multiplier_w": 3, "processor_w": 11},
    **{"bus_bytes_per_s": 200, "bus_j_per_byte": 0.5, "coupling_j": 5},
}


def timed(d, overhead_s):
    """A processor that needs two products."""
    taylor_s = (2 * d**3 + d**2) * MULTIPLY_ADD_S + overhead_s
    series = {"taylor_degree": 3, "taylor_squarings": 0, "taylor_error": 0.04}
    rates = {"multiply_add_s": MULTIPLY_ADD_S, "correlation_multiply_add_s": MULTIPLY_ADD_S}
    return Timing(dimension=d, expm_s=10 * taylor_s, taylor_s=taylor_s, single_call_s=1, **series, **rates)


def chip(lag_s, cell_w, coupling_w, runs=RUNS, largest_accurate=64):
    return Survey(
        sizes=[BuiltSize(dimension=d, lag_s=lag_s, cell_w=cell_w, coupling_w=coupling_w, error_floor=0) for d in SIZES],
        runs=runs,
        largest_accurate=largest_accurate,
        source_figure="chip_noise_source_w",
        **dict.fromkeys(("name", "method", "limit", "power_basis"), ""),
        **{name: [] for name in ("simulated", "ideal_blocks", "left_out", "warnings")},
    )


def cases(hardware=None, overhead_s=0, **assumed):
    """The comparisons for runs of 16·d lags: the hardware's, or else the board's."""
    assumptions = read_assumptions(None) | {name: Assumption(value) for name, value in assumed.items()}
    found = compared(0.05, assumptions, {"coded": RUNS}, [timed(d, overhead_s) for d in (4, 1024)], hardware)
    return {(case.correlation, case.measure): case for case in found.subject[1]}


def terms_at_four(found):
    return {key: [values[0] for values in case.terms.values()] for key, case in found.items()}


@pytest.fixture
def few_sizes(monkeypatch):
    monkeypatch.setattr(advantage, "PLANNED", (4, 5))
    monkeypatch.setattr(advantage, "TIMED", (4,))
    monkeypatch.setattr(advantage_hardware, "SIMULATED", (2,))
    monkeypatch.setattr(advantage_hardware, "BUILT", (4, 5))
    monkeypatch.setattr(processor, "_REPEAT_S", 1e-3)


def test_every_term_matches_a_calculation_by_hand():
    at_four = terms_at_four(cases(lag_s=0.1, cell_w=2, noise_source_w=1, **ROUND_FIGURES))
    # 32 couplings, 10 + 64 lags at 12 W, and 256 conversions or else 16
    assert at_four["digital", "time"] == pytest.approx([0.32, 1, 6.4, 2.56 + 64e-6, 1024e-10])
    assert at_four["digital", "energy"] == pytest.approx([192, 12, 76.8, 2048, 11 * 1024e-10])
    assert at_four["analog", "time"] == pytest.approx([0.32, 1, 6.4, 0.16 + 4e-6, 0])
    assert at_four["analog", "energy"] == pytest.approx([192, 12, 76.8, 128, 6.4 * 16 * 3])


def test_a_chip_pays_for_its_couplings_both_plays_and_its_digital_steps():
    runs = replace(RUNS, plays=2, correlations=2, products=Count([3] * len(SIZES), power=0))
    board = {"lag_s": 1e9, "cell_w": 1e9, "noise_source_w": 1e9}
    at_four = terms_at_four(cases(chip(0.1, 2, 0.5, runs), chip_noise_source_w=1, **board, **ROUND_FIGURES))
    # 4·3 W + 12·0.5 W. Both plays are converted, but only their difference is correlated: 2·1024 + 3·64 multiply-adds.
    assert at_four["digital", "time"] == pytest.approx([0.32, 2, 12.8, 5.12 + 128e-6, 2240e-10])
    assert at_four["digital", "energy"] == pytest.approx([192, 36, 230.4, 4096, 11 * 2240e-10])


def test_analog_correlation_wins_where_the_averaging_meets_the_processor():
    case = cases(lag_s=1e-3)["analog", "time"]
    [[first, last]] = case.wins
    assert 1 <= first / np.sqrt(16 * 1e-3 / (2 * MULTIPLY_ADD_S)) < 1.1
    assert (last, case.deciding_term) == (2**20, "averaging")


def test_digital_correlation_never_wins_however_fast_the_circuit():
    case = cases(lag_s=1e-15)["digital", "time"]
    assert (case.wins, case.deciding_term) == ([], "correlation")
    assert case.least_ratio == pytest.approx(8, rel=0.1)


def test_the_overhead_of_python_wins_nothing_for_the_circuit():
    case = cases(chip(1e-6, 30e-6, 2e-6), overhead_s=1e-5)["digital", "energy"]
    assert case.wins == [] and case.as_timed.wins[0][0] == 4


@pytest.mark.parametrize(("largest", "wins"), [(64, [[4, 64]]), (16, [[4, 16]]), (0, [])])
def test_hardware_wins_only_where_it_is_accurate(largest, wins):
    free = chip(1e-15, 1e-9, 1e-9, largest_accurate=largest)
    case = cases(free, bytes_per_value=1e-9, conversions_per_s=1e15)["analog", "time"]
    assert (case.wins, case.wins_if_it_scaled) == (wins, [[4, 2**20]])
    assert case.least_ratio_if_it_scaled < case.least_ratio


def test_each_variation_is_the_verdict_with_that_figure_changed():
    shipped, case = read_assumptions(None), cases()["digital", "energy"]
    varied = {each.figure: each for each in case.sensitivity}
    guesses = [name for name, entry in shipped.items() if entry.is_guess and name != "chip_noise_source_w"]
    assert [name for name, each in varied.items() if each.is_guess] == [*guesses, "all guesses"]
    for label, names, factor in (("all guesses", guesses, 0.1), ("processor_w", ["processor_w"], 10)):
        for verdict, power in ((varied[label].better, 1), (varied[label].worse, -1)):
            again = cases(**{name: shipped[name].value * factor**power for name in names})["digital", "energy"]
            assert verdict.least_ratio == pytest.approx(again.least_ratio, rel=1e-12)
    for case in cases().values():
        for each in case.sensitivity:
            assert each.better.least_ratio * (1 - 1e-12) <= case.least_ratio <= each.worse.least_ratio * (1 + 1e-12)


@pytest.mark.parametrize("kind", ["wishart", "ginibre", "defective"])
def test_the_timed_series_reaches_the_tolerance_with_the_fewest_products(kind, monkeypatch):
    monkeypatch.setattr(processor, "_least_s", lambda *_: 1.0)
    A = example(kind, 6)
    found, ideal, single = timing(A, 1e-3), scipy.linalg.expm(-A), A.astype(np.float32)
    answer = taylor(single, found.taylor_degree, found.taylor_squarings)
    assert answer.dtype == np.float32 and relative_error(answer, ideal) <= 1e-3
    fewer = found.taylor_degree + found.taylor_squarings - 1
    assert all(relative_error(taylor(single, fewer - count, count), ideal) > 1e-3 for count in range(fewer))
    # With a clock that gives every call a second, the thousands of matrices in a stack share it.
    assert found.single_call_s == 1 and found.taylor_s < 1e-3 and found.expm_s < 1e-2


def test_every_timed_stack_gives_each_matrix_its_own_exponential():
    A, other = example("ginibre", 4), example("defective", 4)
    layouts = list(stacks(A.astype(np.float32)))
    assert {stack.flags.f_contiguous for stack, _ in layouts} == {True, False}
    for stack, product in layouts:
        stack[-1] = other
        first, *_, last = answers = taylor(stack, 5, 2, product)
        assert answers.dtype == np.float32
        assert max(relative_error(first, scipy.linalg.expm(-A)), relative_error(last, scipy.linalg.expm(-other))) < 1e-4


@pytest.mark.usefixtures("blank_figures")
def test_command_takes_its_runs_from_the_planner_and_its_figures_from_the_user(cli, few_sizes):
    Path("mine.toml").write_text("lag_s = 1e-6\n")
    printed = cli("advantage", "--assumptions", "mine.toml", "-o", "out").stdout
    found = json.loads(Path("out/advantage.json").read_text())
    planned = thermocircuit.predict(example("wishart", 5), source="prbs")["duration_lags"]
    assert found["runs"]["coded"]["duration_lags"]["planned"][1] == planned
    assert found["assumptions"]["lag_s"] == {"value": 1e-6, "source": "the user's"}
    assert found["extrapolated"] == [d > 5 for d in found["dimensions"]]
    assert printed.count("decides") == len(found["comparisons"]) == 8
    assert found["hardware"] is None and "all guesses *" in printed


def test_a_chip_is_shown_with_the_lag_and_the_power_of_its_own_circuits(cli, few_sizes, pdk_root):
    found = cli("advantage", "--hardware", OTA, "-o", "out", "--json")
    own, predicted = found["hardware"], thermocircuit.predict(example("wishart", 4), hardware=OTA)
    [run], (small, large) = own["simulated"], own["sizes"]
    assert run["passed"] and run["supply_power_w"] == pytest.approx(run["summed_power_w"], rel=0.1)
    assert (own["largest_accurate"], own["runs"]["plays"], len(found["comparisons"])) == (5, 2, 8)
    assert own["runs"]["couplings"]["planned"] == [2 * 4**2, 2 * 5**2]
    assert 0 < 12 * small["coupling_w"] < 20 * large["coupling_w"]
    time, energy = (case["terms"] for case in own["comparisons"][:2])
    seconds, joules = (terms["burn-in"][0] + terms["averaging"][0] for terms in (time, energy))
    assert seconds == pytest.approx(predicted["time_to_solution_s"])
    scale, sources_w = run["supply_power_w"] / run["summed_power_w"], 4 * 10e-6
    assert joules == pytest.approx(scale * predicted["energy_j"] + sources_w * seconds)
    assert Path("out/advantage.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.usefixtures("blank_figures")
def test_hardware_that_misses_the_tolerance_never_wins_and_the_released_keys_stay(cli, few_sizes):
    Path("coarse.toml").write_text("[parts]\ncoupling_bits = 2\n")
    printed = cli("advantage", "--hardware", "coarse.toml", "-o", "out").stdout
    assert printed.count("not known to reach the tolerance at any size") == 4
    assert "an estimate, since ngspice shows no real supply current" in printed
    released = ROOT / "tests" / "released" / "release-0.4.0" / "advantage" / "advantage.json"
    stored, found = (json.loads(path.read_text()) for path in (released, Path("out/advantage.json")))
    assert key_paths(stored) - key_paths(found) == set()


def test_a_board_is_charged_for_its_regression(few_sizes):
    found = survey("board", 0.05)
    assert (found.runs.correlations, found.runs.products.planned[0], found.source_figure) == (2, 1, "noise_source_w")


@pytest.mark.parametrize(("hardware", "message"), [("passive", "has none"), ("opamps", "lowcost")])
def test_unsuitable_hardware_is_refused(cli, hardware, message):
    assert message in cli("advantage", "--hardware", hardware, expect=2).stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [("lags_s = 1", "Did you mean 'lag_s'"), ("lag_s = 0", "must be a number"), ("lag_s = nan", "must be a number")],
)
def test_bad_assumptions_are_named(cli, text, message):
    Path("mine.toml").write_text(text)
    assert message in cli("advantage", "--assumptions", "mine.toml", expect=2).stderr
