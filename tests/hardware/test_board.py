"""Amplifiers that can oscillate, parts that can be ordered, and sources that are logic pins."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
from simulated_scope import period_of
from support import GENTLE, NON_NORMAL, ROOT, TRIANGULAR, compiled_of, run_alone
from vendor_models import LOADED, profile

import thermocircuit
from thermocircuit import InputError, RefusalError
from thermocircuit.circuit.margin import least_margin, margin_deg
from thermocircuit.circuit.parts import Kind
from thermocircuit.circuit.passes import series_values, uncompensated
from thermocircuit.common.numeric import relative_error
from thermocircuit.design.settings import Settings
from thermocircuit.export.netlist import Netlist
from thermocircuit.hardware import load_hardware
from thermocircuit.hardware.profile_file import SHIPPED
from thermocircuit.measure.captures.instrument import scope_setting
from thermocircuit.spice.simulators.ngspice import ngspice_table
from thermocircuit.spice.waveforms.raw import read_raw

TANKS = ROOT / "netlists" / "examples" / "tanks.csv"
BOARD = (SHIPPED / "board.toml").read_text(encoding="utf-8")
CHAIN = np.array([[1.0, 0.8, 0.0], [0.0, 1.2, -0.5], [0.0, 0.0, 0.9]])  # its cells lack different isolation resistors


def written(text):
    Path("profile.toml").write_text(text, encoding="utf-8")
    return "profile.toml"


def test_the_buffers_margin_is_ngspices_and_the_cure_is_needed():
    path = profile(LOADED.replace(".ends", "Ci inn 0 5p\n.ends"))
    amplifier = load_hardware(Settings(hardware=path)).profile.opamp
    assert (amplifier.second_pole_hz, amplifier.input_capacitance_f) == (20e6, 5e-12)  # 1 kΩ and 8 pF
    design = thermocircuit.build(TRIANGULAR, hardware=path, source="prbs")
    circuit, bench = compiled_of(design).circuit, re.search(r"(?s)\.subckt opamp.*\.ends opamp", design.netlist)[0]
    value = {part.label: abs(part.values[0]).max() for part in circuit.parts}
    bench += f"\nVt t 0 DC 0 AC 1\nX1 t j m opamp\nRi j 0 {value['Rmi']}\nRf j m {value['Rmf']}\n"
    loads = f"Cf j m {value['Cmf']}\nRo m o {value['Rmo']}\nCc o 0 {value['Cc']}", f"Cc m 0 {value['Cc']}"
    cured, bare = (
        margin_deg(1 / (rows[:, 1] + 1j * rows[:, 2]) - 1)
        for rows in (ngspice_table(bench + load, "ac dec 30 1k 100Meg", "vr(t,j) vi(t,j)", "", "") for load in loads)
    )
    assert bare < 10 < 60 < cured
    assert least_margin(uncompensated(circuit))[0] == pytest.approx(bare, abs=3)
    predicted = thermocircuit.predict(TRIANGULAR, hardware=path, source="prbs")
    assert 60 < predicted["phase_margin_deg"] < cured + 1
    assert 0 < predicted["error_budget"]["stabilising"] < 0.01
    assert predicted["amplifier"]["output_resistance_ohm"] == 100
    assert not predicted["warnings"]


def test_a_second_pole_has_the_textbook_margin_and_a_low_one_is_named():
    assert thermocircuit.predict(TRIANGULAR)["phase_margin_deg"] is None
    sound = thermocircuit.predict(TRIANGULAR, hardware=profile(LOADED), source="prbs")
    assert sound["phase_margin_deg"] > 60
    # A follower's gain is one at the second pole if that is the gain-bandwidth over √2, and its margin then 45°.
    options = {"noise": "white", "source": "prbs"}
    for hertz, degrees in ((10e6 / 2**0.5, 45), (2e6, 25.2)):
        predicted = thermocircuit.predict(TRIANGULAR, hardware=written(f"[opamp]\nsecond_pole_hz = {hertz}"), **options)
        assert predicted["phase_margin_deg"] == pytest.approx(degrees, abs=0.2)
    [warning] = thermocircuit.build(TRIANGULAR, hardware="profile.toml", **options).warnings
    assert re.match(r"Xx\d \(OU integrator\) has a phase margin of 25° with its load, under 45°", warning)
    assert predicted["warnings"] == [warning]


def test_a_circuit_that_oscillates_is_refused():
    path = written("[opamp]\nsecond_pole_hz = 1e5\noutput_resistance_ohm = 5e3\ninput_capacitance_f = 1e-9")
    with pytest.raises(RefusalError, match=r"unstable: Xx.* phase margin of -\d+°.* It oscillates"):
        thermocircuit.build(TRIANGULAR, hardware=path, noise="white", source="prbs")


def test_every_value_can_be_ordered_and_two_parts_come_closer():
    roundings = []
    for count in (1, 2):
        path = written(BOARD.replace("parts_per_value = 2", f"parts_per_value = {count}"))
        compiled = compiled_of(thermocircuit.build(CHAIN, hardware=path, estimator="autocovariance"))
        roundings.append(compiled.floor_by_cause["rounding"])
        for kind, series, sigma in ((Kind.RESISTOR, "E96", 0.001 / 3), (Kind.CAPACITOR, "E12", 0.01 / 3)):
            bought, drawn = (
                np.abs([value for part in circuit.of_kind(kind) for _, value in part.instances()])
                for circuit in (compiled.nominal, compiled.circuit)
            )
            assert set(np.round(bought / 10 ** np.floor(np.log10(bought) + 1e-9), 6)) <= set(series_values(series))
            assert np.std(drawn / bought) == pytest.approx(sigma, rel=4 / (2 * len(bought)) ** 0.5)
    assert roundings[1] < roundings[0] / 2


def test_the_options_overrule_every_kind_of_part():
    found = load_hardware(Settings(hardware="board", series="E24", mismatch=0)).profile
    assert (found.parts.series_of("capacitor"), found.mismatch) == ("E24", 0)


@pytest.mark.parametrize("estimator", ["auto", "autocovariance"])
def test_the_pins_are_logic_and_the_engines_agree(estimator, ngspice):
    design = thermocircuit.build(CHAIN, hardware="board", estimator=estimator, mismatch=0)
    circuit, pins = compiled_of(design).circuit, ["u0", "u1", "u2", "hi" if estimator == "auto" else "s"]
    assert {part.kind for part in circuit.parts} <= {"resistor", "capacitor", "amplifier", "changeover", "noise"}
    design.save("A.cir")
    # Fine steps, so that what is left between the engines is the model and not the trapezoidal rule.
    text = re.sub(r"(?m)^(\.tran \S+ \S+ 0) \S+", rf"\1 {circuit.chip_s / 16:.12g}", design.netlist)
    Path("fine.cir").write_text(text.replace(".save ", f".save {' '.join(f'v({pin})' for pin in pins)} "))
    recording = read_raw(Path(run_alone(ngspice, "fine.cir")), "")
    rows = np.vstack(list(recording.pieces()))[1:]
    for pin in pins:
        assert set(rows[:, recording.names.index(f"v({pin})")].round(6)) == ({3.3} if pin == "hi" else {0, 3.3})
    spice, linear = thermocircuit.analyze("A.cir", "out.raw"), thermocircuit.simulate("A.cir", engine="linear")
    assert relative_error(spice.estimate, linear.estimate) < 0.002
    assert relative_error(spice.estimate, scipy.linalg.expm(-CHAIN)) < 0.05


def test_the_logic_level_is_cured_for_a_regression_and_counted_otherwise():
    exact = re.sub(r"(?m)^(resistor|capacitor)_tolerance.*", "", BOARD).replace("tolerance = 0.03", "tolerance = 0.3")
    cured, counted = (
        compiled_of(thermocircuit.build(NON_NORMAL, hardware=written(exact), estimator=estimator))
        for estimator in ("regression", "autocovariance")
    )
    error = abs(counted.signals.rms_v / 3.3 - 1)
    assert error > 0.01
    assert cured.floor_by_cause["mismatch"] < 1e-4
    assert counted.floor_by_cause["mismatch"] == pytest.approx(2 * error, rel=0.2)
    unbiased = cured.circuit.revalued(lambda part: part.values * (1e-6 if part.label == "Rbg" else 1))
    assert relative_error_of(replace(cured, circuit=unbiased)) > 0.2 > 0.02 > relative_error_of(cured)


def relative_error_of(compiled):
    return thermocircuit.simulate(thermocircuit.Design(Netlist(compiled)), engine="linear").relative_error


@pytest.mark.parametrize("mismatch", [0, 0.01])
def test_rounding_leaves_no_offset_and_that_of_mismatch_is_forecast(mismatch):
    path = written(BOARD.replace("parts_per_value = 2", "parts_per_value = 1"))
    design = thermocircuit.build(TANKS, hardware=path, engine="linear", mismatch=mismatch)
    outlook = compiled_of(design).plan.forecast
    assert mismatch or outlook.bias < 0.015
    assert abs(thermocircuit.simulate(design).relative_error - outlook.bias) < outlook.leftover


def test_a_generators_output_resistance_costs_little(ngspice):
    design = thermocircuit.build(TANKS, hardware="board")
    design.save("A.cir")
    plain = thermocircuit.analyze("A.cir", run_alone(ngspice, "A.cir")).estimate
    text = design.netlist.replace("Bn u 0", "Rpin pin u 50\nBn pin 0").replace("Vhi hi 0", "Rhi pin hi 50\nVhi pin 0")
    Path("weak.cir").write_text(text)
    moved = relative_error(thermocircuit.analyze("A.cir", run_alone(ngspice, "weak.cir")).estimate, plain)
    assert 1e-4 < moved < 0.01


def test_the_manuals_wrong_resistor_is_named(ngspice):
    [edit] = re.findall(r"sed 's/(.*)/(.*)/' ", (ROOT / "docs/guides/board.md").read_text(encoding="utf-8"))
    design = thermocircuit.build(TANKS, hardware="board")
    design.save("A.cir")
    Path("wrong.cir").write_text(re.sub(*edit, design.netlist, flags=re.MULTILINE))
    warnings = thermocircuit.analyze("A.cir", run_alone(ngspice, "wrong.cir")).warnings
    assert any(warning.startswith("Diagnosis: Ra2_2 (OU coupling) acts as 8.2") for warning in warnings)


@pytest.mark.parametrize("size", [0, 3, 4, 8])
def test_the_yield(size):
    A = np.random.default_rng(size).standard_normal((size, size)) / size**0.5 if size else TANKS
    predicted = thermocircuit.predict(A, hardware="board", trials=40 if size < 8 else None)
    assert predicted["error_floor"] < 0.02
    assert size == 8 or predicted["yield_interval"][0] > 0.9
    assert predicted["digital_steps"][-1].startswith("regression")


@pytest.mark.parametrize("A", [CHAIN, NON_NORMAL, TANKS], ids=["chain", "non-normal", "tanks"])
def test_the_two_stage_board_leaves_the_tolerance_to_the_logic_level(A):
    compiled = compiled_of(thermocircuit.build(A, hardware="board", estimator="autocovariance", engine="linear"))
    assert "Cit" not in {part.label for part in compiled.nominal.parts}
    assert compiled.floor_by_cause["rounding"] < 0.005
    assert relative_error_of(replace(compiled, circuit=compiled.nominal)) < 0.35 * 0.05 + 0.005  # plan and rounding


def test_an_s_units_resistors_make_up_for_its_capacitors_rounding():
    def time_constant_lags(profile):
        design = thermocircuit.build(TANKS, hardware=profile, estimator="autocovariance", engine="linear")
        circuit = compiled_of(design).nominal
        banks = {part.label: np.abs(part.values).reshape(circuit.cells, -1) for part in circuit.parts}
        farads = np.hstack([banks[label] for label in banks if re.fullmatch("C[sc]t?", label)])
        ohms = np.hstack([banks[label] for label in banks if re.fullmatch("Rsg?t?", label)])
        return farads.sum(axis=1) / (1 / np.where(ohms > 0, ohms, np.inf)).sum(axis=1) / circuit.lag_s

    exact = time_constant_lags(written(re.sub(r"(?m)^(capacitor_)?series.*", "", BOARD)))
    assert time_constant_lags("board") == pytest.approx(exact, rel=0.002)


def test_the_example_with_a_vendors_model():
    vendor = Path(profile(LOADED)).read_text().partition("[vendor]")[2]
    result = thermocircuit.simulate(thermocircuit.build(TANKS, hardware=written(f"{BOARD}\n[vendor]{vendor}")))
    assert result.relative_error < 0.025
    assert not result.warnings


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (None, {"source": "trrandom"}, "A board cannot have --source trrandom"),
        (BOARD, {"source": "pwl"}, "A board cannot have --source pwl"),
        (None, {"noise": "cholesky"}, "A board cannot have --noise cholesky"),
        (None, {"dialect": "gnucap"}, "gnucap cannot run a board"),
        ("[opamp]\noutput_resistance_ohm = 50", {"dialect": "gnucap"}, "an amplifier with an output resistance"),
        ("[board]\nsupply_v = 3", {}, "Keep [opamp] rail_v within it"),
        ('[board]\namplifier = "=1+1"', {}, "[board] amplifier must be a part's name"),
        ('[parts]\ncapacitor_series = "E6"', {}, "capacitor_series must be one of E12, E24"),
    ],
    ids=range(8),
)
def test_what_cannot_be_built_is_refused(text, options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        thermocircuit.build(TRIANGULAR, hardware=written(text) if text else "board", **options)


@pytest.mark.parametrize(
    ("estimator", "words"),
    [("auto", "a driven filter that is identified by regression"), ("autocovariance", "which is the paper's machine")],
)
def test_build_says_which_machine_a_board_is(cli, estimator, words):
    np.save("A.npy", GENTLE)
    printed = cli("build", "A.npy", "--hardware", "board", "--estimator", estimator, "--tolerance", 0.3).stdout
    assert words in " ".join(printed.split())


@pytest.mark.parametrize("radians", [6, 12])
def test_a_fast_rotation_stays_near_the_peak_that_sets_the_oscilloscope(radians):
    compiled = compiled_of(thermocircuit.build([[0.5, -radians], [radians, 0.5]], hardware="board"))
    assert np.abs(period_of(compiled, compiled.circuit)).max() < 1.3 * scope_setting(compiled).peak_v
