"""Waveforms that the user brings: raw files, and oscilloscope exports."""

import os
import re
import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
from support import NON_NORMAL, POSITIVE_DEFINITE, TRIANGULAR, agrees, edit, run_alone

import thermocircuit
from thermocircuit import InputError, SimulatorError
from thermocircuit.common.numeric import relative_error
from thermocircuit.export.netlist import load_netlist
from thermocircuit.spice.waveforms.raw import read_raw

CHIP_S = 250e-9


@pytest.fixture(scope="module")
def shared_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("reference")


@pytest.fixture
def reference(shared_folder, ngspice):
    """The first test runs ngspice, and each test gets its own copy of the netlist and the waveforms."""
    if not (shared_folder / "out.raw").exists():
        thermocircuit.build(TRIANGULAR, duration=800).save(shared_folder / "A.cir")
        run_alone(ngspice, "A.cir", cwd=shared_folder)
    shutil.copytree(shared_folder, ".", dirs_exist_ok=True)
    return thermocircuit.analyze("A.cir", "out.raw")


def resampled(step_s, cells=2, beyond_s=1e-12):
    rows = np.concatenate(list(read_raw(Path("out.raw"), "out.raw").read()))
    time = np.arange(0, rows[-1, 0] + beyond_s, step_s)
    return np.column_stack([time, *(np.interp(time, rows[:, 0], rows[:, 1 + cell]) for cell in range(cells))])


def export(rows, header, delimiter=",", decimal=".", end="", encoding="utf-8"):
    line = delimiter.join(["%.10g"] * rows.shape[1]) + end + "\r\n"
    body = (line * len(rows) % tuple(rows.ravel().tolist())).replace(".", decimal)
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
        export(rows * [1e6, 1e3, 1], "time (us) x0 (mV) x1 [V]\n", " "),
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
        "states no sample rate": rows[:, 1:],
        "lacks 500 rows": np.delete(rows, range(1000, 1500), axis=0),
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


def test_more_layouts(reference):
    rows = resampled(CHIP_S)
    time, counter, spread = rows[:, :1], np.arange(len(rows)), 0.01 * np.abs(rows[::-1, 1:])
    low, high = rows[:, 1:] - spread, rows[:, 1:] + spread
    sigrok = "; CSV generated by libsigrok\n; Channels (2/2): A0, A1\n; Samplerate: 4 MHz\nA1: 3.0902 V DC\n"
    plain = [
        export(rows[:, 1:], sigrok + "V DC,V DC\n"),
        export(rows * [1e9, 1, 1], sigrok + "Time,A0,A1\n"),
        export(rows * [1e9, 1, 1], "nanoseconds,V DC,V DC\n"),
        export(np.c_[counter, rows[:, 1:] * 1e3], "Time interval :,0.25uS\nindex,CH1(mV),CH2(mV)\n"),
        export(np.c_[counter, rows], "nr,time,ch1,ch2\n"),
        export(np.c_[rows[:, :2], low[:, 0], rows[:, 2], low[:, 1]], "TIME,CH1,CH1 Peak Detect,CH2,CH2 Peak Detect\n"),
    ]
    pairs = [
        export(np.c_[time, low[:, 0], high[:, 0], low[:, 1], high[:, 1]], ""),
        export(np.c_[time, high, time, low].reshape(-1, 3), "t,a,b\n"),
        export(np.c_[time, low, time + CHIP_S / 2, high].reshape(-1, 3), "t,a,b\n"),
    ]
    for result in plain + pairs:
        assert relative_error(result.estimate, reference.estimate) < 1e-6
        assert ["peak-detect" in warning for warning in result.warnings] == [True] * (result in pairs)


def test_the_time_column_is_read_wherever_it_stands(reference):
    rows = resampled(CHIP_S)
    columns = dict(zip("tab", rows.T, strict=True))
    columns |= {"n": np.arange(len(rows)), "u": 1e6 * rows[:, 0], "1": np.ones(len(rows)), "w": 20 + np.sin(rows[:, 1])}
    for order, header in [
        ("abt", "x0,x1,time"),
        ("abt", ""),
        ("atb", ""),
        ("bta", "v(x1),t,v(x0)"),
        ("abu", "CH1 (V),CH2 (V),Zeit (µs)"),
        ("atbt", "C1,Time,C2,Time"),
        ("nabt", "index,a,b,seconds"),
        ("tabn", "time,a,b,index"),
        ("ntab", ""),
        ("1abt", "segment,CH1,CH2,Time"),
        ("wtab", "temperature,Time,CH1,CH2"),
        ("abn", f"# Sample interval: {CHIP_S}\nCH1,CH2,Sequence"),
    ]:
        result = export(np.transpose([columns[name] for name in order]), header + "\n")
        assert relative_error(result.estimate, reference.estimate) < 1e-6, (order, header)
    with Path("scope.csv").open("a") as file:
        file.write(f",,{len(rows)}\n")  # the axis outlasts the record
    assert np.array_equal(thermocircuit.analyze("A.cir", "scope.csv").estimate, result.estimate)


def test_a_voltage_that_settles_is_not_taken_for_the_time(ngspice):
    thermocircuit.solve(np.diag([1.0, 2.0]), [1.0, 1.0], output="out", report=False)
    plain = thermocircuit.analyze("out/matrix.cir", run_alone(ngspice, "out/matrix.cir"))
    rows = resampled(load_netlist(Path("out/matrix.cir")).compiled.sample_period_s / 4)
    np.savetxt("scope.csv", rows[:, [1, 2, 0]], delimiter=",")
    assert (np.diff(rows, axis=0) >= 0).all()
    assert relative_error(thermocircuit.analyze("out/matrix.cir", "scope.csv").estimate, plain.estimate) < 1e-4


def lecroy(name, rows):
    head = "LECROYHDO4034,1,Waveform\nSegments,1,SegmentSize,3277\nSegment,TrigTime,TimeSinceSegment1\n"
    np.savetxt(name, rows, "%.9g", ",", header=head + "#1,01-Jan-2024 10:00:00,0\nTime,Ampl", comments="")
    return name


def tektronix(name, rows, source):
    settings = [f"Record Length,{len(rows):e}", "Sample Interval,2.5e-07", ",", f"Source,{source}", "Pt Fmt,Y"]
    settings += [","] * len(rows)
    Path(name).write_text("".join(f"{s},,{t:15.12f},{v:12.8f},\n" for s, (t, v) in zip(settings, rows, strict=False)))
    return name


def test_a_file_for_each_channel(reference):
    rows = resampled(CHIP_S)
    first, second = rows[:, :2], rows[:, ::2]
    for files in (
        [lecroy("b.csv", first), lecroy("a.csv", second)],
        [tektronix("c.csv", first, "CH1"), tektronix("d.csv", second, "CH2")],
        [tektronix("e.csv", second, "x1"), tektronix("f.csv", first, "x0")],
        ["d.csv", "c.csv"],
    ):
        result = thermocircuit.analyze("A.cir", files)
        assert relative_error(result.estimate, reference.estimate) < 1e-6
        assert ["the cells are c.csv, d.csv" in warning for warning in result.warnings] == [True] * ("d" in files[0])
    for message, files in {
        "were not sampled at the same times": ["b.csv", lecroy("late.csv", second[5:])],
        "a different file for each channel": ["b.csv", "b.csv"],
        "Give it alone": ["b.csv", "out.raw"],
        "has 3 voltage columns": ["a.csv", "b.csv", "c.csv"],
    }.items():
        with pytest.raises(InputError, match=message):
            thermocircuit.analyze("A.cir", files)


def test_a_long_file_takes_no_more_memory(reference, monkeypatch):
    monkeypatch.setattr("thermocircuit.measure.captures.table._PIECE_CHARACTERS", 2**15)
    monkeypatch.setattr("thermocircuit.measure.captures.trace.PIECE_ROWS", 2**10)
    monkeypatch.setattr("thermocircuit.measure.captures.scope.PIECE_ROWS", 2**10)
    peaks = []
    for per_chip in (10, 40):
        np.savetxt("scope.csv", resampled(CHIP_S / per_chip), "%.9g", ",")
        tracemalloc.start()
        result = thermocircuit.analyze("A.cir", "scope.csv")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert relative_error(result.estimate, reference.estimate) < 1e-6
    assert peaks[1] < 1.2 * peaks[0]


def test_flawed_times_do_not_stop_clock_recovery(reference):
    rows = resampled(CHIP_S / 10)
    rows[:, 0] += 0.4 * CHIP_S

    def with_six_digits(start_s):
        return np.c_[[float(f"{start_s + time:.6g}") for time in rows[:, 0]], rows[:, 1:]]

    for message, table in [
        ("lacks 1 row, the first after data row 5000", np.delete(rows, 5000, axis=0)),
        ("lacks 4 rows", np.delete(rows, [7, 8, 9, 20_000], axis=0)),
        ("too few digits", with_six_digits(1e-3)),
        ("too few digits", with_six_digits(1e-2)),  # four rows at each time
    ]:
        result = export(table, "t,a,b\n")
        assert all(any(part in warning for warning in result.warnings) for part in (message, "boundaries lie"))
        assert relative_error(result.estimate, reference.estimate) < reference.standard_error / 4
    rows[:, 0] += np.random.default_rng(0).uniform(0, CHIP_S / 20, len(rows))
    assert any("unevenly spaced" in warning for warning in export(rows, "").warnings)
    assert export(np.concatenate(list(read_raw(Path("out.raw"), "out.raw").read()))[:, :3], "").warnings == []


@pytest.mark.parametrize("options", [{"duration": 800}, {"source": "prbs"}], ids=["random", "coded"])
def test_the_probes_faults_are_named_and_calibrated_out(options, ngspice):
    thermocircuit.build(TRIANGULAR, **options).save("A.cir")
    run_alone(ngspice, "A.cir")
    rows = resampled(load_netlist(Path("A.cir")).compiled.circuit.chip_s)
    plain = export(rows, "")
    assert plain.warnings == []
    calibrated = thermocircuit.analyze("A.cir", "scope.csv", calibrate=True)
    assert [step.split(":")[0] for step in calibrated.digital_steps] == ["calibration"] and not plain.digital_steps
    assert agrees(calibrated, scipy.linalg.expm(-TRIANGULAR), 0.05)

    # A short record of random noise resolves less.
    gain, offset = (1.03, 0.05) if "source" in options else (1.5, 0.6)
    for message, table in {
        r"Probe offset: \d+ mV on x1\.": rows + np.array([0, 0, offset]),
        r"Probe gain: \+[\d.]+% ± [\d.]+% on x0, \+[\d.]+% ± [\d.]+% on x1": rows * [1, gain, gain],
        r"Probe gain: -[\d.]+% ± [\d.]+% on x1\.": rows / [1, 1, gain],
    }.items():
        causes = [warning for warning in export(table, "").warnings if warning.startswith(("Probe", "Diagnosis"))]
        assert len(causes) == 1 and re.match(message, causes[0])
        mended = thermocircuit.analyze("A.cir", "scope.csv", calibrate=True)
        assert relative_error(mended.estimate, calibrated.estimate) < 1e-6 and mended.warnings == []
    for message, table in {"look exchanged": rows[:, [0, 2, 1]], "looks inverted": rows * [1, 1, -1]}.items():
        assert any(message in warning for warning in export(table, "").warnings)
    for message, gains in {"x1 .* A ×1 probe": [1, 1, 10], "x0 .* A ×10 probe": [1, 0.1, 0.1]}.items():
        with pytest.raises(InputError, match=message):
            export(rows * gains, "")


def test_calibration_leaves_the_variances_that_are_the_answer(ngspice):
    thermocircuit.build(POSITIVE_DEFINITE[:2, :2], function="inverse", duration=800).save("A.cir")
    run_alone(ngspice, "A.cir")
    rows, estimates = resampled(load_netlist(Path("A.cir")).compiled.circuit.chip_s), []
    for table in (rows, rows * [1, 1.1, 1.1] + [0, 0.5, 0.2]):
        export(table, "")
        estimates.append(thermocircuit.analyze("A.cir", "scope.csv", calibrate=True).estimate)
    assert relative_error(estimates[1], 1.21 * estimates[0]) < 1e-6


def test_a_fast_noise_stage_does_not_make_the_boundaries_late(ngspice):
    thermocircuit.build(NON_NORMAL, source="prbs").save("A.cir")
    reference, compiled = (
        thermocircuit.analyze("A.cir", run_alone(ngspice, "A.cir")),
        load_netlist(Path("A.cir")).compiled,
    )
    assert compiled.plan.recipe.noise_speed >= 8
    rows = resampled(compiled.circuit.chip_s / 25.3, cells=3, beyond_s=compiled.circuit.chip_s / 10)
    rows[:, 1:] += np.random.default_rng(0).normal(0, 0.002, (len(rows), 3))
    result = export(rows, "")
    assert result.warnings == []
    assert relative_error(result.estimate, reference.estimate) < reference.standard_error / 3


def test_records_of_random_noise_are_pooled(reference):
    rows = resampled(CHIP_S)
    for name, half in zip("ab", np.array_split(rows, 2), strict=True):
        np.savetxt(f"{name}.csv", half, "%.9g", ",")
    pooled = thermocircuit.analyze("A.cir", ["a.csv", "b.csv"], records=True)
    assert relative_error(pooled.estimate, reference.estimate) < reference.standard_error / 4
    assert pooled.warnings == []
