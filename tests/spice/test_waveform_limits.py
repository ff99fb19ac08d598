"""Captures and raw files that are out of all proportion."""

import pytest

from thermocircuit.common.errors import InputError, SimulatorError
from thermocircuit.measure.captures.scope import read_scope
from thermocircuit.spice.waveforms.raw import read_raw

ROWS = "".join(f"{row},{row % 3}\n" for row in range(8))


def header(first_vector, points):
    return f"Title: t\nNo. Variables: 1\nNo. Points: {points}\nVariables:\n\t0\t{first_vector}\tunit\n"


def test_a_capture_with_very_many_columns(tmp_path):
    (path := tmp_path / "c.csv").write_text(("1," * 9000 + "1\n") * 4)
    opening = read_scope([path], 1, pooled=False, periodic=False)
    with pytest.raises(InputError, match="more than 8,192 columns"), opening:
        pass


@pytest.mark.parametrize(
    "title", ["x" + "1" * 5000, "ch" + "1" * 5000, "_micro" * 20_000 + "!"], ids=["node", "channel", "unit"]
)
def test_a_very_long_title_is_only_text(tmp_path, title):
    (path := tmp_path / "c.csv").write_text(f"time,{title}\n{ROWS}")
    with read_scope([path], 1, pooled=False, periodic=False) as [record]:
        assert record.read(0, 3)[:, 1].tolist() == [0, 1, 2]


def test_a_plot_that_claims_more_points_than_any_file_holds(tmp_path):
    (path := tmp_path / "o.raw").write_text(header("frequency", 10**30) + "Binary:\n")
    with pytest.raises(SimulatorError, match="no transient analysis"):
        read_raw(path, "o.raw")


def test_a_header_without_end(tmp_path):
    (path := tmp_path / "o.raw").write_text("Title: " + "a" * 2**24)
    with pytest.raises(InputError, match="header of over 16 MiB"):
        read_raw(path, "o.raw")


@pytest.mark.parametrize("start", [header("time", 2) + "Values:\n", "#Time  v(x0)\n"], ids=["raw", "gnucap"])
def test_a_line_without_end(tmp_path, start):
    (path := tmp_path / "o.raw").write_text(start + "1 " * 2**22)
    with pytest.raises(InputError, match="line of over 2 MiB"):
        list(read_raw(path, "o.raw").read())
