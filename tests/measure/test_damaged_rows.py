"""Damaged rows at the top of a capture are named, and are not taken for its titles."""

from pathlib import Path

import numpy as np
import pytest

from thermocircuit.common.errors import InputError
from thermocircuit.measure.captures.scope import read_scope

VOLTS = np.random.default_rng(0).integers(-999, 999, (40, 2)) / 1000 + 0.0005
TIMES_S = 1e-6 * np.arange(len(VOLTS))
COLUMNS = {"Time (us)": 1e6 * TIMES_S, "x0 (mV)": 1e3 * VOLTS[:, 0], "x1": VOLTS[:, 1]}
RATE = "# Sample rate: 1 MHz\n"


def save(titles, damage=None, preamble="", header=None, name="scope.csv"):
    """Write the columns with these titles. `damage` gives the text of cells, by their row and column."""
    rows = [[f"{COLUMNS[title][row]:.4f}" for title in titles] for row in range(len(VOLTS))]
    for (row, column), text in (damage or {}).items():
        rows[row][column] = text
    Path(name).write_text(preamble + "\n".join([header or ",".join(titles), *map(",".join, rows)]), encoding="utf-8")
    return Path(name)


def read(*paths):
    with read_scope(list(paths), 2, pooled=False, periodic=False) as [record]:
        return record.read(0, record.rows), record.notes


@pytest.mark.parametrize("text", ["n/a", "", "#DIV/0!", "approx. 0.3", "\uff0d\uff10.3", "clipped", "***"])
@pytest.mark.parametrize("titles", [("Time (us)", "x1", "x0 (mV)"), ("x1", "x0 (mV)", "Time (us)")])
def test_a_damaged_row_among_the_first_is_named_and_the_titles_still_count(titles, text):
    for row, column in np.ndindex(3, 3):
        rows, [note] = read(save(titles, {(row, column): text}))
        assert f"line {row + 2}: expected 3 finite numbers" in note and f"Left out {row + 1} row" in note
        assert rows == pytest.approx(np.column_stack([TIMES_S, VOLTS])[row + 1 :])


@pytest.mark.parametrize("damage", [{(0, 0): "n/a"}, {(0, 1): ""}, {(20, 1): ""}, {(20, 0): "#N/A"}])
def test_a_row_that_is_lost_from_a_file_without_times_is_named(damage):
    [(row, _)] = damage
    _, [note] = read(save(("x1", "x0 (mV)"), damage, RATE))
    assert f"line {row + 3}:" in note and "taken too early" in note


def test_a_channels_file_that_starts_late_through_damage_is_refused_with_that_cause():
    with pytest.raises(InputError, match=r"same times.* b\.csv, line 2: expected 2"):
        read(save(("Time (us)", "x0 (mV)"), name="a.csv"), save(("Time (us)", "x1"), {(0, 1): "OVER"}, name="b.csv"))


@pytest.mark.parametrize(
    "header",
    [
        "x-axis,1,2",
        ",0,1",
        "0,x0,x1",
        "Vertical Scale,0.5,0.5\nSecond,Volt,Volt",
        "Time,CH1,CH2\nN/A,V,V",
        "Model,DS1054\nRecord Length,40",
        "Time,CH1,CH2\n#1,0.5,0.5",
        "40",
        "Time,CH1,CH2\n-1.0,",
    ],
)
def test_titles_settings_and_a_time_without_readings_are_no_damage(header):
    rows, notes = read(save(tuple(COLUMNS), header=header))
    assert notes == () and len(rows) == len(VOLTS)


@pytest.mark.parametrize("channels", [range(12), range(1, 13), (2, 1)])
def test_numbered_titles_are_no_damage_however_many_and_in_any_order(channels):
    rows = np.column_stack([1e6 * TIMES_S, np.tile(VOLTS, len(channels) // 2)])
    header = ",".join(["Time (us)", *map(str, channels)])
    np.savetxt("scope.csv", rows, fmt="%.4f", delimiter=",", header=header, comments="")
    with read_scope([Path("scope.csv")], len(channels), pooled=False, periodic=False) as [record]:
        assert record.notes == () and record.read(0, record.rows)[:, 0] == pytest.approx(TIMES_S)
