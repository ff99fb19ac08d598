"""Waveforms as an oscilloscope or a logger exports them: some preamble, a time column, and a column per cell."""

import csv
import io
import re
from itertools import islice
from pathlib import Path

import numpy as np

from thermocircuit.common.errors import InputError
from thermocircuit.common.files import read_text
from thermocircuit.common.numeric import Array
from thermocircuit.common.units import counted, printable

_MOST_PREAMBLE_LINES = 200
_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12}
_UNIT = re.compile(r"(?:^|[(\[/_ ])([munpµμ]?)(?:s|v|sec)[)\]]?$", re.IGNORECASE)
_NODE = re.compile(r"(?<![a-z0-9])x(\d+)(?!\d)", re.IGNORECASE)


def read_scope(path: Path, cells: int) -> Array:
    """Rows of the time in seconds and each cell's voltage."""
    text = read_text(path).replace("−", "-")
    lines = list(islice(io.StringIO(text), _MOST_PREAMBLE_LINES + 8))
    delimiter = next((mark for mark in ";\t," if mark in "".join(lines[-3:])), " ")
    rows = [_fields(line, delimiter) for line in lines]
    first = next((i for i in range(len(rows) - 2) if all(_is_data(row, delimiter) for row in rows[i : i + 3])), None)
    if first is None:
        raise InputError(
            f"{path} is neither an ngspice raw file nor a table of numbers. Give a raw file, or a CSV file with a "
            "time column and one column per cell."
        )
    if len(rows[first]) != len(rows[first + 1]):  # a last line of preamble that holds only numbers
        first += 1
    table = _numbers(path, text, first, len(rows[first]), delimiter)
    headers = [row for row in rows[:first] if row][-2:]
    table, titles = _with_units(table, headers)
    table = table[:, [0, *_cell_columns(path, table, titles, cells)]]
    if (steps := np.nonzero(np.diff(table[:, 0]) <= 0)[0]).size:
        raise InputError(
            f"{path}, data row {steps[0] + 2}: time does not increase. Export one record, with time in the first "
            "column and enough digits to tell the rows apart."
        )
    return table


def _fields(line: str, delimiter: str) -> list[str]:
    try:
        fields = (
            line.split() if delimiter == " " else [f.strip() for f in next(csv.reader([line], delimiter=delimiter))]
        )
    except (csv.Error, StopIteration):
        return []
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _is_data(fields: list[str], delimiter: str) -> bool:
    try:
        return len([float(field.replace(",", ".")) for field in fields]) >= 2
    except ValueError:
        return False


def _numbers(path: Path, text: str, first: int, width: int, delimiter: str) -> Array:
    body = text if delimiter == "," else text.replace(",", ".")
    try:
        separator = None if delimiter == " " else delimiter
        table = np.loadtxt(io.StringIO(body), delimiter=separator, skiprows=first, usecols=range(width), quotechar='"')
        if np.isfinite(table).all():
            return table
    except ValueError:
        pass
    rows = []  # slowly, to pass over empty rows and to name a bad one
    for number, line in enumerate(islice(io.StringIO(body), first, None), first + 1):
        if (fields := _fields(line, delimiter)) and not line.startswith("#"):
            if (
                len(fields) != width
                or not _is_data(fields, delimiter)
                or not np.isfinite(np.array(fields, float)).all()
            ):
                raise InputError(
                    f"{path}, line {number}: expected {width} finite numbers, found {printable(line.strip(), 60)!r}. "
                    "The file may be cut off, or a channel over range; export it again."
                )
            rows.append(fields)
    return np.array(rows, float)


def _with_units(table: Array, headers: list[list[str]]) -> tuple[Array, list[str]]:
    """The table in seconds and volts, and each column's title."""
    width = table.shape[1]
    if len(headers) == 2 and [name.lower() for name in headers[0][width:]] == ["start", "increment"]:
        start, increment = map(float, headers[1][width:])  # Rigol numbers its rows, and gives their times once
        table[:, 0] = start + increment * table[:, 0]
    fitting = [row for row in headers if len(row) >= width]
    titles = [" ".join(row[column] for row in fitting).strip() for column in range(width)]
    units = [_UNIT.search(title) for title in titles]
    return table * [_PREFIXES[unit[1].lower()] if unit else 1.0 for unit in units], titles


def _cell_columns(path: Path, table: Array, titles: list[str], cells: int) -> list[int]:
    # ngspice's wrdata, and some oscilloscopes, repeat the time before every channel.
    channels = [column for column in range(1, table.shape[1]) if not np.array_equal(table[:, column], table[:, 0])]
    named = {int(match[1]): column for column in channels if (match := _NODE.search(titles[column]))}
    if all(cell in named for cell in range(cells)):
        return [named[cell] for cell in range(cells)]
    if len(channels) == cells and not named:
        return channels
    if named:
        missing = next(cell for cell in range(cells) if cell not in named)
        raise InputError(f"{path} has no column titled x{missing}. The cells count from x0 to x{cells - 1}.")
    raise InputError(
        f"{path} has {counted(len(channels), 'voltage column')}, and the circuit has {counted(cells, 'cell')}. "
        f"Export exactly {cells}, in order, or title them x0 to x{cells - 1}."
    )
