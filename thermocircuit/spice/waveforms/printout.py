"""Read what gnucap prints: a banner, any complaints, then a table. Its exit code is 0 even if the deck has errors."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from thermocircuit.common.errors import SimulatorError
from thermocircuit.common.numeric import Array
from thermocircuit.common.units import printable
from thermocircuit.spice.waveforms.recording import Recording, node_name, read_line, text_pieces

_START = re.compile(rb"Gnucap : |#Time  +v\(")
_MOST_LINES_BEFORE = 1000
_TAIL_BYTES = 2**16
_FAILURE = re.compile(r"\^ \?|did not converge|open circuit|can't|not specified|has no value")


def is_printout(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(_START.match(file.read(64)))


def read_printout(path: Path, label: str) -> Recording:
    before = [""]
    with path.open("rb") as file:
        while len(before) < _MOST_LINES_BEFORE and (line := read_line(file, label).decode("latin-1")):
            if line.startswith("#Time"):
                names = tuple(map(node_name, line[1:].split()))
                return Recording(label, names, partial(_rows, path, file.tell(), len(names), label))
            # A caret points into the line above. A probe that is not found is missed later, if it is needed.
            if _FAILURE.search(line) and not before[-1].startswith(".print"):
                raise _failure(label, f"{before[-1]} {line}" if "^ ?" in line else line)
            if line.strip():
                before.append(line.strip())
    raise _failure(label, f"no table of a transient follows `{before[-1]}`")


def last_time_s(path: Path) -> float:
    """Return the time on the last whole line of a table that is still growing. Raise ValueError if there is none."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - _TAIL_BYTES, 0))
        _, *_, last_whole_line, _ = file.read().split(b"\n")
    time_s, *_ = last_whole_line.split()
    return float(time_s)


def _failure(label: str, complaint: str) -> SimulatorError:
    return SimulatorError(
        f"gnucap failed, as {label} shows: {printable(' '.join(complaint.split()), 300)}. Check any edits to the "
        "netlist, and keep its .print card and the word `basic` on its .tran card."
    )


def _rows(path: Path, offset: int, width: int, label: str) -> Iterator[Array]:
    is_empty = True
    for text in text_pieces(path, offset, label):
        if lines := [line for line in text.decode("latin-1").split("\n") if line.strip()]:
            try:
                rows = np.loadtxt(lines, comments=None, ndmin=2).reshape(len(lines), width)
            except ValueError:
                raise _failure(label, next(line for line in lines if not _is_row(line, width))) from None
            is_empty = False
            yield rows
    if is_empty:
        raise _failure(label, "its table is empty")


def _is_row(line: str, width: int) -> bool:
    try:
        return np.loadtxt([line], comments=None).size == width
    except ValueError:
        return False
