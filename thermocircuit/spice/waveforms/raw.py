"""Read the raw files of ngspice and LTspice, binary or ASCII, in pieces. gnucap's tables are accepted too."""

import io
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from thermocircuit.common.errors import InputError, SimulatorError, ThermocircuitError
from thermocircuit.common.files import reading
from thermocircuit.common.numeric import Array
from thermocircuit.spice.waveforms.printout import is_printout, last_time_s, read_printout
from thermocircuit.spice.waveforms.recording import PIECE_BYTES, Recording, node_name, read_line, text_pieces

_LONGEST_HEADER_LINE = 2**16
_LONGEST_HEADER = 2**24
_UTF16_TITLE = "title:".encode("utf-16-le")
_UTF16_MARK = b"\xff\xfe"


class _Plot:
    """A plot is one analysis in a raw file. If its header is damaged, the constructor raises ValueError or KeyError."""

    def __init__(self, fields: dict[str, str], names: list[str], offset: int, is_utf16: bool) -> None:
        self.names, self.offset, self.is_utf16 = tuple(names), offset, is_utf16
        self.points = int(fields["no. points"])
        if not names or len(names) != int(fields["no. variables"]) or self.points < 0:
            raise ValueError
        self.flags = fields.get("flags", "").split()
        self.start_s = float(fields.get("offset", 0))
        self.is_binary = "binary" in fields
        # Only LTspice writes UTF-16.
        self.is_ltspice = is_utf16 or "ltspice" in fields.get("command", "")
        # LTspice keeps all but the time in single precision, unless it is asked for more digits.
        time, trace = "<f8", "<f4" if self.is_ltspice and "double" not in self.flags else "<f8"
        if "complex" in self.flags:
            time = trace = "<c16"
        self.row = np.dtype([("time", time), ("traces", trace, (len(names) - 1,))])


def is_raw(path: Path) -> bool:
    """Tell whether the file is a simulator's raw file or printout."""
    with reading(path), path.open("rb") as file:
        return _is_utf16(file) or file.read(6).lower() == b"title:" or is_printout(path)


def _is_utf16(file: io.BufferedReader) -> bool:
    """Tell whether a newly opened file is UTF-16, and leave the position at the start of its text."""
    if file.read(2) != _UTF16_MARK:
        file.seek(0)
    return file.peek(len(_UTF16_TITLE)).lower().startswith(_UTF16_TITLE)


def read_raw(path: Path, label: str) -> Recording:
    """Return the first transient analysis in the file."""
    if is_printout(path):
        return read_printout(path, label)
    with path.open("rb") as file:
        is_utf16 = _is_utf16(file)
        while (plot := _header(file, label, is_utf16)) and plot.names[0] != "time":
            _skip(file, plot, label)
    if plot is None:
        raise SimulatorError(f"{label} holds no transient analysis. Check the netlist's .tran card.")
    # ngspice fills in the count only when it finishes.
    if plot.points == 0:
        raise _cut_off(label, "the simulator never finished it")
    if "stepped" in plot.flags:
        raise InputError(f"{label} holds several runs, one for each value of a .step card. Remove it, and run again.")
    if plot.is_binary:
        _require_rows(path, plot, label)
    return Recording(label, plot.names, partial(_rows, path, plot, label))


def time_reached_s(path: Path) -> float | None:
    """Return the last time in a file that a simulator is still writing, or None if that cannot be told."""
    with suppress(OSError, ValueError, ThermocircuitError):
        if is_printout(path):
            return last_time_s(path)
        with path.open("rb") as file:
            plot = _header(file, path.name, is_utf16=False)
            if plot and plot.is_binary and plot.names[0] == "time":
                rows = (file.seek(0, io.SEEK_END) - plot.offset) // plot.row.itemsize
                file.seek(plot.offset + max(rows - 1, 0) * plot.row.itemsize)
                return float(np.frombuffer(file.read(plot.row.itemsize), plot.row, count=1)["time"][0])
    return None


def _rows(path: Path, plot: _Plot, label: str) -> Iterator[Array]:
    for rows in _binary_rows(path, plot) if plot.is_binary else _ascii_rows(path, plot, label):
        # LTspice uses the time's sign as a mark of its own, and counts from where it began to save.
        if plot.is_ltspice:
            rows[:, 0] = np.abs(rows[:, 0]) + plot.start_s
        yield rows


def _cut_off(label: str, detail: str) -> SimulatorError:
    return SimulatorError(f"{label} is cut off: {detail}. Check for a full disk or a killed simulator, and run again.")


def _line(file: io.BufferedReader, is_utf16: bool) -> str:
    if not is_utf16:
        return file.readline(_LONGEST_HEADER_LINE).decode("latin-1")
    line = bytearray()
    while len(line) < _LONGEST_HEADER_LINE and line[-2:] != b"\n\0" and (unit := file.read(2)):
        line += unit
    return line.decode("utf-16-le", errors="replace")


def _header(file: io.BufferedReader, label: str, is_utf16: bool) -> _Plot | None:
    fields: dict[str, str] = {}
    names: list[str] = []
    end = file.tell() + _LONGEST_HEADER
    try:
        while (line := _line(file, is_utf16)) and file.tell() <= end:
            key, _, value = line.strip().lower().partition(":")
            if key in ("binary", "values"):
                return _Plot(fields | {key: ""}, names, file.tell(), is_utf16)
            if "variables" in fields and line.strip():
                names.append(node_name(line.split()[1]))
            elif key:
                fields[key] = value.strip()
    except (ValueError, LookupError):
        raise _cut_off(label, "its header is damaged") from None
    if line:
        raise InputError(f"{label} has a header of over {_LONGEST_HEADER >> 20} MiB. Save fewer vectors.")
    if fields:
        raise _cut_off(label, "it ends within its header")
    return None


def _skip(file: io.BufferedReader, plot: _Plot, label: str) -> None:
    # LTspice writes only one plot to a file.
    if plot.is_ltspice:
        file.seek(0, io.SEEK_END)
    elif plot.is_binary:
        file.seek(min(plot.offset + plot.points * plot.row.itemsize, file.seek(0, io.SEEK_END)))
        return
    while line := read_line(file, label):
        if line.startswith(b"Title:"):
            file.seek(-len(line), io.SEEK_CUR)
            return


def _require_rows(path: Path, plot: _Plot, label: str) -> None:
    present = (path.stat().st_size - plot.offset) // plot.row.itemsize
    if present < plot.points:
        raise _cut_off(label, f"it holds {present:,} of its {plot.points:,} time points")
    with path.open("rb") as file:
        file.seek(plot.offset + plot.points * plot.row.itemsize)
        if file.read(6).strip() not in (b"", b"Title:"):
            raise SimulatorError(
                f"{label} is corrupt: it holds more than its header says. `.options interp` does this; remove it."
            )


def _binary_rows(path: Path, plot: _Plot) -> Iterator[Array]:
    per_piece = max(16, PIECE_BYTES // plot.row.itemsize)
    trace = plot.row["traces"].base
    with path.open("rb") as file:

        def read(kind: np.dtype, after: int, start: int) -> np.ndarray:
            file.seek(plot.offset + after + start * kind.itemsize)
            return np.frombuffer(file.read(min(per_piece, plot.points - start) * kind.itemsize), kind)

        for start in range(0, plot.points, per_piece):
            # A file for fast access holds one whole trace after another.
            if "fastaccess" in plot.flags:
                places = (plot.points * (8 + trace.itemsize * column) for column in range(len(plot.names) - 1))
                yield np.column_stack([read(plot.row["time"], 0, start), *(read(trace, at, start) for at in places)])
            else:
                rows = read(plot.row, 0, start)
                yield np.column_stack([rows["time"], rows["traces"]])


def _ascii_rows(path: Path, plot: _Plot, label: str) -> Iterator[Array]:
    # Each row starts with its own number.
    width, remaining = len(plot.names) + 1, plot.points
    words: list[bytes] = []
    for text in text_pieces(path, plot.offset, label):
        words += (text.replace(b"\0", b"") if plot.is_utf16 else text).split()
        count = min(remaining, len(words) // width)
        try:
            rows = np.array(words[: count * width], dtype=float).reshape(count, width)
        except ValueError:
            raise _cut_off(label, "some of its values are not numbers") from None
        words, remaining = words[count * width :], remaining - count
        if count:
            yield rows[:, 1:]
        if not remaining:
            return
    raise _cut_off(label, f"it holds {plot.points - remaining:,} of its {plot.points:,} time points")
