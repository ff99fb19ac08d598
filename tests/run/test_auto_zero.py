"""Auto-zero plays the code once with each sign, and averages half the difference of the two records."""

import json
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from simulated_scope import Scope, period_of
from support import (
    GENTLE,
    NON_NORMAL,
    POSITIVE_DEFINITE,
    TRIANGULAR,
    compiled_of,
    edit,
    rows_of,
    run_alone,
    write_profile,
)

import thermocircuit
from thermocircuit import InputError, RefusalError
from thermocircuit.circuit.playback import AutoZero
from thermocircuit.common.numeric import relative_error

ROTATION = np.array([[-0.15, -0.82], [0.5, 0.65]])
OFFSET = "[opamp]\noffset_v = 0.01\n"


def coded(A=TRIANGULAR, **options):
    return thermocircuit.build(A, source="prbs", **options)


def by_the_manifest(name, raw, knows_auto_zero=False):
    """The recipe of docs/reference/formats.md. Release 0.3.0 had it without `auto_zero_s`."""
    keys, rows = json.loads(Path(f"{name}.manifest.json").read_text())["readout"], rows_of(raw)
    times = keys["burn_in_s"] + keys["sample_period_s"] * np.arange(round(keys["average_s"] / keys["sample_period_s"]))

    def sampled(at):
        return np.array([np.interp(at, rows[:, 0], volts) for volts in rows[:, 1:].T]) / keys["volts_per_unit"]

    def x(at):
        return (sampled(at) - sampled(at + keys["auto_zero_s"])) / 2 if knows_auto_zero else sampled(at)

    average = x(times + keys["lag_s"]) @ x(times).T / len(times)
    if keys["estimator"] == "regression":
        average = average @ np.linalg.inv(x(times) @ x(times).T / len(times))
    answer = np.linalg.matrix_power(np.exp(keys["shift"]) * average, 2 ** keys["squarings"])
    return answer * np.outer(keys["balance"], 1 / np.array(keys["balance"]))


def test_every_way_of_running_it_gives_the_same_and_the_released_recipe_loses_nothing(ngspice):
    options = {"A": ROTATION, "hardware": write_profile(OFFSET), "tolerance": 0.1}
    design, once = coded(**options), coded(**options, auto_zero=False)
    design.save("A.cir")
    once.save("once.cir")
    result = thermocircuit.simulate(design, jobs=1)
    assert result.passed and not result.warnings
    assert any(step.startswith("auto-zero: ") for step in result.digital_steps)

    raw = run_alone(ngspice, "A.cir")
    assert relative_error(thermocircuit.analyze("A.cir", raw).estimate, result.estimate) < 1e-3
    assert relative_error(by_the_manifest("A", raw, knows_auto_zero=True), result.estimate) < 1e-3
    linear = thermocircuit.simulate(design, engine="linear")
    assert relative_error(linear.estimate, result.estimate) < 2 * compiled_of(design).floor_by_cause["simulator steps"]

    before = by_the_manifest("once", run_alone(ngspice, "once.cir", "once.raw"))
    assert relative_error(before, result.estimate) > 0.1
    assert relative_error(by_the_manifest("A", raw), before) < 1e-4


def test_a_common_mode_ten_times_the_signal_and_even_order_distortion_drop_out():
    results = {}
    for auto_zero in (True, False):
        design = coded(auto_zero=auto_zero, tolerance=0.02)
        circuit, shift = compiled_of(design).circuit, compiled_of(design).readout.shift
        [farads] = [part.values[0] for part in circuit.parts if part.role == "OU capacitor"]
        unit_v, siemens = circuit.volts_per_unit, farads / circuit.lag_s
        amperes = 10 * unit_v * siemens * (TRIANGULAR.sum(axis=1) + shift)
        cards = [f"Ilevel{cell} 0 x{cell} {current:.6g}" for cell, current in enumerate(amperes)]
        # Cell 1 does not depend on cell 0, so this square adds nothing of odd order.
        cards.append(f"Bsquare 0 x0 i={siemens / unit_v:.6g}*(v(x1)-{10 * unit_v})*(v(x1)-{10 * unit_v})")
        design.save(netlist := f"{auto_zero}.cir")
        edit(netlist, "\n.save", "\n" + "\n".join(cards) + "\n.save")
        results[auto_zero] = thermocircuit.simulate(netlist, jobs=1)
    assert results[True].passed and len(results[True].warnings) == 1  # that it was edited
    assert results[False].relative_error > 10


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("noise", ["two-stage", "white"])
def test_the_forecast_is_right_with_and_without_it_for_each_seed(noise, seed):
    options = {"hardware": write_profile(OFFSET), "noise": noise, "engine": "linear", "tolerance": 0.02}
    for auto_zero in (True, False):
        design = coded(ROTATION, auto_zero=auto_zero, **options)
        result = thermocircuit.simulate(design, seed=seed)
        assert abs(result.relative_error - result.error_floor) <= compiled_of(design).plan.forecast.leftover
        assert result.passed or not auto_zero


@pytest.mark.parametrize(
    "options",
    [
        {"times": [0.5, 2]},
        {"A": POSITIVE_DEFINITE, "function": "inverse"},
        {"A": NON_NORMAL, "estimator": "regression"},
        {"plan": "blind"},
    ],
    ids=["times", "inverse", "regression", "blind"],
)
def test_it_cancels_offsets_whatever_is_measured(options):
    options = {"A": GENTLE} | options | {"hardware": write_profile("[opamp]\noffset_v = 0.05\n"), "engine": "linear"}
    assert thermocircuit.simulate(coded(**options)).passed
    assert not thermocircuit.simulate(coded(**options, auto_zero=False)).passed


def test_the_planner_takes_it_only_where_it_pays():
    assert not any(compiled_of(coded(hardware=name)).plan.auto_zero for name in ("ideal", "opamp", "board"))
    assert compiled_of(coded(hardware="lowcost")).plan.auto_zero
    assert "auto_zero" not in coded().netlist


def test_the_planner_leaves_it_out_of_a_run_that_could_not_afford_it():
    once = compiled_of(coded(hardware="lowcost", auto_zero=False, duration=1e5))
    budget = 1.5 * once.plan.ngspice_s_per_lag * 1e5 / 2
    design = compiled_of(coded(hardware="lowcost", duration=1e5, budget=budget))
    assert not design.plan.auto_zero
    assert any(warning.startswith("Auto-zero is left out") for warning in design.warnings)


def test_segments_jobs_and_resuming_do_not_change_the_estimate(cli, matrix_file, short_segments):
    run = ["run", matrix_file, "--source", "prbs", "--auto-zero", "--duration", 1500, "--no-report", "--json"]
    whole = cli(*run, "--jobs", 1, "-o", "out")
    assert whole["segments"] > 2 and whole["auto_zero"] and whole["settings"]["auto_zero"]
    min(Path("out/checkpoints").rglob("*.npz")).unlink()
    resumed = cli(*run, "--jobs", 2, "-o", "out")
    assert resumed["segments_reused"] == whole["segments"] - 1
    assert resumed["relative_error"] == whole["relative_error"]

    cli("build", matrix_file, "--source", "prbs", "--auto-zero", "-o", "short.cir")
    longer = cli("simulate", "short.cir", "--duration", 1500, "--no-report", "--json")
    assert longer["relative_error"] == pytest.approx(whole["relative_error"], rel=1e-6)


def test_the_linear_engine_does_not_reuse_checkpoints_of_a_single_play():
    options = {"hardware": write_profile(OFFSET), "engine": "linear"}
    for auto_zero in (False, True):
        thermocircuit.simulate(coded(GENTLE, auto_zero=auto_zero, **options), output="out", report=False)
        assert json.loads(Path("out/result.json").read_text())["segments_reused"] == 0


def test_gnucap_cancels_offsets_in_segments_and_alone(gnucap):
    design = coded(ROTATION, hardware=write_profile(OFFSET), tolerance=0.1, dialect="gnucap")
    design.save("A.cir")
    result = thermocircuit.simulate(design, jobs=1)
    with Path("out.txt").open("wb") as out:
        subprocess.run([gnucap, "-b", "A.cir"], stdout=out, check=True, timeout=120)
    assert result.passed
    assert relative_error(thermocircuit.analyze("A.cir", "out.txt").estimate, result.estimate) < 2e-3

    Path("A.cir").write_text(re.sub(r"(Vn0 u0 0 PWL\(0) 0", r"\1 0.001", Path("A.cir").read_text()))
    with pytest.raises(RefusalError, match="table was edited"):
        thermocircuit.simulate("A.cir")


def test_cells_that_share_a_lookup_are_negated_too():
    A = np.eye(32) + np.diag([0.3] * 31, 1)
    design = coded(A, auto_zero=True, tolerance=0.2, noise="white")
    assert "code_window" in design.netlist
    assert thermocircuit.simulate(design, jobs=1).passed


@pytest.mark.parametrize("options", [{"hardware": "board"}, {"hardware": "lowcost", "tolerance": 0.1}], ids=str)
def test_a_free_running_oscilloscope_gives_the_answer(options):
    design = coded(GENTLE, auto_zero=True, **options)
    compiled, rng = compiled_of(design), np.random.default_rng(0)
    chip_s, cycle = compiled.circuit.chip_s, period_of(compiled, compiled.circuit)
    scope = Scope(25 / chip_s, 1.2 * compiled.plan.total_lags * compiled.circuit.lag_s, offset_steps=10, hum_steps=1)
    result = thermocircuit.analyze(design, scope.save("scope.csv", compiled, cycle, rng))
    assert result.passed and not result.warnings

    short = Scope(scope.rate_hz, scope.seconds / 2)
    with pytest.raises(InputError, match="too short"):
        thermocircuit.analyze(design, short.save("short.csv", compiled, cycle, rng))


@pytest.mark.parametrize("estimator", ["regression", "autocovariance"])
def test_a_boards_pattern_is_what_its_netlist_plays(estimator):
    design = coded(GENTLE, hardware="board", auto_zero=True, estimator=estimator, tolerance=0.3)
    compiled = compiled_of(design)
    design.save("A.cir", kicad=True)
    bits = np.loadtxt("A.kicad/A.pattern.csv", delimiter=",", skiprows=2)
    volts, signs = compiled.circuit.source.values(compiled.signals, 0, compiled.signals.chips)
    first, second = np.split(bits, 2)
    assert np.array_equal(bits[:, :2], volts > 0) and np.array_equal(second[:, :2], 1 - first[:, :2])
    assert np.array_equal(bits[:, 2], (signs > 0) | (estimator == "regression"))  # the pin s, or else hi
    assert bits[:, -1].sum() == 1
    assert f"PERIOD_CHIPS = {len(bits)}" in Path("A.kicad/A.pico.py").read_text()


def test_a_boards_code_is_lengthened_for_the_mean_that_inverted_pins_lose():
    design = coded(NON_NORMAL, hardware="board", auto_zero=True, engine="linear")
    compiled, result = compiled_of(design), thermocircuit.simulate(design)
    assert 0 < compiled.floor_by_cause["inverted pins"] <= 0.1 * compiled.settings.tolerance
    assert result.relative_error <= compiled.plan.forecast.irreducible


@pytest.mark.parametrize("piece", [1, 3, 7, 50])
def test_the_difference_does_not_depend_on_how_the_samples_arrive(piece, monkeypatch):
    monkeypatch.setattr("thermocircuit.circuit.playback._MOST_BYTES_IN_MEMORY", 40)
    samples, combined = np.random.default_rng(0).standard_normal((20, 2)), AutoZero(play_chips=7).combiner()
    found = np.concatenate([combined(samples[start : start + piece]) for start in range(0, 20, piece)])
    assert np.array_equal(found, (samples[:7] - samples[7:14]) / 2)


def test_it_needs_a_code_and_a_truth_value():
    with pytest.raises(InputError, match="Add --source prbs"):
        thermocircuit.build(TRIANGULAR, auto_zero=True)
    with pytest.raises(InputError, match="must be True, False, or None"):
        coded(auto_zero="no")
