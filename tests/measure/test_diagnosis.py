"""Boards with a fault, simulated in ngspice and analysed against the sound design."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import NON_NORMAL, SIGMAS, TRIANGULAR, run_alone

import thermocircuit
from thermocircuit.circuit.passes import add_mismatch
from thermocircuit.circuit.profile import Profile, Stock
from thermocircuit.common.units import parse_spice_number
from thermocircuit.export.netlist import Netlist, load_netlist
from thermocircuit.spice.waveforms.raw import read_raw

COUPLED = NON_NORMAL[:2, :2]
CODED_OPAMP = {"hardware": "opamp", "source": "prbs", "tolerance": 0.1}


def design(matrix, **options):
    thermocircuit.build(matrix, **options).save("A.cir")
    return load_netlist(Path("A.cir")).compiled


def values_of(compiled):
    return {part.reference(index): abs(value) for part in compiled.nominal.parts for index, value in part.instances()}


def board(compiled, **factors):
    """The design with every part off by about half a per cent, and these by a factor. Zero leaves a part out."""
    assert factors.keys() <= values_of(compiled).keys()

    def values(part):
        changed = part.values.copy()
        for index, _ in part.instances():
            changed[index] *= factors.get(part.reference(index), 1)
        return changed

    return replace(
        compiled, circuit=add_mismatch(compiled.nominal.revalued(values), Profile(parts=Stock(mismatch=0.005)), seed=0)
    )


@pytest.fixture
def findings(ngspice):
    def analyze(compiled, **options):
        Path("board.cir").write_text(Netlist(compiled).text)
        return said(thermocircuit.analyze("A.cir", run_alone(ngspice, "board.cir"), **options).warnings)

    return analyze


def said(warnings):
    return " ".join(warning for warning in warnings if warning.startswith("Diagnosis"))


def named(finding):
    return re.findall(r"\b([A-Z][a-z]+[\d_]+) \(", finding.split(". ")[0])


@pytest.mark.parametrize(
    ("matrix", "options", "coupling"),
    [(NON_NORMAL, CODED_OPAMP, "Ra"), (COUPLED, {"source": "prbs"}, "Ga"), (COUPLED, {"duration": 2000}, "Ga")],
    ids=["op-amps, coded", "ideal, coded", "ideal, random"],
)
def test_wrong_missing_and_swapped_parts_are_named(matrix, options, coupling, findings):
    compiled = design(matrix, **options)
    values, first, second = values_of(compiled), f"{coupling}0_1", f"{coupling}1_0"
    assert findings(board(compiled)) == ""

    wrong = findings(board(compiled, Cx1=1.5))
    assert named(wrong) == ["Cx1"]
    number, prefix, error = re.search(r"acts as ([\d.]+) (\w)F ± ([\d.]+)%", wrong).groups()
    assert parse_spice_number(number + prefix) == pytest.approx(1.5 * values["Cx1"], rel=SIGMAS * float(error) / 100)

    missing = findings(board(compiled, **{first: 0}))
    assert named(missing) == [first] and "looks missing" in missing

    ratio = values[second] / values[first]
    swapped = findings(board(compiled, **{first: ratio, second: 1 / ratio}))
    assert named(swapped) == [first, second] and "look swapped" in swapped

    elsewhere = findings(board(compiled, Ci1=0.6))
    assert "Look in the noise stage" in elsewhere and not named(elsewhere)


@pytest.mark.usefixtures("blank_figures")
def test_a_capture_leads_to_the_resistor_and_the_estimate_stays(findings, monkeypatch):
    assert named(findings(board(design(TRIANGULAR, **CODED_OPAMP), Ra0_1=1.3))) == ["Ra0_1"]
    raw = read_raw(Path("out.raw"), "out.raw")
    rows, compiled = np.concatenate(list(raw.read())), load_netlist(Path("A.cir")).compiled
    time = np.arange(0, rows[-1, 0], compiled.circuit.chip_s / 10)
    volts = np.column_stack([np.interp(time, rows[:, 0], rows[:, raw.names.index(n)]) for n in compiled.readout_nodes])
    volts = volts * [1.01, 0.99] + 0.02 + np.random.default_rng(0).normal(0, 0.004, volts.shape)
    np.savetxt("scope.csv", np.column_stack([time + 0.37 * compiled.circuit.chip_s, volts]), "%.7g", ",")

    result = thermocircuit.analyze("A.cir", "scope.csv", output="out")
    assert named(said(json.loads(Path("out/result.json").read_text())["warnings"])) == ["Ra0_1"]
    assert "Ra0_1" in Path("out/report.html").read_text()
    assert not any(warning.startswith("Probe gain") for warning in result.warnings)
    monkeypatch.setattr("thermocircuit.measure.captures.inspection.diagnose", lambda *_: [])
    assert np.array_equal(thermocircuit.analyze("A.cir", "scope.csv").estimate, result.estimate)


def test_parts_that_act_alike_are_all_given(findings):
    finding = findings(board(design([[1.0, -1.5], [0.5, 1.5]], **CODED_OPAMP), Ra0_1=2))
    assert all(part in finding for part in ("Ra0_1", "Rxni1", "Rxnf1", "about as well"))


@pytest.mark.parametrize("options", [{}, {"estimator": "regression"}])
def test_a_coupling_is_named_under_either_estimator(options, findings):
    compiled = design(COUPLED, duration=2000, **options)
    for factors in ({}, {"Ga0_1": 1.5}):
        assert named(findings(board(compiled, **factors))) == list(factors)


def test_more_than_eight_cells_are_left_alone(findings):
    assert findings(board(design(np.eye(9), source="prbs"), Cx0=2)) == ""
