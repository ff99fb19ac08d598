"""An oscilloscope's gain, a sync pin that is out of step, and the floor of a real circuit."""

import re
import shlex
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from simulated_scope import Scope, period_of
from support import GENTLE, NON_NORMAL, POSITIVE_DEFINITE, TRIANGULAR, run_alone

import thermocircuit
from thermocircuit.api.design import netlist_of
from thermocircuit.common.numeric import relative_error
from thermocircuit.common.units import share_of_error
from thermocircuit.design.balanced_units import balanced_units, in_units
from thermocircuit.spice.waveforms.raw import read_raw

TWO_STAGE = {"matrix": tuple(map(tuple, GENTLE)), "estimator": "autocovariance", "tolerance": 0.04}
NON_NORMAL_ROWS = tuple(map(tuple, NON_NORMAL))


class Board:
    """A board, with an oscilloscope that records a little more than the whole pattern."""

    def __init__(self, matrix=TRIANGULAR, **options):
        self.design = thermocircuit.build(matrix, hardware="board", **options)
        self.predicted = thermocircuit.predict(matrix, hardware="board", **options)
        self.compiled = compiled = netlist_of(self.design).compiled
        self.period, chip_s = period_of(compiled, compiled.circuit), compiled.circuit.chip_s
        chips = max(1.2 * compiled.plan.total_lags * compiled.circuit.chips_per_lag, 400)
        self.scope = Scope(12.3 / chip_s, chips * chip_s, self.predicted["instrument"]["volts_per_div"][0])

    def save(self, name="scope.csv", seed=0, flaws=None, **channels):
        scope = replace(self.scope, **flaws or {})
        return scope.save(name, self.compiled, self.period, np.random.default_rng(seed), **channels)

    def analyze(self, files, **options):
        return thermocircuit.analyze(self.design, files, **options)


board = cache(Board)


def test_a_gain_error_fails_a_two_stage_board_until_the_sheet_is_followed(cli):
    two = board(**TWO_STAGE)
    two.save(flaws={"gains": (1.03, 1.03), "offsets_v": (0.05, -0.05)})
    plain = two.analyze("scope.csv")
    assert not plain.passed and any(text.endswith("analyze with --calibrate.") for text in plain.warnings)
    assert plain.to_dict()["error_budget"]["oscilloscope gain"] == pytest.approx(
        two.predicted["error_budget"]["oscilloscope gain"], rel=0.05
    )

    two.design.save("A.cir", kicad=True)
    command = shlex.split(Path("A.kicad/A.scope.txt").read_text().splitlines()[-1].replace("FILE...", "scope.csv"))
    followed = cli(*command[1:], "--no-report")
    assert "PASS" in followed.stdout and "Warning" not in followed.stderr and "oscilloscope" not in followed.stdout


@pytest.mark.parametrize("options", [{}, TWO_STAGE], ids=["one-stage", "two-stage"])
def test_the_gain_forecast_is_what_gains_at_their_limits_do(options):
    bench = board(**options)
    exact = bench.analyze(bench.save()).estimate
    corners = [(1.03, 1.03), (1.03, 0.97)]  # the other two only change the sign
    moves = [relative_error(bench.analyze(bench.save(flaws={"gains": each})).estimate, exact) for each in corners]
    setting = bench.predicted["instrument"]
    assert setting["worst_gain_error"] == pytest.approx(max(moves), rel=0.25)
    assert setting["gain_error"] == pytest.approx(np.sqrt(np.mean(np.square(moves)) / 3), rel=0.25)


def test_the_instruments_noise_is_counted_in_balanced_units_too():
    units = np.array([1, 1e4, 1e-3])
    bench = Board(np.array([[1, 0.5, 0], [-0.3, 0.8, 0.02], [0.1, -0.6, 1.4]]) * units[:, None] / units)
    setting = bench.predicted["instrument"]
    flaws = {"rate_hz": 200e3, "seconds": 0.02}
    results = [bench.analyze(bench.save(seed=seed, flaws=flaws)) for seed in range(10)]
    assert all(any("instrument's noise adds" in text for text in result.warnings) for result in results)

    # The noise falls as the root of the number of samples.
    forecast = setting["error"] * np.sqrt(setting["sample_rate_hz"] * setting["length_s"] / (200e3 * 0.02))
    ideal = bench.compiled.problem.ideal
    balanced = [in_units(result.estimate, balanced_units(ideal)) for result in results]
    scatter = np.linalg.norm(np.std(balanced, axis=0, ddof=1)) / np.linalg.norm(np.mean(balanced, axis=0))
    standard_error = 1 / np.sqrt(2 * (len(results) - 1))  # of a scatter that lies in one entry
    assert scatter == pytest.approx(forecast, rel=3 * standard_error)


def test_the_sheet_of_an_inverse_does_not_offer_a_calibration_that_leaves_the_gains():
    thermocircuit.build(POSITIVE_DEFINITE, hardware="board", function="inverse").save("A.cir", kicad=True)
    sheet = Path("A.kicad/A.scope.txt").read_text()
    assert "multimeter" in sheet and sheet.endswith("FILE...\n")


@pytest.mark.usefixtures("blank_figures")
def test_a_real_circuits_floor_has_no_step_error(cli):
    bench = board()
    own, stepped = bench.predicted["error_floor"], bench.predicted["run_error_floor"]
    assert stepped > 2 * own
    captured, exact = bench.analyze(bench.save()), thermocircuit.simulate(bench.design, engine="linear")
    for result in (captured, exact):
        document = result.to_dict()
        assert [result.error_floor, document["error_floor"]] == pytest.approx([own, own])
        assert "simulator steps" not in document["error_budget"]

    bench.design.save("A.cir")
    printed = cli("analyze", "A.cir", "scope.csv", "-o", "out").stdout
    page = Path("out/report.html").read_text()
    assert f"error floor     {share_of_error(own)}" in printed and f"the error floor is {share_of_error(own)}" in page
    assert "simulator" not in printed and "simulator steps" not in page


def test_a_miss_that_only_the_simulator_would_have_is_not_announced_on_the_bench():
    bench = board()
    compiled, floor = bench.compiled, share_of_error(bench.predicted["run_error_floor"])
    netlist = netlist_of(bench.design)
    warned = replace(compiled, warnings=(f"With these parts the error floor is {floor}, which is too high.",))
    assert thermocircuit.analyze(type(bench.design)(replace(netlist, compiled=warned)), bench.save()).warnings == []


@pytest.mark.parametrize("engine", ["ngspice", "linear"])
def test_a_simulators_waveforms_keep_the_step_error_in_any_format(engine, ngspice):
    thermocircuit.build(TRIANGULAR, hardware="board", engine=engine).save("A.cir")
    raw = read_raw(Path(run_alone(ngspice, "A.cir")), "out.raw")
    columns = [raw.names.index(name) for name in ("v(x0)", "v(x1)", "time")]
    np.savetxt("steps.txt", np.concatenate(list(raw.read()))[:, columns], "%.15g")
    for file in ("out.raw", "steps.txt"):
        result = thermocircuit.analyze("A.cir", file)
        document = result.to_dict()
        assert result.error_floor == pytest.approx(document["error_floor"])
        assert result.error_floor / 2 < document["error_budget"]["simulator steps"] < 2 * result.error_floor


def test_predict_and_run_each_give_the_others_floor(cli):
    np.savetxt("A.csv", NON_NORMAL, delimiter=",")
    options = ("A.csv", "--hardware", "board")
    predicted, ran = (
        " ".join(cli(*words).stdout.split()) for words in (("predict", *options), ("run", *options, "--no-report"))
    )
    own, stepped = re.search(
        r"error floor (\S+): .* floor in a run (\S+)\. A run also counts the simulator", predicted
    ).groups()
    assert own != stepped and f"error floor {stepped}:" in ran and f"Without them it is {own}." in ran


def test_the_devices_noise_is_in_every_floor(monkeypatch):
    quiet = board().predicted["error_floor"]
    monkeypatch.setattr("thermocircuit.hardware.board.Board.noise_floor", lambda *_: 0.01)
    noisy = Board()
    result = noisy.analyze(noisy.save())
    floors = [noisy.predicted["error_floor"], result.error_floor, result.to_dict()["error_floor"]]
    assert floors == pytest.approx([quiet + 0.01] * 3)


def test_predict_calls_a_circuit_unstable_even_if_its_model_overflows(monkeypatch):
    """The planner would balance this matrix, so that is switched off."""
    monkeypatch.setattr("thermocircuit.design.plan.fitted.even_balancings", lambda rates: [(1.0,) * len(rates)])
    matrix = [[1, 8e-5, 0], [-3000, 0.5, 4e-6], [2e8, 0, 1.5]]
    assert not thermocircuit.predict(matrix, hardware="board")["stable"]


@pytest.mark.parametrize("options", [{}, {"auto_zero": True}], ids=["plain", "auto-zero"])
def test_a_pattern_that_is_out_of_step_with_sync_is_found_and_named(options):
    bench = board(NON_NORMAL_ROWS, **options)
    slips = {"a.csv": ([0], 5), "b.csv": (range(1, len(NON_NORMAL)), -3)}
    in_step = bench.analyze([bench.save(name, cells=cells, sync=True) for name, (cells, _) in slips.items()])
    assert in_step.passed and in_step.warnings == []
    files = [bench.save(name, cells=cells, sync=True, slip_chips=slip) for name, (cells, slip) in slips.items()]
    result = bench.analyze(files)
    [warning] = result.warnings
    assert "5 chips ahead of sync in a.csv; the pattern is 3 chips behind sync in b.csv" in warning
    assert relative_error(result.estimate, in_step.estimate) < 0.02


def test_a_slip_of_the_sources_alone_is_named_as_theirs():
    two = board(**TWO_STAGE)
    code = two.compiled.plan.code
    slip = next(chips for chips in range(0, code.period_chips, code.chopper_chips) if chips % code.source_chips == 7)
    result = two.analyze(two.save(sync=True, slip_chips=slip))
    [warning] = result.warnings
    assert result.passed and "the sources' code is 7 chips ahead of sync in scope.csv" in warning


def test_free_running_captures_under_auto_zero_agree_on_which_play_is_which():
    bench = board(NON_NORMAL_ROWS, auto_zero=True)
    cells, play_chips = range(len(NON_NORMAL)), bench.compiled.plan.playback.play_chips
    for slip in (9, 9 + play_chips):  # the same place in either play
        others = bench.save("b.csv", cells=cells[1:], triggered=True, slip_chips=slip)
        assert bench.analyze([bench.save("a.csv", cells=[0], triggered=True, slip_chips=9), others]).passed


def test_hum_is_taken_out_across_the_gaps_of_auto_zero():
    two = board(auto_zero=True, **TWO_STAGE)
    result = two.analyze(two.save(flaws={"hum_steps": 4}))
    step_v = two.scope.volts_per_div / 32
    taken_v = float(re.search(r"hum: ([\d.]+) mV", " ".join(result.digital_steps))[1]) / 1000
    assert taken_v > 0.9 * 0.5 * 4 * step_v / np.sqrt(2)  # a channel's hum is at least half of that amplitude
    assert result.passed and result.warnings == []
