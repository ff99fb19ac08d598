"""Waveforms that the user brings: raw files, and oscilloscope exports."""

import os
from pathlib import Path

import numpy as np
import pytest
from support import TRIANGULAR, edit, run_alone

import thermocircuit
from thermocircuit import InputError, SimulatorError
from thermocircuit.common.numeric import relative_error
from thermocircuit.simulators.raw import read_raw

CHIP_S = 250e-9


@pytest.fixture
def reference(ngspice):
    thermocircuit.build(TRIANGULAR, duration=800).save("A.cir")
    return thermocircuit.analyze("A.cir", run_alone(ngspice, "A.cir"))


def resampled(step_s):
    rows = np.concatenate(list(read_raw(Path("out.raw"), "out.raw").read()))
    time = np.arange(0, rows[-1, 0] + 1e-12, step_s)
    return np.column_stack([time, *(np.interp(time, rows[:, 0], rows[:, column]) for column in (1, 2))])


def export(rows, header, delimiter=",", decimal=".", end="", encoding="utf-8"):
    body = "".join(delimiter.join(f"{v:.10g}".replace(".", decimal) for v in row) + end + "\r\n" for row in rows)
    Path("scope.csv").write_bytes((header + body).encode(encoding))
    return thermocircuit.analyze("A.cir", "scope.csv")


def test_ascii_and_several_plots_read_like_binary(reference, ngspice):
    edit("A.cir", "\n.tran", "\n.op\n.tran")
    for environment in ({}, {"SPICE_ASCIIRAWFILE": "1"}):
        raw = Path(run_alone(ngspice, "A.cir", "other.raw", env=os.environ | environment))
        assert (b"Values:" in raw.read_bytes()) == bool(environment)
        assert raw.read_bytes().count(b"Plotname:") == 2
        raw.write_bytes(raw.read_bytes().replace(b"Plotname:", b"Command: version 44\nPlotname:"))
        assert relative_error(thermocircuit.analyze("A.cir", raw).estimate, reference.estimate) < 1e-9
        os.truncate(raw, raw.stat().st_size - 40)
        with pytest.raises(SimulatorError, match="is cut off"):
            thermocircuit.analyze("A.cir", raw)


def test_exports_as_instruments_write_them(reference):
    rows = resampled(CHIP_S)
    numbered = np.column_stack([np.arange(len(rows)), rows[:, 1:]])
    results = [
        export(rows, ""),
        export(rows, "Model,MSO44\nRecord Length,3277\n\nTIME,CH1,CH2\n", encoding="utf-16"),
        export(rows, "x-axis,1,2\nsecond,Volt,Volt\n"),
        export(rows * [1e6, 1e3, 1], "Time;Channel A;Channel B\n(µs);(mV);(V)\n\n", ";", ",", encoding="cp1252"),
        export(rows[:, [0, 2, 2, 1]], "time\tv(x1)\tspare\tv(x0)\n", "\t"),
        export(rows[:, [0, 1, 0, 2]], "", " "),
        export(numbered, f"X,CH1,CH2,Start,Increment,\nSequence,VOLT,VOLT,0,{CHIP_S},\n", end=","),
    ]
    for result in results:
        assert relative_error(result.estimate, reference.estimate) < 1e-6


def test_chip_boundaries_are_found_when_the_trigger_is_elsewhere(reference):
    rows = resampled(CHIP_S / 10)
    rows[:, 0] -= 1600.4 * CHIP_S
    result = export(rows, "time,a,b\n")
    assert any("chip boundaries lie" in warning for warning in result.warnings)
    assert relative_error(result.estimate, reference.estimate) < reference.standard_error / 10


@pytest.mark.parametrize("ppm", [-500, 100])
def test_chip_boundaries_are_followed_when_the_clocks_differ(ppm, reference):
    rows = resampled(CHIP_S / 10 / (1 + 1e-6 * ppm))
    rows[:, 0] *= 1 + 1e-6 * ppm
    result = export(rows, "time,a,b\n")
    drift = next(warning for warning in result.warnings if "boundaries drift" in warning)
    assert float(drift.split()[5]) == pytest.approx(ppm, rel=0.1)
    assert relative_error(result.estimate, reference.estimate) < reference.standard_error / 10


def test_boundaries_lost_in_noise_get_a_warning(reference):
    rows = resampled(CHIP_S / 10)
    rows[:, 1:] += np.random.default_rng(0).normal(0, 0.3, (len(rows), 2))
    assert any(warning.startswith("Found no chip boundaries") for warning in export(rows, "").warnings)


def test_exports_that_cannot_be_used(reference):
    rows = resampled(CHIP_S)
    over_range = rows.copy()
    over_range[99, 1] = np.inf
    cases = {
        "has 1 voltage column, and the circuit has 2 cells": rows[:, :2],
        "has a sample every 750 ns, and the design needs one every 250 ns": rows[::3],
        "Check the probes' gain": rows * [1, 1e3, 1e3],
        "is too short": rows[:100],
        "data row 3: time does not increase": rows[[0, 1, 1, *range(2, 999)]],
        "line 101: expected 3 finite numbers": over_range,
    }
    for message, table in cases.items():
        with pytest.raises(InputError, match=message):
            export(table, "t,a,b\n")
    with pytest.raises(InputError, match="has no column titled x0"):
        export(rows, "t,x1,x2\n")
    rows[-300:, 1:] = 0.3
    with pytest.raises(SimulatorError, match="frozen"):
        export(rows, "t,a,b\n")


def test_a_wrong_probe_gain_shows_in_the_covariance(reference):
    assert reference.warnings == []
    result = export(resampled(CHIP_S) * [1, 2, 2], "t,a,b\n")
    assert any("covariance is not the identity" in warning for warning in result.warnings)
