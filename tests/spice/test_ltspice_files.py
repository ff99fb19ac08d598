"""LTspice's raw files."""

import os
from pathlib import Path

import numpy as np
import pytest
from spicelib import RawRead
from support import TRIANGULAR, rows_of, run_alone

import thermocircuit
from thermocircuit import InputError, SimulatorError


def write_as_ltspice(rows, flags="", start_s=0.0):
    """With every third time negative, as its compression leaves some."""
    names = ["time\ttime", "V(x0)\tvoltage", "V(x1)\tvoltage"]
    header = (
        f"Title: * C:\\ਊ\\A.cir\nDate: today\nPlotname: Transient Analysis\nFlags: real forward {flags}\n"
        f"No. Variables: 3\nNo. Points: {len(rows):12}\nOffset:   {start_s:.16e}\n"
        "Command: Linear Technology Corporation LTspice\nVariables:\n"
        + "".join(f"\t{index}\t{name}\n" for index, name in enumerate(names))
        + "Binary:\n"
    )
    time_s = (rows[:, 0] - start_s) * np.resize([1, 1, -1], len(rows))
    columns = [time_s, *rows[:, 1:].T.astype("<f8" if "double" in flags else "<f4")]
    parts = columns if "fastaccess" in flags else [np.rec.fromarrays(columns)]
    Path("lt.raw").write_bytes(header.encode("utf-16-le") + b"".join(part.tobytes() for part in parts))
    return "lt.raw"


@pytest.fixture
def waveform(ngspice):
    thermocircuit.build(TRIANGULAR, duration=200).save("A.cir")
    return rows_of(run_alone(ngspice, "A.cir"))


@pytest.mark.parametrize("flags", ["", "double", "fastaccess", "double fastaccess"])
def test_ltspices_layouts_give_the_same_estimate(flags, waveform, monkeypatch):
    monkeypatch.setattr("thermocircuit.spice.waveforms.raw.PIECE_BYTES", 10_000)
    path = write_as_ltspice(waveform, flags)
    independent = RawRead(path, verbose=False)
    expected = [independent.get_trace(name).get_wave() for name in ("time", "V(x0)", "V(x1)")]
    assert np.array_equal(rows_of(path), np.column_stack(expected))
    ours, theirs = (thermocircuit.analyze("A.cir", raw).estimate for raw in ("out.raw", path))
    np.testing.assert_allclose(theirs, ours, atol=1e-6)


def test_ltspices_time_offset_is_added(waveform):
    late = waveform[100:]
    np.testing.assert_allclose(rows_of(write_as_ltspice(late, start_s=late[0, 0]))[:, 0], late[:, 0], rtol=1e-14)


def test_an_ltspice_file_that_is_cut_off(waveform):
    os.truncate(write_as_ltspice(waveform), Path("lt.raw").stat().st_size - 20)
    with pytest.raises(SimulatorError, match="is cut off: it holds"):
        thermocircuit.analyze("A.cir", "lt.raw")


def test_an_ltspice_file_with_several_runs(waveform):
    with pytest.raises(InputError, match=r"several runs.*\.step"):
        thermocircuit.analyze("A.cir", write_as_ltspice(waveform, "stepped"))
